"""A window on curves that came with their grid, and were not folded from readings."""

import numpy as np
import pandas as pd
import xarray as xr

from fonlinepca._types import Array, Mask
from fonlinepca.curves.axis import TIME_UNITS, Axis
from fonlinepca.curves.convert import axis_of
from fonlinepca.curves.ragged import positions_name
from fonlinepca.curves.sampling import DAY
from fonlinepca.curves.window import Window

SLACK = 1e-3  # of the closest points' distance: by which rounding may put a point beyond an end


def cropped(curves: xr.DataArray, window: Window) -> xr.DataArray:
    """The points within the window, of curves whose grid is their last dimension."""
    name = positions_name(curves)
    if name is not None:
        return _cropped_ragged(curves, name, window)
    dim = str(curves.dims[-1])
    axis = axis_of(curves, dim) or Axis.even(dim, curves.shape[-1])
    kept = np.flatnonzero(_enough_within(axis, window))
    return curves.isel({dim: slice(kept[0], kept[-1] + 1)})


def within(axis: Axis, window: Window) -> Mask:
    """Which points of an increasing grid lie in the window."""
    points = axis.points
    start, end = _ends(axis, window)
    slack = SLACK * np.diff(points).min() if len(points) > 1 else 0.0
    return np.asarray((points >= start - slack) & (points <= end + slack))


def _enough_within(axis: Axis, window: Window) -> Mask:
    inside = within(axis, window)
    if inside.sum() < 2:
        span = f"from {axis.points[0]:g} to {axis.points[-1]:g} {axis.unit}".strip()
        raise window.too_narrow(int(inside.sum()), f"the grid, which runs {span}")
    return inside


def _cropped_ragged(curves: xr.DataArray, name: str, window: Window) -> xr.DataArray:
    """Each curve's points move to the front, and padding follows them as before."""
    positions = curves[name].variable.transpose(..., curves.dims[-1])
    distinct = np.unique(positions.values[~pd.isna(positions.values)])
    kept = distinct[_enough_within(Axis.of(name, distinct, positions.attrs), window)]
    inside = (positions.values >= kept[0]) & (positions.values <= kept[-1])
    order = np.argsort(~inside, axis=-1, kind="stable")[..., : inside.sum(axis=-1).max()]
    inside_now = xr.Variable(positions.dims, np.take_along_axis(inside, order, axis=-1))
    moved = curves.isel({curves.dims[-1]: xr.Variable(positions.dims, order)})
    moved = moved.transpose(*curves.dims)
    padded = moved[name].variable.where(inside_now)
    padded.attrs = positions.attrs
    return moved.where(inside_now).assign_coords({name: padded}).assign_attrs(curves.attrs)


def _ends(axis: Axis, window: Window) -> Array:
    """In the grid's numbers."""
    ends = np.array([window.start, window.end], float)
    dated = axis.labels.dtype.kind == "M"
    if window.kind == "date" and dated:
        ends = axis.locate(np.array([window.start, window.end], "M8[us]"))
    elif window.kind in ("duration", "time of day") and axis.unit in TIME_UNITS and not dated:
        unit = TIME_UNITS[axis.unit] / np.timedelta64(1, "us")
        if window.kind == "time of day":
            ends = _on_the_grids_day(window, axis.points * unit)
        ends = ends / unit
    elif window.kind != "number":
        wanted = "dates" if dated else f"numbers from {axis.points[0]:g} to {axis.points[-1]:g}"
        raise window.error(f"is not of the same kind as the grid. Give {wanted}.")
    if ends[0] > ends[1]:
        raise window.error("ends before it starts. Give the lower end first.")
    return ends


def _on_the_grids_day(window: Window, times: Array) -> Array:
    """A grid that passes midnight goes on from 24 hours, and so does a window on it."""
    start = window.start
    end = window.end + (DAY if window.end < start else 0)
    if times[-1] - times[0] > DAY:
        raise window.error("comes more than once in these curves. Give lengths of time: 8h-18h.")
    on_the_day_before = end > DAY and (times <= end - DAY).any()
    on_the_next_day = (times >= start + DAY).any()
    if on_the_day_before or (on_the_next_day and end >= times[0]):
        raise window.error(
            "would join the end of one curve to the start of the next. Give the data as "
            "timestamped readings, with time (--time), or a window within one curve."
        )
    return np.array([start, end], float) + (DAY if on_the_next_day else 0)
