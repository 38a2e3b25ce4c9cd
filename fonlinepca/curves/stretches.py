"""Stretches in which readings come faster than the step of a clock that takes the nearest point."""

from typing import NamedTuple

import numpy as np

from fonlinepca._types import Indices, Mask
from fonlinepca.curves.clock import Clock
from fonlinepca.curves.readings import Readings

FINER = 0.6  # of the clock's step: readings that lie closer have a finer step
FEWEST_INTERVALS = 3  # in a stretch. Jitter, or one extra reading, makes fewer.
SHORTEST = 0.75  # of the step: a shorter stretch is a burst of readings for one point


class Placed(NamedTuple):
    """For each reading, stamps that the clock places rightly."""

    stamps: Indices  # for the point that it counts for
    complete: Indices  # for the last point that it shows to have all its readings

    @classmethod
    def of(cls, readings: Readings, clock: Clock) -> "Placed":
        """Finer readings count from each point up to the next."""
        stamps = readings.stamps
        step = clock.step
        if clock.binned or not step or len(stamps) <= FEWEST_INTERVALS:
            return cls(stamps, stamps)
        finer, paces = _finer_paces(readings, step)
        if not paces.any():
            return cls(stamps, stamps)
        since_point = (stamps - clock.origin - clock.phase) % step
        point = stamps - since_point
        if clock.ending:
            own = point + step * (since_point > 0)
            complete = point
        else:
            own = point
            complete = point - step * (since_point + paces < step)
        return cls(np.where(finer, own, stamps), np.where(paces, complete, stamps))


def _finer_paces(readings: Readings, step: int) -> tuple[Mask, Indices]:
    """Which readings are in a stretch; and the mean interval of one that may be, or else 0."""
    order = readings.order()
    lengths = np.diff(readings.stamps[order])
    close = lengths < FINER * step
    if readings.fleet is not None:
        close &= np.diff(readings.fleet.codes[order]) == 0
    finer = np.zeros(len(readings.stamps), bool)
    paces = np.zeros(len(readings.stamps), np.int64)
    if np.count_nonzero(lengths[close]) < FEWEST_INTERVALS - 1:
        return finer, paces
    runs = np.append(0, np.cumsum(~close))  # of each reading
    counts = np.bincount(runs[1:], close & (lengths > 0))
    spans = np.bincount(runs[1:], close * lengths)
    finer[order] = ((counts >= FEWEST_INTERVALS) & (spans >= SHORTEST * step))[runs]
    begun = counts >= FEWEST_INTERVALS - 1
    paces[order] = np.where(begun, spans // np.maximum(counts, 1), 0)[runs]
    return finer, paces
