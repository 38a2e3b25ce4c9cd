"""Which dimension of the readings or curves holds their channels."""

from dataclasses import replace

import numpy as np
import xarray as xr

from fonlinepca.curves.channels import Channels, channel_dimension
from fonlinepca.curves.readings import TIME, Fleet, Readings


def with_channels(found: xr.DataArray | Readings, dim: str | None) -> xr.DataArray | Readings:
    """With ``dim``, if it is given, as the channel dimension, and the last but one."""
    if dim is None:
        return found
    if isinstance(found, xr.DataArray):
        return _with_channel_dimension(found, dim)
    if found.fleet is not None and found.fleet.name == dim and found.array.ndim == 1:
        found = replace(found, array=_row_for_each_meter(found.array, found.fleet), fleet=None)
    return replace(found, array=_with_channel_dimension(found.array, dim))


def _row_for_each_meter(values: xr.DataArray, fleet: Fleet) -> xr.DataArray:
    """Each row has its own meter's readings, and NaN at the others."""
    meters = xr.DataArray(np.arange(len(fleet.labels)), {fleet.name: fleet.labels})
    Channels.of(meters, fleet.name)  # too many are refused before they take room
    own = meters == xr.DataArray(fleet.codes, dims=[TIME])
    return values.where(own).rename(None).transpose(fleet.name, TIME)


def _with_channel_dimension(array: xr.DataArray, dim: str) -> xr.DataArray:
    own = channel_dimension(array)
    if own and dim not in array.dims:
        array = array.rename({own: dim})
    if dim not in array.dims[:-1]:
        raise ValueError(
            f"The channels are to lie along {dim!r}, but the file gives no such dimension besides "
            "its grid. Name the channels with --value A,B,C, or check --channel and --dim."
        )
    return array.assign_coords(Channels.of(array, dim).coords()).transpose(..., dim, array.dims[-1])
