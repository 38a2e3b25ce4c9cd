"""Signs that readings do not mean what they are taken to."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from fonlinepca._types import Array, Indices
from fonlinepca.curves.clock import Clock
from fonlinepca.curves.numbers import as_numbers
from fonlinepca.curves.readings import Readings
from fonlinepca.curves.sampling import keeps_to, nearest_usual_step

MOST_METERS = 3
MOST_ROWS = 8  # channels, or columns of a table
FIRST_LOOK = 5000  # readings of each
FEWEST_CHANGES = 20
FEWEST_SILENCES = 5
SILENCE = 4  # times the median interval


def hint_at_kind(readings: Readings) -> str | None:
    """A warning, if one of the first few series looks like a counter or a state."""
    for stamps, values in _series(readings):
        first_stamps, first_values = _earliest(stamps, values, FIRST_LOOK)
        if len(first_values) <= FEWEST_CHANGES:
            continue
        if _is_counter(first_values) and _is_counter(_earliest(stamps, values, len(stamps))[1]):
            return (
                "The readings only rise, but for any resets, like a meter's running total. To get "
                "the use within each step, set kind='counter' (--kind counter)."
            )
        if _is_state(first_stamps, first_values):
            return (
                "The readings look like a log that is written only when its value changes, and "
                "their mean is not the mean over time. To hold each until the next, set "
                "kind='state' (--kind state)."
            )
    return None


def hint_at_ending(stamps: Indices, clock: Clock) -> str | None:
    """A warning, if the stamps run from just after the start of a period to the end of one."""
    if clock.ending or clock.holds or clock.window or not clock.step:
        return None
    ends = np.array([stamps.min(), stamps.max()])
    starts = clock.starts(clock.period_starting(ends))
    if ends[1] != starts[1] or not 0 < ends[0] - starts[0] <= clock.step:
        return None
    return (
        f"The first {clock.name} lacks its first stamp, and the last has no other. If each stamp "
        "ends its interval, set stamps='end' (--stamps end); if not, stamps='start'."
    )


def _series(readings: Readings) -> Iterator[tuple[Indices, Array]]:
    array = readings.array
    fleet = readings.fleet
    meters = [] if fleet is None else range(min(len(fleet.labels), MOST_METERS))
    for own in [slice(None)] if fleet is None else (fleet.codes == code for code in meters):
        for row in islice(np.ndindex(array.shape[:-1]), MOST_ROWS):
            yield readings.stamps[own], as_numbers(array.values[row][own])


def _earliest(stamps: Indices, values: Array, count: int) -> tuple[Indices, Array]:
    """In order, and without NaN or repeated stamps."""
    if len(stamps) > count:
        early = stamps <= stamps[:count].max()
        if np.count_nonzero(early) > 2 * count:
            early = stamps <= np.partition(stamps, count)[count]
        stamps = stamps[early]
        values = values[early]
    present = np.isfinite(values)
    stamps, firsts = np.unique(stamps[present], return_index=True)
    return stamps, values[present][firsts].astype(float)


def _is_counter(values: Array) -> bool:
    """Rises vary, unlike those of a row number. Falls are few, and nearly all are resets."""
    changes = np.diff(values)
    rises = changes[changes > 0]
    falls = changes < 0
    slips = falls & (values[1:] > values[:-1] / 2)
    return bool(
        len(rises) >= FEWEST_CHANGES
        and values.min() >= 0
        and falls.sum() <= 0.1 * len(rises)
        and slips.sum() <= 0.005 * len(rises)
        and np.isclose(rises, np.median(rises)).mean() < 0.95
    )


def _is_state(stamps: Indices, values: Array) -> bool:
    lengths = np.diff(stamps)
    if _varies(lengths) and _avoids_repeats(values):
        return True
    usual = np.median(lengths)
    silent = lengths > SILENCE * usual
    if silent.sum() < FEWEST_SILENCES or lengths[silent].sum() < lengths.sum() / 2:
        return False
    # A logger that is off at night is silent too, but keeps its hours and its clock.
    scheduled = not _varies(lengths[silent]) and keeps_to(stamps, nearest_usual_step(usual))
    resting = np.median(values[:-1][silent])
    low, high = np.quantile(values[:-1][~silent], [0.1, 0.9])
    return not scheduled and not low <= resting <= high


def _varies(lengths: Indices) -> bool:
    low, middle, high = np.quantile(lengths, [0.25, 0.5, 0.75])
    return bool(high - low > 0.3 * middle)


def _avoids_repeats(values: Array) -> bool:
    """Whether values are so coarse that samples would often repeat, yet next to none do."""
    sizes = np.abs(np.diff(values))
    if np.mean(sizes == 0) > 0.02:
        return False
    shares = np.unique(values, return_counts=True)[1] / len(values)
    by_least_amount = np.isclose(sizes, sizes[sizes > 0].min()).mean()
    rising = np.mean(np.diff(values) > 0)
    return bool(shares @ shares > 0.2 or (by_least_amount > 0.5 and 0.2 < rising < 0.8))
