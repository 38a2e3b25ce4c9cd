"""Anything that holds curves, as a DataArray with the grid last."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from fonlinepca.curves.axis import HEADERS, Axis, plain_labels
from fonlinepca.curves.channels import stacked
from fonlinepca.curves.fdata import from_fdata, is_fdata
from fonlinepca.curves.lazy import lazy_numbers
from fonlinepca.curves.numbers import as_numbers, without_fill_values
from fonlinepca.curves.ragged import from_long_table, positions_name
from fonlinepca.curves.tables import as_pandas
from fonlinepca.curves.types import CurvesLike

LONG_COLUMNS = ("curve", "position", "value")


def as_curves(
    x: CurvesLike,
    grid: ArrayLike | None = None,
    dim: str | None = None,
    *,
    curve: str | None = None,
    position: str | None = None,
    value: str | None = None,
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
        with just these three names needs no arguments.

    Returns
    -------
    xarray.DataArray
        The grid is its last dimension. An array's values are not copied.

    Examples
    --------
    >>> as_curves([[1, 2, 4], [2, 3, 3]], grid=[0, 6, 24], dim="hour").sizes
    Frozen({'curve': 2, 'hour': 3})
    """
    x = as_pandas(x)
    names = (curve, position, value)
    if any(name is not None for name in names):
        if not isinstance(x, pd.DataFrame):
            raise TypeError("curve, position and value name columns, so x must be a DataFrame.")
        x = from_long_table(x, curve or "curve", position or "position", value or "value")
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
