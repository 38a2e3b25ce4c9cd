"""The coming periods, with their intervals."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from fonlinepca.curves.axis import TIME_UNITS, label_text
from fonlinepca.curves.channels import channel_dimension
from fonlinepca.plot import canvas
from fonlinepca.plot.canvas import BLUE, Panels

MOST_PANELS = 12
MOST_TICKS = 7  # that name periods


def forecast(coming: xr.Dataset, ax: Panels | None = None) -> Axes | Figure:
    """What ``model.forecast`` gave: the expected curves end to end, and their intervals.

    Each meter and channel has a panel with a scale of its own. Of a fleet that would need more than
    twelve, the meters with the largest values are drawn. Choose others with ``coming.sel``.
    """
    if not isinstance(coming, xr.Dataset) or not {"expected", "lower", "upper"} <= {*coming}:
        raise TypeError("Give the result of model.forecast(), of an OnlineForecaster.")
    expected = coming["expected"]
    if expected.ndim == 1:
        return forecast(coming.expand_dims("period"), ax)
    channel = channel_dimension(expected)
    fleet = [dim for dim in expected.dims[1:-1] if dim != channel]
    n_channels = expected.sizes[channel] if channel else 1
    meters = _largest(expected, fleet, max(MOST_PANELS // n_channels, 1))
    count = len(meters) * n_channels
    axes = _panels(ax, len(meters), n_channels)
    panels = iter(axes)
    for meter in meters:
        own = coming.isel(meter)
        parts = (canvas.channels(own[name]) for name in ("expected", "lower", "upper"))
        for centre, lower, upper in zip(*parts, strict=True):
            panel = next(panels)
            _draw(panel, centre, lower, upper, coming.attrs.get("level"))
            names = [
                label_text(c.values[()]) for n, c in centre.coords.items() if _names(n, c, channel)
            ]
            panel.set_title(canvas.text(", ".join(names), 35), fontsize="medium")
    n_meters = int(np.prod([expected.sizes[dim] for dim in fleet]))
    note = f"the {len(meters)} largest of {n_meters:,}" if len(meters) < n_meters else None
    columns = _arrangement(len(meters), n_channels)[1]
    fullest = max(axes, key=lambda panel: len(panel.lines))
    handles, labels = fullest.get_legend_handles_labels()
    canvas.legend(axes[min(columns, count) - 1], title=note, handles=handles, labels=labels)
    return axes[0] if count == 1 else canvas.figure_of(axes[0])


def _names(name: Hashable, coordinate: xr.DataArray, channel: Hashable | None) -> bool:
    return not coordinate.ndim and name not in (channel, "units", "channel")


def _largest(expected: xr.DataArray, fleet: list[Hashable], most: int) -> list[dict[Hashable, int]]:
    """The places of those meters, in the fleet's order."""
    sizes = abs(expected).fillna(0).mean([dim for dim in expected.dims if dim not in fleet])
    chosen = np.sort(np.argsort(-sizes.values.ravel(), kind="stable")[:most])
    return [
        dict(zip(fleet, map(int, np.unravel_index(at, sizes.shape)), strict=True)) for at in chosen
    ]


def _arrangement(n_meters: int, n_channels: int) -> tuple[int, int]:
    """Where they fit, a meter's channels make a row."""
    if n_meters > 1 and 1 < n_channels <= 4:
        return n_meters, n_channels
    return canvas.arrangement(n_meters * n_channels)


def _panels(ax: Panels | None, n_meters: int, n_channels: int) -> list[Axes]:
    count = n_meters * n_channels
    if ax is not None:
        return canvas.given_axes(ax, count)
    rows, columns = _arrangement(n_meters, n_channels)
    size = (9, 4) if count == 1 else (1.5 + 4 * columns, 0.6 + 2.3 * rows)
    figure = canvas.new_figure(*size)
    grid = figure.add_gridspec(rows, columns)
    return [figure.add_subplot(grid[at]) for at in range(count)]


def _draw(
    panel: Axes,
    expected: xr.DataArray,
    lower: xr.DataArray,
    upper: xr.DataArray,
    level: float | None,
) -> None:
    places = _places(panel, expected)
    interval = "interval" if level is None else f"{100 * level:g}% interval"
    shade: dict[str, Any] = {"color": BLUE, "alpha": 0.2, "lw": 0, "label": interval}
    # Periods are joined only where one leads into the next, as they do not with a window.
    steps = np.diff(places.ravel())
    joined = places.dtype.kind == "M" and steps.max() <= 1.5 * np.diff(places).max()

    def line(values: NDArray[Any], gap: Any = np.nan) -> NDArray[Any]:
        ends = np.broadcast_to(gap, (len(values), 1))
        return (values if joined else np.hstack([values, ends])).ravel()

    along = line(places, places[:, -1:])
    panel.plot(along, line(expected.values), color=BLUE, label="expected")
    panel.fill_between(along, line(lower.values), line(upper.values), **shade)
    known = np.where(lower.values == upper.values, expected.values, np.nan)
    if not np.isnan(known).all():  # the part of the present period that has come
        panel.plot(along, line(known), ".-", color="black", ms=3, label="known")
    panel.margins(x=0)
    if expected.isnull().all():
        panel.set(xticks=[], yticks=[])
        panel.text(0.5, 0.5, "no forecast", ha="center", transform=panel.transAxes)
    unnamed = expected.rename(None).assign_attrs(long_name=expected.attrs.get("long_name", "value"))
    panel.set_ylabel(canvas.caption(unnamed))


def _places(panel: Axes, expected: xr.DataArray) -> NDArray[Any]:
    """Of each point of each period: its time, where the labels tell that."""
    periods, grid = (expected[dim] for dim in expected.dims)
    unit = grid.attrs.get("units")
    offsets = grid.values
    if unit in TIME_UNITS and offsets.dtype.kind in "fiu":
        offsets = (offsets * (TIME_UNITS[unit] / np.timedelta64(1, "us"))).astype("m8[us]")
    if periods.dtype.kind == "M" and offsets.dtype.kind == "m":
        canvas.show_dates(panel.xaxis)
        return periods.values[:, None] + offsets
    if len(periods) == 1:
        return canvas.along(panel, grid)[None]
    numbers = np.arange(len(periods))
    shown = numbers[:: -(-len(periods) // MOST_TICKS)]
    panel.set_xticks(shown, [canvas.text(label_text(label), 18) for label in periods.values[shown]])
    name = "coming curve" if periods.name == "ahead" else periods.name
    panel.set_xlabel(canvas.text(f"start of each {name}"))
    return numbers[:, None] + np.arange(len(grid)) / len(grid)
