"""What curves are called, whose they are, and where they stand along a chart."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from fonlinepca._types import Array, Indices
from fonlinepca.curves.axis import plain_labels
from fonlinepca.curves.curveset import DURATION
from fonlinepca.reporting.encoding import Json, clipped, evenly, milliseconds, texts, ticks


@dataclass(frozen=True)
class CurveLabels:
    """Each array but ``meter_names`` has an entry for each curve."""

    name: str  # of what orders the curves, such as "day"
    dim: Hashable  # along which it runs
    labels: NDArray[Any]
    dated: bool
    places: Array
    axis: Json
    meter_title: str
    meters: Indices
    meter_names: NDArray[Any]  # empty unless the curves are a fleet's

    @classmethod
    def of(cls, like: xr.DataArray) -> Self:
        """``like`` has one value a curve. Dates order the curves, and other dimensions are meters.

        Where dates repeat along a single dimension, its other coordinate names the meters.
        """
        own = [name for name, c in like.coords.items() if c.ndim and name != DURATION]
        own.sort(key=lambda name: name not in like.dims)
        dates = [name for name in own if _is_dated(like[name])]
        name = dates[0] if dates else like.dims[0]
        if not dates and like.ndim == 1 and own:
            name = own[0]
        dim = like[name].dims[0]
        labels = flat(like[name], like)
        whose = [other for other in like.dims if other != dim]
        if not whose and dates and name not in like.dims and pd.Index(labels).has_duplicates:
            whose = [other for other in own if other not in dates][:1]
        meters, meter_names = _meters([flat(like[other], like) for other in whose], like.size)
        places, axis = _along(labels, bool(dates), bool(whose))
        return cls(
            name=clipped(name),
            dim=dim,
            labels=labels,
            dated=bool(dates),
            places=places,
            axis=axis | {"title": clipped(name)},
            meter_title=clipped(", ".join(map(str, whose))),
            meters=meters,
            meter_names=meter_names,
        )

    def __len__(self) -> int:
        return len(self.labels)

    def named(self, rows: Indices) -> list[str]:
        """A bare number gets the name of its coordinate, as in "batch 7"."""
        prefix = f"{clipped(self.name, 30)} " if self.labels.dtype.kind in "fiu" else ""
        return [prefix + text for text in texts(self.labels[rows])]

    def in_full(self, rows: Indices) -> list[str]:
        """With the meter, if there is one."""
        if not len(self.meter_names):
            return self.named(rows)
        meters = texts(self.meter_names[self.meters[rows]])
        return [f"{meter}, {name}" for meter, name in zip(meters, self.named(rows), strict=True)]

    def place_of(self, label: Any) -> float:
        """Of the only curve or period with this label; NaN if there is none."""
        known = np.asarray(label)
        if known.dtype.kind == self.labels.dtype.kind == "M":
            place = float(milliseconds(known))
            return place if np.nanmin(self.places) <= place <= np.nanmax(self.places) else np.nan
        if (known.dtype.kind in "mM") != (self.labels.dtype.kind in "mM"):
            return np.nan
        labels = self.labels.astype(str) if known.dtype.kind in "OU" else self.labels
        places = np.unique(
            self.places[labels == (str(label) if labels.dtype.kind == "U" else label)]
        )
        return float(places[0]) if len(places) == 1 else np.nan


def flat(array: xr.DataArray, like: xr.DataArray) -> NDArray[Any]:
    """One entry for each curve, in the order of ``like``."""
    variable = array.variable
    if not isinstance(variable.dtype, np.dtype) or isinstance(variable.to_numpy().flat[0], tuple):
        labels = plain_labels(pd.Index(variable.data.ravel()))
        variable = xr.Variable(variable.dims, labels.reshape(variable.shape))
    return variable.set_dims(dict(like.sizes)).values.ravel()


def _is_dated(coordinate: xr.DataArray) -> bool:
    if coordinate.dtype.kind == "M" or isinstance(coordinate.dtype, pd.PeriodDtype):
        return True
    return hasattr(coordinate.values.flat[0], "timetuple")  # as cftime's dates have


def _meters(columns: list[NDArray[Any]], count: int) -> tuple[Indices, NDArray[Any]]:
    """Each curve's meter as a number, and the meters' names."""
    codes = np.zeros(count, int)
    for column in columns:
        own, names = pd.factorize(column, use_na_sentinel=False)
        codes = codes * len(names) + own
    if not columns:
        return codes, np.empty(0, object)
    _, firsts, codes = np.unique(codes, return_index=True, return_inverse=True)
    parts = zip(*(texts(column[firsts]) for column in columns), strict=True)
    return codes, np.array([", ".join(part) for part in parts], object)


def _along(labels: NDArray[Any], dated: bool, fleet: bool) -> tuple[Array, Json]:
    """Dates and rising numbers are their own places. Other labels go by their order."""
    if labels.dtype.kind == "M" and not np.isnat(labels).any():
        return milliseconds(labels), {"type": "date"}
    codes = np.arange(len(labels))
    distinct = labels
    if fleet:
        codes, distinct = pd.factorize(labels, sort=dated, use_na_sentinel=False)
    if labels.dtype.kind in "fiu" and (distinct[1:] > distinct[:-1]).all():
        return labels.astype(float), {"type": "linear"}
    some = evenly(len(distinct), 1000)
    return codes.astype(float), {"type": "linear"} | ticks(some.astype(float), distinct[some])
