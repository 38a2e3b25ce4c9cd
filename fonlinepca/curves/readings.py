"""Timestamped readings, of one series or of a fleet, before they are folded."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from fonlinepca._types import Array, Indices, Labels, Mask
from fonlinepca.curves.axis import plain_labels
from fonlinepca.curves.calendars import calendar_of, to_stamps
from fonlinepca.curves.numbers import as_numbers, without_fill_values
from fonlinepca.curves.tables import as_pandas
from fonlinepca.curves.types import SeriesLike, Zone

TIME = "_reading"  # the dimension along which readings lie
INSTANT = np.timedelta64(1, "us")


@dataclass(frozen=True)
class Fleet:
    """Which meter each reading is of."""

    name: str
    labels: NDArray[Any]
    codes: NDArray[np.integer]


@dataclass(frozen=True)
class Readings:
    array: xr.DataArray  # with TIME last, and no coordinate along it
    stamps: Indices
    calendar: str = ""
    fleet: Fleet | None = None
    periods_first: bool = False  # whether the periods come before the other dimensions
    second_pass: Mask | None = None  # which are in an hour that the clock repeats, if that is known

    @classmethod
    def of(
        cls, series: SeriesLike, tz: Zone | None = None, ending: bool = False, passes: bool = False
    ) -> "Readings":
        """``ending``: whether stamps end their intervals. ``passes``: to find ``second_pass``."""
        series = as_pandas(series)
        table = isinstance(series, pd.DataFrame)
        if isinstance(series, pd.DataFrame | pd.Series):
            series = _from_pandas(series)
        if not isinstance(series, xr.DataArray):
            raise TypeError(
                f"fold takes a Series, a DataFrame or a DataArray; got a {type(series).__name__}."
            )
        if series.size == 0:
            raise ValueError("The series is empty, so there is nothing to fold.")
        labels = {dim: plain_labels(index) for dim, index in series.indexes.items()}
        timed = [
            dim for dim in series.dims if dim in labels and calendar_of(labels[dim]) is not None
        ]
        timed = [dim for dim in timed if labels[dim].dtype.kind != "m"] or timed
        if not timed or (len(timed) > 1 and "time" not in timed):
            raise ValueError(
                "fold needs one index or dimension of timestamps, or one named 'time' among "
                "several. Convert text with pandas.to_datetime."
            )
        dim = "time" if "time" in timed else timed[0]
        if absent := pd.isna(labels[dim]).sum():
            raise ValueError(f"{absent:,} readings have no timestamp (NaT). Date or drop them.")
        if tz is None and ending:
            tz = getattr(series.indexes[dim], "tz", None)
        times = labels[dim] if tz is None else in_zone(series.indexes[dim], tz, ending)
        along = [name for name, coordinate in series.coords.items() if dim in coordinate.dims]
        array = without_fill_values(series).transpose(..., dim).drop_vars(along).rename({dim: TIME})
        second_pass = second_pass_of(series.indexes[dim], tz, ending) if passes else None
        return cls(
            array,
            to_stamps(times),
            calendar_of(times) or "",
            periods_first=table,
            second_pass=second_pass,
        )

    @classmethod
    def joined(cls, parts: Sequence["Readings"]) -> "Readings":
        first = parts[0]
        fleet = None
        if len(parts) == 1:
            return first
        if len({part.calendar for part in parts}) > 1:
            raise ValueError("The files keep time in different calendars. Convert them to one.")
        if fleets := [part.fleet for part in parts if part.fleet is not None]:
            kinds = {f.labels.dtype.kind for f in fleets if len(f.labels)}
            names = [f.labels.astype(str) if len(kinds) > 1 else f.labels for f in fleets]
            labels = np.unique(np.concatenate([own for own in names if len(own)]))
            codes = [
                np.searchsorted(labels, own)[f.codes] for own, f in zip(names, fleets, strict=True)
            ]
            fleet = Fleet(fleets[0].name, labels, np.concatenate(codes))
        array = xr.concat(
            [part.array for part in parts], TIME, join="outer", coords="minimal", compat="override"
        )
        passes = [part.second_pass for part in parts if part.second_pass is not None]
        return replace(
            first,
            array=array,
            stamps=np.concatenate([part.stamps for part in parts]),
            fleet=fleet,
            second_pass=np.concatenate(passes) if len(passes) == len(parts) else None,
        )

    def only(self, which: Mask) -> "Readings":
        if which.all():
            return self
        fleet = self.fleet and replace(self.fleet, codes=self.fleet.codes[which])
        return replace(
            self,
            array=self.array[..., which],
            stamps=self.stamps[which],
            fleet=fleet,
            second_pass=None if self.second_pass is None else self.second_pass[which],
        )

    def order(self) -> Indices | slice:
        """What sorts the readings by meter, and then by time. Equal stamps keep their order."""
        if self.fleet is None:
            in_order = (self.stamps[1:] >= self.stamps[:-1]).all()
            return slice(None) if in_order else np.argsort(self.stamps, kind="stable")
        codes = self.fleet.codes.astype(np.min_scalar_type(len(self.fleet.labels)))
        order = np.argsort(codes, kind="stable")
        back = np.diff(self.stamps[order]) < 0
        return (
            np.lexsort((self.stamps, codes)) if (np.diff(codes[order])[back] == 0).any() else order
        )

    def by_meter(self) -> list[Indices]:
        """The places of each meter's readings, in order of time."""
        places = np.arange(len(self.stamps))[self.order()]
        if self.fleet is None:
            return [places]
        counts = np.bincount(self.fleet.codes, minlength=len(self.fleet.labels))
        return np.split(places, np.cumsum(counts)[:-1])

    def rows(self) -> Array:
        """The values, with a row for each channel, or for each column of a table."""
        n_rows = math.prod(self.array.shape[:-1])
        return as_numbers(self.array.values).reshape(n_rows, len(self.stamps))


def in_zone(times: Labels | pd.Index, tz: Zone, ending: bool = False) -> NDArray[Any]:
    """The wall clock in the zone ``tz``, of times that are in UTC unless they have a zone.

    An interval that ends just as the clocks change ends by the old time.
    """
    if calendar_of(plain_labels(times)) != "":
        raise ValueError("tz (--tz) needs ordinary dates, not elapsed time or another calendar.")
    index = times if isinstance(times, pd.DatetimeIndex) else pd.DatetimeIndex(plain_labels(times))
    try:
        index = (index if index.tz else index.tz_localize("UTC")).tz_convert(tz)
    except (KeyError, ValueError, TypeError, OSError) as error:
        raise ValueError(
            f"There is no time zone {tz!r}. Give one such as 'Europe/Paris'."
        ) from error
    return plain_labels(index - INSTANT) + INSTANT if ending else plain_labels(index)


def second_pass_of(index: pd.Index, tz: Zone | None, ending: bool) -> Mask | None:
    """Which times lie in the second pass of a repeated hour. None if they have no zone."""
    if not isinstance(index, pd.DatetimeIndex) or not (index.tz or tz):
        return None
    zoned = index if index.tz else index.tz_localize("UTC")
    zoned = zoned - INSTANT if ending else zoned
    return in_second_pass(zoned.tz_convert(tz) if tz else zoned)


def in_second_pass(times: pd.DatetimeIndex) -> Mask:
    """Which zone-aware times the wall clock has shown already, an hour earlier."""
    earlier = times - np.timedelta64(1, "h")
    return np.asarray(earlier.tz_localize(None) == times.tz_localize(None))


def _from_pandas(table: pd.Series | pd.DataFrame) -> xr.DataArray:
    """A DataFrame has a column a meter, and its times in its index or in one more column."""
    if isinstance(table, pd.DataFrame) and calendar_of(plain_labels(table.index)) is None:
        timed = [
            name for name in table if calendar_of(plain_labels(pd.Index(table[name]))) is not None
        ]
        table = table.set_index(timed[0]) if len(timed) == 1 else table
    if isinstance(table, pd.DataFrame) and table.shape[1] == 1:
        table = table.iloc[:, 0]
    zoned = getattr(table.index, "tz", None) is not None
    coords = {"time": table.index.rename(None) if zoned else plain_labels(table.index)}
    if isinstance(table, pd.Series):
        name = None if table.name is None else str(table.name)
        return xr.DataArray(as_numbers(table), coords, ["time"], name, table.attrs)
    meters = str(table.columns.name or "meter")
    coords[meters] = plain_labels(table.columns)
    return xr.DataArray(as_numbers(table), coords, ["time", meters], attrs=table.attrs)
