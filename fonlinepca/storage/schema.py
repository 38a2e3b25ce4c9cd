"""A whole model as named, plain values: what a file or a pickle holds.

The names are the format. Each part of a stream spells out its own in ``saved`` and ``restored``,
so renaming a class or a field changes nothing here.
"""

from dataclasses import dataclass, field
from typing import Any, Generic

from fonlinepca._types import Saved
from fonlinepca.storage import format1, format2
from fonlinepca.stream.loop import Kind, Stream
from fonlinepca.stream.part import S

FORMAT_VERSION = 3


@dataclass(frozen=True)
class Contents(Generic[S]):
    settings: dict[str, Any]  # the estimator's, as they were when the stream began
    stream: Stream[S] | None = None
    notes: Saved = field(default_factory=dict)  # what the command line keeps with a model

    @classmethod
    def restored(cls, kind: Kind[S], saved: Saved, version: int) -> "Contents[S]":
        if version == 1:
            saved = format1.migrated(saved)
        if version <= 2:
            saved = format2.migrated(saved)
        stream = None if saved["stream"] is None else Stream.restored(kind, saved["stream"])
        return cls(saved["settings"], stream, saved["notes"])

    def saved(self) -> Saved:
        stream = None if self.stream is None else self.stream.saved()
        return {"settings": self.settings, "stream": stream, "notes": self.notes}


def refuse_newer(what: object, version: int) -> None:
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{what} has format version {version}, which is newer than this fonlinepca reads "
            f"({FORMAT_VERSION}). Upgrade fonlinepca."
        )
