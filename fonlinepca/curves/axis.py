"""The grid dimension: its labels, and the numbers over which they are integrated."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from fonlinepca._types import Array, Indices, Labels, Saved
from fonlinepca.curves.calendars import ELAPSED, calendar_of, to_labels, to_stamps
from fonlinepca.curves.headers import grid_from_text, unit_in_text
from fonlinepca.curves.types import Attrs

TIME_UNITS = {
    "days": np.timedelta64(1, "D"),
    "hours": np.timedelta64(1, "h"),
    "minutes": np.timedelta64(1, "m"),
    "seconds": np.timedelta64(1, "s"),
    "milliseconds": np.timedelta64(1, "ms"),
    "microseconds": np.timedelta64(1, "us"),
}
HEADERS = "column"  # the coordinate that keeps text headers beside the numbered grid


def time_unit(span: np.timedelta64) -> str:
    """The largest unit of which ``span`` holds at least ten."""
    return next((name for name, unit in TIME_UNITS.items() if span >= 10 * unit), "microseconds")


def nearest_points(grid: Array, positions: Array) -> Indices:
    """For each position, the place of the grid's point that is nearest to it."""
    return np.searchsorted((grid[1:] + grid[:-1]) / 2, positions)


def without_objects(labels: NDArray[Any]) -> NDArray[Any]:
    """A copy in which Python objects are text, so that it can be saved."""
    return labels.astype(str) if labels.dtype == object else labels.copy()


def plain_labels(labels: ArrayLike | pd.Index) -> NDArray[Any]:
    """Labels as an ndarray, with zone-aware times on their wall clock and periods as starts."""
    if isinstance(labels, xr.DataArray):
        labels = labels.to_index() if labels.ndim == 1 else labels.values
    if isinstance(labels, np.ndarray) and labels.dtype != object:
        return labels
    if np.ndim(labels) != 1 or not isinstance(labels, Collection) or len(labels) == 0:
        return np.asarray(labels)
    index = labels if isinstance(labels, pd.Index) else pd.Index(list(labels))
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(list(index))
    if isinstance(index, pd.MultiIndex):
        return np.array([", ".join(map(str, parts)) for parts in index])
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif index.inferred_type == "date":
        index = pd.DatetimeIndex(index)
    elif index.inferred_type == "time":
        index = pd.to_timedelta([str(time) for time in index])
    if isinstance(index, pd.DatetimeIndex):
        index = index.tz_localize(None)
    return np.asarray(index.infer_objects())


def label_text(label: object) -> str:
    """A single label as text, with a date as short as it can be."""
    return pd.Index([label]).astype(str)[0]


@dataclass(frozen=True, eq=False)
class Axis:
    """A named grid of numbers or times. Text headers are numbered from 1, and kept."""

    name: str
    labels: NDArray[Any]
    unit: str = ""
    long_name: str = ""
    headers: NDArray[Any] | None = None

    @classmethod
    def even(cls, name: str, size: int) -> "Axis":
        return cls(name, np.linspace(0, 1, size))

    @classmethod
    def of(
        cls, name: str, labels: ArrayLike, attrs: Attrs, headers: Labels | None = None
    ) -> "Axis":
        labels = plain_labels(labels)
        unit = str(attrs.get("units", ""))
        long_name = str(attrs.get("long_name", ""))
        if labels.dtype.kind not in "fiu" and calendar_of(labels) is None:
            unit = unit or unit_in_text(labels)
            labels, headers = _from_text(labels)
        if labels.dtype.kind not in "fiu":
            unit = attrs.get("integration_unit", "")
            unit = unit or time_unit(np.timedelta64(labels.max() - labels.min()))
        return cls(name, labels, unit=unit, long_name=long_name, headers=headers)

    @classmethod
    def restored(cls, saved: Saved) -> "Axis":
        labels = saved["labels"]
        if "calendar" in saved:
            labels = to_labels(labels, saved["calendar"])
        return cls(
            saved["name"],
            labels,
            unit=saved["unit"],
            long_name=saved["long_name"],
            headers=saved["headers"],
        )

    def saved(self) -> Saved:
        saved: Saved = {"name": self.name, "labels": self.labels, "headers": self.headers}
        if self.labels.dtype == object:
            saved |= {"labels": to_stamps(self.labels), "calendar": calendar_of(self.labels)}
        return saved | {"unit": self.unit, "long_name": self.long_name}

    @cached_property
    def points(self) -> Array:
        """The labels as numbers."""
        return self.locate(self.labels)

    def locate(self, labels: ArrayLike) -> Array:
        """Numbers for other labels of this kind. Dates count from the first of this grid."""
        labels = plain_labels(labels)
        if labels.dtype.kind in "fiu":
            return labels.astype(float)
        calendar = calendar_of(labels)
        if calendar and calendar == calendar_of(self.labels) != ELAPSED:
            labels = (to_stamps(labels) - to_stamps(self.labels[:1])).astype("m8[us]")
        elif calendar is None and labels.dtype.kind in "OU" and self.labels.dtype.kind in "mM":
            parse = pd.to_datetime if self.labels.dtype.kind == "M" else pd.to_timedelta
            labels = plain_labels(parse(labels))
        if labels.dtype.kind == self.labels.dtype.kind == "M":
            labels = labels - self.labels[0]
        if labels.dtype.kind != "m" or self.unit not in TIME_UNITS:
            raise ValueError(
                f"Positions of type {labels.dtype} do not lie on the grid {self.name!r}, which "
                f"holds {self.labels.dtype}. Give positions of the grid's own kind."
            )
        return labels / TIME_UNITS[self.unit]

    def shift_from(self, other: "Axis") -> float:
        """What to add to the other's numbers to get ours. Dates count from a grid's own first."""
        if self.labels.dtype.kind != "M" or other.labels.dtype.kind != "M":
            return 0.0
        return float(self.locate(other.labels[:1])[0])

    def spanning(self, low: float, high: float) -> "Axis":
        """As many even points, between two of this grid's numbers."""
        labels: NDArray[Any] = np.linspace(low, high, len(self.labels))
        if self.labels.dtype.kind in "mM":
            nanoseconds = labels * (TIME_UNITS[self.unit] / np.timedelta64(1, "ns"))
            labels = nanoseconds.round().astype("m8[ns]")
        if self.labels.dtype.kind == "M":
            labels = labels + self.labels[0]
        return replace(self, labels=labels)

    def checked(self) -> "Axis":
        """A copy that is finite and increasing."""
        points = self.points
        if not np.isfinite(points).all():
            raise ValueError(f"The grid {self.name!r} has missing or infinite points. Drop them.")
        for at in np.flatnonzero(np.diff(points) <= 0)[:1]:
            before = self.labels[at]
            after = self.labels[at + 1]
            if before == after:
                raise ValueError(
                    f"The grid {self.name!r} has a repeated point, {after}. Average the repeats, "
                    "or drop all but one."
                )
            raise ValueError(
                f"The grid {self.name!r} is not sorted in increasing order: {after} follows "
                f"{before}. Sort it, for example with .sortby({self.name!r})."
            )
        return replace(self, labels=self.labels.copy())

    def matches(self, other: "Axis") -> bool:
        """Whether the two have the same labels in the same unit, whatever their names."""
        mine = self.labels
        theirs = other.labels
        same = mine.dtype == theirs.dtype and mine.tobytes() == theirs.tobytes()
        return same and self.unit == other.unit

    def coords(self) -> dict[str, xr.Variable]:
        """The coordinates that give an array this grid."""
        unit = "integration_unit" if self.labels.dtype.kind in "mMO" else "units"
        attrs = {unit: self.unit, "long_name": self.long_name}
        coords = {self.name: xr.Variable(self.name, self.labels.copy(), without_blanks(attrs))}
        if self.headers is not None:
            name = HEADERS if self.name != HEADERS else "header"
            coords[name] = xr.Variable(self.name, self.headers.copy())
        return coords


def without_blanks(attrs: dict[str, str]) -> dict[str, str]:
    return {key: text for key, text in attrs.items() if text}


def _from_text(labels: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any] | None]:
    """The grid that the labels spell, or else 1, 2, ... with the labels as headers."""
    if all(isinstance(label, pd.Interval) for label in labels):
        return plain_labels([label.mid for label in labels]), None
    text = np.array([str(label) for label in labels])
    grid = grid_from_text(text)
    return (np.arange(1, len(text) + 1), text) if grid is None else (grid, None)
