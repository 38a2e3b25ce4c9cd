"""Timestamped readings: which periods are finished and new, and which readings must wait."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from fonlinepca._types import Indices, Mask
from fonlinepca.curves.clock import Clock
from fonlinepca.curves.folding import periods_spanned
from fonlinepca.curves.readings import Readings
from fonlinepca.ingest.conflicts import refuse_other_calendar
from fonlinepca.ingest.fleets import as_fleet, as_given, as_rows, fleet_of
from fonlinepca.ingest.ledger import Entries
from fonlinepca.ingest.remarks import Found, Remarks
from fonlinepca.ingest.rows import changed_rows, observed_rows, with_hashes
from fonlinepca.ingest.state import IngestState
from fonlinepca.ingest.steps import Folded, fold_by
from fonlinepca.ingest.strays import dates_of_new, find_strays
from fonlinepca.ingest.waiting import Waiting

PATIENCE = 7  # periods that the fleet may move on, before a silent meter's last one is finished


@dataclass(frozen=True)
class Admitted:
    new: xr.DataArray  # the curves to learn now, one a row, by period and then by meter
    state: IngestState  # for the next readings, once those curves are learned
    remarks: Remarks
    folded: Folded  # every period met, learned or not: (period, meter, ...)
    curves: xr.DataArray  # the same, with the dimensions that the readings came in


def admit_readings(state: IngestState, given: Readings) -> Admitted:
    """The periods that these readings finish, and that have not been learned yet.

    Readings may be late, repeated or out of order. Those outside the clock's window only show that
    it has ended. Neither argument is changed.
    """
    refuse_other_calendar(state.clock, given)
    readings = as_fleet(given)
    if state.waiting is not None:
        readings = state.waiting.after(readings)
    stray = find_strays(readings, state.clock, state.ledger)
    periods = _periods_without(stray, readings, state.clock)
    rows = as_rows(periods.folded.curves, given)

    entries = periods.entries
    observed = observed_rows(rows)
    known = state.ledger.holds(entries)
    new = ~known & periods.finished & observed
    unfinished = ~known & ~periods.finished & periods.begun
    inside = periods.folded.clock.covers(readings.stamps)
    waits = stray & inside
    waits[~stray & inside] = unfinished[periods.row_of_reading]

    ledger = with_hashes(state.ledger.with_learned(entries, new), entries, rows, new)
    if (~stray & inside).any():
        ledger = ledger.with_span(int(entries.numbers[0]), int(entries.numbers[-1]))
    ledger = replace(ledger, n_empty=ledger.n_unlearned() - int(unfinished.sum()))
    remarks = Remarks(
        unit=_unit(readings, state.clock),
        n_new=int(new.sum()),
        n_known=int(known.sum()),
        changed=changed_rows(state.ledger, entries, rows, known & observed),
        unfinished=Found.among(rows, unfinished),
        strays=dates_of_new(readings.stamps[stray & inside], given),
        n_empty=ledger.n_empty - state.ledger.n_empty,
    )
    return Admitted(
        new=rows[new],
        state=IngestState(state.clock, ledger, Waiting.of(readings.only(waits))),
        remarks=remarks,
        folded=periods.folded,
        curves=as_given(periods.folded.curves, given),
    )


@dataclass(frozen=True)
class _Periods:
    """A fleet's readings, folded. There is a row for each period and, within it, each meter."""

    folded: Folded
    entries: Entries
    finished: Mask
    row_of_reading: Indices  # of those within the window

    @property
    def begun(self) -> Mask:
        """Which rows have a reading, if only of NaN."""
        return np.bincount(self.row_of_reading, minlength=len(self.finished)) > 0


def _periods_without(stray: Mask, readings: Readings, clock: Clock) -> _Periods:
    if not stray.all():
        return _periods(readings.only(~stray), clock)
    # The first stray lends the results their shape. It begins and finishes nothing.
    lent = _periods(readings.only(np.arange(len(stray)) == 0), clock)
    return replace(lent, finished=np.zeros_like(lent.finished), row_of_reading=np.empty(0, int))


def _periods(readings: Readings, clock: Clock) -> _Periods:
    folded = fold_by(clock, readings)
    fleet = fleet_of(readings)
    inside = folded.clock.covers(readings.stamps)
    stamps = readings.stamps[inside]
    period_of_reading, _ = folded.clock.place(stamps)
    span = periods_spanned(stamps, folded.clock)
    numbers = np.arange(span.start, span.stop)
    first_open = np.maximum(_first_unfinished(readings, clock, folded), span.stop - 1 - PATIENCE)
    return _Periods(
        folded=folded,
        entries=Entries(
            meters=np.tile(fleet.labels.astype(str), len(numbers)),
            numbers=numbers.repeat(len(fleet.labels)),
        ),
        finished=(numbers[:, None] < first_open).ravel(),
        row_of_reading=(period_of_reading - span.start) * len(fleet.labels) + fleet.codes[inside],
    )


def _first_unfinished(readings: Readings, clock: Clock, folded: Folded) -> Indices:
    """For each meter, the first period that may yet get more readings.

    A meter's period is finished once that meter has a reading at its last point, or a later one.
    """
    fleet = fleet_of(readings)
    latest = np.full(len(fleet.labels), readings.stamps.min())
    np.maximum.at(latest, fleet.codes, readings.stamps)
    if not clock.binned and folded.finer_step is not None:
        latest += folded.finer_step  # when its next reading is due
    periods, points = folded.clock.place(latest)
    distinct, places = np.unique(periods, return_inverse=True)
    last_points = np.array([clock.last_point(period) for period in distinct])[places]
    # A bin may yet get more, so only a time beyond it shows that it is finished.
    ended = points > last_points if folded.clock.binned else points >= last_points
    return periods + ended


def _unit(readings: Readings, clock: Clock) -> str:
    fleet = fleet_of(readings)
    return f"{fleet.name}-{clock.name}" if len(fleet.labels) > 1 else clock.name
