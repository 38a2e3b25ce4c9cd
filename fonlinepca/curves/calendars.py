"""Stamps as microseconds since 1970 in their own calendar, and back.

The calendar is "" for NumPy's, ``ELAPSED`` for durations, or the name of one of cftime's.
"""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fonlinepca._types import Indices
from fonlinepca.curves.sampling import DAY

ELAPSED = "elapsed"
_COMMON = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
_LEAP = [31, 29, *_COMMON[2:]]
# The days of each month from January 1970, until they repeat.
MONTHS = {
    "noleap": _COMMON,
    "all_leap": _LEAP,
    "360_day": [30] * 12,
    "julian": _COMMON * 2 + _LEAP + _COMMON,
}
# The standard calendar is the Julian until October 1582.
REFORM = int(np.datetime64("1582-10-15", "us").astype(np.int64))
REFORM_MONTH = int(np.datetime64("1582-10", "M").astype(np.int64))
JULIAN_EPOCH = 13 * DAY  # 1 January 1970 of that calendar, in the standard one
_EPOCH = "microseconds since 1970-01-01"


def calendar_of(labels: NDArray[Any]) -> str | None:
    """None unless the labels are times."""
    if labels.dtype.kind in "mM":
        return ELAPSED if labels.dtype.kind == "m" else ""
    return (
        getattr(labels.flat[0], "calendar", None)
        if labels.dtype == object and labels.size
        else None
    )


def to_stamps(labels: NDArray[Any]) -> Indices:
    if labels.dtype.kind in "mM":
        return labels.astype(f"{labels.dtype.kind}8[us]", copy=False).view(np.int64)
    import cftime

    return np.asarray(cftime.date2num(labels, _EPOCH, calendar_of(labels)), np.int64)


def stamp_of(label: object, calendar: str) -> int | None:
    """None unless a curve's label is a time. A model keeps cftime's dates as text."""
    if isinstance(label, np.datetime64 | np.timedelta64):
        return None if np.isnat(label) else int(to_stamps(np.array([label]))[0])
    date = re.fullmatch(r"(-?\d+)-(\d\d)-(\d\d) (\d\d):(\d\d):(\d\d)(?:\.(\d{6}))?", str(label))
    if date is None or calendar in ("", ELAPSED):
        return None
    import cftime

    parts = map(int, date.groups("0"))
    return int(to_stamps(np.array([cftime.datetime(*parts, calendar=calendar)]))[0])


def to_labels(stamps: Indices, calendar: str) -> NDArray[Any]:
    if calendar in ("", ELAPSED):
        return stamps.astype("m8[us]" if calendar else "M8[us]")
    import cftime

    return np.asarray(cftime.num2date(stamps, _EPOCH, calendar))


def month_of(stamps: Indices, calendar: str) -> Indices:
    """Counted from January 1970."""
    if calendar == "standard":
        julian = month_of(stamps - JULIAN_EPOCH, "julian")
        return np.where(stamps < REFORM, julian, month_of(stamps, ""))
    if calendar not in MONTHS:
        return stamps.astype("M8[us]").astype("M8[M]").astype(np.int64)
    ends = np.cumsum(MONTHS[calendar]) * DAY
    cycles, within = np.divmod(stamps, ends[-1])
    return cycles * len(ends) + np.searchsorted(ends, within, side="right")


def first_of(months: Indices, calendar: str) -> Indices:
    if calendar == "standard":
        julian = first_of(months, "julian") + JULIAN_EPOCH
        return np.where(months <= REFORM_MONTH, julian, first_of(months, ""))
    if calendar not in MONTHS:
        return np.asarray(months).astype("M8[M]").astype("M8[us]").astype(np.int64)
    starts = np.cumsum([0, *MONTHS[calendar]]) * DAY
    cycles, within = np.divmod(months, len(starts) - 1)
    return cycles * starts[-1] + starts[within]
