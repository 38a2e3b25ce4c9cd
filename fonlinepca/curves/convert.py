"""Anything that holds curves, as a DataArray with the grid last."""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from fonlinepca._types import Array
from fonlinepca.curves.alignment import Alignment, check_kind, recipe_of
from fonlinepca.curves.axis import HEADERS, Axis, plain_labels
from fonlinepca.curves.channels import stacked
from fonlinepca.curves.cycles import Columns, Cycles
from fonlinepca.curves.endings import REMEDY, hint_at_alignment
from fonlinepca.curves.fdata import from_fdata, is_fdata
from fonlinepca.curves.lazy import lazy_numbers
from fonlinepca.curves.numbers import as_numbers, without_fill_values
from fonlinepca.curves.ragged import from_long_table, positions_name
from fonlinepca.curves.tables import as_pandas
from fonlinepca.curves.types import CurvesLike

LONG_COLUMNS = ("curve", "position", "value")
ROWS = (list, tuple, np.ndarray, pd.Series)


def as_curves(
    x: "CurvesLike | Mapping[Any, ArrayLike]",
    grid: ArrayLike | None = None,
    dim: str | None = None,
    *,
    curve: str | None = None,
    position: str | None = None,
    value: str | Sequence[str] | None = None,
    align: str | None = None,
) -> xr.DataArray:
    """Label curves, and put their grid last.

    Parameters
    ----------
    x
        A DataArray, an array, a pandas, polars or Arrow table with one curve a row, a long
        table, or a scikit-fda data object. NaN marks a gap. A Dataset's variables, or a
        vector-valued object's coordinates, go along a dimension named ``channel``.
    grid
        Increasing numbers or times, one for each point of a curve. If None: the coordinate or
        the numeric headers of ``x``; 1, 2, ... for text headers; else an even grid on [0, 1].
    dim
        The grid dimension of a DataArray, the last if None. For other input, the name to give it.
    curve, position, value
        The columns of a long table, in which each curve may have its own positions. A table
        with just these three names needs no arguments. Several values are channels.
    align
        For cycles of unequal length: ``"stretch"`` puts each on 0 to 100%, and ``"hold"`` keeps
        its time since its start and holds its last value. ``x`` is then a long table, in which
        the order of rows may stand for ``position``; a list or dict of arrays, each (samples,) or
        (samples, channels); or a matrix padded with NaN. ``grid`` is then that of the result,
        which has the coordinates ``start`` and ``duration``.

    Returns
    -------
    xarray.DataArray
        The grid is its last dimension. An array's values are not copied.

    Examples
    --------
    >>> as_curves([[1, 2, 4], [2, 3, 3]], grid=[0, 6, 24], dim="hour").sizes
    Frozen({'curve': 2, 'hour': 3})
    """
    given = as_pandas(x)
    named = any(name is not None for name in (curve, position, value))
    if named and not isinstance(given, pd.DataFrame):
        raise TypeError("curve, position and value name columns, so x must be a DataFrame.")
    if align is not None:
        check_kind(align)
        if named or (isinstance(given, pd.DataFrame) and {*given} == {*LONG_COLUMNS}):
            cycles = Cycles.of_table(given, _columns(given, curve, position, value))
        else:
            cycles = _cycles(given, dim)
        return Alignment.of(cycles, align, grid, dim).applied(cycles)
    if named:
        given = _unaligned(given, _columns(given, curve, position, value))
    if _is_ragged(given):
        warnings.warn(
            f"The rows differ in length, and are padded with gaps. {REMEDY}", stacklevel=2
        )
        return on_grid(_padded(given), grid, dim)
    curves = on_grid(given, grid, dim)
    if hint := hint_at_alignment(curves):
        warnings.warn(hint, stacklevel=2)
    return curves


def _columns(
    table: pd.DataFrame, curve: str | None, position: str | None, value: str | Sequence[str] | None
) -> Columns:
    given: Any = "value" if value is None else value
    several = isinstance(given, list | tuple | pd.Index)
    values: tuple[Hashable, ...] = tuple(given) if several else (given,)
    if position is None and "position" in table.columns and "position" not in (curve, *values):
        position = "position"
    return Columns("curve" if curve is None else curve, position, values, several)


def _unaligned(table: pd.DataFrame, columns: Columns) -> xr.DataArray:
    if columns.position is None and columns.curve in table.columns:
        raise ValueError(
            f"There is no column 'position'. Set position to one of {list(table)}, or leave it "
            f"to the order of the rows and set align. {REMEDY}"
        )
    arrays = {
        name: from_long_table(table, columns.curve, columns.position, name)
        for name in columns.values
    }
    return stacked(arrays) if columns.as_channels else arrays[columns.values[0]]


def _cycles(x: Any, dim: str | None) -> Cycles:
    """Cycles that are not in a long table."""
    if isinstance(x, list | tuple | dict) or (isinstance(x, np.ndarray) and x.dtype == object):
        return Cycles.of_arrays(x if isinstance(x, dict) else list(x))
    if isinstance(x, pd.Series) and x.dtype == object:
        return Cycles.of_arrays(x.to_dict() if x.index.is_unique else list(x))
    if recipe_of(x):
        raise ValueError("These cycles are aligned already. Leave align out.")
    array = labelled(x, dim)
    array = array.transpose(..., grid_dimension(array, dim))
    axis = axis_of(array, str(array.dims[-1]))
    if axis is None or axis.headers is None:
        return Cycles.of_padded(array, None if axis is None else axis.labels)
    if (
        isinstance(x, pd.DataFrame)
        and x.iloc[:, 0].duplicated().mean() > 0.5
        and x.notna().all(axis=None)
    ):
        raise ValueError(f"This seems a long table. Set curve and value to some of {list(x)}.")
    return Cycles.of_padded(array, None)


def _is_ragged(x: object) -> bool:
    if not isinstance(x, list | tuple) or not all(isinstance(row, ROWS) for row in x):
        return False
    return len({np.shape(row)[:1] for row in x}) > 1 and all(np.ndim(row) == 1 for row in x)


def _padded(rows: Sequence[ArrayLike]) -> Array:
    numbers = [as_numbers(row) for row in rows]
    padded = np.full((len(numbers), max(map(len, numbers))), np.nan)
    for row, own in zip(padded, numbers, strict=True):
        row[: len(own)] = own
    return padded


def on_grid(x: CurvesLike, grid: ArrayLike | None = None, dim: str | None = None) -> xr.DataArray:
    """As :func:`as_curves`, for curves that need no aligning, and with no warning."""
    array = labelled(x, dim)
    dim = grid_dimension(array, dim)
    array = array.transpose(..., dim)
    if array.chunks is not None:
        array = array.copy(data=lazy_numbers(array.data))
    elif array.dtype.kind not in "fiu":
        array = array.copy(data=as_numbers(array.values))
    if positions_name(array) is not None:
        if grid is not None:
            raise ValueError("These curves each have their own positions. Leave grid out.")
        return array
    if grid is None:
        axis = axis_of(array, dim) or Axis.even(dim, array.shape[-1])
    elif np.shape(grid) == array.shape[-1:]:
        axis = Axis.of(dim, grid, getattr(grid, "attrs", {}))
    else:
        raise ValueError(
            f"The grid has shape {np.shape(grid)}, but each curve has {array.shape[-1]} points. "
            "Give one position for each point."
        )
    coords = axis.checked().coords()
    if grid is None and dim in array.coords:
        coords[dim].attrs = array[dim].attrs | coords[dim].attrs
    return array.assign_coords(coords)


def labelled(x: CurvesLike, dim: str | None) -> xr.DataArray:
    """``x`` as a DataArray, with whatever labels it has."""
    if isinstance(x, xr.DataArray):
        return without_fill_values(x)
    x = as_pandas(x)
    if isinstance(x, xr.Dataset):
        return stacked(x.data_vars)
    if is_fdata(x):
        return from_fdata(x)
    if isinstance(x, pd.Series):
        name = str(dim or x.index.name or "t")
        coords: dict[str, Any] = {}
        if x.name is not None:  # a table's row gets the label that it has in the table
            coords["curve"] = plain_labels(pd.Index([x.name])).reshape(())
        return xr.DataArray(
            as_numbers(x), coords | {name: plain_labels(x.index)}, [name], attrs=x.attrs
        ).pipe(rising)
    if isinstance(x, pd.DataFrame):
        if set(x.columns) == set(LONG_COLUMNS):
            return from_long_table(x, *LONG_COLUMNS)
        dims = str(x.index.name or "curve"), str(dim or x.columns.name or "t")
        coords = {dims[0]: plain_labels(x.index), dims[1]: plain_labels(x.columns)}
        return rising(xr.DataArray(as_numbers(x), coords, dims, attrs=x.attrs))
    values = lazy_numbers(x) if hasattr(x, "dask") else as_numbers(x)
    if values.ndim == 0:
        raise ValueError(f"Expected one curve or several; got the single number {x!r}.")
    lead = ["curve"] if values.ndim == 2 else [f"dim_{i}" for i in range(values.ndim - 1)]
    return xr.DataArray(values, dims=[*lead, dim or "t"])


def rising(array: xr.DataArray, dim: str | None = None) -> xr.DataArray:
    """Reversed if its grid, along ``dim`` or the last dimension, runs downwards throughout."""
    dim = dim or str(array.dims[-1])
    axis = axis_of(array, dim) if array.sizes[dim] > 1 else None
    falling = axis is not None and (np.diff(axis.points) < 0).all()
    return array.isel({dim: slice(None, None, -1)}) if falling else array


def grid_dimension(array: xr.DataArray, dim: str | None) -> str:
    dims = array.dims
    if not dims:
        raise ValueError("Expected one curve or several; got a single number.")
    if dim is not None and dim not in dims:
        raise ValueError(f"There is no dimension {dim!r}. Set dim to one of {list(dims)}.")
    if "component" in dims[-1:] and dim is None:
        raise ValueError(
            "The last dimension is 'component', which no grid is. Pass curves, not scores."
        )
    return dim or str(dims[-1])


def axis_of(array: xr.DataArray, dim: str) -> Axis | None:
    """The grid along ``dim``, unchecked, or None if it has no coordinate."""
    variables = array.coords.variables
    if dim not in variables:
        return None
    grid = variables[dim]
    headers = variables.get(HEADERS) if dim != HEADERS else None
    text = headers.values.astype(str) if headers is not None and headers.dims == (dim,) else None
    index = getattr(array.xindexes.get(dim), "index", None)  # quicker than the variable's values
    if index is None:
        return Axis.of(dim, grid.values, grid.attrs, text)
    return Axis.of(dim, index.values if grid.dtype.kind in "fiu" else index, grid.attrs, text)
