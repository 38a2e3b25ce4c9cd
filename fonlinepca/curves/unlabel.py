"""Labels come off here, on the way in."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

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
from fonlinepca.curves.types import Attrs, CurvesLike

if TYPE_CHECKING:
    from skfda.representation import FData


@dataclass(frozen=True, slots=True)
class Known:
    """What a model has had: the name of its grid, and its channels."""

    dim: str
    channels: Channels


def unlabel(
    x: CurvesLike, dim: str | None = None, channel: str | None = None, known: Known | None = None
) -> CurveSet:
    """Flatten curves to a matrix. ``dim`` names their grid, and ``channel`` their channels."""
    if not channel and known is not None:
        channel = known.channels.dim
    if type(x) is np.ndarray and x.ndim and not channel:
        if x.ndim == 1:
            return CurveSet(as_numbers(x)[None], ())
        return CurveSet(_matrix(as_numbers(x)), x.shape[:-1])
    if isinstance(x, xr.DataArray):
        return _of_labelled(labelled(x, dim), dim, channel, known)
    if isinstance(x, xr.Dataset):
        channel = channel or CHANNEL
        return _of_labelled(stacked(x.data_vars, channel), dim, channel, known)
    x = as_pandas(x)
    if isinstance(x, pd.DataFrame | pd.Series):
        return _of_labelled(labelled(x, dim), dim, channel, known)
    if is_fdata(x):
        return _of_fdata(x, dim, channel, known)
    return _of_unlabelled(labelled(x, dim), dim, channel, known)


def _of_labelled(
    array: xr.DataArray, dim: str | None, channel: str | None, known: Known | None
) -> CurveSet:
    dims = array.dims
    if channel and channel not in dims:
        raise _no_channel_dimension(array, channel)
    has_grid = not dims or dims[-1] in array.coords.variables
    positions = None if has_grid else positions_name(array)
    if positions is not None:
        array = _grid_last(array, None, channel)
        return _with_positions(_flattened(array, channel, known), array, positions)
    array = _grid_last(array, dim or _known_grid(array, known), channel)
    curves = _flattened(array, channel, known)
    curves.axis = axis_of(array, str(array.dims[-1]))
    return curves


def _of_fdata(x: "FData", dim: str | None, channel: str | None, known: Known | None) -> CurveSet:
    array = labelled(x, dim)
    if x.dim_codomain > 1:
        channel = channel or CHANNEL
        array = array if channel == CHANNEL else array.rename({CHANNEL: channel})
    curves = _of_labelled(array, dim, channel, known)
    if hasattr(x, "basis"):
        parts = coordinates_of(x)
        places = curves.places
        curves.expansions = parts if places is None else [parts[at] for at in np.argsort(places)]
    return curves


def _of_unlabelled(
    array: xr.DataArray, dim: str | None, channel: str | None, known: Known | None
) -> CurveSet:
    """Plain values, whose dimensions have made-up names. Their channels are the model's."""
    if channel and channel not in array.dims:
        if known is None or array.shape[-2:-1] != known.channels.shape:
            raise _no_channel_dimension(array, channel)
        outer = ("curve",) if array.ndim == 3 else array.dims[:-2]
        array = xr.DataArray(array.data, known.channels.coords(), (*outer, channel, array.dims[-1]))
    array = _grid_last(array, dim or _known_grid(array, known), channel)
    curves = _flattened(array, channel, known)
    return curves if channel else replace(curves, array=None)


def _no_channel_dimension(array: xr.DataArray, channel: str) -> ValueError:
    return ValueError(
        f"There is no dimension {channel!r} for the channels: these curves have "
        f"{dict(array.sizes)}. Give a Dataset, or a DataArray with that dimension."
    )


def _known_grid(array: xr.DataArray, known: Known | None) -> str | None:
    return known.dim if known is not None and known.dim in array.dims else None


def _grid_last(array: xr.DataArray, dim: str | None, channel: str | None) -> xr.DataArray:
    """As (..., channel, grid). Without ``dim``, the grid is the last but for the channels."""
    if channel and array.dims[-1] == channel:
        array = array.transpose(channel, ...)
    dim = grid_dimension(array, dim)
    if dim == channel:
        raise ValueError(
            f"{dim!r} cannot hold both the channels and the grid. Give curves of each."
        )
    inner = (channel, dim) if channel else (dim,)
    return array if array.dims[-len(inner) :] == inner else array.transpose(..., *inner)


def _flattened(array: xr.DataArray, channel: str | None, known: Known | None) -> CurveSet:
    data = array.data
    n_inner = 2 if channel else 1
    curves = CurveSet(None, data.shape[:-n_inner], array)
    if channel:
        given = Channels.of(array, channel)
        curves.channels = given if known is None else known.channels
        order = curves.channels.places_in(given)
        if (order != np.arange(len(given))).any():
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


def _spanning(name: str, positions: NDArray[Any], attrs: Attrs) -> Axis:
    """An even grid over the range of the positions."""
    known = positions[~pd.isna(positions)]
    span: tuple[Any, Any] = (known.min(), known.max()) if known.size else (0.0, 1.0)
    low, high = attrs.get("domain", span)
    if low == high:  # a stream may begin with one point
        high = low + (np.timedelta64(1, "D") if positions.dtype.kind in "mM" else 1.0)
    if positions.dtype.kind in "mM":
        low = low + np.timedelta64(0, "us")  # whole days would not divide evenly
    grid = low + (high - low) * np.linspace(0, 1, N_SHOWN)
    grid[-1] = high
    return Axis.of(name, grid, attrs)
