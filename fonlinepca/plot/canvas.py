"""What all pictures share: axes, colours, and labels that stay text."""

import textwrap
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import LogFormatter, MaxNLocator
from numpy.typing import NDArray

from fonlinepca._types import Array
from fonlinepca.curves.axis import Axis as Grid
from fonlinepca.curves.channels import channel_dimension

# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
PURPLE = "#CC79A7"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, "#E69F00", "#56B4E9", "#000000")
GREY = "#767676"

Panels = Axes | Sequence[Axes] | NDArray[Any]
"""One Axes or several, as ``subplots`` gives them."""

Numbers = int | Sequence[int] | NDArray[np.integer]
"""Of components, counted from 1."""


def new_figure(width: float, height: float) -> Figure:
    from matplotlib import pyplot  # it picks a backend, so it waits until a figure is wanted

    return pyplot.figure(figsize=(width, height), layout="constrained")


def one_axes(ax: Axes | None) -> Axes:
    return new_figure(7, 4).subplots() if ax is None else ax


def count_of(ax: Panels) -> int:
    return np.asarray(ax, dtype=object).size


def given_axes(ax: Panels, *counts: int) -> list[Axes]:
    axes = list(np.asarray(ax, dtype=object).flat)
    if len(axes) not in counts:
        wanted = " or ".join(map(str, sorted(set(counts))))
        raise ValueError(f"ax must hold {wanted} Axes for this picture; got {len(axes)}.")
    return axes


def channels(array: xr.DataArray) -> list[xr.DataArray]:
    """A model's result, one channel at a time, each with its name and unit."""
    if (dim := channel_dimension(array)) is None:
        return [array]
    parts = (array.isel({dim: at}) for at in range(array.sizes[dim]))
    return [
        part.assign_attrs(
            long_name=str(part[dim].item()), units=np.asarray(part.coords.get("units", "")).item()
        )
        for part in parts
    ]


def for_channels(ax: Panels | None, array: xr.DataArray) -> list[Axes]:
    """A panel for each channel of this result."""
    dim = channel_dimension(array)
    count = 1 if dim is None else array.sizes[dim]
    if ax is not None:
        return given_axes(ax, count)
    if dim is None:
        return [one_axes(None)]
    rows, columns = arrangement(count)
    return panels(new_figure(1.5 + 4 * columns, 2.8 * rows), count)


def table(figure: FigureBase, n_channels: int, count: int) -> list[Axes]:
    """``count`` panels for each channel: a row of them, if there are several channels."""
    if n_channels == 1:
        return panels(figure, count)
    axes = figure.subplots(n_channels, count, squeeze=False, sharex=True)
    for panel in axes[:-1].ravel():
        panel.xaxis.label.set_visible(False)
    return list(axes.ravel())


def table_shape(n_channels: int, count: int) -> tuple[float, int]:
    """The height of such a table, in ordinary panels, and its columns."""
    return arrangement(count) if n_channels == 1 else (0.7 * n_channels, count)


def drawn(axes: list[Axes], array: xr.DataArray) -> Axes | Figure:
    """What a picture of this result returns: its Axes, or with channels, their Figure."""
    return axes[0] if channel_dimension(array) is None else figure_of(axes[0])


def shape_caption(shapes: xr.DataArray) -> str:
    return caption(shapes) if "long_name" in shapes.attrs else "eigenfunction"


def last_of_first_row(axes: list[Axes]) -> Axes:
    return axes[arrangement(len(axes))[1] - 1]


def figure_of(ax: Axes) -> Figure:
    return cast(Figure, ax.get_figure(root=True))


def panels(figure: FigureBase, count: int) -> list[Axes]:
    """``count`` panels in the rows and columns that :func:`arrangement` gives."""
    grid = figure.add_gridspec(*arrangement(count))
    return [figure.add_subplot(grid[at]) for at in range(count)]


def arrangement(count: int) -> tuple[int, int]:
    columns = 2 if count == 4 else min(count, 3)
    return -(-count // columns), columns


def chosen(components: Numbers | None, available: int, most: int = 6) -> list[int]:
    """The component numbers asked for, or the first few."""
    if components is None:
        return list(range(1, min(available, most) + 1))
    numbers = np.atleast_1d(components).tolist()
    if not numbers or not set(numbers) <= set(range(1, available + 1)):
        raise ValueError(f"components must be numbers from 1 to {available}; got {components!r}.")
    return numbers


def style(number: int) -> dict[str, Any]:
    """One look for a component in every picture."""
    lap, colour = divmod(number - 1, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": ("-", "--", ":", "-.")[lap % 4]}


def text(words: object, width: int = 45) -> str:
    """A user's words, wrapped, and kept from being read as mathematics."""
    return textwrap.fill(str(words), width, max_lines=2).replace("$", r"\$")


def caption(array: xr.DataArray, width: int = 45) -> str:
    """The name and unit of a variable or coordinate."""
    name = str(array.attrs.get("long_name") or array.name or "value")
    unit = array.attrs.get("units", "")
    return text(f"{name} [{unit}]" if unit and unit != f"{name}s" else name, width)


def along(ax: Axes, coordinate: xr.DataArray) -> NDArray[Any]:
    """Label the x axis for this coordinate, and return the values to plot against."""
    values = coordinate.values
    ax.set_xlabel(caption(coordinate))
    if values.dtype.kind == "m":
        grid = Grid.of(str(coordinate.name), values, coordinate.attrs)
        ax.set_xlabel(text(f"{grid.name} [{grid.unit}]"))
        return grid.points
    if values.dtype.kind == "M":
        show_dates(ax.xaxis)
    elif values.dtype.kind in "iu":
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    elif values.dtype.kind != "f":
        shown = np.arange(0, len(values), -(-len(values) // 12))
        ax.set_xticks(shown, [text(v, 18) for v in values[shown]], rotation=45, ha="right")
        return np.arange(len(values))
    return values


def along_curves(ax: Axes, array: xr.DataArray) -> NDArray[Any]:
    """The same for one value a curve: by their dates if they have any, or else numbered."""
    if dated := [c for c in array.coords.values() if c.ndim and c.dtype.kind == "M"]:
        return along(ax, dated[0].broadcast_like(array).transpose(*array.dims)).ravel()
    if array.ndim == 1:
        return along(ax, array[array.dims[0]])
    name = f"curve, by {' and '.join(map(str, array.dims))}" if array.ndim else "curve"
    return along(ax, xr.DataArray(np.arange(array.size), name=name))


def name_the_largest(
    ax: Axes, array: xr.DataArray, places: NDArray[Any], sizes: Array, most: int = 5
) -> None:
    """Where curves share their dates, as a fleet's do: name the meters of the largest positive."""
    others = [c for c in array.coords.values() if c.ndim and c.dtype.kind != "M"]
    if not others or len(np.unique(places)) == len(places):
        return
    names = others[0].broadcast_like(array).transpose(*array.dims).values.ravel()
    values = array.values.ravel()
    order = [at for at in np.argsort(-np.nan_to_num(sizes))[: 20 * most] if sizes[at] > 0]
    for at in [at for n, at in enumerate(order) if names[at] not in names[order[:n]]][:most]:
        look: dict[str, Any] = {
            "textcoords": "offset points",
            "fontsize": "x-small",
            "va": "center",
        }
        ax.annotate(text(names[at], 20), (places[at], values[at]), (5, 0), **look)


def show_dates(axis: Axis) -> None:
    locator = dates.AutoDateLocator(minticks=3, maxticks=7)
    axis.set_major_locator(locator)
    axis.set_major_formatter(dates.ConciseDateFormatter(locator))


def log_scale(ax: Axes) -> None:
    """A logarithmic y axis with plain numbers."""
    ax.set_yscale("log")
    ax.yaxis.set_major_formatter("{x:g}")
    sparse = LogFormatter()  # it knows which minor ticks have room for a label
    sparse.set_axis(ax.yaxis)

    def label(x: float, _: float) -> str:
        sparse.set_locs()
        return sparse(x) and f"{x:g}"

    ax.yaxis.set_minor_formatter(label)


def legend(ax: Axes, title: str | None = None, **look: Any) -> None:
    """Beside the panel, where it hides no data."""
    columns = -(-len(ax.get_legend_handles_labels()[0]) // 12)
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "ncols": columns}
    ax.legend(title=title, frameon=False, fontsize="small", title_fontsize="small", **place, **look)
