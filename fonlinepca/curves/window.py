"""A window: the part of each period, or of each curve's grid, that is kept. Ends are included."""

import datetime as dt
import re
from dataclasses import dataclass, field
from numbers import Real
from typing import Literal

import numpy as np
import pandas as pd

from fonlinepca.curves.headers import time_of_day
from fonlinepca.curves.sampling import DAY
from fonlinepca.curves.types import WindowLike

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
SEPARATOR = re.compile(r"\.\.|,| to |[-\u2013]")
MICROSECOND = pd.Timedelta(1, "us")

Kind = Literal["number", "duration", "time of day", "time of week", "date"]


@dataclass(frozen=True)
class End:
    """Times are microseconds: since midnight, since Monday's, or since 1970."""

    kind: Kind
    value: float


@dataclass(frozen=True)
class Window:
    kind: Kind
    start: float
    end: float
    text: str = field(compare=False)  # for messages

    @classmethod
    def of(cls, given: WindowLike) -> "Window":
        """From a pair of ends, or from text that joins them, such as ``"08:00-18:00"``."""
        for pair in _pairs(given):
            start = _parsed(pair[0], last=False)
            end = _parsed(pair[1], last=True)
            if start is not None and end is not None and start.kind == end.kind:
                text = given if isinstance(given, str) else f"{pair[0]} to {pair[1]}"
                return cls(start.kind, start.value, end.value, text)
        raise ValueError(
            "window (--window) must be a start and an end of one kind: times of day (08:00-18:00), "
            "days of the week ('Mon 08:00-Fri 18:00'), lengths of time (10min-50min), dates, or "
            f"numbers on the grid (400-700); got {given!r}."
        )

    def error(self, text: str) -> ValueError:
        return ValueError(f"The window (--window) {self.text} {text}")

    def too_narrow(self, count: int, grid: str) -> ValueError:
        return self.error(
            f"holds {'only one' if count else 'no'} point of {grid}, and a curve needs two. Move "
            "it, or widen it."
        )


def _pairs(given: WindowLike) -> list[tuple[object, ...]]:
    """A hyphen may be a minus or part of a date, so text is split in every possible way."""
    if isinstance(given, str):
        return [(given[: at.start()], given[at.end() :]) for at in SEPARATOR.finditer(given)]
    ends = tuple(given) if isinstance(given, tuple | list | np.ndarray | pd.Index) else ()
    return [ends] if len(ends) == 2 else []


def _parsed(end: object, last: bool) -> End | None:
    if isinstance(end, dt.time):
        return _from_text(end.isoformat(), last)
    if isinstance(end, str):
        return _from_text(end.strip(), last)
    if pd.isna(end) is True or isinstance(end, bool):
        return None
    if isinstance(end, dt.timedelta | np.timedelta64):
        return End("duration", pd.Timedelta(end) // MICROSECOND)
    if isinstance(end, dt.date | np.datetime64):
        since = pd.Timestamp(end).tz_localize(None) - pd.Timestamp(0)
        return End("date", since // MICROSECOND)
    return End("number", float(end)) if isinstance(end, Real) else None


def _from_text(text: str, last: bool) -> End | None:
    try:
        if re.fullmatch(r"(?i)[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf)", text):
            return End("number", float(text))
        if re.fullmatch(r"\d{4}-\d\d-\d\d([ T][\d:.]+)?", text):
            return _parsed(pd.Timestamp(text), last)
        if (time := _since_midnight(text)) is not None:
            return End("time of day", time)
        if re.fullmatch(r"([\d.]+ ?[a-zA-Z]+ ?)+", text):
            return _parsed(pd.Timedelta(text.replace("d", "D") if text[-1] == "d" else text), last)
    except (ValueError, OverflowError):
        return None
    return _time_of_week(text, last)


def _time_of_week(text: str, last: bool) -> End | None:
    """A day without a time is included whole."""
    name, _, time = text.lower().partition(" ")
    days = [at for at, day in enumerate(WEEKDAYS) if len(name) > 2 and day.startswith(name)]
    whole_day = DAY - 1 if last else 0
    offset = _since_midnight(time.strip()) if time else whole_day
    return End("time of week", days[0] * DAY + offset) if days and offset is not None else None


def _since_midnight(text: str) -> int | None:
    time = time_of_day(pd.Series([text]))[0]
    if pd.isna(time) or text.isdecimal() or SEPARATOR.search(text):
        return None
    return int(time // MICROSECOND)
