"""What a model of cycles does to whatever it is given."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fonlinepca._types import Saved
from fonlinepca.curves.alignment import Alignment, Cycles, recipe_of, with_recipe
from fonlinepca.curves.axis import TIME_UNITS, plain_labels
from fonlinepca.curves.cutting.recognising import cut_if_raw
from fonlinepca.curves.cycles import SECOND, in_numbers
from fonlinepca.curves.ragged import positions_name
from fonlinepca.curves.resampling import resampled
from fonlinepca.curves.tables import as_pandas


def conformed(X: Any, recipe: Saved | None) -> Any:
    """``X`` on the grid of a model that has this recipe.

    A recording is cut, and a long table or a list of arrays is aligned. Cycles on another grid are
    brought to this one, and keep their durations. Anything else comes back as it is.
    """
    if recipe is None:
        return X
    if (cut := cut_if_raw(as_pandas(X), recipe)) is not None:
        return cut
    grid = recipe["alignment"]["grid"]
    if isinstance(X, np.ndarray) and X.dtype != object:
        one_cycle = X.ndim == 1 and len(X) != len(grid["labels"])
        return conformed([X], recipe)[0] if one_cycle and recipe["alignment"]["counted"] else X
    if isinstance(X, xr.DataArray) and _is_on_the_grid(X, recipe["alignment"]):
        return X
    alignment = Alignment.restored(recipe["alignment"])
    if isinstance(X, xr.DataArray) and "duration" in X.coords:
        return _regridded(X, alignment, recipe)
    cycles = _raw_cycles(as_pandas(X), alignment)
    return X if cycles is None else alignment.applied(cycles, recipe["cutting"])


def _is_on_the_grid(curves: xr.DataArray, saved: Saved) -> bool:
    coords = curves.coords.variables
    grid = saved["grid"]
    own = coords.get(grid["name"])
    if own is None or own.attrs.get("units", grid["unit"]) != grid["unit"]:
        return False
    if "duration" in coords and (coords["duration"].dtype.kind == "m") != saved["timed"]:
        return False
    return np.array_equal(own.values, grid["labels"])


def _raw_cycles(X: Any, alignment: Alignment) -> Cycles | None:
    columns = alignment.columns
    if isinstance(X, pd.DataFrame):
        if columns is None or not set(columns.names) & {*X.columns}:
            return None
        if columns.curve not in X.columns and columns.curve not in X.index.names:
            X = X.assign(**{str(columns.curve): 0}) if _is_one_cycle(X, alignment) else X
        absent = [name for name in X.index.names if name in columns.names and name not in X]
        return Cycles.of_table(X.reset_index(absent) if absent else X, columns)
    if isinstance(X, xr.DataArray):
        along = positions_name(X) or (X.dims[-1] if X.dims else None)
        if columns is None or along != columns.position or X.dims[0] != columns.curve:
            return None
        return Cycles.of_padded(X, plain_labels(X[X.dims[-1]]))
    if isinstance(X, Mapping) and not isinstance(X, xr.Dataset):
        return _with_known_columns(X, alignment)
    if not isinstance(X, list | tuple | np.ndarray) or not len(X) or np.ndim(X[0]) == 0:
        return None
    if {np.shape(item)[-1] for item in X} == {len(alignment.grid.labels)}:
        plain = not any(isinstance(item, pd.Series | pd.DataFrame) for item in X)
        if plain and (not alignment.counted or np.ndim(X[0]) > 1):
            return None  # a matrix, written as a list
    return _with_known_columns(X, alignment)


def _is_one_cycle(table: pd.DataFrame, alignment: Alignment) -> bool:
    """Whether the positions show a table without names to hold a single cycle."""
    position = alignment.columns and alignment.columns.position
    return position in table.columns and table[position].is_monotonic_increasing


def _with_known_columns(arrays: Any, alignment: Alignment) -> Cycles:
    """Cycles that are tables, as ``groupby`` gives them, are read by the model's columns.

    Channels without names are taken to be in the order of those columns.
    """
    items = dict(arrays if isinstance(arrays, Mapping) else enumerate(arrays))
    columns = alignment.columns
    tables = items and all(isinstance(item, pd.DataFrame) for item in items.values())
    if columns is None or not tables:
        cycles = Cycles.of_arrays(arrays)
        if columns and not cycles.channels.named and len(cycles.channels) == len(columns.values):
            names = plain_labels(list(columns.values))
            return replace(cycles, channels=replace(cycles.channels, labels=names))
        return cycles
    named = [
        table if columns.curve in table else table.assign(**{str(columns.curve): name})
        for name, table in items.items()
    ]
    return Cycles.of_table(pd.concat(named), columns)


def _regridded(curves: xr.DataArray, alignment: Alignment, recipe: Saved) -> xr.DataArray:
    """Aligned cycles on another grid. What their own grid does not cover is a gap."""
    theirs = _alignment_of(curves, alignment)
    if theirs.kind != alignment.kind:
        raise ValueError(
            f"These cycles were aligned by {theirs.kind!r}, but the model's by {alignment.kind!r}. "
            f"Set align={alignment.kind!r}, or give the model the cycles as they were measured."
        )
    alignment.check_positions(theirs.timed, theirs.counted)
    if not alignment.timed and len({theirs.grid.unit, alignment.grid.unit} - {""}) > 1:
        raise ValueError(
            f"These cycles' positions are in {theirs.grid.unit}, but the model's are in "
            f"{alignment.grid.unit}. Convert them before they are aligned."
        )
    curves = curves.transpose(..., theirs.grid.name)
    own = theirs.points
    points = alignment.points
    cells = np.gradient(points)
    samples = np.asarray(curves.values, dtype=float).reshape(-1, len(own)).T
    values = resampled(own, samples, points, cells).reshape(*curves.shape[:-1], len(points))
    unknown = points > own[-1] + cells / 2
    if alignment.kind == "hold":
        duration = curves["duration"].broadcast_like(curves[..., 0]).transpose(*curves.dims[:-1])
        spans = in_numbers(duration.values) - alignment.counted
        step = own[-1] - own[-2] if len(own) > 1 else 0.0
        unknown = unknown & (spans > own[-1] + step / 2)[..., None]
    values = np.where(unknown | (points < own[0] - cells / 2), np.nan, values)
    kept = {n: c for n, c in curves.coords.items() if theirs.grid.name not in c.dims}
    dims = (*curves.dims[:-1], alignment.grid.name)
    coords = kept | alignment.grid.coords()
    return with_recipe(xr.DataArray(values, coords, dims, curves.name, curves.attrs), recipe)


def _alignment_of(curves: xr.DataArray, model: Alignment) -> Alignment:
    """Cycles that have been through a file have no recipe, but their labels tell as much."""
    if recipe := recipe_of(curves):
        return Alignment.restored(recipe["alignment"])
    along = curves[model.grid.name if model.grid.name in curves.dims else curves.dims[-1]]
    unit = along.attrs.get("units", model.grid.unit)
    labels = along.values
    if labels.dtype.kind == "m":
        unit = "seconds"
        labels = labels / SECOND
    kind = curves.attrs.get("align", "stretch" if along.name == "percent" else "hold")
    timed = curves["duration"].dtype.kind == "m" and (kind == "stretch" or unit in TIME_UNITS)
    grid = replace(model.grid, name=str(along.name), labels=labels, unit=unit)
    return replace(model, kind=kind, grid=grid, timed=timed)
