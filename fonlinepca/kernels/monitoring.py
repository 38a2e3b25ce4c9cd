"""How far out curves lie, and their ranks in a moving window."""

import numpy as np

from fonlinepca._types import Array
from fonlinepca.kernels.compiling import compiled


def ranks(past: Array, ratios: Array, joining: Array, alarms: float, window: int) -> Array:
    found = np.empty((4, len(ratios)))
    sequence = np.concatenate([past, joining])
    _rank(sequence, np.sort(past[~np.isnan(past)]), ratios, alarms, window, found)
    return found


@compiled
def _rank(
    sequence: Array, ordered: Array, ratios: Array, alarms: float, size: int, found: Array
) -> None:
    """The window is kept twice: in order of arrival, and sorted without its NaNs."""
    start = len(sequence) - len(ratios)
    window = sequence.copy()
    first = 0
    end = start
    known = np.empty(size + 1)
    count = ordered.size
    for i in range(count):
        known[i] = ordered[i]
    for n in range(len(ratios)):
        allowed = int(alarms * (count + 1)) + 1
        while allowed / (count + 1) > alarms:
            allowed -= 1
        found[0, n] = count
        found[1, n] = count - _n_below(known, count, ratios[n])
        found[2, n] = known[count - allowed] if allowed > 0 else 0.0
        found[3, n] = known[count - 1] if count else 0.0
        new = sequence[start + n]
        if np.isinf(new):
            continue
        window[end] = new
        end += 1
        if not np.isnan(new):
            _insert(known, count, new)
            count += 1
        if end - first > size:
            if not np.isnan(window[first]):
                _remove(known, count, window[first])
                count -= 1
            first += 1


@compiled
def _n_below(known: Array, count: int, value: float) -> int:
    """By bisection. All lie below NaN."""
    low = 0
    while low < count:
        middle = (low + count) // 2
        if known[middle] >= value:
            count = middle
        else:
            low = middle + 1
    return low


@compiled
def _insert(known: Array, count: int, value: float) -> None:
    at = _n_below(known, count, value)
    for i in range(count - at):
        known[np.uint64(count - i)] = known[np.uint64(count - i - 1)]
    known[at] = value


@compiled
def _remove(known: Array, count: int, value: float) -> None:
    rest = known[_n_below(known, count, value) : count]
    for i in range(rest.size - 1):
        rest[i] = rest[i + 1]


@compiled
def farthest(rows: Array, mean: Array, precisions: Array) -> tuple[float, int]:
    largest = 0.0
    at = 0
    for n in range(len(rows)):
        size = 0.0
        for i in range(mean.size):
            size += (rows[n, i] - mean[i]) ** 2 * precisions[i]
        if size > largest:
            largest = size
            at = n
    return largest, at


@compiled
def weighted_distance(values: Array, mean: Array, weights: Array) -> float:
    total = 0.0
    for i in range(mean.size):
        deviation = (values[i] - mean[i]) * weights[i]
        total += 0.0 if np.isnan(deviation) else deviation * deviation
    return total
