"""The reversible step between labelled maps and rows of plain numbers."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from fonlinepca._types import Array, Indices, Saved
from fonlinepca.curves.numbers import LARGEST, as_numbers
from fonlinepca.curves.types import CurvesLike

PART_VALUES = 2**22  # read at once
LARGEST_PART = 2**25  # read at once where that saves reading a Dask chunk twice
LEAST_WEIGHT = 1e-16  # of the largest: too small to move a result, yet it can be divided by
ROUNDING = 1e-6  # of single precision, in which the cosine of 90 degrees is negative


@dataclass(frozen=True, eq=False)
class Layout:
    """Where each column of a model lies on its map.

    A row holds ``sqrt(weight) * value`` for each of the ``cells``, so the plain inner product of
    two rows is the weighted one of their maps. :meth:`rows` and :meth:`maps` undo each other.
    """

    template: xr.DataArray  # one map, which holds the weights, with the field's name and labels
    cells: Indices  # those that have had a value, as increasing places in the flattened map

    @classmethod
    def of(cls, field: xr.DataArray, weights: object) -> "Layout":
        """For maps along the first dimension, with no cell yet."""
        dims = field.dims[1:]
        if not all(isinstance(dim, str) for dim in dims) or "component" in field.dims:
            raise ValueError(
                f"A field's dimensions need names other than 'component'; got {field.dims}. "
                "Rename them."
            )
        coords = {
            name: coordinate.variable.compute()
            for name, coordinate in field.coords.items()
            if coordinate.ndim and set(coordinate.dims) <= set(dims)
            if not isinstance(field.indexes.get(name), pd.MultiIndex)
        }
        ones = xr.DataArray(np.ones(field.shape[1:]), coords, dims, field.name, _words(field))
        template = ones if weights is None else ones.copy(data=_weights_on(ones, weights))
        return cls(template, np.empty(0, np.int64))

    @classmethod
    def restored(cls, saved: Saved) -> "Layout":
        return cls(restored_array(saved["template"]), saved["cells"])

    def saved(self) -> Saved:
        return {"template": saved_array(self.template), "cells": self.cells}

    @cached_property
    def roots(self) -> Array:
        """The square roots of the cells' weights."""
        weights = self.template.values.ravel()
        roots = np.sqrt(np.maximum(weights[self.cells], LEAST_WEIGHT * np.nanmax(weights)))
        if np.isnan(roots).any():
            raise ValueError(
                f"weights are NaN at {np.isnan(roots).sum():,} cells that have values (first: "
                f"{self.place(self.cells[np.isnan(roots)][0])}). Give those a weight, or make the "
                "field NaN there. The model is unchanged."
            )
        return roots

    def rows(self, flat: NDArray[Any]) -> Array:
        """Flattened maps (n, size) as rows (n, cells)."""
        return np.take(flat, self.cells, axis=1) * self.roots

    def maps(self, rows: Array, like: xr.DataArray | None = None) -> xr.DataArray:
        """Rows (..., cells) as maps in the field's units. ``like`` labels the leading axes."""
        like = xr.DataArray(0) if like is None else like
        template = self.template
        flat = np.full((*rows.shape[:-1], template.size), np.nan)
        flat[..., self.cells] = rows / self.roots
        values = flat.reshape(*rows.shape[:-1], *template.shape)
        dims = (*like.dims, *template.dims)
        maps = xr.DataArray(values, template.coords, dims, template.name, template.attrs)
        return maps.assign_coords(like.coords).copy(data=values)

    def field(self, given: CurvesLike) -> xr.DataArray:
        """One map or several, with the map's dimensions last, if they lie on this grid."""
        template = self.template
        if not isinstance(given, xr.DataArray):
            given = _named(as_numbers(given), template)
        others = [dim for dim in given.dims if dim not in template.dims]
        if len(others) > 1 or given.ndim - len(others) < template.ndim:
            raise ValueError(
                f"The model's maps have the dimensions {template.dims}; got {given.dims}. Give "
                "one map, or maps along one more dimension."
            )
        _refuse_other_grid(given, template, "The maps")
        return given.transpose(*others, *template.dims)

    def parts(self, field: xr.DataArray) -> Iterator[NDArray[Any]]:
        """What :meth:`field` gave, as flattened maps (n, size), a bounded number at a time."""
        if field.ndim == self.template.ndim:
            field = field.drop_vars(list(field.coords)).expand_dims("component")
        size = self.template.size
        step = _maps_at_once(field, size)
        for at in range(0, len(field), step):
            flat = as_numbers(field[at : at + step]).reshape(-1, size)
            if (huge := np.abs(flat) > np.float64(LARGEST)).any():
                number, cell = np.argwhere(huge)[0]
                raise ValueError(
                    f"X holds infinite or overflowing values (first: in map {at + number}, at "
                    f"{self.place(cell)}). Replace them with NaN to have them treated as gaps. "
                    "The model is unchanged."
                )
            yield flat

    def outside(self, flat: NDArray[Any]) -> NDArray[np.bool_]:
        """Where flattened maps have values that :meth:`rows` has no column for."""
        unknown = np.ones(self.template.size, bool)
        unknown[self.cells] = False
        return unknown & ~np.isnan(flat)

    def with_cells(self, more: Indices) -> "Layout":
        return Layout(self.template, np.union1d(self.cells, more))

    def place(self, cell: int) -> str:
        """A cell's coordinates, for a message."""
        places = zip(self.template.dims, np.unravel_index(cell, self.template.shape), strict=True)
        return ", ".join(f"{dim}={self.template[dim].values[at]}" for dim, at in places)

    def refuse_other(self, other: "Layout") -> None:
        """Unless it has this grid and these weights."""
        mine = self.template
        theirs = other.template
        if mine.dims != theirs.dims:
            raise ValueError(
                f"The models' maps have the dimensions {mine.dims} and {theirs.dims}. Fit every "
                "shard with the same, in one order."
            )
        _refuse_other_grid(theirs, mine, "The other model's maps")
        if not np.array_equal(mine.values, theirs.values, equal_nan=True):
            raise ValueError("The models differ in weights. Fit every shard with the same.")


def saved_array(array: xr.DataArray) -> Saved:
    """As plain values, with those attributes that are text."""
    coords = {
        str(name): {"dims": part.dims, "values": part.values, "attrs": _words(part)}
        for name, part in array.coords.items()
    }
    name = None if array.name is None else str(array.name)
    own = {"dims": array.dims, "values": array.values, "attrs": _words(array)}
    return own | {"name": name, "coords": coords}


def restored_array(saved: Saved) -> xr.DataArray:
    coords = {
        name: (part["dims"], part["values"], part["attrs"])
        for name, part in saved["coords"].items()
    }
    return xr.DataArray(saved["values"], coords, saved["dims"], saved["name"], saved["attrs"])


def _words(array: xr.DataArray) -> Mapping[str, str]:
    return {str(key): word for key, word in array.attrs.items() if isinstance(word, str)}


def _named(values: NDArray[Any], template: xr.DataArray) -> xr.DataArray:
    if template.shape not in (values.shape, values.shape[1:]):
        raise ValueError(
            f"The model's maps have the shape {template.shape}; got {values.shape}. Give one "
            "map, or maps along the first axis."
        )
    return xr.DataArray(values, dims=("curve", *template.dims)[-values.ndim :])


def _weights_on(ones: xr.DataArray, weights: Any) -> Array:
    """Checked, and with one for each cell."""
    if isinstance(weights, xr.DataArray):
        if not set(weights.dims) <= set(ones.dims):
            raise ValueError(
                f"weights have the dimensions {weights.dims}, and the maps {ones.dims}. Give "
                "weights along those, and the maps along the field's first dimension."
            )
        _refuse_other_grid(weights, ones, "weights")
        values = weights.variable.set_dims(ones.sizes).transpose(*ones.dims).values
    else:
        values = as_numbers(weights)
        if values.ndim != ones.ndim or any(
            length not in (1, full) for length, full in zip(values.shape, ones.shape, strict=True)
        ):
            raise ValueError(
                f"weights have the shape {values.shape}, and the maps {ones.shape}. Give an axis "
                "for each of theirs, such as weights[:, None], or a DataArray."
            )
    values = np.broadcast_to(as_numbers(values), ones.shape).astype(float)
    largest = np.max(values, initial=0.0, where=~np.isnan(values))
    if not 0 < largest < math.inf or np.any(values < -ROUNDING * largest):
        raise ValueError(
            "weights must be finite, not negative, and not all 0. For latitudes in degrees, use "
            "np.cos(np.deg2rad(lat))."
        )
    return np.maximum(values, 0.0)


def _refuse_other_grid(given: xr.DataArray, template: xr.DataArray, what: str) -> None:
    remedy = "Select or interpolate them onto the same grid, in the same order."
    for dim, length in template.sizes.items():
        if given.sizes.get(dim, length) != length:
            raise ValueError(f"{what} have {given.sizes[dim]} of {dim}, not {length}. {remedy}")
    for name, known in template.coords.items():
        if name in given.coords and not _alike(given[name].variable, known.variable):
            raise ValueError(f"{what} have other coordinates for {name}. {remedy}")


def _alike(given: xr.Variable, known: xr.Variable) -> bool:
    """Equal, but for rounding to single precision."""
    if set(given.dims) != set(known.dims):
        return False
    values = given.transpose(*known.dims).values
    if values.dtype.kind in "fiu" and known.dtype.kind in "fiu":
        single = np.float32 in (values.dtype, known.dtype)
        return np.allclose(values, known.values, 2e-7 if single else 1e-12, 1e-12, equal_nan=True)
    return np.array_equal(values, known.values) or np.array_equal(
        values.astype(str), known.values.astype(str)
    )


def _maps_at_once(field: xr.DataArray, size: int) -> int:
    """Whole Dask chunks, if they are not too long."""
    chunk = max(field.chunks[0]) if field.chunks else 1
    if not 0 < chunk * size <= LARGEST_PART:
        return max(1, LARGEST_PART // size)
    return chunk * max(1, PART_VALUES // (chunk * size))
