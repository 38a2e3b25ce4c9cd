"""Periods as numbers, their places in the week or the year, and holidays."""

import datetime as dt
from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fonlinepca._types import Indices, Labels, Saved
from fonlinepca.curves.calendars import month_of
from fonlinepca.curves.clock import MONDAY, Clock, parse_period
from fonlinepca.curves.sampling import DAY, HOUR

WEEK = 7 * DAY
MOST_SLOTS = 168
NAMED = {"minute": "1min", "hour": "1h", "day": "1D", "week": "1W", "month": "1M", "year": "1Y"}
WEEKDAYS = np.array(["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"])
YEARS = range(1970, 2100)  # for which a calendar of the `holidays` package is listed


@dataclass(frozen=True, eq=False)
class Calendar:
    """A *slot* is a period's place in the season: a day's weekday, or a month's name."""

    name: str  # of the periods' dimension
    clock: Clock | None  # None where curves go by their order
    holidays: Indices | None = None  # days since 1970

    @classmethod
    def of(cls, name: str, clock: Clock | None, holidays: Labels | None) -> "Calendar":
        calendar = cls(name, clock)
        if holidays is None:
            return calendar
        if clock is None or clock.calendar or not 0 < clock.length <= DAY:
            raise ValueError(
                "holidays needs curves that are labelled with dates, and last a day or less. Make "
                "them with fold or read_curves, or leave holidays out."
            )
        return replace(calendar, holidays=holidays.astype(np.int64))

    @classmethod
    def restored(cls, saved: Saved) -> "Calendar":
        clock = saved["clock"] and Clock(**saved["clock"])
        return cls(saved["name"], clock, saved["holidays"])

    def saved(self) -> Saved:
        clock = self.clock and asdict(self.clock)
        return {"name": self.name, "clock": clock, "holidays": self.holidays}

    @property
    def n_slots(self) -> int:
        """The periods in a week; or in a day, if that makes too many; or in a year."""
        if self.clock is None:
            return 1
        if months := self.clock.months:
            return 1 if 12 % months else 12 // months
        length = self.clock.length
        counts = (season // length for season in (WEEK, DAY) if not season % length)
        return next((count for count in counts if count <= MOST_SLOTS), 1)

    def numbers(self, stamps: Indices) -> Indices:
        """Of the periods that start nearest to these times."""
        assert self.clock is not None
        return self.clock.period_starting(stamps + self.clock.length // 2)

    def slot(self, period: int) -> int:
        """A holiday takes Sunday's."""
        if self.clock is not None and self.is_holiday(period):
            weekday = (self._start(period) - MONDAY) // DAY % 7
            period += (6 - weekday) * DAY // self.clock.length
        return period % self.n_slots

    def is_holiday(self, period: int) -> bool:
        return self.holidays is not None and self._start(period) // DAY in self.holidays

    def slot_labels(self) -> tuple[str, Indices, Labels]:
        """A name for their dimension, the slots in the order of the season, and their labels."""
        assert self.clock is not None
        starts = self.clock.starts(np.arange(self.n_slots))
        if self.clock.months:
            months = month_of(starts, self.clock.calendar) % 12 + 1
            return "month", months.argsort(), np.sort(months)
        since = (starts - (0 if self.clock.calendar else MONDAY)) % (
            self.n_slots * self.clock.length
        )
        if self.clock.length == DAY and not self.clock.calendar:
            return "weekday", since.argsort(), WEEKDAYS
        return "slot", since.argsort(), np.sort(since).astype("m8[us]")

    def _start(self, period: int) -> int:
        assert self.clock is not None
        return self.clock.origin + self.clock.length * period


def clock_of(stamps: Indices, name: str, calendar: str) -> Clock | None:
    """The periods that the first labels show; None if they keep no step."""
    stamps = np.unique(stamps)
    gaps = np.diff(stamps)
    whole_days = not (stamps % DAY).any()
    months = 0
    if name in NAMED:
        length, months = parse_period(NAMED[name])
    elif not gaps.size:
        length = DAY if whole_days else 0
    elif whole_days and gaps.min() >= 28 * DAY and (gaps % WEEK).any():
        length = 0
        months = int(np.gcd.reduce(np.diff(month_of(stamps, calendar))))
    elif not ((gaps + HOUR) % DAY > 2 * HOUR).any() and gaps.min() >= DAY - HOUR:
        length = DAY if ((gaps + HOUR) // DAY % 7).any() else WEEK  # the clocks may change
    else:
        length = 0 if (gaps % gaps.min()).any() else int(gaps.min())
    if not (length or months):
        return None
    return Clock(length, months, origin=int(stamps[0]), step=0, calendar=calendar)


def holiday_dates(holidays: Any) -> Labels | None:
    """Sorted days, from dates or from a calendar of the ``holidays`` package."""
    if holidays is None:
        return None
    if isinstance(holidays, Mapping) and getattr(holidays, "expand", False):
        holidays = deepcopy(holidays)
        for year in YEARS:
            holidays.get(dt.date(year, 1, 1))  # which makes it list that year
    refusal = ValueError(
        "holidays must be a list of dates, or a calendar such as holidays.US(); got "
        f"{holidays!r:.80}."
    )
    if isinstance(holidays, str) or not isinstance(holidays, Iterable):
        raise refusal
    dates = list(getattr(holidays, "values", ()) if hasattr(holidays, "dims") else holidays)
    if not all(isinstance(date, str | dt.date | np.datetime64) for date in dates):
        raise refusal
    try:
        days = np.array([pd.Timestamp(date).date() for date in dates], "M8[D]")
    except (ValueError, TypeError):
        raise refusal from None
    return np.unique(days)
