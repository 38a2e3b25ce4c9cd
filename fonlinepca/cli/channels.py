"""Which dimension of the files' curves holds channels, and how the commands show them."""

import math
from dataclasses import replace

import numpy as np
import xarray as xr

from fonlinepca.curves.channels import CHANNEL, Channels, channel_dimension
from fonlinepca.curves.readings import TIME, Readings


def with_channels(found: xr.DataArray | Readings, dim: str | None) -> xr.DataArray | Readings:
    """With its channels marked, last but one, and along ``dim`` if that is given."""
    if isinstance(found, xr.DataArray):
        return _marked(found, dim)
    if (fleet := found.fleet) is not None and fleet.name == dim and found.array.ndim == 1:
        array = xr.DataArray(np.arange(len(fleet.labels)), {dim: fleet.labels})
        Channels.of(array, dim)  # too many are refused before they take room
        own = array == xr.DataArray(fleet.codes, dims=[TIME])
        found = replace(found, array=found.array.where(own).rename(None), fleet=None)
        return replace(found, array=_marked(found.array.transpose(dim, TIME), dim))
    return replace(found, array=_marked(found.array, dim))


def n_curves(curves: xr.DataArray) -> int:
    return math.prod(curves.shape[: curves.ndim - 1 - bool(channel_dimension(curves))])


def as_columns(report: xr.Dataset) -> xr.Dataset:
    """With a column for each contribution, and one for the channel that counts most."""
    if "spe_contribution" not in report:
        return report
    t2 = report["t2_contribution"]
    spe = report["spe_contribution"]
    dim = str(spe.dims[-1])
    by_t2 = report["t2"] / report["t2_limit"] > report["spe"] / report["spe_limit"]
    names = spe[dim].values.astype(str)
    parts = xr.where(by_t2, t2, spe).fillna(0.0)
    columns = {
        CHANNEL: (by_t2.dims, np.where(report["t2"].isnull(), "", names[parts.values.argmax(-1)]))
    }
    for array in (t2, spe):
        columns |= {
            f"{array.name}_{name}": (by_t2.dims, array.values[..., at])
            for at, name in enumerate(names)
        }
    return report.drop_dims(dim).assign(columns)


def _marked(array: xr.DataArray, dim: str | None) -> xr.DataArray:
    if dim is None:
        return array
    if dim not in array.dims and (own := channel_dimension(array)):
        array = array.rename({own: dim})
    if dim not in array.dims[:-1]:
        raise ValueError(
            f"The channels are to lie along {dim!r}, but the file gives no such dimension besides "
            "its grid. Name the channels with --value A,B,C, or check --channel and --dim."
        )
    return array.assign_coords(Channels.of(array, dim).coords()).transpose(..., dim, array.dims[-1])
