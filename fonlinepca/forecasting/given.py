"""The given channels of coming periods, from whatever form they come in."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fonlinepca._types import Array, Indices, Saved
from fonlinepca.curves.calendars import calendar_of, to_stamps
from fonlinepca.curves.channels import stacked
from fonlinepca.curves.clock import Clock
from fonlinepca.curves.folding import FOLDED
from fonlinepca.curves.numbers import as_numbers
from fonlinepca.curves.readings import Readings
from fonlinepca.forecasting.state import State
from fonlinepca.ingest.steps import fold_by


def given_values(state: State, given: Any, periods: Indices, notes: Saved) -> Array:
    """(periods, meters, given, points). What lacks one of those dimensions holds along it."""
    names = state.space.channels.labels[state.given]
    shape = len(periods), len(state.names), len(names), len(state.space.axis.labels)
    if not len(names) and given is not None:
        raise ValueError("The model has no given channels. Leave given out.")
    if not len(names):
        return np.empty(shape)
    if given is None:
        raise ValueError(
            f"The forecast depends on {names.tolist()}. Set given (--given) to their values in "
            "the coming periods, or to NaN for their usual ones."
        )
    if isinstance(given, pd.Series | pd.DataFrame):
        given = _folded(state, given, notes)
    if isinstance(given, xr.Dataset):
        absent = [name for name in names.tolist() if name not in given]
        given = given if absent else given[names.tolist()]
        given = stacked(given.data_vars, state.space.channels.dim)
    if isinstance(given, xr.DataArray):
        return np.broadcast_to(_labelled(state, given, periods), shape)
    values = as_numbers(given)
    if values.ndim == 2 and len(names) == 1:
        values = values[:, None, None]
    elif values.ndim == 3:
        values = values[:, :, None] if state.fleet and len(names) == 1 else values[:, None]
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        raise ValueError(
            f"given has the shape {np.shape(given)}, and the forecast needs {shape[0]} periods of "
            f"{shape[3]} points for {names.tolist()}. Label it, as fold does."
        ) from None


def _folded(state: State, readings: pd.Series | pd.DataFrame, notes: Saved) -> xr.Dataset:
    """Timestamped readings, folded as the model's own are."""
    folded = notes.get(FOLDED, {})
    if not (kept := notes.get("clock", folded.get("clock"))):
        raise ValueError("The model does not know how its curves were folded. Fold given yourself.")
    clock = Clock(**kept | {"kind": None})
    tz = folded.get("tz") or notes.get("reading", {}).get("tz")
    names = state.space.channels.labels[state.given].tolist()
    table = readings.to_frame(names[0]) if isinstance(readings, pd.Series) else readings
    present = [name for name in names if name in table] or list(table)
    curves = (fold_by(clock, Readings.of(table[name], tz, clock.ending)).curves for name in present)
    return xr.Dataset(dict(zip(present, curves, strict=True)))


def _labelled(state: State, given: xr.DataArray, periods: Indices) -> Array:
    space = state.space
    channel = space.channels.dim
    if space.axis.name not in given.dims:
        raise ValueError(f"given has no dimension {space.axis.name!r}. Fold it as the curves were.")
    wanted = {
        state.fleet: state.names,
        channel: space.channels.labels[state.given],
        space.axis.name: space.axis.labels,
    }
    times = [dim for dim in given.dims if dim not in wanted]
    if len(times) > 1:
        raise ValueError(f"given has the dimensions {times}, of which only one can be its periods.")
    time = times[0] if times else "_period"
    if times and state.calendar.clock and calendar_of(given[time].values) is not None:
        numbers = state.calendar.numbers(to_stamps(given[time].values))
        given = given.assign_coords({time: state.calendar.clock.labels(numbers)})
        wanted[str(time)] = state.calendar.clock.labels(periods)
    elif times and given.sizes[time] != len(periods):
        raise ValueError(f"given has {given.sizes[time]} periods. Give {len(periods)} of them.")
    if channel not in given.dims and len(state.given) > 1:
        raise ValueError(f"given must have each of {wanted[channel].tolist()}. Give a Dataset.")
    for dim, labels in wanted.items():
        if dim in given.indexes:
            places = pd.Index(given[dim].values).get_indexer(labels)
            for absent in labels[places < 0][:1]:
                raise ValueError(
                    f"given lacks the {dim} {absent}. Add it, as NaN if it is unknown."
                )
            given = given.isel({dim: places})
    dims = [time, state.fleet or "_meter", channel, space.axis.name]
    whole = given.variable.set_dims(dims)
    return as_numbers(whole.values).astype(float)
