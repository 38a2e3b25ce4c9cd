"""Timestamps as people spell them, in one column or several. Offsets leave the wall clock."""

import re
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fonlinepca._types import Indices
from fonlinepca.curves.clock import parse_period
from fonlinepca.curves.headers import CLOCK, SPAN, from_seconds, time_of_day
from fonlinepca.curves.readings import in_zone
from fonlinepca.curves.sampling import DAY
from fonlinepca.files.request import AmbiguousError, Request, setting
from fonlinepca.files.zones import without_zones

PARTS = {
    "year": r"y|yy|yr|yyyy|years?",
    "month": r"mo|mm|mon|months?",
    "day": r"d|dd|dy|days?|doy|day.?of.?year",
    "hour": r"h|hh|hr|hours?",
    "minute": r"mi|mn|min|minutes?",
    "second": r"s|ss|sec|seconds?",
}
SECONDS = {"day": 86400, "hour": 3600, "minute": 60, "second": 1}
INTERVAL = r"^(.*\d.*?)(?: +(?:-|" "\u2013" r"|to) +\d.*:.*|/\d{4}-\d\d-\d\d.*)$"
NO_YEAR = r"^(\d\d?([./-])\d\d?)\.?( +\d\d?:\d\d.*)$"
PERIOD = re.compile(r"(?i).*(period|interval|slot|block|quarter|half.?hour).*|sp|ptu|isp")
MOST_CAUSES = 10_000  # that one error tells of
NOMINAL = 2001  # the year of dates that have none
PERIODS_A_DAY = (24, 48, 96, 144, 288, 1440)
DATE = r"^(\d{1,4})([./-]) ?(\d{1,2})[./-] ?(\d{1,4})\.?(?:[ T,_]+(.+))?$"
COMPACT = r"^((?:1[89]|2\d)\d\d)([01]\d)([0-3]\d)(?:[ T_:]?(\d\d):?(\d\d)?:?(\d\d)?)?$"
TIME_LIKE = re.compile(r"\d[:/]\d|\d[.-]\d+[.-]\d|\d[ -][A-Za-z]{3}|[A-Za-z]{3}\.? \d")


class BadCellsError(ValueError):
    """Its message is of the first bad cell. ``causes`` has those of all, by their lines."""

    def __init__(self, message: str, causes: dict[int, str] | None = None) -> None:
        super().__init__(message)
        self.causes = causes or {}


@dataclass(frozen=True)
class Column:
    """A column's distinct cells, and which of them each row has."""

    name: str
    written: pd.Series
    cells: pd.Series  # the same, with wide digits and odd spaces made plain
    codes: Indices
    lines: Indices
    request: Request

    @classmethod
    def of(cls, name: str, text: pd.Series, lines: Indices, request: Request) -> "Column":
        codes, cells = pd.factorize(text)
        written = pd.Series(
            np.asarray(cells, dtype=object) if cells.dtype == "category" else cells
        ).str.strip()
        if not written.str.contains(r"[^\x00-\x7f]").any():
            return cls(
                name, written=written, cells=written, codes=codes, lines=lines, request=request
            )
        written = written.str.normalize("NFC").str.replace("\xa0", " ").str.strip()
        plain = written.str.normalize("NFKC").str.strip()
        return cls(name, written=written, cells=plain, codes=codes, lines=lines, request=request)

    def numbers(self) -> pd.Series:
        return pd.to_numeric(self.cells.str.replace(",", "."), errors="coerce")

    def checked(self, parsed: pd.Series, what: str) -> NDArray[Any]:
        """``parsed`` for each row, or an error for the first cell that it lacks."""
        rows = np.flatnonzero(parsed.isna().to_numpy()[self.codes])[:MOST_CAUSES]
        if rows.size:
            remedy = f"Correct or remove the row, or check {setting('time')}."
            cells = self.cells.to_numpy()[self.codes[rows]]
            causes = [
                f"{cell[:40]!r} in column {self.name!r} is not {what}. {remedy}" for cell in cells
            ]
            lines = self.lines[rows].tolist()
            first = self.request.error(causes[0], lines[0])
            raise BadCellsError(str(first), dict(zip(lines, causes, strict=True)))
        return parsed.to_numpy()[self.codes]


def timestamps(columns: list[Column], in_utc: bool = False) -> NDArray[Any]:
    """From a stamp, a date and a time of day, or parts from the year down; or elapsed time.

    Where the request has a zone, they are on its wall clock, unless ``in_utc``.
    """
    request = columns[0].request
    if request.time_unit is not None:
        if len(columns) > 1 or request.tz is not None:
            raise request.error(f"{setting('time_unit')} takes one column of time, and no tz.")
        return columns[0].checked(elapsed(columns[0].numbers(), request), "a number")
    offsets = np.timedelta64(0, "us")
    plain = []
    for column in columns:
        cells, own = without_zones(_starts(column), request)
        plain.append(replace(column, cells=cells))
        offsets = offsets if own is None else offsets + own[column.codes]
    stamps = _combined(plain)
    if request.tz is None:
        return stamps
    return stamps - offsets if in_utc else in_zone(stamps - offsets, request.tz, request.ending)


def elapsed(numbers: pd.Series, request: Request) -> pd.Series:
    name = "D" if request.time_unit == "d" else request.time_unit
    try:
        unit = pd.Timedelta(1, name).total_seconds()
    except ValueError:
        unit = 0.0
    if not unit:
        raise request.error(
            f"{setting('time_unit')} must be one of us, ms, s, min, h and D; got "
            f"{request.time_unit!r}."
        )
    return from_seconds(unit * numbers.where(numbers.abs() * unit < 1e12))


def parts_named(names: list[str]) -> list[str | None]:
    """Which part of a date each name is, if any. ``mm`` is the minute if it follows the hour."""
    parts = [_part(name) for name in names]
    return [
        "minute" if name.lower() == "mm" and "hour" in parts[:at] else part
        for at, (name, part) in enumerate(zip(names, parts, strict=True))
    ]


def _starts(column: Column) -> pd.Series:
    """The cells, with each interval's start in its place."""
    cells = column.cells
    for pattern in (SPAN, INTERVAL):
        if re.match(pattern, cells[0]) and (pattern == SPAN or ":" in cells[0]):
            column.request.note(f"{column.name!r} holds intervals, which go by their start")
            column.request.stamps_shown = "start"
            return cells.str.replace(pattern, r"\1", regex=True)
    return cells


def _combined(columns: list[Column]) -> NDArray[Any]:
    if len(columns) == 1:
        return dates(columns[0])
    named = dict(zip(parts_named([column.name for column in columns]), columns, strict=True))
    whole = "year" in named or ({"month", "day"} <= named.keys())
    if None not in named and len(named) == len(columns) and whole:
        return _from_parts(named)
    first, *rest = sorted(columns, key=lambda c: bool(re.match(CLOCK, c.cells[0])))
    if first.numbers().between(1000, 9999).all() and len(columns) > 2:
        return _from_parts(dict(zip(PARTS, [first, *rest], strict=False)))
    stamps = dates(first)
    if len(rest) == 1 and (within := _from_period_numbers(rest[0], stamps)) is not None:
        return stamps + within
    for column, usual in zip(rest, ("hour", "minute", "second"), strict=False):
        stamps = stamps + _duration(column, _part(column.name) or usual)
    return stamps


def _from_period_numbers(column: Column, days: NDArray[Any]) -> NDArray[Any] | None:
    """The time of day at which each period starts; None if the column does not number periods."""
    numbers = column.numbers()
    request = column.request
    if (
        not (numbers % 1 == 0).all()
        or numbers.min() < 0
        or _part(column.name) in ("minute", "second")
    ):
        return None
    first = min(numbers.min(), 1)
    most = numbers.max()
    counted = 24 < most < 100 and numbers.nunique() > most / 2  # unlike 0, 30, 100, 130
    no_clock = (numbers % 100 >= 60).any() and most <= 1440  # no time of day ends in 75
    if not (PERIOD.fullmatch(column.name) or counted or no_clock):
        return None
    fitting = [
        count for count in PERIODS_A_DAY if 0.9 * count <= most + 1 - first <= count * 25 / 24
    ]
    count = DAY // max(parse_period(request.step, "step")[0], 1) if request.step else 0
    count = fitting[0] if fitting and (not count or fitting[0] > count) else count
    if not count or most + 1 - first > count * 25 / 24:
        raise request.error(
            f"{column.name!r} numbers the periods of a day, but does not show how long they are. "
            f"Set {setting('step')}, such as 30min."
        )
    request.note(f"{column.name!r} numbers {count} periods a day, from {first:g}")
    request.stamps_shown = "start"
    periods = (numbers - first).to_numpy(np.int64)[column.codes]
    after_two = periods >= count // 12  # when the clocks went back, on a day with too many
    long = np.isin(days, days[periods >= count]) & after_two
    return ((periods - long * (count // 24)) * (DAY // count)).astype("m8[us]")


def _note_hours_to_24(request: Request, since_midnight: pd.Series) -> None:
    if since_midnight.max() == pd.Timedelta(1, "D") and since_midnight.min() > pd.Timedelta(0):
        request.stamps_shown = request.stamps_shown or "end"


def dates(column: Column) -> NDArray[Any]:
    request = column.request
    cells = without_zones(column.cells, replace(request, tz=None))[0]
    if re.match(NO_YEAR, cells[0]):
        year = _nominal_year(request, cells.str.match(r"0?2\D29|29\D0?2").any())
        cells = cells.str.replace(NO_YEAR, rf"\g<1>\g<2>{year}\g<3>", regex=True)
    if cells.str.match(r"\d{4}-\d\d").all():
        parsed = pd.to_datetime(cells, format="ISO8601", errors="coerce")
        if not parsed.isna().any():
            return parsed.to_numpy("M8[us]")[column.codes]
    if cells.str.match(COMPACT).mean() > 0.5:
        parts = cells.str.extract(COMPACT).fillna("00")
        cells = (
            parts[0].str.cat(parts[[1, 2]], sep="-")
            + " "
            + parts[3].str.cat(parts[[4, 5]], sep=":")
        )
    elif (numbers := column.numbers()).notna().mean() > 0.5:
        return column.checked(
            _from_serial(column, numbers), f"a date; for elapsed time, set {setting('time_unit')}"
        )
    parsed = _from_digits(column, cells.str.extract(DATE))
    worded = cells.str.contains(r"[A-Za-z]{3}") & cells.str.contains(r"\d{4}|\d-[A-Za-z]{3}-\d\d")
    with warnings.catch_warnings(action="ignore"):
        others = pd.to_datetime(cells[worded], format="mixed", dayfirst=True, errors="coerce")
    return column.checked(parsed.fillna(others.dt.tz_localize(None)), "a date").astype("M8[us]")


def _from_digits(column: Column, parts: pd.DataFrame) -> pd.Series:
    a, b, c = (pd.to_numeric(parts[at]) for at in (0, 2, 3))
    year = a
    month = b
    day = c
    yearlast = parts[0].str.len() <= 2
    if yearlast.any():
        dayfirst = _day_order(column, parts[yearlast], a[yearlast], b[yearlast])
        year = a.mask(yearlast, c.where(c >= 100, c + np.where(c < 69, 2000, 1900)))
        month = b.mask(yearlast, b if dayfirst else a)
        day = c.mask(yearlast, a if dayfirst else b)
    times = time_of_day(parts[4].fillna("0"))
    _note_hours_to_24(column.request, times)
    return _calendar(year, month, day) + times


def _day_order(column: Column, parts: pd.DataFrame, a: pd.Series, b: pd.Series) -> bool:
    request = column.request
    dayfirst = column.request.dayfirst
    if dayfirst is None:
        year_unclear = ((parts[3].str.len() < 4) & (parts[1] == "-")).any()
        shown = (a > 12).any() or (b > 12).any() or (a == b).all() or (parts[1] == ".").all()
        if year_unclear or not shown:
            example = column.cells[(a != b).idxmax()]
            error = request.error(
                f"the dates in column {column.name!r} are ambiguous: in {example!r} the day or the "
                "month may come first. Set dayfirst (--dayfirst or --monthfirst)."
            )
            raise AmbiguousError(*error.args)
        dayfirst = bool((a > 12).sum() >= (b > 12).sum())
    if (a != b).any():
        request.dayfirst = dayfirst
    request.note(f"dates with the {'day' if dayfirst else 'month'} first")
    return dayfirst


def _from_serial(column: Column, numbers: pd.Series) -> pd.Series:
    kinds = {
        "spreadsheet serial days": (1e4, 8e4, 86400, "1899-12-30"),
        "seconds since 1970, in UTC": (1e8, 5e9, 1, "1970-01-01"),
        "milliseconds since 1970, in UTC": (1e11, 5e12, 1e-3, "1970-01-01"),
        "microseconds since 1970, in UTC": (1e14, 5e15, 1e-6, "1970-01-01"),
        "nanoseconds since 1970, in UTC": (1e17, 5e18, 1e-9, "1970-01-01"),
    }
    for name, (low, high, scale, epoch) in kinds.items():
        if low <= numbers.median() <= high:
            column.request.note(f"{column.name!r} as {name}")
            seconds = numbers.where(numbers.between(low, high)) * scale
            seconds = seconds.round() if scale > 1 else seconds
            return np.datetime64(epoch, "us") + from_seconds(seconds)
    return pd.Series(pd.NaT, numbers.index)


def _from_parts(named: dict[Any, Column]) -> NDArray[Any]:
    def whole(part: str, most: int, least: int = 1) -> pd.Series:
        numbers = named[part].numbers()
        valid = numbers.where(numbers.between(least, most) & (numbers % 1 == 0))
        return pd.Series(named[part].checked(valid, f"a {part}"))

    some = next(iter(named.values()))
    ones = pd.Series(np.ones(len(some.codes)))
    month = whole("month", 12) if "month" in named else ones
    day = whole("day", 31 if "month" in named else 366) if "day" in named else ones
    if "year" in named:
        year = whole("year", 9999, 0)
        year = year.where(year >= 100, year + np.where(year < 69, 2000, 1900))
    else:
        new_years = (month.diff() == -11).cumsum() * (month[0] > 1)
        year = _nominal_year(some.request, ((month == 2) & (day == 29)).any()) + new_years
    stamps = _calendar(year, month, day if "month" in named else 0 * day + 1)
    for row in np.flatnonzero(stamps.isna())[:1]:
        date = f"{year[row]:.0f}-{month[row]:.0f}-{day[row]:.0f}"
        line = int(some.lines[row])
        raise some.request.error(f"there is no date {date}. Correct the row.", line)
    total = (stamps if "month" in named else stamps + from_seconds(86400 * (day - 1))).to_numpy()
    for part in named.keys() & {"hour", "minute", "second"}:
        if part == "minute" and (named[part].numbers() == 60).all():
            continue  # in weather files, hour 1 and minute 60 are 01:00
        total = total + _duration(named[part], part)
    return total


def _duration(column: Column, part: str) -> NDArray[Any]:
    """A time of day, or a count of hours, minutes or seconds."""
    numbers = column.numbers()
    unit = SECONDS.get(part, 3600)
    dotted = column.cells.str.fullmatch(r"\d\d?\.[0-5]\d").all()  # 18.30
    if numbers.isna().any() or (dotted and part == "hour"):
        times = time_of_day(column.cells)
        _note_hours_to_24(column.request, times)
        return column.checked(times, "a time of day")
    if part == "hour" and numbers.max() >= 100:  # 1830
        numbers = (numbers // 100 + numbers % 100 / 60).where(numbers % 100 < 60)
    elif part == "hour" and 0 < numbers.max() < 1 and _part(column.name) is None:
        column.request.note(f"{column.name!r} as fractions of a day")
        numbers = (numbers * 86400).round() / 3600
    valid = numbers.where(numbers.between(0, 24 if part == "hour" else 60))
    _note_hours_to_24(column.request, from_seconds(valid * unit))
    return column.checked(from_seconds(valid * unit), f"a count of {part}s")


def _nominal_year(request: Request, leaps: bool) -> int:
    year = NOMINAL - int(leaps)
    request.note(f"the dates have no year, so they are put in {year}")
    return year


def _calendar(year: pd.Series, month: pd.Series, day: pd.Series) -> pd.Series:
    valid = (month.between(1, 12) & year.notna()).to_numpy()
    months = (12 * (year - 1970) + month - 1).where(valid, 0).to_numpy(np.int64).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1).where(valid, 0).to_numpy(np.int64)
    return pd.Series(days.astype("M8[us]")).where(valid & (days.astype("M8[M]") == months))


def _part(name: str) -> str | None:
    return next(
        (part for part, words in PARTS.items() if re.fullmatch(words, name.lstrip("# "), re.I)),
        None,
    )
