"""Curves that each have their own grid."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fonlinepca._types import Array, Indices, Mask
from fonlinepca.curves.axis import plain_labels
from fonlinepca.curves.numbers import as_numbers

# The attribute that marks the coordinate which holds each curve's own positions.
ROLE = ("role", "positions")


def from_long_table(
    table: pd.DataFrame, curve: Hashable, position: Hashable, value: Hashable
) -> xr.DataArray:
    """One curve for each name in the column ``curve``, in order of first appearance.

    Curves that mostly share their positions get a common grid, with NaN for the points they lack.
    Others are padded to one length, with their positions as a two-dimensional coordinate.
    """
    for name in (curve, position, value):
        if name not in table.columns:
            raise ValueError(f"There is no column {name!r}. The columns are {list(table.columns)}.")
    if table.empty:
        raise ValueError("The table has no rows. Give at least one point of one curve.")
    if table[[curve, position]].isna().any(axis=None):
        raise ValueError(f"Some rows have no {curve!r} or no {position!r}. Fill or drop them.")
    for _, row in table[table.duplicated([curve, position])].head(1).iterrows():
        raise ValueError(
            f"Curve {row[curve]} has a repeated position, {row[position]}. Average the repeats: "
            f"table.groupby([{curve!r}, {position!r}], as_index=False).mean(). For cycles, "
            "align (--align) does so."
        )
    rows, names = pd.factorize(table[curve])
    positions = plain_labels(pd.Index(table[position]))
    if positions.dtype.kind not in "mM":
        positions = as_numbers(table[[position]])[:, 0]
    values = as_numbers(table[[value]])[:, 0]
    counts = np.bincount(rows)
    coords: dict[Any, Any] = {curve: plain_labels(names)}

    grid, columns = np.unique(positions, return_inverse=True)
    if 2 * len(grid) <= len(table) and len(grid) <= 4 * counts.max():
        filled = np.full((len(names), len(grid)), np.nan)
        filled[rows, columns] = values
        return xr.DataArray(filled, coords | {position: grid}, (curve, position), name=value)

    order = np.lexsort((positions, rows))
    cells = rows[order], np.arange(len(table)) - np.repeat(np.cumsum(counts) - counts, counts)
    filled = np.full((len(names), counts.max()), np.nan)
    timed = positions.dtype.kind in "mM"
    places = np.full(filled.shape, "NaT", positions.dtype) if timed else filled.copy()
    filled[cells] = values[order]
    places[cells] = positions[order]
    dims = (curve, "point" if "point" not in (curve, position) else "slot")
    coords[position] = xr.Variable(dims, places, dict([ROLE]))
    return xr.DataArray(filled, coords, dims, name=value)


def positions_name(array: xr.DataArray) -> str | None:
    """The coordinate that holds each curve's own positions, if there is one."""
    key, role = ROLE
    variables = array.coords.variables
    return next((str(name) for name in variables if variables[name].attrs.get(key) == role), None)


def positions_of(positions: Array | None, which: slice | Mask | Indices | np.bool_) -> Array | None:
    """Those of some of the curves. Positions that all curves share, or None, stay as they are."""
    return positions[which] if positions is not None and positions.ndim == 2 else positions
