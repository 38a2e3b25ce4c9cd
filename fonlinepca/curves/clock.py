"""Where a timestamp falls: in which period, and at which point of its grid.

Times are whole microseconds on the wall clock.
"""

import re
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fonlinepca._types import Array, Indices, Mask
from fonlinepca.curves.axis import TIME_UNITS, Axis, time_unit
from fonlinepca.curves.calendars import (
    ELAPSED,
    calendar_of,
    first_of,
    month_of,
    to_labels,
    to_stamps,
)
from fonlinepca.curves.sampling import DAY, HOUR, MINUTE, has_pace, infer_step, lattice, spelled
from fonlinepca.curves.types import Duration, Instant, WindowLike
from fonlinepca.curves.window import Window

MONDAY = 4 * DAY  # 5 January 1970
KINDS = ("counter", "state", "amount")
PERIOD_NAMES = {MINUTE: "minute", HOUR: "hour", DAY: "day", 7 * DAY: "week"}


@dataclass(frozen=True)
class Timing:
    """The settings of :func:`~fonlinepca.fold` that make a clock. None is one left out."""

    period: Duration | None = None
    step: Duration | None = None
    origin: Instant | None = None
    stamps: str | None = None
    kind: str | None = None


class Period(NamedTuple):
    """One of the two is 0."""

    length: int
    months: int


@dataclass(frozen=True)
class Clock:
    """A period is ``length`` long, or ``months`` calendar months. A ``step`` of 0 is a month.

    A ``window`` keeps the grid points from its first to its last, counted from a period's first.
    If it runs into the next period, the count goes on, and the curve is of the period it starts in.
    """

    length: int
    months: int
    origin: int  # the start of period 0
    step: int
    phase: int = 0  # from a period's start to its first grid point
    shift: int = 0  # from a period's start to the first stamp that counts for that point
    calendar: str = ""
    ending: bool = False  # whether a stamp ends the interval that its reading is of
    window: tuple[int, int] | None = None
    kind: str | None = None  # what a reading means: one of KINDS, or None for a plain sample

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
        window: WindowLike | None = None,
        kind: str | None = None,
    ) -> "Clock":
        refuse_unknown_kind(kind)
        length, months = parse_period(period)
        if months and calendar == ELAPSED:
            raise ValueError(f"Elapsed time has no months; got {period!r}. Give a period in days.")
        start = MONDAY if length and length % (7 * DAY) == 0 and not calendar else 0
        if origin is not None:
            start = parse_origin(origin, calendar)
            if months and first_of(month_of(np.array(start), calendar), calendar) != start:
                raise ValueError(f"Periods of months start on the 1st; got origin={origin!r}.")
        periods = cls(
            length, months, origin=start, step=0, calendar=calendar, ending=ending, kind=kind
        )
        distinct = distinct_stamps(stamps)
        if window is None:
            return periods._with_grid(distinct, step)
        asked = Window.of(window)
        clock = periods._with_grid(periods._showing_grid(distinct, asked), step)
        clock = clock.with_window(asked)
        if not clock.holds and not clock.covers(distinct).any():
            raise asked.error("holds none of the readings. Move it, or check tz (--tz).")
        return clock

    def _with_grid(self, distinct: Indices, step: Duration | None) -> "Clock":
        """These periods, with the grid that the stamps show."""
        length = self.length
        months = self.months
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
        phase, shift = self._lattice(distinct, size, given=step is not None)
        clock = replace(self, step=size, phase=phase, shift=shift)
        if clock.size < 2:
            raise ValueError(
                f"A period of {self.period} holds only one reading, and a curve needs more. Choose "
                "a longer period (--period)."
            )
        return clock

    def _lattice(self, distinct: Indices, step: int, given: bool) -> tuple[int, int]:
        """The phase and the shift. Only readings that come once a step can move a kind's steps."""
        if not step or self.kind == "state" or (self.kind == "counter" and given):
            return 0, 0
        if self.kind == "amount" and given and not has_pace(distinct, step):
            return 0, 0
        phase, shift = lattice(distinct - self.origin, step)
        return phase, phase if self.holds else shift

    def _showing_grid(self, distinct: Indices, window: Window) -> Indices:
        """The stamps within the window, as a logger may keep another pace outside it.

        All of them, if no window has two, or if the window's units depend on the step.
        """
        if self.months or (window.kind == "number" and self.length >= 2 * DAY):
            return distinct
        start, end = replace(self, step=1)._offsets(window)
        periods, since = np.divmod(distinct - self.origin - start, self.length)
        inside = since <= end - start
        return distinct[inside] if (np.diff(periods[inside]) == 0).any() else distinct

    def with_window(self, window: Window) -> "Clock":
        """With the grid points that lie in this window, in place of any earlier one."""
        start, end = self._offsets(window)
        step = self.step or 1
        first = -((self.phase - start) // step)
        last = min((end - self.phase) // step, first + self.period_size - 1)
        if last <= first:
            raise window.too_narrow(last - first + 1, f"the grid, whose step is {self.spacing}")
        whole = (first, last) == (0, self.period_size - 1)
        return replace(self, window=None if whole else (first, last))

    def _offsets(self, window: Window) -> tuple[int, int]:
        """Of the window's ends from a period's start; in months if the step is a month."""
        span = self.period_size * (self.step or 1)
        ends = np.array([window.start, window.end], float)
        if window.kind == "number":
            ends = ends * self._unit_length if self.step else ends - 1
        elif window.kind == "time of day" and self.length == DAY:
            ends = _from_origin(ends, self.origin, DAY)
        elif window.kind == "time of week" and self.length == 7 * DAY and not self.calendar:
            ends = _from_origin(ends, self.origin - MONDAY, 7 * DAY)
        elif window.kind != "duration" or not self.step:
            raise window.error(f"does not mark one part of a period of {self.period}. {self._hint}")
        start, end = ends.round()
        if not (0 <= start < span and 0 <= end <= start + span):
            raise window.error(f"does not fit in a period of {self.period}. {self._hint}")
        return int(start), int(end if end >= start else end + span)

    @property
    def _hint(self) -> str:
        """How a window on these periods is given."""
        if not self.step:
            return f"Give months from 1 to {self.months}."
        named = {DAY: "times such as 08:00-18:00, or ", 7 * DAY: "'Mon 08:00-Fri 18:00', or "}
        times = "" if self.calendar else named.get(self.length, "")
        span = self.period_size * self.step
        return f"Give {times}lengths of time since its start, from 0s to {spelled(span)}."

    @property
    def period_size(self) -> int:
        """The points of a whole period: enough for the longest."""
        if not self.step:
            return self.months
        longest = np.diff(self.starts(np.arange(49))).max() if self.months else self.length
        return int(longest // self.step)

    @property
    def kept(self) -> range:
        """The points that a curve has, counted from its period's first."""
        first, last = self.window or (0, self.period_size - 1)
        return range(first, last + 1)

    @property
    def size(self) -> int:
        """The points of the grid."""
        return len(self.kept)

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
        points = np.array(self.kept)
        if not self.step:
            return Axis("month", points + 1.0, "months")
        offsets = self.phase + self.step * points
        runs_over = points[-1] >= self.period_size  # then hour 30 is no time of day
        long_name = f"time since the start of the {self.name}" if runs_over else ""
        return Axis(self._unit[:-1], offsets / self._unit_length, self._unit, long_name)

    @property
    def _unit(self) -> str:
        span = np.timedelta64(self.period_size * self.step, "us")
        return "days" if self.step % DAY == 0 else time_unit(span)

    @property
    def _unit_length(self) -> int:
        return int(TIME_UNITS[self._unit] // np.timedelta64(1, "us"))

    @property
    def binned(self) -> bool:
        """Whether readings count from each grid point up to the next, and not for the nearest."""
        return bool(self.step) and self.shift == self.phase

    @property
    def holds(self) -> bool:
        """Whether a step's value depends on the readings before and after it."""
        return self.kind in ("counter", "state")

    @property
    def lag(self) -> int:
        """What takes a stamp that ends an interval back into it. A total is of an instant."""
        if not self.ending or self.kind == "counter":
            return 0
        return 1 if self.binned or not self.step else self.step

    def edges(self, first: int, last: int) -> Indices:
        """The starts of the steps from one stamp's to the other's, and the end of the last."""
        ends = np.array([first, last]) - self.lag
        if not self.step:
            low, high = self._month(ends)
            return first_of(np.arange(low, high + 2), self.calendar)
        low, high = (ends - self.origin - self.phase) // self.step
        return self.origin + self.phase + self.step * np.arange(low, high + 2)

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
        """Each stamp's period, and its point on the grid.

        A stamp outside the window is of the period whose window ended last, beyond its last point.
        """
        periods, points = self._place_in_period(stamps)
        if self.window is None:
            return periods, points
        earlier, points = np.divmod(points - self.kept.start, self.period_size)
        return periods + earlier, points

    def covers(self, stamps: Indices) -> Mask:
        """Which stamps count for a point of the window."""
        if self.window is None:
            return np.ones(len(stamps), bool)
        return self.place(stamps)[1] < self.size

    def _place_in_period(self, stamps: Indices) -> tuple[Indices, Indices]:
        if not self.step:
            return np.divmod(self._month(stamps - self.lag) - self._month(self.origin), self.months)
        cells = (stamps - (self.origin + self.shift + self.lag)) // self.step
        if not self.months:
            periods = cells // self.period_size  # np.divmod takes several times as long
            cells -= periods * self.period_size
            return periods, cells
        nominal = self.origin + cells * self.step
        periods = self.period_starting(nominal)
        return periods, (nominal - self.starts(periods)) // self.step

    def last_point(self, period: int) -> int:
        """Of this period's curve. A short month may end before the grid does."""
        if not self.step:
            return self.size - 1
        later, last = divmod(self.kept[-1], self.period_size)
        [length] = np.diff(self.starts(np.array([period, period + 1]) + later))
        lacking = max(0, last + 1 - int(length // self.step))
        return self.size - 1 - lacking

    def _month(self, stamps: Indices | int) -> Indices:
        return month_of(np.asarray(stamps), self.calendar)


def refuse_unknown_kind(kind: str | None) -> None:
    if kind is not None and kind not in KINDS:
        raise ValueError(
            f"kind (--kind) must be 'counter', 'state' or 'amount', or left out; got {kind!r}."
        )


def _from_origin(ends: Array, origin: int, cycle: int) -> Array:
    """Times of the day or of the week, as times since a period's start."""
    length = ends[1] - ends[0]
    start = (ends[0] - origin % cycle) % cycle
    return np.array([start, start + (length if length >= 0 else length + cycle)])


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
    own = calendar_of(np.array([origin], object))
    if own and own == calendar:
        return int(to_stamps(np.array([origin]))[0])
    if own:
        raise ValueError(
            f"origin is in the calendar {own!r}, and the readings are not. Give it in theirs, or "
            "as text such as '2024-01-01 06:00'."
        )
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
