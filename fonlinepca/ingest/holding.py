"""Counters and states, whose steps depend on the readings before and after them.

A meter's period is finished only by a reading of its own at or after the period's end. The last few
readings of finished periods wait with the unfinished ones, as their context.
"""

import numpy as np

from fonlinepca._types import Array, Indices, Mask
from fonlinepca.curves.clock import Clock
from fonlinepca.curves.kinds import PACE_INTERVALS
from fonlinepca.curves.readings import Readings
from fonlinepca.ingest.fleets import fleet_of
from fonlinepca.ingest.ledger import LONG_AGO, Ledger


def periods_open_at(stamps: Indices, clock: Clock) -> Indices:
    """For each time, the first period whose window has not ended by then."""
    periods, points = clock.place(stamps + clock.lag)
    return periods + (points >= clock.size)


def first_open(
    codes: Indices, n_meters: int, stamps: Indices, rows: Array, clock: Clock
) -> Indices:
    """For each meter, the first period that is not finished. A total of NaN finishes none."""
    telling = ~np.isnan(rows).all(axis=0) if clock.kind == "counter" else slice(None)
    latest = np.full(n_meters, LONG_AGO)
    np.maximum.at(latest, codes[telling], stamps[telling])
    heard = latest > LONG_AGO
    periods = np.full(n_meters, LONG_AGO)
    periods[heard] = periods_open_at(latest[heard], clock)
    return periods


def first_to_fold(readings: Readings, clock: Clock, ledger: Ledger) -> int:
    """The first period, from its earliest reading on, that some meter has yet to learn."""
    fleet = fleet_of(readings)
    earliest = np.full(len(fleet.labels), -LONG_AGO)
    np.minimum.at(earliest, fleet.codes, readings.stamps)
    heard = earliest < -LONG_AGO
    periods = periods_open_at(earliest[heard], clock).tolist()
    return min(map(ledger.first_unlearned, fleet.labels[heard].astype(str).tolist(), periods))


def still_needed(readings: Readings, clock: Clock, open_periods: Indices) -> Mask:
    """The readings of each meter's open period, and their context."""
    needed = clock.place(readings.stamps)[0] >= open_periods[fleet_of(readings).codes]
    rows = readings.rows()
    for places in readings.by_meter():
        past = places[~needed[places]]
        observed = ~np.isnan(rows[:, past])
        if clock.kind == "state":
            needed[past[~observed.any(axis=0)][-1:]] = True  # since when it has been unknown
        for row, present in zip(rows, observed, strict=True):
            own = past[present]
            needed[own[_context(readings.stamps[own], row[own], clock)]] = True
    return needed


def _context(stamps: Indices, values: Array, clock: Clock) -> Mask:
    """A state's last value. Totals that show the pace, and a fall that may yet prove a dropout."""
    n_stamps = 1 if clock.kind == "state" else PACE_INTERVALS + 1
    lasts = np.flatnonzero(np.diff(stamps, append=stamps[-1:] + 1))[-n_stamps:]
    context = np.isin(stamps, stamps[lasts]) if len(stamps) else np.zeros(0, bool)
    if clock.kind == "counter":
        change = np.flatnonzero(np.diff(values))[-1:]
        context[change[values[change + 1] < values[change]]] = True
    return context


def steps_among(fresh: Readings, clock: Clock, numbers: Indices) -> Mask:
    """By period, meter and point: the steps that have fresh readings before and after them."""
    fleet = fleet_of(fresh)
    periods, points = clock.place(fresh.stamps)
    places = periods * clock.period_size + points
    first = np.full(len(fleet.labels), -LONG_AGO)
    last = np.full(len(fleet.labels), LONG_AGO)
    np.minimum.at(first, fleet.codes, places)
    np.maximum.at(last, fleet.codes, places)
    steps = numbers[:, None, None] * clock.period_size + np.arange(clock.size)
    return (first[:, None] < steps) & (steps < last[:, None])
