"""Labels come off here, on the way in."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from fonlinepca.curves.axis import Axis
from fonlinepca.curves.channels import CHANNEL, Channels, stacked
from fonlinepca.curves.convert import axis_of, grid_dimension, labelled
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.curves.fdata import N_SHOWN, coordinates_of, is_fdata
from fonlinepca.curves.lazy import lazy_matrix
from fonlinepca.curves.numbers import as_numbers
from fonlinepca.curves.ragged import positions_name
from fonlinepca.curves.tables import as_pandas


@dataclass(frozen=True, slots=True)
class Known:
    """What a model has had: the name of its grid, and its channels."""

    dim: str
    channels: Channels


def unlabel(
    x: Any, dim: str | None = None, channel: str | None = None, known: Known | None = None
) -> CurveSet:
    """Flatten curves to a matrix. ``dim`` names their grid, and ``channel`` their channels."""
    channel = channel or (None if known is None else known.channels.dim)
    if type(x) is np.ndarray and x.ndim and not channel:
        return (
            CurveSet(as_numbers(x)[None], ())
            if x.ndim == 1
            else CurveSet(_matrix(as_numbers(x)), x.shape[:-1])
        )
    x = x if isinstance(x, xr.DataArray) else as_pandas(x)
    has_labels = isinstance(x, xr.DataArray | xr.Dataset | pd.DataFrame | pd.Series) or is_fdata(x)
    array, channel = _with_channels(x, dim, channel, None if has_labels else known)
    dims = array.dims
    own = positions_name(array) if dims and dims[-1] not in array.coords.variables else None
    usual = known.dim if known is not None and known.dim in dims else None
    if channel and dims[-1] == channel:
        array = array.transpose(channel, ...)
    dim = grid_dimension(array, None if own else dim or usual)
    if dim == channel:
        raise ValueError(
            f"{dim!r} cannot hold both the channels and the grid. Give curves of each."
        )
    inner = (channel, dim) if channel else (dim,)
    if array.dims[-len(inner) :] != inner:
        array = array.transpose(..., *inner)
    curves = _flattened(array, channel, known)
    if not has_labels:
        return curves if channel else replace(curves, array=None)
    if own is not None:
        return _with_positions(curves, array, own)
    curves.axis = axis_of(array, dim)
    if not isinstance(x, xr.DataArray | xr.Dataset) and is_fdata(x) and hasattr(x, "basis"):
        parts = coordinates_of(x)
        places = curves.places
        curves.expansions = parts if places is None else [parts[at] for at in np.argsort(places)]
    return curves


def _with_channels(
    x: Any, dim: str | None, channel: str | None, bare: Known | None
) -> tuple[xr.DataArray, str | None]:
    """As a DataArray, and its channel dimension. ``bare`` lends labels to a plain array."""
    if isinstance(x, xr.Dataset):
        return stacked(x.data_vars, channel or CHANNEL), channel or CHANNEL
    array = labelled(x, dim)
    if (
        not isinstance(x, xr.DataArray | pd.DataFrame | pd.Series)
        and getattr(x, "dim_codomain", 1) > 1
    ):
        return array.rename(
            {CHANNEL: channel} if channel not in (None, "", CHANNEL) else {}
        ), channel or CHANNEL
    if not channel or channel in array.dims:
        return array, channel
    if bare is None or array.shape[-2:-1] != bare.channels.shape:
        raise ValueError(
            f"There is no dimension {channel!r} for the channels: these curves have "
            f"{dict(array.sizes)}. Give a Dataset, or a DataArray with that dimension."
        )
    dims = (*(("curve",) if array.ndim == 3 else array.dims[:-2]), channel, array.dims[-1])
    return xr.DataArray(array.data, bare.channels.coords(), dims), channel


def _flattened(array: xr.DataArray, channel: str | None, known: Known | None) -> CurveSet:
    data = array.data
    n_inner = 2 if channel else 1
    curves = CurveSet(None, data.shape[:-n_inner], array)
    if channel:
        given = Channels.of(array, channel)
        curves.channels = given if known is None else known.channels
        if ((order := curves.channels.places_in(given)) != np.arange(len(given))).any():
            data = data[..., order, :]
            curves.places = np.argsort(order)
        curves.channels = replace(curves.channels, dim=channel)
    lazy = hasattr(data, "dask")
    curves.values = lazy_matrix(data, n_inner) if lazy else _matrix(as_numbers(data), n_inner)
    return curves


def _with_positions(curves: CurveSet, array: xr.DataArray, name: str) -> CurveSet:
    if set(curves.channels.dims) & set(array[name].dims):
        raise ValueError(f"Channels must share their positions, but {name!r} differs among them.")
    first = array.isel(dict.fromkeys(curves.channels.dims, 0))
    positions = _matrix(array[name].broadcast_like(first).transpose(*first.dims).values)
    values = np.asarray(curves.values)
    if (np.tile(pd.isna(positions), len(curves.channels)) & ~np.isnan(values)).any():
        raise ValueError(f"Some values have no position in {name!r}. Give one, or make them NaN.")
    axis = _spanning(name, positions, array[name].attrs)
    return replace(curves, values=values, axis=axis, positions=positions)


def _matrix(values: NDArray[Any], n_inner: int = 1) -> NDArray[Any]:
    if values.ndim == 2 and n_inner == 1:
        return values
    outer = values.shape[:-n_inner]
    inner = values.shape[-n_inner:]
    return values.reshape(math.prod(outer), math.prod(inner))


def _spanning(name: str, positions: NDArray[Any], attrs: Any) -> Axis:
    """An even grid over the range of the positions."""
    known = positions[~pd.isna(positions)]
    low, high = attrs.get("domain", (known.min(), known.max()) if known.size else (0.0, 1.0))
    if low == high:  # a stream may begin with one point
        high = low + (np.timedelta64(1, "D") if positions.dtype.kind in "mM" else 1.0)
    if positions.dtype.kind in "mM":
        low = low + np.timedelta64(0, "us")  # whole days would not divide evenly
    grid = low + (high - low) * np.linspace(0, 1, N_SHOWN)
    grid[-1] = high
    return Axis.of(name, grid, attrs)
