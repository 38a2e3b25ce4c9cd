"""``feed``, for any model that can check and learn curves, and keep notes."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Protocol

import xarray as xr

from fonlinepca._types import Saved
from fonlinepca.curves.types import SeriesLike
from fonlinepca.ingest.clocks import Learned
from fonlinepca.ingest.feeding import take_in
from fonlinepca.ingest.inbox import Inbox
from fonlinepca.ingest.inputs import as_fed
from fonlinepca.ingest.settings import Settings
from fonlinepca.monitoring.limits import Limits

Notes = Mapping[str, object]


class Learner(Protocol):
    """What feeding needs of a model."""

    def channel_to_feed(self) -> str | None:
        """The dimension that its first readings must have for their channels, if any."""

    def learned(self) -> Learned | None:
        """None until it has had curves."""

    def held_notes(self) -> Notes:
        """The very object that it was last given."""

    def keep(self, notes: Notes, n_skipped: int = 0) -> None:
        """Replace the notes, and count ``n_skipped`` more empty curves."""

    def check_and_learn(self, curves: xr.DataArray, limits: Limits) -> xr.Dataset:
        """As ``watch``. Given no curves, it changes nothing, and ignores their grid."""


@dataclass(frozen=True, eq=False)
class _Ready(Notes):
    """Notes, with the answer to a call that finishes nothing."""

    inbox: Inbox
    settings: frozenset[str]  # that are known to agree with the model, spelled out
    limits: Limits
    no_checks: xr.Dataset

    def __getitem__(self, name: str) -> object:
        return self.inbox[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.inbox)

    def __len__(self) -> int:
        return len(self.inbox)


def feed_quickly(
    model: Learner, readings: "SeriesLike | xr.Dataset", settings: Settings, limits: Limits
) -> xr.Dataset | None:
    """Take readings that only wait, in one step. For any others, change nothing and give None."""
    ready = model.held_notes()
    if not isinstance(ready, _Ready) or limits != ready.limits:
        return None
    if not _spelled(settings) <= ready.settings:
        return None
    inbox = ready.inbox.with_readings(as_fed(readings))
    if inbox is None:
        return None
    model.keep(replace(ready, inbox=inbox))
    return ready.no_checks.copy()


def feed(
    model: Learner, readings: "SeriesLike | xr.Dataset", settings: Settings, limits: Limits
) -> xr.Dataset:
    """This changes the model in two steps, so give it a copy, and adopt that if all goes well."""
    fed = as_fed(readings)
    learned = model.learned()
    channel = model.channel_to_feed() if learned is None else learned.channels.dim
    notes: Saved = dict(model.held_notes())
    intake = take_in(fed, settings, notes, learned, channel)
    checks = model.check_and_learn(intake.new, limits)
    remarks = intake.remarks
    if remarks is not None:
        for message in remarks.warnings_of_strays() + remarks.warnings_of_changes():
            warnings.warn(message, stacklevel=4)
    if intake.hint is not None:
        warnings.warn(intake.hint, stacklevel=4)
    inbox = Inbox.after(intake, fed)
    ready = (
        None if inbox is None else _Ready(inbox, _spelled(settings), limits, _none(checks, limits))
    )
    model.keep(intake.notes if ready is None else ready, 0 if remarks is None else remarks.n_empty)
    return checks


def _spelled(settings: Settings) -> frozenset[str]:
    named = vars(settings.timing) | vars(settings.columns)
    named |= {"tz": settings.tz, "window": settings.window}
    return frozenset(f"{name}={given!r}" for name, given in named.items() if given is not None)


def _none(checks: xr.Dataset, limits: Limits) -> xr.Dataset:
    """Of the same form, with no rows."""
    none = checks.isel({checks["flag"].dims[0]: []})
    none.attrs = {"level": limits.level, "limits": limits.kind}
    return none
