"""Whose readings these are, where they do not say, or come in another form than earlier ones."""

from dataclasses import dataclass, replace

import numpy as np

from fonlinepca._types import Saved
from fonlinepca.curves.readings import Fleet, Readings
from fonlinepca.ingest.ledger import EVERY_METER, Ledger
from fonlinepca.ingest.waiting import Waiting


@dataclass(frozen=True)
class Following:
    """What a model has been fed: one series, or a fleet."""

    fleet: str | None = None  # the name of its dimension
    series: str | None = None  # the name of the one series, if it has any
    as_column: bool = False  # whether that came as a table's only column, as a first meter may
    zone: str | None = None  # whose wall clock the first times kept, if they named one

    @classmethod
    def restored(cls, notes: Saved) -> "Following":
        return cls(**notes.get("following", {}))


@dataclass(frozen=True)
class Matched:
    readings: Readings
    following: Following
    ledger: Ledger
    waiting: Waiting | None

    @classmethod
    def of(
        cls,
        readings: Readings,
        as_column: bool,
        earlier: tuple[Following, Ledger, Waiting | None],
    ) -> "Matched":
        """The readings as those of a series or of a fleet, whichever the model follows."""
        matched = cls(readings, *earlier)
        following = matched.following
        meters = matched._meters()
        name = None if readings.array.name is None else str(readings.array.name)
        renamed = None not in (name, following.series) and name != following.series
        if "" in meters and (readings.fleet is not None or renamed):
            matched = matched._with_series_as_meter(as_column or readings.fleet is not None)
        elif readings.fleet is None and meters <= {""}:
            first = replace(following, series=name, as_column=as_column)
            return matched if meters else replace(matched, following=first)
        fleet = readings.fleet or matched._lone_meter(name)
        return replace(
            matched,
            readings=replace(readings, fleet=fleet),
            following=Following(fleet.name, zone=following.zone),
        )

    def _meters(self) -> set[str]:
        waiting = [] if self.waiting is None else self.waiting.meters.astype(str).tolist()
        return {*self.ledger.runs, *waiting} - {EVERY_METER}

    def _with_series_as_meter(self, in_table: bool) -> "Matched":
        name = self.following.series
        if name is None or not (self.following.as_column and in_table):
            raise ValueError(
                f"The model follows one series{f', {name!r}' if name else ''}, and these readings "
                "are of another, or of a fleet. If they are of that series, give them as a Series "
                "of that name. For a fleet, start a new model, and feed it tables."
            )
        waiting = self.waiting
        if waiting is not None:
            waiting = replace(waiting, meters=np.full(len(waiting.meters), name))
        return replace(self, ledger=self.ledger.with_name(name), waiting=waiting)

    def _lone_meter(self, name: str | None) -> Fleet:
        """A series is of the meter that its coordinate names, or else its own name."""
        dim = self.following.fleet or "meter"
        array = self.readings.array
        label = array[dim].item() if dim in array.coords else name
        if label is None:
            raise ValueError(
                "The model follows a fleet, and these readings do not name their meter. Give a "
                "table with a column for each meter, or set curve to the column that names them."
            )
        return Fleet(dim, np.array([label]), np.zeros(len(self.readings.stamps), np.int32))
