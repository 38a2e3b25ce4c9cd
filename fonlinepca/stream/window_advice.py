"""The range of a grid that curves observe, written as a user would give it."""

import shlex

import numpy as np

from fonlinepca._types import Mask
from fonlinepca.curves.axis import TIME_UNITS, Axis, label_text
from fonlinepca.gaps.coverage import Coverage, runs


def observed_range(axis: Axis, coverage: Coverage, unobserved: Mask) -> tuple[float, float] | None:
    """The ends of the longest observed stretch, if any. On a clock it may pass midnight."""
    seen = np.isfinite(coverage.lowest)
    stretches = [run[seen[run]] for run in runs(~unobserved) if seen[run].any()]
    ranges = [(coverage.lowest[run[0]], coverage.highest[run[-1]]) for run in stretches]
    if len(ranges) > 1 and not unobserved[[0, -1]].any() and _is_whole_day(axis):
        ranges.append((ranges[-1][0], ranges[0][1] + 24 / hours_a_unit(axis)))
    return max(ranges, key=lambda ends: ends[1] - ends[0], default=None)


def window_advice(axis: Axis, low: float, high: float) -> str:
    """How to keep to the positions from ``low`` to ``high``."""
    if hours := hours_a_unit(axis):
        start, end = (clock_time(position * hours) for position in (low, high))
        window = f'("{start}", "{end}")'
    elif axis.labels.dtype.kind in "fiu":
        start, end = f"{low:g}", f"{high:g}"
        window = f"({start}, {end})"
    else:
        nearest = np.abs(axis.points - [[low], [high]]).argmin(axis=1)
        start, end = (label_text(label) for label in axis.labels[nearest])
        window = f'("{start}", "{end}")'
    flag = shlex.quote(f"{start}-{end}")
    return (
        f"give window={window} to fold or read_curves (--window {flag}), or cut the curves and "
        "their domain to that range"
    )


def hours_a_unit(axis: Axis) -> float:
    """For a grid of times of day; 0 for any other."""
    if axis.labels.dtype.kind == "m":
        hours = float(TIME_UNITS[axis.unit] / TIME_UNITS["hours"])
    else:
        hours = float(axis.name == "hour" and axis.labels.dtype.kind in "fiu")
    return hours if hours * np.ptp(axis.points) <= 24 else 0.0


def _is_whole_day(axis: Axis) -> bool:
    span = np.ptp(axis.points) + np.diff(axis.points).max()
    return bool(hours_a_unit(axis) * span > 23.99)


def clock_time(hours: float) -> str:
    minutes, seconds = divmod(round(3600 * hours) % 86_400, 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
