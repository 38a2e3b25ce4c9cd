"""Timestamped readings: which periods are finished and new, and which readings must wait."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from fonlinepca._types import Indices, Mask
from fonlinepca.curves.clock import Clock
from fonlinepca.curves.folding import folded_over, periods_spanned, with_clock
from fonlinepca.curves.readings import Readings
from fonlinepca.curves.stretches import Placed
from fonlinepca.ingest import holding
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
    clock = state.clock
    readings = as_fleet(given)
    n_fresh = len(readings.stamps)
    if state.waiting is not None:
        readings = state.waiting.after(readings)
    stray = find_strays(readings, clock, state.ledger)
    if stray.all():
        periods = _no_periods(readings, clock)
    elif clock.holds:
        periods = _held_periods(readings, stray, n_fresh, state)
    else:
        periods = _counted_periods(readings.only(~stray), clock)
    rows = as_rows(periods.folded.curves, given)

    entries = periods.entries
    observed = observed_rows(rows)
    known = state.ledger.holds(entries)
    new = ~known & periods.finished & observed
    unfinished = ~known & ~periods.finished & periods.begun
    set_aside = stray if clock.holds else stray & periods.folded.clock.covers(readings.stamps)
    waits = set_aside.copy()
    waits[~stray] = periods.waiting(unfinished)

    ledger = with_hashes(state.ledger.with_learned(entries, new), entries, rows, new)
    if periods.begun.any():
        ledger = ledger.with_span(int(entries.numbers[0]), int(entries.numbers[-1]))
    n_unfinished = int(unfinished.sum()) + periods.n_resting
    ledger = replace(ledger, n_empty=max(ledger.n_unlearned() - n_unfinished, 0))
    repeated = rows
    if periods.fresh_steps is not None:
        repeated = as_rows(periods.folded.curves.where(periods.fresh_steps), given)
    remarks = Remarks(
        unit=_unit(readings, clock),
        n_new=int(new.sum()),
        n_known=int(known.sum()),
        changed=changed_rows(state.ledger, entries, repeated, known & observed),
        unfinished=Found.among(rows, unfinished),
        strays=dates_of_new(readings.stamps[set_aside], given),
        n_empty=ledger.n_empty - state.ledger.n_empty,
    )
    return Admitted(
        new=with_clock(rows[new], clock, None),
        state=IngestState(clock, ledger, Waiting.of(readings.only(waits))),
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
    begun: Mask  # which rows have a reading, if only of NaN
    waiting: Callable[[Mask], Mask]  # from the rows that are unfinished, the readings to keep
    fresh_steps: xr.DataArray | None = None  # those that can be compared with what was learned
    n_resting: int = 0  # meters with an unfinished period that is not among the rows


def _no_periods(strays: Readings, clock: Clock) -> _Periods:
    """The first stray lends the results their shape. It begins and finishes nothing."""
    first = strays.only(np.arange(len(strays.stamps)) == 0)
    folded = fold_by(clock, first)
    start = periods_spanned(first.stamps, clock).start
    entries = _entries(start + np.arange(len(folded.curves)), strays)
    none = np.zeros(len(entries.numbers), bool)
    return _Periods(folded, entries, none, none, lambda _: np.zeros(0, bool))


def _counted_periods(readings: Readings, clock: Clock) -> _Periods:
    """Of samples or amounts, each of which counts for one point."""
    folded = fold_by(clock, readings)
    fleet = fleet_of(readings)
    inside = folded.clock.covers(folded.placed.stamps)
    stamps = folded.placed.stamps[inside]
    span = periods_spanned(stamps, folded.clock)
    numbers = np.arange(span.start, span.stop)
    first_open = np.maximum(_first_unfinished(readings, clock, folded), span.stop - 1 - PATIENCE)
    finished = (numbers[:, None] < first_open).ravel()
    rows = (folded.clock.place(stamps)[0] - span.start) * len(fleet.labels) + fleet.codes[inside]

    def waiting(unfinished: Mask) -> Mask:
        waits = inside.copy()
        waits[inside] = unfinished[rows]
        return waits

    begun = np.bincount(rows, minlength=len(finished)) > 0
    return _Periods(folded, _entries(numbers, readings), finished, begun, waiting)


def _held_periods(found: Readings, stray: Mask, n_fresh: int, state: IngestState) -> _Periods:
    """Of a counter or a state. Meters that have no fresh reading rest as they are."""
    clock = state.clock
    fleet = fleet_of(found)
    n_meters = len(fleet.labels)
    is_fresh = np.arange(len(stray)) < n_fresh
    reporting = np.bincount(fleet.codes[is_fresh & ~stray], minlength=n_meters) > 0
    if not reporting.any():
        reporting[:] = True
    active = reporting[fleet.codes] & ~stray
    readings = found.only(active)
    fresh = found.only(is_fresh & ~stray)
    codes = fleet.codes[active]

    stop = periods_spanned(readings.stamps, clock).stop
    start = holding.first_to_fold(readings, clock, state.ledger)
    if len(fresh.stamps):
        start = min(start, int(holding.periods_open_at(fresh.stamps.min(keepdims=True), clock)[0]))
    span = range(min(start, stop), stop)
    numbers = np.arange(span.start, span.stop)
    curves = folded_over(span, readings, clock, may_be_sparse=state.ledger.last is not None)
    first_open = holding.first_open(codes, n_meters, readings.stamps, readings.rows(), clock)
    waits = ~active
    waits[active] = holding.still_needed(readings, clock, first_open)
    steps = holding.steps_among(fresh, clock, numbers)
    return _Periods(
        folded=Folded(curves, clock, Placed(readings.stamps, readings.stamps)),
        entries=_entries(numbers, readings),
        finished=(numbers[:, None] < first_open).ravel(),
        begun=((numbers[:, None] <= first_open) & reporting).ravel(),
        waiting=lambda _: waits[~stray],
        fresh_steps=xr.DataArray(steps, dims=(*curves.dims[:2], curves.dims[-1])),
        n_resting=len(np.unique(fleet.codes[~active & ~stray])),
    )


def _entries(numbers: Indices, readings: Readings) -> Entries:
    meters = fleet_of(readings).labels.astype(str)
    return Entries(np.tile(meters, len(numbers)), numbers.repeat(len(meters)))


def _first_unfinished(readings: Readings, clock: Clock, folded: Folded) -> Indices:
    """For each meter, the first period that may yet get more readings.

    A meter's period is finished once that meter has a reading at its last point, or a later one.
    """
    fleet = fleet_of(readings)
    latest = np.full(len(fleet.labels), folded.placed.complete.min())
    np.maximum.at(latest, fleet.codes, folded.placed.complete)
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
