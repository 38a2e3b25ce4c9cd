"""What the readings of one counter, state or amount say of each step.

Stamps are sorted. ``edges`` are the times at which the steps start, and that at which the last one
ends; they enclose the stamps.
"""

import numpy as np

from fonlinepca._types import Array, Indices, Mask
from fonlinepca.curves.sampling import JITTER

GAP = 1.5  # of the step, and of a counter's pace: readings further apart have a gap between them
PACE_INTERVALS = 3  # a counter's pace is the shortest of so many intervals before
REGULAR = 0.8  # the share of intervals that are of the usual length, if readings keep a pace


def counter_use(stamps: Indices, totals: Array, edges: Indices) -> Array:
    """The rise of a running total within each step, taken as linear between readings.

    The rise over a gap, a reset or a glitch is unknown. A step that lacks no more of its time than
    jitter could explain is scaled up to its whole length, and any other is NaN.
    """
    present = ~np.isnan(totals)
    stamps, rises = _rises(stamps[present], totals[present])
    if not len(rises):
        return np.full(len(edges) - 1, np.nan)
    lengths = np.diff(stamps)
    widths = np.diff(edges)
    rises[lengths > GAP * np.maximum(widths.max(), _paces(lengths))] = np.nan
    intervals, steps, overlaps = _overlaps(stamps, edges, ~np.isnan(rises))
    use = np.bincount(steps, rises[intervals] * (overlaps / lengths[intervals]), len(widths))
    shares = np.bincount(steps, overlaps, len(widths)) / widths
    return use / np.where(shares >= 1 - JITTER, shares, np.nan)


def state_means(stamps: Indices, states: Array, edges: Indices, ending: bool) -> Array:
    """The mean over the time within each step for which the state is known.

    A reading holds until the next, and the last to the end of its step. If stamps end their
    intervals, it has held since the one before.
    """
    if ending:
        stamps = np.append(edges[np.searchsorted(edges, stamps[0]) - 1], stamps)
    else:
        stamps = np.append(stamps, edges[np.searchsorted(edges, stamps[-1], "right")])
    intervals, steps, overlaps = _overlaps(stamps, edges, ~np.isnan(states))
    known = np.bincount(steps, overlaps, len(edges) - 1)
    means = np.bincount(steps, states[intervals] * (overlaps / known[steps]), len(known))
    return np.where(known > 0, means, np.nan)


def held_over_blanks(rows: Array, ending: bool) -> Array:
    """A state that is NaN where another row has a reading did not change. NaN in all is unknown."""
    if ending:
        return held_over_blanks(rows[:, ::-1], ending=False)[:, ::-1]
    absent = np.isnan(rows)
    blank = absent & ~absent.all(axis=0)
    if not blank.any():
        return rows
    latest = np.maximum.accumulate(np.where(blank, 0, np.arange(rows.shape[1])), axis=1)
    return np.take_along_axis(rows, latest, axis=1)


def copied_amounts(stamps: Indices, amounts: Array) -> Mask:
    """Which readings give the time and the amount of another again.

    Only a meter that reports at a steady pace has copies. In a log of events, or one in which each
    row counts the same, two alike are two events.
    """
    copies = np.zeros(len(stamps), bool)
    lengths = np.diff(stamps)
    if lengths.all() or not lengths.any() or np.nanmin(amounts) == np.nanmax(amounts):
        return copies
    lengths = lengths[lengths > 0]
    if np.mean(np.abs(lengths / np.median(lengths) - 1) <= JITTER) >= REGULAR:
        order = np.lexsort((amounts, stamps))
        copies[order[1:]] = (np.diff(stamps[order]) == 0) & (np.diff(amounts[order]) == 0)
    return copies


def _rises(stamps: Indices, totals: Array) -> tuple[Indices, Array]:
    """The distinct stamps, and the rise from each to the next.

    Where clocks go back, a stamp has two totals. The lower ends the interval before it, and the
    higher starts the one after. Between two such stamps, the two rises are averaged.
    """
    if np.diff(stamps).all():
        return stamps, _without_faults(totals)
    firsts = np.flatnonzero(np.append(True, np.diff(stamps) > 0))
    lows = np.minimum.reduceat(totals, firsts)
    highs = np.maximum.reduceat(totals, firsts)
    twice = lows < highs
    first_pass = _without_faults(lows)
    second_pass = _without_faults(highs)
    from_twice = np.where(twice[1:], (first_pass + second_pass) / 2, second_pass)
    return stamps[firsts], np.where(twice[:-1], from_twice, first_pass)


def _without_faults(totals: Array) -> Array:
    """The differences, with NaN at each fall, and at the other side of a dropout or a spike."""
    rises = np.diff(totals)
    changes = np.flatnonzero(rises)
    falls = np.flatnonzero(rises[changes] < 0)
    fall = changes[falls]
    following = changes[np.minimum(falls + 1, len(changes) - 1)]
    recovery = following[totals[following + 1] >= totals[fall]]
    preceding = fall[fall > 0] - 1
    spike = preceding[(totals[preceding + 2] >= totals[preceding]) & (totals[preceding] > 0)]
    rises[np.concatenate([fall, recovery, spike])] = np.nan
    return rises


def _paces(lengths: Indices) -> Indices:
    """For each interval, the shortest of those just before it, or of the first few."""
    before = np.append(np.full(PACE_INTERVALS, lengths[:PACE_INTERVALS].min()), lengths)
    return np.minimum.reduce([before[at : at + len(lengths)] for at in range(PACE_INTERVALS)])


def _overlaps(stamps: Indices, edges: Indices, known: Mask) -> tuple[Indices, Indices, Indices]:
    """Each known interval between stamps, a step that it overlaps, and for how long."""
    inner = edges[(edges > stamps[0]) & (edges < stamps[-1])]
    places = np.searchsorted(stamps, inner)
    cuts = np.insert(stamps, places, inner)
    at_edge = np.insert(np.zeros(len(stamps), bool), places, True)[:-1]
    intervals = np.cumsum(~at_edge) - 1
    steps = np.cumsum(at_edge) + np.searchsorted(edges, stamps[0], "right") - 1
    overlaps = np.diff(cuts)
    kept = known[intervals] & (overlaps > 0)
    return intervals[kept], steps[kept], overlaps[kept]
