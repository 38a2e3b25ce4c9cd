"""Which period and which meter each curve is of."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from fonlinepca._types import Indices, Labels
from fonlinepca.curves.axis import plain_labels, without_objects
from fonlinepca.curves.calendars import calendar_of, to_stamps
from fonlinepca.curves.curveset import DURATION, CurveSet
from fonlinepca.ingest.fleets import ROW


@dataclass(frozen=True)
class Rows:
    """One entry a curve. Without dates, the first dimension is time, and any others are meters."""

    order: Indices  # along the first dimension
    time: str  # the name of the dates, or else of that dimension
    stamps: Indices | None = None
    calendar: str = ""
    fleet: str = ""  # the name of the meters; blank for a single series
    meters: Labels | None = None

    @classmethod
    def of(cls, curves: CurveSet, fleet: str = "") -> "Rows":
        """``fleet`` is the model's name for its meters, which one of them may have as a scalar."""
        array = curves.as_array()
        sizes = dict(zip(array.dims, curves.shape, strict=False))
        own = {
            str(name): xr.Variable(c.dims, plain_labels(array[name]).reshape(c.shape))
            for name, c in array.coords.variables.items()
            if sizes.keys() >= set(c.dims) and not isinstance(_index(array, name), pd.MultiIndex)
        }

        def flat(variable: xr.Variable) -> NDArray[Any]:
            return variable.set_dims(sizes).values.reshape(-1)

        time = _dates_among(own)
        along = tuple(sizes)[:1] if time is None else own[time].dims
        if time is None and fleet in along:  # one period of a fleet
            along = ()
        order = flat(xr.Variable(along[:1], np.arange(sizes[along[0]]) if along else 0))
        stamps = None
        calendar = ""
        if time is not None:
            if np.any(pd.isna(own[time].values)):
                raise ValueError(f"Some curves have no {time!r} (NaT). Date or drop them.")
            calendar = calendar_of(own[time].values) or ""
            stamps = flat(own[time].copy(data=to_stamps(own[time].values)))
        names = [str(dim) for dim in sizes if dim not in along]
        if not names and fleet in own:
            names = [fleet]
        elif not names and stamps is not None and time not in sizes:
            shared = along == (ROW,) or len(np.unique(stamps)) < len(stamps)
            names = [n for n, c in own.items() if shared and c.dims == along and n != time][:1]
        parts = [flat(own[n] if n in own else xr.Variable(n, np.arange(sizes[n]))) for n in names]
        return cls(
            order=order,
            time=time or str(along[0] if along else "curve"),
            stamps=stamps,
            calendar=calendar,
            fleet=", ".join(names),
            meters=_joined(parts),
        )


def steps(periods: Indices, meters: Indices) -> Iterator[Indices]:
    """The rows in the order of time, in sets that share a period and repeat no meter."""
    keys = pd.DataFrame({"period": periods, "meter": meters})
    repeats = np.zeros(len(keys), int)
    if len(keys) > 1 and keys.duplicated().any():
        repeats = keys.groupby(["period", "meter"]).cumcount().to_numpy()
    order = np.lexsort((repeats, periods))
    changes = np.flatnonzero(np.diff(periods[order]) | np.diff(repeats[order]))
    for start, stop in pairwise([0, *(changes + 1), len(order)] if len(order) else []):
        yield order[start:stop]


def _index(array: xr.DataArray, name: object) -> pd.Index | None:
    """Of a dimension."""
    return array.indexes.get(name) if name in array.dims else None


def _dates_among(own: dict[str, xr.Variable]) -> str | None:
    """Cycles have none: each follows the last, whenever it starts."""
    if DURATION in own:
        return None
    timed = [name for name, labels in own.items() if calendar_of(labels.values) is not None]
    return max(timed, key=lambda name: (own[name].ndim, name in own[name].dims), default=None)


def _joined(parts: list[Labels]) -> Labels | None:
    if len(parts) > 1:
        return plain_labels(pd.MultiIndex.from_arrays(parts))
    if not parts:
        return None
    return without_objects(parts[0])
