"""The curves that a report was given, read a bounded part at a time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from fonlinepca._types import Indices
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.reporting.labels import flat

BLOCK_VALUES = 2**22


def one_each(curves: CurveSet) -> xr.DataArray:
    """The curves' numbers, with the curves' labels."""
    return at_least_one(curves.labelled(np.arange(len(curves.values))))


def at_least_one(array: xr.DataArray) -> xr.DataArray:
    """A single curve gets a dimension, along which its labels then run."""
    if array.ndim:
        return array
    labels = {name: ("curve", c.values[None]) for name, c in array.coords.items()}
    return xr.DataArray(array.values[None], labels, ["curve"])


def taken(curves: CurveSet, rows: Indices) -> Iterator[CurveSet]:
    """These rows in memory, without their labels, in blocks."""
    step = max(BLOCK_VALUES // curves.values.shape[1], 1)
    for start in range(0, len(rows), step):
        some = rows[start : start + step]
        yield replace(
            curves,
            values=np.asarray(curves.values[some], float),
            shape=(len(some),),
            array=None,
            positions=None if curves.positions is None else curves.positions[some],
            expansions=None,
            places=None,
            known_labels=None,
        )


def rows_checked(curves: CurveSet, flags: xr.DataArray) -> Indices:
    """For each check, the row of its curve: by label, or by order where there are no labels."""
    numbers = one_each(curves)
    if dict(numbers.sizes) == dict(flags.sizes):
        shared = [dim for dim in numbers.dims if dim in numbers.indexes and dim in flags.indexes]
        if all(numbers.indexes[dim].equals(flags.indexes[dim]) for dim in shared):
            return numbers.transpose(*flags.dims).values.ravel()
    elif numbers.shape == flags.shape and not (numbers.indexes and flags.indexes):
        return numbers.values.ravel()
    places = []
    for dim in numbers.dims:
        index = numbers.indexes.get(dim)
        if index is None or not index.is_unique or dim not in flags.coords:
            break
        places.append(index.get_indexer(flat(flags[dim], flags)))
    if len(places) < numbers.ndim or np.min(places) < 0:
        raise ValueError(
            f"The checks, {dict(flags.sizes)}, are not all of these curves, {dict(numbers.sizes)}. "
            "Give the curves that were checked, with the same labels, or leave checks out."
        )
    return numbers.values[tuple(places)]
