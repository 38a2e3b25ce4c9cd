"""Every series as a fleet, if only of one meter, so that there is one way through; and back.

Meters may come named in a column, along dimensions of an array, or as one series with no name.
"""

from dataclasses import replace
from itertools import product

import numpy as np
import xarray as xr

from fonlinepca.curves.channels import channel_dimension
from fonlinepca.curves.readings import TIME, Fleet, Readings

ROW = "row"  # a dimension with no labels of its own


def fleet_of(readings: Readings) -> Fleet:
    if readings.fleet is not None:
        return readings.fleet
    name = "_meter" if "meter" in readings.array.dims else "meter"  # channels may have that name
    return Fleet(name, np.array([""]), np.zeros(len(readings.stamps), np.int32))


def as_fleet(readings: Readings) -> Readings:
    """These readings along one dimension, after their channels if they have any."""
    dims = _meter_dims(readings)
    if not dims:
        return replace(readings, fleet=fleet_of(readings), periods_first=True)
    names = np.array(_meter_names(readings))
    array = readings.array
    passes = readings.second_pass
    channels = array.isel(dict.fromkeys([*dims, TIME], 0), drop=True)
    values = array.transpose(*channels.dims, ...).values.reshape(*channels.shape, -1)
    flat = xr.DataArray(
        values, channels.coords, [*channels.dims, TIME], name=array.name, attrs=array.attrs
    )
    return Readings(
        array=flat,
        stamps=np.tile(readings.stamps, len(names)),
        calendar=readings.calendar,
        fleet=Fleet(", ".join(dims), names, np.arange(len(names)).repeat(len(readings.stamps))),
        periods_first=True,
        second_pass=None if passes is None else np.tile(passes, len(names)),
    )


def as_given(curves: xr.DataArray, given: Readings) -> xr.DataArray:
    """A fleet's curves, (period, meter, ...), with the dimensions that ``given`` would fold to."""
    if given.fleet is not None:
        return curves
    period, meter, *inner = curves.dims
    dims = _meter_dims(given)
    if not dims:
        return curves.isel({meter: 0}, drop=True)
    own = curves.sel({meter: _meter_names(given)})
    values = own.values.reshape(len(own), *(given.array.sizes[dim] for dim in dims), *own.shape[2:])
    coords = {**given.array.coords, **own.drop_vars([meter]).coords}
    found = xr.DataArray(values, coords, (period, *dims, *inner), name=own.name, attrs=own.attrs)
    return found.transpose(*dims, ...)


def as_rows(curves: xr.DataArray, given: Readings) -> xr.DataArray:
    """The same along one dimension, by period and then by meter."""
    if given.fleet is None and not _meter_dims(given):
        return as_given(curves, given)
    stacked = curves.stack(_row=curves.dims[:2], create_index=False)
    return stacked.transpose("_row", ...).rename(_row=ROW)


def _meter_dims(readings: Readings) -> list[str]:
    channel = channel_dimension(readings.array)
    return [str(dim) for dim in readings.array.dims[:-1] if dim != channel]


def _meter_names(readings: Readings) -> list[str]:
    labels = (readings.array[dim].values for dim in _meter_dims(readings))
    return [", ".join(map(str, parts)) for parts in product(*labels)]
