"""Cutting a timestamped series into one curve a period."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fonlinepca._types import Indices
from fonlinepca.curves.axis import plain_labels
from fonlinepca.curves.clock import Clock, microseconds
from fonlinepca.curves.numbers import as_numbers

MAX_CELLS = 250_000_000
MAX_SPARSE_CELLS = 10_000_000  # the limit where fewer than one cell in a hundred has a reading


def fold(series: Any, period: Any = "1D", *, step: Any = None, origin: Any = None) -> xr.DataArray:
    """Cut a series into one curve a period.

    Every period from the first to the last is present, with NaN where there is no reading.
    Readings go to the nearest grid point, and those that share one are averaged. Zone-aware times
    are folded by the wall clock.

    Parameters
    ----------
    series
        A Series with a time index, or a DataArray with a time dimension; its other dimensions
        index curves. The order of the readings does not matter.
    period
        A length of time such as ``"8h"``, ``"1D"`` or ``"1W"``, or calendar ``"1M"`` or ``"1Y"``.
    step
        The grid's spacing. If None it is found from the stamps, or an error says why it cannot be.
    origin
        A time at which a period starts. If None, 1 January 1970, and for weeks a Monday.

    Returns
    -------
    xarray.DataArray
        With dimensions such as (day, hour). Its ``attrs`` hold the ``step``, the number of readings
        averaged into others (``n_repeated``), and of those off the grid (``n_moved``).

    Examples
    --------
    >>> stamps = pd.date_range("2024-05-01 12:00", periods=6, freq="6h")
    >>> fold(pd.Series([1, 2, 3, 4, 5, 6], stamps)).to_pandas()  # doctest: +NORMALIZE_WHITESPACE
    hour        0.0   6.0   12.0  18.0
    day
    2024-05-01   NaN   NaN   1.0   2.0
    2024-05-02   3.0   4.0   5.0   6.0
    """
    readings = Readings.of(series)
    return readings.folded(Clock.of(readings.stamps, period, step, origin))


@dataclass(frozen=True)
class Readings:
    array: xr.DataArray  # with time last
    stamps: Indices

    @classmethod
    def of(cls, series: Any) -> "Readings":
        if isinstance(series, pd.DataFrame) and series.shape[1] == 1:
            series = series.iloc[:, 0]
        if isinstance(series, pd.Series):
            coords = {"time": plain_labels(series.index)}
            name = None if series.name is None else str(series.name)
            series = xr.DataArray(as_numbers(series), coords, ["time"], name, series.attrs)
        if not isinstance(series, xr.DataArray):
            raise TypeError(
                f"fold takes a Series or a DataArray; got a {type(series).__name__}. From a table, "
                "take one column: table.set_index('time')['value']."
            )
        if series.size == 0:
            raise ValueError("The series is empty, so there is nothing to fold.")
        labels = {dim: plain_labels(index) for dim, index in series.indexes.items()}
        timed = [dim for dim in series.dims if dim in labels and labels[dim].dtype.kind == "M"]
        if not timed or (len(timed) > 1 and "time" not in timed):
            raise ValueError(
                "fold needs one index or dimension of timestamps, or one named 'time' among "
                "several. Convert text with pandas.to_datetime."
            )
        dim = "time" if "time" in timed else timed[0]
        if absent := np.isnat(labels[dim]).sum():
            raise ValueError(f"{absent:,} readings have no timestamp (NaT). Date or drop them.")
        return cls(series.transpose(..., dim), microseconds(pd.DatetimeIndex(labels[dim])))

    def folded(self, clock: Clock) -> xr.DataArray:
        periods, points = clock.place(self.stamps)
        first, count = periods.min(), int(np.ptp(periods)) + 1
        self._refuse_too_many(count * clock.size * (self.array.size // len(self.stamps)))
        values = as_numbers(self.array.values).reshape(-1, len(self.stamps))
        cells, which = np.unique((periods - first) * clock.size + points, return_inverse=True)
        curves, repeats = np.full((len(values), count * clock.size), np.nan), 0
        for curve, row in zip(curves, values, strict=True):
            present = ~np.isnan(row)
            counts = np.bincount(which[present], minlength=len(cells))
            sums = np.bincount(which[present], row[present], len(cells))
            curve[cells[counts > 0]] = sums[counts > 0] / counts[counts > 0]
            repeats += int(present.sum() - np.count_nonzero(counts))

        lead, axis = self.array.dims[:-1], clock.axis
        if clash := {clock.name, axis.name} & set(lead):
            raise ValueError(f"The series has a dimension {clash.pop()!r} already. Rename it.")
        kept = {n: c for n, c in self.array.coords.items() if self.array.dims[-1] not in c.dims}
        starts = clock.starts(first + np.arange(count)).astype("M8[us]")
        moved = (self.stamps - clock.origin - clock.phase) % clock.step if clock.step else 0
        report = {"step": clock.spacing, "n_repeated": repeats}
        return xr.DataArray(
            curves.reshape(*self.array.shape[:-1], count, clock.size),
            kept | {clock.name: starts} | axis.coords(),
            (*lead, clock.name, axis.name),
            self.array.name,
            self.array.attrs | report | {"n_moved": int(np.count_nonzero(moved))},
        )

    def _refuse_too_many(self, cells: int) -> None:
        limit = min(MAX_CELLS, max(MAX_SPARSE_CELLS, 100 * self.array.size))
        if cells > limit:
            low, high = (np.datetime64(int(t), "us") for t in np.sort(self.stamps)[[0, -1]])
            raise ValueError(
                f"Folding {self.array.size:,} readings from {pd.Timestamp(low)} to "
                f"{pd.Timestamp(high)} would make {cells:,} cells, and the limit is {limit:,}. "
                "Look for a mistyped date, use a longer step, or fold the series in parts."
            )
