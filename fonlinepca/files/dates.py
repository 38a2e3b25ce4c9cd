"""Timestamps as people spell them, in one column or several. Offsets leave the wall clock."""

import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fonlinepca._types import Indices
from fonlinepca.files.request import Request, setting

PARTS = {
    "year": r"y|yy|yr|yyyy|years?",
    "month": r"mo|mon|months?",
    "day": r"d|dd|dy|days?|doy|day.?of.?year",
    "hour": r"h|hh|hr|hours?",
    "minute": r"mi|mn|min|minutes?",
    "second": r"s|ss|sec|seconds?",
}
SECONDS = {"day": 86400, "hour": 3600, "minute": 60, "second": 1}
OFFSET = r"(:\d\d(?:\.\d+)?) ?(?:Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)$"
CLOCK = r"(?i)^(\d{1,2})(?:[:.h](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.?m\.?)?$"
DATE = r"^(\d{1,4})([./-]) ?(\d{1,2})[./-] ?(\d{1,4})\.?(?:[ T,_]+(.+))?$"
COMPACT = r"^((?:1[89]|2\d)\d\d)([01]\d)([0-3]\d)(?:[ T_]?(\d\d):?(\d\d)?:?(\d\d)?)?$"
TIME_LIKE = re.compile(r"\d[:/]\d|\d[.-]\d+[.-]\d|\d[ -][A-Za-z]{3}|[A-Za-z]{3}\.? \d")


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
    def of(cls, name: str, text: Any, lines: Indices, request: Request) -> "Column":
        codes, cells = pd.factorize(text)
        written = pd.Series(cells).str.strip()
        if not written.str.contains(r"[^\x00-\x7f]").any():
            return cls(name, written, written, codes, lines, request)
        written = written.str.normalize("NFC").str.replace("\xa0", " ").str.strip()
        return cls(name, written, written.str.normalize("NFKC").str.strip(), codes, lines, request)

    def numbers(self) -> pd.Series:
        return pd.to_numeric(self.cells.str.replace(",", "."), errors="coerce")

    def checked(self, parsed: pd.Series, what: str) -> NDArray[Any]:
        """``parsed`` for each row, or an error for the first cell that it lacks."""
        for row in np.flatnonzero(parsed.isna().to_numpy()[self.codes])[:1]:
            cell = self.cells[self.codes[row]]
            raise self.request.error(
                f"{cell[:40]!r} in column {self.name!r} is not {what}. Correct or remove the row, "
                f"or check {setting('time')}.",
                int(self.lines[row]),
            )
        return parsed.to_numpy()[self.codes]


def timestamps(columns: list[Column]) -> NDArray[Any]:
    """From a stamp, a date and a time of day, or parts from the year down."""
    if len(columns) == 1:
        return dates(columns[0])
    named = {_part(column.name): column for column in columns}
    if None not in named and len(named) == len(columns) and "year" in named:
        return _from_parts(named)
    first, *rest = sorted(columns, key=lambda c: bool(re.match(CLOCK, c.cells[0])))
    if first.numbers().between(1000, 9999).all() and len(columns) > 2:
        return _from_parts(dict(zip(PARTS, [first, *rest], strict=False)))
    stamps = dates(first)
    for column, usual in zip(rest, ("hour", "minute", "second"), strict=False):
        stamps = stamps + _duration(column, _part(column.name) or usual)
    return stamps


def dates(column: Column) -> NDArray[Any]:
    cells, request = column.cells.str.replace(OFFSET, r"\1", regex=True), column.request
    if not cells.equals(column.cells):
        request.note("times as their wall clock shows them, whatever the UTC offset")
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
        return column.checked(_from_serial(column, numbers), "a date")
    parsed = _from_digits(column, cells.str.extract(DATE))
    worded = cells.str.contains(r"[A-Za-z]{3}") & cells.str.contains(r"\d{4}|\d-[A-Za-z]{3}-\d\d")
    with warnings.catch_warnings(action="ignore"):
        others = pd.to_datetime(cells[worded], format="mixed", dayfirst=True, errors="coerce")
    return column.checked(parsed.fillna(others.dt.tz_localize(None)), "a date").astype("M8[us]")


def time_of_day(cells: pd.Series) -> pd.Series:
    """Durations since midnight, or NaT."""
    parts = cells.str.extract(CLOCK)
    hour, minute, second = (pd.to_numeric(parts[at].str.replace(",", ".")) for at in range(3))
    half = parts[3].str.lower()
    hour = hour.where(half.isna(), hour % 12 + 12 * (half == "p"))
    seconds = 3600 * hour + 60 * minute.fillna(0) + second.fillna(0)
    return _seconds(seconds.where((seconds <= 86400) & ~(minute > 59) & ~(second > 60)))


def _from_digits(column: Column, parts: pd.DataFrame) -> pd.Series:
    a, b, c = (pd.to_numeric(parts[at]) for at in (0, 2, 3))
    year, month, day, yearlast = a, b, c, parts[0].str.len() <= 2
    if yearlast.any():
        dayfirst = _day_order(column, parts[yearlast], a[yearlast], b[yearlast])
        year = a.mask(yearlast, c.where(c >= 100, c + np.where(c < 69, 2000, 1900)))
        month, day = b.mask(yearlast, b if dayfirst else a), c.mask(yearlast, a if dayfirst else b)
    return _calendar(year, month, day) + time_of_day(parts[4].fillna("0"))


def _day_order(column: Column, parts: pd.DataFrame, a: pd.Series, b: pd.Series) -> bool:
    request, dayfirst = column.request, column.request.dayfirst
    if dayfirst is None:
        year_unclear = ((parts[3].str.len() < 4) & (parts[1] == "-")).any()
        shown = (a > 12).any() or (b > 12).any() or (a == b).all() or (parts[1] == ".").all()
        if year_unclear or not shown:
            example = column.cells[(a != b).idxmax()]
            raise request.error(
                f"the dates in column {column.name!r} are ambiguous: in {example!r} the day or the "
                "month may come first. Set dayfirst (--dayfirst or --monthfirst)."
            )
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
    }
    for name, (low, high, scale, epoch) in kinds.items():
        if low <= numbers.median() <= high:
            column.request.note(f"{column.name!r} as {name}")
            seconds = numbers.where(numbers.between(low, high)) * scale
            return np.datetime64(epoch, "us") + _seconds(seconds.round() if scale > 1 else seconds)
    return pd.Series(pd.NaT, numbers.index)


def _from_parts(named: dict[Any, Column]) -> NDArray[Any]:
    def whole(part: str, most: int) -> pd.Series:
        numbers = named[part].numbers()
        valid = numbers.where(numbers.between(1, most) & (numbers % 1 == 0))
        return pd.Series(named[part].checked(valid, f"a {part}"))

    year = whole("year", 9999)
    month = whole("month", 12) if "month" in named else 0 * year + 1
    day = whole("day", 31 if "month" in named else 366) if "day" in named else 0 * year + 1
    stamps = _calendar(year, month, day if "month" in named else 0 * day + 1)
    for row in np.flatnonzero(stamps.isna())[:1]:
        date = f"{year[row]:.0f}-{month[row]:.0f}-{day[row]:.0f}"
        line = int(named["year"].lines[row])
        raise named["year"].request.error(f"there is no date {date}. Correct the row.", line)
    total = (stamps if "month" in named else stamps + _seconds(86400 * (day - 1))).to_numpy()
    for part in named.keys() & {"hour", "minute", "second"}:
        total = total + _duration(named[part], part)
    return total


def _duration(column: Column, part: str) -> NDArray[Any]:
    """A time of day, or a count of hours, minutes or seconds."""
    numbers, unit = column.numbers(), SECONDS.get(part, 3600)
    dotted = column.cells.str.fullmatch(r"\d\d?\.[0-5]\d").all()  # 18.30
    if numbers.isna().any() or (dotted and part == "hour"):
        return column.checked(time_of_day(column.cells), "a time of day")
    if part == "hour" and numbers.max() >= 100:  # 1830
        numbers = (numbers // 100 + numbers % 100 / 60).where(numbers % 100 < 60)
    elif part == "hour" and 0 < numbers.max() < 1 and _part(column.name) is None:
        column.request.note(f"{column.name!r} as fractions of a day")
        numbers = (numbers * 86400).round() / 3600
    valid = numbers.where(numbers.between(0, 24 if part == "hour" else 60))
    return column.checked(_seconds(valid * unit), f"a count of {part}s")


def _calendar(year: pd.Series, month: pd.Series, day: pd.Series) -> pd.Series:
    valid = (month.between(1, 12) & year.notna()).to_numpy()
    months = (12 * (year - 1970) + month - 1).where(valid, 0).to_numpy(np.int64).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1).where(valid, 0).to_numpy(np.int64)
    return pd.Series(days.astype("M8[us]")).where(valid & (days.astype("M8[M]") == months))


def _seconds(seconds: pd.Series) -> pd.Series:
    micro = (seconds * 1e6).round()
    return pd.Series(micro.fillna(0).to_numpy(np.int64).astype("m8[us]")).where(micro.notna())


def _part(name: str) -> str | None:
    return next((part for part, words in PARTS.items() if re.fullmatch(words, name, re.I)), None)
