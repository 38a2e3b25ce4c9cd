"""Readings that a nightly job keeps from run to run: of unfinished periods, and strays.

Here every series is a fleet, if only of one meter, so that there is one way through.
"""

import warnings
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from fonlinepca._types import Mask, Saved
from fonlinepca.cli.ledger import Ledger
from fonlinepca.curves.axis import label_text
from fonlinepca.curves.calendars import first_of, month_of, to_labels
from fonlinepca.curves.channels import channel_dimension
from fonlinepca.curves.clock import Clock
from fonlinepca.curves.readings import TIME, Fleet, Readings

ROW = "row"  # a dimension with no labels of its own
# periods by which a few readings must lie apart to be strays
AHEAD = 2
BEHIND = 31


def fleet_of(readings: Readings) -> Fleet:
    if readings.fleet is not None:
        return readings.fleet
    return Fleet("meter", np.array([""]), np.zeros(len(readings.stamps), np.int32))


def with_waiting(given: Readings, notes: Saved, clock: Clock) -> Readings:
    """These readings, and after them the waiting ones that they do not give again."""
    fresh = _as_fleet(given)
    kept = notes.get("waiting") or _of_format_1(notes, fresh, clock)
    if kept is None or not len(kept["stamps"]):
        return fresh
    names = dict.fromkeys(fresh.array.dims[:-1], kept.get("channels"))
    array = xr.DataArray(kept["values"], names, fresh.array.dims)
    fleet = replace(fleet_of(fresh), labels=kept["meters"], codes=kept["codes"])
    both = Readings.joined([fresh, replace(fresh, array=array, stamps=kept["stamps"], fleet=fleet)])
    keys = pd.MultiIndex.from_arrays([fleet_of(both).codes, both.stamps])
    count = len(fresh.stamps)
    values = both.array.values.astype(float).reshape(-1, len(keys))
    for own in values:
        own[count:][keys[count:].isin(keys[:count][~np.isnan(own[:count])])] = np.nan
    again = keys[count:].isin(keys[:count]) & np.isnan(values[:, count:]).all(axis=0)
    both = replace(both, array=both.array.copy(data=values.reshape(both.array.shape)))
    return both.only(np.append(np.ones(count, bool), ~again))


def saved(readings: Readings) -> Saved:
    fleet = fleet_of(readings)
    used, codes = np.unique(fleet.codes, return_inverse=True)
    values = np.asarray(readings.array.values, dtype=float)
    return {
        "meters": fleet.labels[used],
        "codes": codes,
        "stamps": readings.stamps,
        "values": values,
        "channels": readings.array[dim].values
        if (dim := channel_dimension(readings.array))
        else None,
    }


def strays(readings: Readings, given: Readings, clock: Clock, ledger: Ledger) -> Mask:
    """The few readings that lie far before or after all others. New ones get a warning."""
    periods = clock.place(readings.stamps)[0]
    met, counts = np.unique(periods, return_counts=True)
    few = max(1, clock.size // 8) * len(fleet_of(readings).labels) ** 0.5
    solid = met[counts > few] if (counts > few).any() or ledger.last is not None else met
    solid = np.append(
        solid, np.array([end for end in (ledger.first, ledger.last) if end is not None], int)
    )
    low = solid.min()
    high = solid.max()
    for period in met[met > high]:
        high = period if period - high <= AHEAD else high
    for period in met[met < low][::-1]:
        low = period if low - period <= BEHIND else low
    stray = (periods < low) | (periods > high)
    if len(np.unique(periods[stray])) > 10:  # so many are a sparse series, not mistakes
        return np.zeros(len(periods), bool)
    for stamp in np.intersect1d(readings.stamps[stray], given.stamps)[:3]:
        warnings.warn(
            f"The reading dated {label_text(to_labels(np.array([stamp]), clock.calendar)[0])} lies "
            "far from all others, and is set aside until more come near it. If its date is "
            "mistyped, correct it.",
            stacklevel=1,
        )
    return stray


def as_given(curves: xr.DataArray, given: Readings) -> xr.DataArray:
    """Folded curves of a fleet, with the dimensions that ``given`` would have had."""
    along = curves.dims[1]
    if given.fleet is not None:
        return curves
    if not (dims := _meter_dims(given)):
        return curves.isel({along: 0}, drop=True)
    own = curves.sel({along: _keys(given)})
    values = own.values.reshape(len(own), *(given.array.sizes[dim] for dim in dims), *own.shape[2:])
    coords = {**given.array.coords, **own.drop_vars([along]).coords}
    found = xr.DataArray(values, coords, (own.dims[0], *dims, *own.dims[2:]), own.name, own.attrs)
    return found.transpose(*dims, ...)


def as_rows(curves: xr.DataArray, given: Readings) -> xr.DataArray:
    """The same along one dimension, by period and then by meter."""
    period, meter = curves.dims[:2]
    if given.fleet is None and not _meter_dims(given):
        return as_given(curves, given)
    return (
        curves.stack(_row=[period, meter], create_index=False)
        .transpose("_row", ...)
        .rename(_row=ROW)
    )


def _meter_dims(readings: Readings) -> list[str]:
    return [
        str(dim) for dim in readings.array.dims[:-1] if dim != channel_dimension(readings.array)
    ]


def _keys(readings: Readings) -> list[str]:
    labels = (readings.array[dim].values for dim in _meter_dims(readings))
    return [", ".join(map(str, parts)) for parts in product(*labels)]


def _as_fleet(readings: Readings) -> Readings:
    if not (dims := _meter_dims(readings)):
        return replace(readings, fleet=fleet_of(readings), periods_first=True)
    keys = np.array(_keys(readings))
    array = readings.array
    fleet = Fleet(", ".join(dims), keys, np.arange(len(keys)).repeat(len(readings.stamps)))
    inner = array.isel(dict.fromkeys([*dims, TIME], 0), drop=True)  # its channels, if it has any
    values = array.transpose(*inner.dims, ...).values.reshape(*inner.shape, -1)
    flat = xr.DataArray(values, inner.coords, [*inner.dims, TIME], array.name, array.attrs)
    return Readings(flat, np.tile(readings.stamps, len(keys)), readings.calendar, fleet, True)


def _of_format_1(notes: Saved, fresh: Readings, clock: Clock) -> Saved | None:
    """It kept the last period's values on the grid, for the meters in their order."""
    if (values := notes.get("periods", {}).get("waiting")) is None:
        return None
    meters = fleet_of(fresh).labels
    values = values.reshape(-1, clock.size)
    if len(values) != len(meters):
        raise ValueError(
            f"This file has {len(meters)} sensors, but {len(values)} wait in the model. Give the "
            "same sensors as before."
        )
    codes, points = np.nonzero(~np.isnan(values))
    start = clock.starts(np.array([notes["periods"]["last"]]))
    stamps = (
        start + clock.phase + points * clock.step
        if clock.step
        else first_of(month_of(start, "") + points, "")
    )
    return {"meters": meters, "codes": codes, "stamps": stamps, "values": values[codes, points]}
