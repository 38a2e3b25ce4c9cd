"""Where a timestamp falls: in which period, and at which point of its grid.

Times are whole microseconds on the wall clock.
"""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fonlinepca._types import Indices
from fonlinepca.curves.axis import TIME_UNITS, Axis, time_unit
from fonlinepca.curves.calendars import ELAPSED, first_of, month_of, to_labels
from fonlinepca.curves.sampling import DAY, HOUR, MINUTE, infer_step, lattice, spelled
from fonlinepca.curves.types import Duration, Instant

MONDAY = 4 * DAY  # 5 January 1970
PERIOD_NAMES = {MINUTE: "minute", HOUR: "hour", DAY: "day", 7 * DAY: "week"}


@dataclass(frozen=True)
class Timing:
    """The settings of :func:`~fonlinepca.fold` that make a clock. None is one left out."""

    period: Duration | None = None
    step: Duration | None = None
    origin: Instant | None = None
    stamps: str | None = None


class Period(NamedTuple):
    """One of the two is 0."""

    length: int
    months: int


@dataclass(frozen=True)
class Clock:
    """A period is ``length`` long, or ``months`` calendar months. A ``step`` of 0 is a month."""

    length: int
    months: int
    origin: int  # the start of period 0
    step: int
    phase: int = 0  # from a period's start to its first grid point
    shift: int = 0  # from a period's start to the first stamp that counts for that point
    calendar: str = ""
    ending: bool = False  # whether a stamp ends the interval that its reading is of

    @classmethod
    def of(
        cls,
        stamps: Indices,
        period: Duration,
        *,
        step: Duration | None = None,
        origin: Instant | None = None,
        calendar: str = "",
        ending: bool = False,
    ) -> "Clock":
        length, months = parse_period(period)
        if months and calendar == ELAPSED:
            raise ValueError(f"Elapsed time has no months; got {period!r}. Give a period in days.")
        start = MONDAY if length and length % (7 * DAY) == 0 and not calendar else 0
        if origin is not None:
            start = parse_origin(origin, calendar)
            if months and first_of(month_of(np.array(start), calendar), calendar) != start:
                raise ValueError(f"Periods of months start on the 1st; got origin={origin!r}.")
        distinct = distinct_stamps(stamps)
        if step is None:
            monthly = months and len(distinct) > 1 and np.diff(distinct).min() >= 28 * DAY
            size = 0 if monthly else infer_step(distinct)
        else:
            size, step_months = parse_period(step, "step")
            if step_months > 1 or (step_months and not months):
                raise ValueError("A step in months must be one month, in a period of months.")
        if size and (length or DAY) % size:
            raise ValueError(
                f"The sampling step, {spelled(size)}, does not divide {spelled(length or DAY)}. "
                "Give a step (--step) or a period (--period) that fits."
            )
        phase, shift = lattice(distinct - start, size) if size else (0, 0)
        clock = cls(
            length=length,
            months=months,
            origin=start,
            step=size,
            phase=phase,
            shift=shift,
            calendar=calendar,
            ending=ending,
        )
        if clock.size < 2:
            raise ValueError(
                f"A period of {period} holds only one reading, and a curve needs more. Choose a "
                "longer period (--period)."
            )
        return clock

    @property
    def size(self) -> int:
        """The points of the grid: enough for the longest period."""
        if not self.step:
            return self.months
        longest = np.diff(self.starts(np.arange(49))).max() if self.months else self.length
        return int(longest // self.step)

    @property
    def name(self) -> str:
        if self.months:
            return {1: "month", 3: "quarter", 12: "year"}.get(self.months, "period")
        return PERIOD_NAMES.get(self.length, "period")

    @property
    def period(self) -> str:
        return f"{self.months}M" if self.months else spelled(self.length)

    @property
    def spacing(self) -> str:
        return spelled(self.step) if self.step else "1M"

    @property
    def axis(self) -> Axis:
        if not self.step:
            return Axis("month", np.arange(1.0, self.months + 1), "months")
        span = np.timedelta64(self.size * self.step, "us")
        unit = "days" if self.step % DAY == 0 else time_unit(span)
        offsets = (self.phase + self.step * np.arange(self.size)).astype("m8[us]")
        return Axis(unit[:-1], offsets / TIME_UNITS[unit], unit)

    @property
    def binned(self) -> bool:
        """Whether readings count from each grid point up to the next, and not for the nearest."""
        return bool(self.step) and self.shift == self.phase

    @property
    def lag(self) -> int:
        """What takes a stamp that ends an interval back into it."""
        return 0 if not self.ending else 1 if self.binned else self.step

    def labels(self, periods: Indices) -> NDArray[Any]:
        return to_labels(self.starts(periods), self.calendar)

    def starts(self, periods: Indices) -> Indices:
        if self.months:
            return first_of(self._month(self.origin) + self.months * periods, self.calendar)
        return self.origin + self.length * periods

    def period_starting(self, starts: Indices) -> Indices:
        if self.months:
            return (self._month(starts) - self._month(self.origin)) // self.months
        return (starts - self.origin) // self.length

    def place(self, stamps: Indices) -> tuple[Indices, Indices]:
        """Each stamp's period, and its point on the grid."""
        if not self.step:
            return np.divmod(
                self._month(stamps - self.ending) - self._month(self.origin), self.months
            )
        cells = (stamps - (self.origin + self.shift + self.lag)) // self.step
        if not self.months:
            return np.divmod(cells, self.size)
        nominal = self.origin + cells * self.step
        periods = self.period_starting(nominal)
        return periods, (nominal - self.starts(periods)) // self.step

    def last_point(self, period: int) -> int:
        if not self.step:
            return self.months - 1
        return int(np.diff(self.starts(np.array([period, period + 1])))[0] // self.step) - 1

    def _month(self, stamps: Indices | int) -> Indices:
        return month_of(np.asarray(stamps), self.calendar)


def distinct_stamps(stamps: Indices) -> Indices:
    if (stamps[1:] > stamps[:-1]).all():
        return stamps
    ordered = np.sort(stamps)
    return ordered[np.append(True, ordered[1:] > ordered[:-1])]


def parse_period(period: Duration, name: str = "period") -> Period:
    advice = f"{name} must be a positive length of time, such as '15min', '1D' or '1W'"
    text = period
    if isinstance(period, str):
        if match := re.fullmatch(r"([1-9]\d*)? ?([MQY])[SE]?", period.strip()):
            return Period(0, months=int(match[1] or 1) * {"M": 1, "Q": 3, "Y": 12}[match[2]])
        text = re.sub(r"^(?=[a-zA-Z])(?!P)", "1", period.strip())
        text = re.sub(r"(?<=\d)[dwHS]$", lambda unit: unit[0].swapcase(), text)
    if isinstance(period, int | float) or re.fullmatch(r"[\d.]+", str(text)):
        raise ValueError(f"{advice}; got {period!r}, which has no unit.")
    try:
        length = int(pd.Timedelta(text) // pd.Timedelta(1, "us"))
    except (ValueError, TypeError, OverflowError):
        length = 0
    if length <= 0:
        raise ValueError(f"{advice}; got {period!r}.")
    return Period(length, months=0)


def parse_origin(origin: Instant, calendar: str = "") -> int:
    parse = pd.Timedelta if calendar == ELAPSED else pd.Timestamp
    try:
        start = pd.NaT if isinstance(origin, int | float) else parse(origin)
    except (ValueError, TypeError):
        start = pd.NaT
    if start is pd.NaT:
        example = "6h" if calendar == ELAPSED else "2024-01-01 06:00"
        raise ValueError(f"origin must be a time, such as '{example}'; got {origin!r}.")
    if calendar == ELAPSED:
        return int(start // pd.Timedelta(1, "us"))
    stamp = np.array(start.tz_localize(None).to_datetime64()).astype("M8[us]").view(np.int64)
    month = month_of(stamp, "")
    return int(stamp - first_of(month, "") + first_of(month, calendar))
