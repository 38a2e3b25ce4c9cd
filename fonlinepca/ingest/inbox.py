"""The short cut for a few readings that finish nothing: they are only put on a list.

Each full intake leaves an :class:`Inbox`, which knows the form that the readings came in and the
period that each meter is in. Its cost for one more reading is the same however many wait.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from fonlinepca._types import Array, Indices, Saved
from fonlinepca.curves.clock import Clock
from fonlinepca.curves.readings import Fleet, Readings
from fonlinepca.ingest.clocks import FEWEST
from fonlinepca.ingest.feeding import Intake
from fonlinepca.ingest.fleets import as_fleet
from fonlinepca.ingest.forms import Form, Lot
from fonlinepca.ingest.holding import first_open, periods_open_at
from fonlinepca.ingest.inputs import Fed, refuse_unwanted
from fonlinepca.ingest.ledger import EVERY_METER, NO_RUNS, Entries
from fonlinepca.ingest.periods import PATIENCE
from fonlinepca.ingest.state import IngestState, waiting_in
from fonlinepca.ingest.strays import AHEAD, BEHIND
from fonlinepca.ingest.waiting import MOST_WAITING, Waiting

MOST_LISTED = 100_000  # readings, after which a full intake packs them into arrays


class Arrivals(NamedTuple):
    """A linked list, so that a longer one shares all of a shorter one."""

    lot: Lot
    earlier: "Arrivals | None"


@dataclass(frozen=True)
class OpenPeriods:
    """For each meter, the one period in which it can have more readings to no other effect."""

    clock: Clock
    of_meter: Mapping[str, int]
    last_points: Mapping[int, int]

    @classmethod
    def of(cls, state: IngestState) -> "OpenPeriods":
        ledger = state.ledger
        if ledger.first is None or ledger.last is None:
            return cls(state.clock, {}, {})
        if state.clock.holds:
            return cls(state.clock, _open_of_held(state, ledger.last), {})
        common = ledger.runs.get(EVERY_METER, NO_RUNS)[-1:, 1].tolist()
        periods = {
            meter: max(runs[-1:, 1].tolist() + common, default=ledger.last - 1) + 1
            for meter, runs in ledger.runs.items()
        }
        begun = _unfinished(state)
        near = (begun.numbers >= ledger.first - BEHIND) & (begun.numbers <= ledger.last + 2 * AHEAD)
        begun = Entries(begun.meters[near], begun.numbers[near])  # the rest are and stay strays
        for meter, places in begun.by_meter():
            periods[meter] = int(begun.numbers[places[0]])
            if np.ptp(begun.numbers[places]):
                del periods[meter]
        # A later period may finish a silent meter's, or bring strays near.
        highest = min(ledger.last + 1, begun.numbers.min(initial=ledger.last) + PATIENCE)
        if begun.numbers.max(initial=ledger.last) > ledger.last:
            highest = ledger.last
        numbers = range(max(ledger.first, ledger.last + 1 - PATIENCE), highest + 1)
        return cls(state.clock, periods, {at: state.clock.last_point(at) for at in numbers})

    def hold(self, lot: Lot) -> bool:
        """Whether no reading can finish a period, on this clock or on one that averages."""
        if self.clock.holds:
            open_now = periods_open_at(lot.stamps, self.clock).tolist()
            return open_now == [self.of_meter.get(str(meter)) for meter in lot.meters]
        clocks = [self.clock] if self.clock.binned else [self.clock, self._averaging]
        for clock in clocks:
            periods, points = clock.place(lot.stamps)
            for meter, period, point in zip(
                lot.meters, periods.tolist(), points.tolist(), strict=True
            ):
                own = self.of_meter.get(str(meter))
                if own is None or own not in self.last_points:
                    return False
                within = period == own and point < self.last_points[own] + self.clock.binned
                if not within and not (period == own - 1 and point >= self._size):
                    return False
        return True

    @cached_property
    def _averaging(self) -> Clock:
        return replace(self.clock, shift=self.clock.phase)

    @cached_property
    def _size(self) -> int:
        return self.clock.size


@dataclass(frozen=True, eq=False)
class Inbox(Mapping[str, object]):
    """A model's notes. When they are read, the arrivals join the readings that wait."""

    notes: Saved
    form: Form
    example: Readings  # with none of them
    open_periods: OpenPeriods | None  # None while there are too few readings to show a clock
    room: int
    arrivals: Arrivals | None = None

    @classmethod
    def after(cls, intake: Intake, fed: Fed) -> "Inbox | None":
        """None if readings of this form, or at this stage, must all take the full way."""
        form = None if intake.found is None else Form.of(fed, intake.found, intake.notes)
        if intake.found is None or form is None:
            return None
        values = intake.notes["waiting"]["values"]
        n_channels = len(np.atleast_2d(values))
        room = min(MOST_LISTED, (MOST_WAITING - values.size) // n_channels)
        if intake.state is None:
            room = 0 if "step" in intake.notes["timing"] else FEWEST - 1 - values.shape[-1]
        readings = intake.found.readings
        example = as_fleet(readings.only(np.zeros(len(readings.stamps), bool)))
        open_periods = None if intake.state is None else OpenPeriods.of(intake.state)
        return cls(intake.notes, form, example, open_periods, room)

    def with_readings(self, fed: Fed) -> "Inbox | None":
        """None if they may do more than wait, or are not of the form that the last ones had."""
        refuse_unwanted(fed, self.notes)
        lot = self.form.lot(fed)
        if lot is None or len(lot.stamps) > self.room:
            return None
        if self.open_periods is not None and not self.open_periods.hold(lot):
            return None
        room = self.room - len(lot.stamps)
        arrivals = Arrivals(lot, self.arrivals)
        return Inbox(self.notes, self.form, self.example, self.open_periods, room, arrivals)

    def __getitem__(self, name: str) -> object:
        return self._waiting if name == "waiting" else self.notes[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.notes)

    def __len__(self) -> int:
        return len(self.notes)

    @cached_property
    def _waiting(self) -> Saved:
        waiting = waiting_in(self.notes)
        assert waiting is not None
        latest = _latest_values(self.arrivals)
        if not latest:
            return waiting.saved()
        meters, stamps = zip(*latest, strict=True)
        labels, codes = np.unique(meters, return_inverse=True)
        array = self.example.array
        values = np.transpose(list(latest.values())).reshape(*array.shape[:-1], -1)
        assert self.example.fleet is not None
        arrived = replace(
            self.example,
            array=xr.DataArray(values, array.coords, array.dims),
            stamps=np.array(stamps),
            fleet=Fleet(self.example.fleet.name, labels, codes),
            second_pass=None if self.example.second_pass is None else np.zeros(len(stamps), bool),
        )
        return Waiting.of(waiting.after(arrived)).saved()


def _latest_values(arrivals: Arrivals | None) -> dict[tuple[object, int], Array]:
    """For each meter and time, the last observed value of each channel."""
    latest: dict[tuple[object, int], Array] = {}
    while arrivals is not None:
        lot, arrivals = arrivals
        for key, values in zip(lot.keys(), lot.values, strict=True):
            later = latest.get(key)
            latest[key] = values if later is None else np.where(np.isnan(later), values, later)
    return latest


def _open_of_held(state: IngestState, last: int) -> dict[str, int]:
    """Each meter's open period, for a counter or a state. Readings after ``last`` are strays."""
    waiting = state.waiting
    assert waiting is not None
    near = state.clock.place(waiting.stamps)[0] <= last
    rows = np.atleast_2d(waiting.values)[:, near]
    meters = waiting.meters.astype(str).tolist()
    periods = first_open(waiting.codes[near], len(meters), waiting.stamps[near], rows, state.clock)
    return dict(zip(meters, periods.tolist(), strict=True))


def _unfinished(state: IngestState) -> Entries:
    """The meter and the period of the waiting readings that are yet to be learned."""
    waiting = state.waiting
    assert waiting is not None
    inside = state.clock.covers(waiting.stamps)
    periods: Indices = state.clock.place(waiting.stamps[inside])[0]
    distinct, places = np.unique(periods, return_inverse=True)
    pairs = np.unique(waiting.codes[inside] * len(distinct) + places)
    codes, places = np.divmod(pairs, max(len(distinct), 1))
    entries = Entries(waiting.meters.astype(str)[codes], distinct[places])
    new = ~state.ledger.holds(entries)
    return Entries(entries.meters[new], entries.numbers[new])
