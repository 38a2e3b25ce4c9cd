"""The reason for an alarm in words, such as "low from 10:00 to 16:00, in channel oil"."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
import pandas as pd

from fonlinepca._types import Array
from fonlinepca.curves.axis import TIME_UNITS, Axis, label_text
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.stream.window_advice import clock_time, hours_a_unit

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
COUNTED = ("second", "minute", "hour", "day", "week", "month", "year")
A_MONDAY = np.datetime64("1970-01-05")
HOUR = TIME_UNITS["hours"]


def reason(shift: float, place: str, channel: str = "") -> str:
    words = f"{'low' if shift < 0 else 'high'} {place}"
    return f"{words}, in channel {channel}" if channel else words


class Places:
    """Names stretches of some curves' grid: by the clock where it has one, or else in its units."""

    def __init__(self, curves: CurveSet, axis: Axis) -> None:
        self._axis = axis
        self._starts = np.zeros(len(curves.values))  # what to add to the curves' positions
        self._prefix = ""  # as in "at month 3"
        self._unit = ""  # as in "at 700 nm"
        self._name: Callable[[float], str] = cache(self._chosen_naming(curves))

    def between(self, curve: int, low: float, high: float) -> str:
        """From one position to another, in the numbers of the axis."""
        first = self._prefix + self._name(self._starts[curve] + low)
        if low == high:
            return f"at {first}{self._unit}"
        return f"from {first} to {self._name(self._starts[curve] + high)}{self._unit}"

    def _chosen_naming(self, curves: CurveSet) -> Callable[[float], str]:
        axis = self._axis
        kind = axis.labels.dtype.kind
        if axis.headers is not None or kind == "O":
            return self._nearest_label
        if kind == "M":
            return self._date
        if axis.unit in ("hours", "days") and (weeks := _starts(curves, "week")) is not None:
            hours = float(TIME_UNITS[axis.unit] / HOUR)
            self._starts = weeks / hours
            return lambda position: _time_of_week(position * hours, axis.unit == "hours")
        hours = hours_a_unit(axis)
        if hours * np.ptp(axis.points) >= 1:
            if (days := _starts(curves, "day", "period")) is not None:
                self._starts = days % 24 / hours
            to_the_minute = 60 * hours * _spacing(axis) > 0.999
            return lambda position: _time_of_day(position * hours, to_the_minute)
        if kind != "m" and axis.name in COUNTED and axis.unit in ("", f"{axis.name}s"):
            self._prefix = f"{axis.name} "
        elif axis.unit:
            self._unit = f" {axis.unit}"
        return partial(_number, decimals=max(0, 1 - int(np.floor(np.log10(_spacing(axis))))))

    def _nearest_label(self, position: float) -> str:
        axis = self._axis
        labels = axis.labels if axis.headers is None else axis.headers
        return str(labels[np.abs(axis.points - position).argmin()])

    def _date(self, position: float) -> str:
        unit = pd.Timedelta(TIME_UNITS[self._axis.unit]).as_unit("ns")
        date = pd.Timestamp(self._axis.labels[0]) + position * unit
        return label_text(date.round("s" if unit >= pd.Timedelta(minutes=1) else "us"))


def _starts(curves: CurveSet, *periods: str) -> Array | None:
    """For curves that were folded into such periods: the hours from a Monday to each start."""
    if curves.array is None or not any(name in curves.array.coords for name in periods):
        return None
    labels = curves.labels()
    if labels is None or labels.dtype.kind != "M":
        return None
    return np.nan_to_num((labels.astype("M8[s]") - A_MONDAY) / HOUR) % (7 * 24)


def _spacing(axis: Axis) -> float:
    steps = np.diff(axis.points)
    return float(steps.min()) if steps.size else 1e-3


def _time_of_day(hours: float, to_the_minute: bool) -> str:
    return clock_time(round(60 * hours) / 60 if to_the_minute else hours)


def _time_of_week(hours: float, with_time: bool) -> str:
    day = WEEKDAYS[round(3600 * hours) // 86_400 % 7]
    return f"{day} {clock_time(hours)}" if with_time else day


def _number(position: float, decimals: int) -> str:
    """With digits enough to tell neighbouring points apart."""
    return np.format_float_positional(round(position, decimals + 1) + 0.0, trim="-")
