"""Text that spells a grid: the same in a file's header as in a DataFrame's."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fonlinepca.curves.affixes import affixed_grid

CLOCK = r"(?i)^(\d{1,2})(?:[:.h](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.?m\.?)?$"
SPAN = r"^(\d\d?:\d\d(?::\d\d)?) ?(?:-|" "\u2013" r"|to) ?\d\d?:\d\d(?::\d\d)?$"


def grid_from_text(names: Iterable[object]) -> NDArray[Any] | None:
    """The numbers, times of day or dates that all the names spell, if they do."""
    text = [str(name).strip() for name in names]
    if not all(re.search(r"\d", name) for name in text):
        return None
    for spelled in (text, [re.sub(r"^(-?\d+),(\d\d?|\d{4,})$", r"\1.\2", name) for name in text]):
        try:
            return np.array(spelled).astype(float)
        except ValueError:
            continue
    if affixed := affixed_grid(text):
        return affixed.points
    cells = pd.Series(text)
    if cells.str.contains(":").all() and (times := time_of_day(cells)).notna().all():
        found = times.to_numpy()
        past_midnight = np.cumsum(np.append(False, np.diff(found) < -np.timedelta64(12, "h")))
        return found + past_midnight * np.timedelta64(1, "D")
    if cells.str.match(r"\d{4}-\d\d").all():
        wall = cells.str.replace(r"(:\d\d)(Z|[+-]\d\d:?\d\d)$", r"\1", regex=True)
        if (stamps := pd.to_datetime(wall, format="ISO8601", errors="coerce")).notna().all():
            return stamps.to_numpy()
    return None


def unit_in_text(names: Iterable[object]) -> str:
    """That of the grid which the names spell, if they give one."""
    affixed = affixed_grid(names)
    return affixed.unit if affixed else ""


def time_of_day(cells: pd.Series) -> pd.Series:
    """Durations since midnight, or NaT. An interval goes by its start."""
    parts = cells.str.replace(SPAN, r"\1", regex=True).str.extract(CLOCK)
    hour, minute, second = (pd.to_numeric(parts[at].str.replace(",", ".")) for at in range(3))
    half = parts[3].str.lower()
    hour = hour.where(half.isna(), hour % 12 + 12 * (half == "p"))
    seconds = 3600 * hour + 60 * minute.fillna(0) + second.fillna(0)
    return from_seconds(seconds.where((seconds <= 86400) & ~(minute > 59) & ~(second > 60)))


def from_seconds(seconds: pd.Series) -> pd.Series:
    micro = (seconds * 1e6).round()
    return pd.Series(micro.fillna(0).to_numpy(np.int64).astype("m8[us]")).where(micro.notna())
