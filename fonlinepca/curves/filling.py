"""Filling the cells of folded curves: by counting the readings in each, or by timing them."""

import numpy as np

from fonlinepca._types import Array, Indices, Mask
from fonlinepca.curves.clock import Clock
from fonlinepca.curves.kinds import copied_amounts, counter_use, held_over_blanks, state_means
from fonlinepca.curves.readings import Readings
from fonlinepca.curves.sampling import HOUR

BLOCK = 2**18  # readings placed at a time


def fill_by_count(cells: Array, readings: Readings, clock: Clock, first: int) -> int:
    """Fill (row, period, meter, point) with means, or sums. Returns the number of repeats."""
    stamps = readings.stamps
    fleet = readings.fleet
    values = readings.rows()
    n_copies = 0
    if clock.kind == "amount":
        values = values.astype(float)
        n_copies = _blank_copies(values, readings)
    sums = cells.reshape(len(values), -1)
    counts = np.zeros(sums.shape, np.int32)
    for part in (slice(at, at + BLOCK) for at in range(0, len(stamps), BLOCK)):
        periods, points = clock.place(stamps[part])
        curves = periods - first
        if fleet is not None:
            curves = curves * len(fleet.labels) + fleet.codes[part]
        places = curves * clock.size + points
        for total, count, row in zip(sums, counts, values[:, part], strict=True):
            present = ~np.isnan(row)
            np.add.at(total, places[present], row[present].astype(float, copy=False))
            np.add.at(count, places[present], np.int32(1))
    if clock.kind == "amount":
        sums[counts == 0] = np.nan
        return n_copies
    with np.errstate(invalid="ignore"):
        sums /= counts
    return int(counts.sum() - np.count_nonzero(counts))


def _blank_copies(amounts: Array, readings: Readings) -> int:
    """Returns how many there were."""
    count = 0
    for places in readings.by_meter():
        for row in amounts:
            own = places[~np.isnan(row[places])]
            copies = own[copied_amounts(readings.stamps[own], row[own])]
            row[copies] = np.nan
            count += len(copies)
    return count


def fill_by_time(cells: Array, readings: Readings, clock: Clock, first: int) -> int:
    """The same for a counter or a state, whose repeated readings change nothing."""
    cells.fill(np.nan)
    values = readings.rows().astype(float, copy=False)
    for meter, places in enumerate(readings.by_meter()):
        if not len(places):
            continue
        stamps = readings.stamps[places]
        if clock.kind == "state" and readings.second_pass is not None:
            stamps, order = _after_first_pass(stamps, readings.second_pass[places])
            places = places[order]
        edges = clock.edges(stamps[0], stamps[-1])
        periods, points = clock.place(edges[:-1] + clock.lag)
        inside = (points < clock.size) & (periods >= first) & (periods < first + cells.shape[1])
        steps = _steps(stamps, values[:, places], edges, clock)
        cells[:, periods[inside] - first, meter, points[inside]] = steps[:, inside]
    return 0


def _steps(stamps: Indices, rows: Array, edges: Indices, clock: Clock) -> Array:
    if clock.kind == "counter":
        return np.array([counter_use(stamps, row, edges) for row in rows])
    return np.array(
        [
            state_means(stamps, row, edges, clock.ending)
            for row in held_over_blanks(rows, clock.ending)
        ]
    )


def _after_first_pass(stamps: Indices, second_pass: Mask) -> tuple[Indices, Indices]:
    """Changes in the second pass of a repeated hour take effect at its end. Also their order."""
    moved = np.where(second_pass, (stamps // HOUR + 1) * HOUR - 1, stamps)
    order = np.argsort(moved, kind="stable")
    return moved[order], order
