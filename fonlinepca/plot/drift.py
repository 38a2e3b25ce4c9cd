"""How a model has changed, from its history."""

import os
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps, dates
from matplotlib.animation import FuncAnimation, PillowWriter
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import CenteredNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from fonlinepca._checks import real_number
from fonlinepca._types import Array
from fonlinepca.basis.smoother import trapezoid_weights
from fonlinepca.curves.axis import Axis
from fonlinepca.model.fpca import OnlineFPCA
from fonlinepca.plot import canvas
from fonlinepca.plot.canvas import Numbers, Panels
from fonlinepca.plot.changes import Marks
from fonlinepca.plot.shading import Shading
from fonlinepca.results import labelled


def evolution(
    model: OnlineFPCA,
    ax: Panels | None = None,
    *,
    components: Numbers | None = None,
    kind: str = "lines",
    level: float | None = 0.95,
) -> Figure:
    """Each eigenfunction through time, with the eigenvalues and the subspace's rate of turning.

    A line across each axis of time marks what :meth:`~fonlinepca.OnlineFPCA.changes` finds.

    Parameters
    ----------
    ax
        One Axes for each component drawn, channel after channel, and optionally two more for
        eigenvalues and turning.
    components
        The numbers of those to draw; the first six if None.
    kind
        ``"lines"``, graded from early to late, or ``"heatmap"``.
    level
        Of the band that is shaded around the latest line, and of the test for change. None
        leaves both out.
    """
    if kind not in ("lines", "heatmap"):
        raise ValueError(f"kind must be 'lines' or 'heatmap'; got {kind!r}.")
    fit = model.present()
    history = labelled.history(fit)
    level = None if level is None else real_number("level", level, 0, 1, ends="()")
    shading = Shading.of(fit, level if kind == "lines" else None)
    functions = history["eigenfunctions"]
    available = history.sizes["component"]
    n_channels = len(canvas.channels(functions))
    size = 0 if ax is None else canvas.count_of(ax)
    most = 6 if ax is None else (size if size <= available * n_channels else size - 2) // n_channels
    numbers = canvas.chosen(components, available, max(most, 1))
    count = len(numbers)
    time = _time(history)
    marks = Marks.of(fit, level, time, history["n_seen"])
    if ax is None:
        rows, columns = canvas.table_shape(n_channels, count)
        foot = 1 + 0.1 * marks.n_entries  # with room for their key
        figure = canvas.new_figure(max(9, 1.5 + 3.6 * columns), 2.8 * (rows + foot))
        top, bottom = figure.subfigures(2, squeeze=False, height_ratios=[rows, foot])[:, 0]
        ax = [*canvas.table(top, n_channels, count), *canvas.panels(bottom, 2)]
    axes = canvas.given_axes(ax, n_channels * count, n_channels * count + 2)
    by_channel = canvas.channels(functions.sel(component=numbers))
    for at, shapes in enumerate(by_channel):
        row = axes[at * count : (at + 1) * count]
        if kind == "heatmap":
            _heat_maps(row, shapes, time, marks)
        else:
            _lines(row, shapes, time)
            for panel, number in zip(row, numbers, strict=True):
                shading.component(panel, panel.lines[-1].get_xdata(), at, number, "black")
    if kind == "lines":
        bar = axes[0].figure.colorbar(
            _shades(time),
            ax=axes[: n_channels * count],
            pad=0.02,
            aspect=20 * n_channels**0.8,
        )
        bar.set_label(f"{time.name}{marks.draw_shapes(bar.ax)}")
        if time.dtype.kind == "M":
            canvas.show_dates(bar.ax.yaxis)
    for panel, number in zip(axes, numbers, strict=False):
        panel.set_title(f"Component {number}")
        shading.explain(panel, [number], "latest")
    if len(axes) > n_channels * count:
        _eigenvalues(axes[-2], history["eigenvalues"].sel(component=numbers), time)
        _turning(axes[-1], functions / history.get("scale", 1.0), time)
        marks.draw_all(axes[-2], axes[-1])
    return canvas.figure_of(axes[0])


class Animation(FuncAnimation):
    """An animation that a notebook plays by itself."""

    def _repr_html_(self) -> str:
        return self.to_jshtml()


def animate(
    model: OnlineFPCA,
    path: str | os.PathLike[str] | None = None,
    ax: Panels | None = None,
    *,
    components: Numbers | None = None,
    fps: float = 8,
) -> FuncAnimation:
    """The eigenfunctions, one snapshot a frame. It plays in a notebook; ``path`` saves a GIF."""
    if path is not None and not os.fspath(path).lower().endswith(".gif"):
        raise ValueError(f"path must end in .gif; got {path!r}. For video, use the result's save.")
    history = model.history_
    fps = real_number("fps", fps, ends="()")
    numbers = canvas.chosen(components, history.sizes["component"])
    time = _time(history)
    functions = history["eigenfunctions"].sel(component=numbers)
    axes = canvas.for_channels(ax, functions)
    lines = []
    for panel, shapes in zip(axes, canvas.channels(functions), strict=True):
        grid = canvas.along(panel, shapes[shapes.dims[2]])
        reach = 1.05 * np.abs(shapes.values).max()
        for number, shape in zip(numbers, shapes.values[0], strict=True):
            lines += panel.plot(grid, shape, label=str(number), **canvas.style(number))
        panel.set(ylim=(-(reach or 1), reach or 1), ylabel=canvas.shape_caption(shapes))
    canvas.legend(canvas.last_of_first_row(axes), "component")
    frames = np.moveaxis(functions.values, 1, -2).reshape(len(time), len(lines), -1)
    times = pd.Index(time.values).astype(str)

    def show(frame: int) -> list[Line2D]:
        for line, shape in zip(lines, frames[frame], strict=True):
            line.set_ydata(shape)
        when = f", {times[frame]}" if time.dtype.kind == "M" else ""
        axes[0].set_title(f"After {history['n_seen'].values[frame]:,} curves{when}")
        return lines

    show(0)
    animation = Animation(canvas.figure_of(axes[0]), show, len(time), interval=1000 / fps)
    if path is not None:
        animation.save(os.fspath(path), PillowWriter(fps))  # type: ignore[arg-type]
    return animation


def _time(history: xr.Dataset) -> xr.DataArray:
    """Dates where the curves came in order of date, and otherwise counts."""
    labels = history["label"].values
    if labels.dtype.kind == "M" and len(labels) > 1 and (labels[1:] > labels[:-1]).all():
        return xr.DataArray(labels, name="date")
    return xr.DataArray(history["n_seen"].values, name="curves seen")


def _time_as_numbers(time: xr.DataArray) -> NDArray[Any]:
    return dates.date2num(time.values) if time.dtype.kind == "M" else time.values


def _shades(time: xr.DataArray) -> ScalarMappable:
    times = _time_as_numbers(time)
    return ScalarMappable(
        Normalize(times[0] if len(times) > 1 else 0, times[-1]), colormaps["viridis_r"]
    )


def _lines(axes: list[Axes], shapes: xr.DataArray, time: xr.DataArray) -> None:
    colours = _shades(time).to_rgba(_time_as_numbers(time))
    for at, panel in enumerate(axes):
        grid = canvas.along(panel, shapes[shapes.dims[2]])
        for shape, colour in zip(shapes.values[:, at], colours, strict=True):
            panel.plot(grid, shape, color=colour, linewidth=1.1)
        panel.set_ylabel(canvas.shape_caption(shapes))


def _heat_maps(axes: list[Axes], shapes: xr.DataArray, time: xr.DataArray, marks: Marks) -> None:
    norm = CenteredNorm(halfrange=np.abs(shapes.values).max())
    for at, panel in enumerate(axes):
        grid = canvas.along(panel, shapes[shapes.dims[2]])
        look: dict[str, Any] = {"cmap": "RdBu_r", "norm": norm, "shading": "nearest"}
        if len(time) == 1:  # a lone snapshot has no neighbour to give it a height
            mesh = panel.pcolormesh(
                grid, time.values + np.array([-0.25, 0.25]), shapes.values[[0, 0], at], **look
            )
        else:
            mesh = panel.pcolormesh(grid, time.values, shapes.values[:, at], **look)
        key = marks.draw_shapes(panel)
        panel.set_ylabel(f"{time.name}{'' if at else key}")
        if time.dtype.kind == "M":
            canvas.show_dates(panel.yaxis)
    axes[0].figure.colorbar(mesh, ax=axes, label=canvas.shape_caption(shapes), pad=0.02)


def _eigenvalues(ax: Axes, values: xr.DataArray, time: xr.DataArray) -> None:
    times = canvas.along(ax, time)
    for number, row in zip(values["component"].values, values.values.T, strict=True):
        ax.plot(times, row, marker=".", markersize=3, label=str(number), **canvas.style(number))
    ax.set(title="Eigenvalues", ylabel="variance")
    if values.min() > 1e-12 * values.max():
        canvas.log_scale(ax)
    canvas.legend(ax, "component")


def _turning(ax: Axes, shapes: xr.DataArray, time: xr.DataArray) -> None:
    rates = 100 * _largest_angles(shapes) / np.diff(shapes["n_seen"].values)
    times = canvas.along(ax, time)
    ax.plot(times, np.append(np.nan, rates), ".-", color="black", markersize=3)
    ax.set(title="Turning of the subspace", ylabel="degrees per 100 curves")
    if rates.size and 1e-6 < rates.min() < rates.max() / 10:
        canvas.log_scale(ax)
    else:
        ax.set_ylim(bottom=0)


def _largest_angles(shapes: xr.DataArray) -> Array:
    """The largest principal angle, in degrees, between each snapshot's span and the next's."""
    grid = shapes[shapes.dims[-1]]
    weights = trapezoid_weights(Axis.of("", grid.values, grid.attrs).points)
    spans = np.linalg.qr((shapes.values * np.sqrt(weights)).reshape(*shapes.shape[:2], -1).mT)[0]
    cosines = np.linalg.svd(spans[:-1].mT @ spans[1:], compute_uv=False)
    return np.degrees(np.arccos(np.minimum(cosines[:, -1], 1.0)))
