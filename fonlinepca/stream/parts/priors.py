"""The prior from which gaps are being filled, renewed as the stream grows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic, Protocol, Self, TypeVar

import numpy as np

from fonlinepca._types import Saved
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import Part

LIFE = 16  # gaps are filled from one prior until the stream has grown by one part in this


class AnyPrior(Protocol):
    def rows_at_once(self) -> int: ...

    def saved(self) -> Saved: ...


P = TypeVar("P", bound=AnyPrior)


@dataclass(frozen=True)
class Priors(Part, Generic[P]):
    """Passes on the rows that one prior serves. A new one is made only at a row with gaps."""

    estimate: Callable[[Stream[Any]], P]
    restore: Callable[[Saved], P]
    prior: P | None = None
    until: int = 0  # the count at which it expires

    name = "prior"
    only_for_gaps = True

    def current(self, stream: Stream[Any]) -> P:
        return self.estimate(stream) if self.prior is None else self.prior

    def renewed(self, stream: Stream[Any]) -> Self:
        life = 1 if stream.plan.eblup else max(1, int(stream.effective_count) // LIFE)
        return replace(self, prior=self.estimate(stream), until=stream.n_seen + life)

    def take(self, stream: Stream[Any], batch: Batch) -> tuple[Self, Batch]:
        if batch.gappy is None:
            return self, batch
        first = int(np.argmax(batch.gappy))
        one_by_one = stream.plan.bit_for_bit
        expired = stream.n_seen + first >= self.until
        if first and (expired or one_by_one):
            return self, batch.cut(0, first)
        part = self.renewed(stream) if expired else self
        at_once = 1 if one_by_one else part.current(stream).rows_at_once()
        return part, batch.cut(0, min(part.until - stream.n_seen, first + at_once))

    def merge(self, stream: Stream[Any], theirs: Stream[Any]) -> Self:
        return replace(self, prior=None, until=0)

    def needs_order(self, stream: Stream[Any]) -> bool:
        return stream.plan.eblup  # whose prior is new for every row

    def saved(self) -> Saved:
        return {} if self.prior is None else self.prior.saved() | {"expires_at": self.until}

    def restored(self, saved: Saved, space: object) -> Self:
        return replace(self, prior=self.restore(saved), until=saved["expires_at"])
