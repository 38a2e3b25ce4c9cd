"""The components of a field, as maps."""

from copy import copy
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from fonlinepca.plot import canvas
from fonlinepca.plot.canvas import Numbers, Panels

EMPTY = "#B0B0B0"


def maps(
    model: Any, ax: Panels | None = None, *, components: Numbers | None = None, **where: Any
) -> Figure:
    """The components of a model of a field, or of a rotated view; the first six if None.

    Red is positive, blue negative, and empty cells are grey. For maps of more than two
    dimensions, select the others by their labels, as in ``maps(model, level=500)``.
    """
    model = copy(model)  # all of it shows one moment
    shapes = model.components_
    if isinstance(shapes, xr.DataArray):
        shapes = shapes.sel(where)
        shapes = shapes.squeeze([d for d in shapes.dims[1:-2] if shapes.sizes[d] == 1])
    if not isinstance(shapes, xr.DataArray) or shapes.ndim < 3:
        raise ValueError(
            "maps needs components of two dimensions. Fit OnlinePCA on a DataArray such as "
            "(time, lat, lon). For curves, use plot.components."
        )
    if shapes.ndim > 3:
        raise ValueError(
            f"These maps have the dimensions {shapes.dims[1:]}, and a picture has two. Select "
            f"the others, as in maps(model, {shapes.dims[1]}=...)."
        )
    if str(shapes.dims[1]).lower() in ("lon", "longitude", "x"):
        shapes = shapes.transpose(shapes.dims[0], shapes.dims[2], shapes.dims[1])
    shares = np.asarray(model.explained_variance_ratio_)
    numbers = canvas.chosen(components, len(shares))
    if ax is None:
        rows, columns = canvas.arrangement(len(numbers))
        axes = canvas.panels(canvas.new_figure(5 * columns, 3 * rows), len(numbers))
    else:
        axes = canvas.given_axes(ax, len(numbers))
    for panel, number in zip(axes, numbers, strict=True):
        _draw(panel, shapes[number - 1])
        panel.set_title(f"component {number} ({shares[number - 1]:.1%})")
    return canvas.figure_of(axes[0])


def _draw(ax: Axes, shape: xr.DataArray) -> None:
    down, across = (shape[dim] for dim in shape.dims)
    y, rows = _positions(down)
    x, columns = _positions(across)
    reach = float(abs(shape).fillna(0.0).max()) or 1.0
    colours = colormaps["RdBu_r"].with_extremes(bad=EMPTY)
    values = shape.values[np.ix_(rows, columns)]
    mesh = ax.pcolormesh(x, y, values, cmap=colours, vmin=-reach, vmax=reach, rasterized=True)
    ax.set(xlabel=canvas.caption(across), ylabel=canvas.caption(down, 30))
    canvas.figure_of(ax).colorbar(mesh, ax=ax)


def _positions(coordinate: xr.DataArray) -> tuple[NDArray[Any], NDArray[Any]]:
    """Increasing positions, and the order of the cells. Labels that are no numbers are counted."""
    values = coordinate.values if coordinate.dtype.kind in "fiu" else np.arange(coordinate.size)
    order = np.argsort(values)
    return values[order], order
