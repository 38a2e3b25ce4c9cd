"""Strays: a few readings far before or after all others, whose dates may be mistyped."""

import numpy as np

from fonlinepca._types import Indices, Mask
from fonlinepca.curves.axis import label_text
from fonlinepca.curves.calendars import to_labels
from fonlinepca.curves.clock import Clock
from fonlinepca.curves.readings import Readings
from fonlinepca.ingest.fleets import fleet_of
from fonlinepca.ingest.ledger import Ledger

AHEAD = 2  # periods by which a reading may follow all others
BEHIND = 31  # and precede them
MOST_PERIODS = 10  # strays in more periods than this are a sparse series, not mistakes
MOST_NAMED = 3


def find_strays(readings: Readings, clock: Clock, ledger: Ledger) -> Mask:
    """Readings outside the window are judged by those within it."""
    periods, points = clock.place(readings.stamps)
    inside = points < clock.size
    met, counts = _counted(periods if inside.all() else periods[inside])
    few = max(1, clock.size // 8) * len(fleet_of(readings).labels) ** 0.5
    met_before = [end for end in (ledger.first, ledger.last) if end is not None]
    trusted = [*met[counts > few], *met_before] or list(met)
    if not trusted:
        return np.zeros(len(periods), bool)
    low = min(trusted)
    high = max(trusted)
    ahead = BEHIND if clock.kind == "state" else AHEAD  # a state may rest for weeks
    for period in met[met > high]:
        if period - high <= ahead:
            high = period
    for period in met[met < low][::-1]:
        if low - period <= BEHIND:
            low = period
    if low <= periods.min() and periods.max() <= high:
        return np.zeros(len(periods), bool)
    stray = (periods < low) | (periods > np.where(inside, high, high + ahead))
    if len(np.unique(periods[stray & inside])) > MOST_PERIODS:
        return np.zeros(len(periods), bool)
    return stray


def _counted(periods: Indices) -> tuple[Indices, Indices]:
    """The distinct periods and their counts. Readings mostly come in runs of one period."""
    starts = np.flatnonzero(np.append(len(periods) > 0, periods[1:] != periods[:-1]))
    met, places = np.unique(periods[starts], return_inverse=True)
    return met, np.bincount(places, np.diff(starts, append=len(periods))).astype(np.int64)


def dates_of_new(stray_stamps: Indices, given: Readings) -> tuple[str, ...]:
    """Of the first few strays that were given just now."""
    if not len(stray_stamps):
        return ()
    stamps = np.intersect1d(stray_stamps, given.stamps)[:MOST_NAMED]
    return tuple(label_text(to_labels(np.array([stamp]), given.calendar)[0]) for stamp in stamps)
