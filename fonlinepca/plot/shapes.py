"""What a model has found."""

from copy import copy
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from numpy.typing import ArrayLike

from fonlinepca.model.fpca import OnlineFPCA
from fonlinepca.model.pca import OnlinePCA
from fonlinepca.model.rotated import Rotated
from fonlinepca.plot import canvas, multiples
from fonlinepca.plot.canvas import BLUE, GREY, VERMILION, Numbers, Panels
from fonlinepca.plot.shading import Shading
from fonlinepca.results import labelled
from fonlinepca.results.bands import share_intervals


def mean(
    model: OnlineFPCA, ax: Panels | None = None, *, level: float | None = 0.95
) -> Axes | Figure:
    """The mean curve."""
    fit = model.present()
    centre = labelled.mean(fit)
    shading = Shading.of(fit, level)
    axes = canvas.for_channels(ax, centre)
    for at, (panel, curve) in enumerate(zip(axes, canvas.channels(centre), strict=True)):
        grid = canvas.along(panel, curve[curve.dims[0]])
        panel.plot(grid, curve.values, color="black")
        shading.mean(panel, grid, at)
        panel.set_ylabel(canvas.caption(curve))
    axes[0].set_title("Mean")
    shading.explain(axes[0])
    return canvas.drawn(axes, centre)


def components(
    model: OnlineFPCA | Rotated,
    ax: Panels | None = None,
    *,
    components: Numbers | None = None,
    level: float | None = 0.95,
) -> Axes | Figure:
    """The eigenfunctions with these numbers; all if None.

    Among several, one that is not determined has no band, which would cover the others. Rotated
    components have no bands.
    """
    model = copy(model)  # all of it shows one moment
    functions = model.components_
    if not isinstance(functions, xr.DataArray) or functions.name != "eigenfunction":
        raise TypeError("Give an OnlineFPCA, or a rotated view of one. Fields go to plot.maps.")
    shares = model.explained_variance_ratio_.values
    if isinstance(model, Rotated):
        title = "Rotated components"
        shading = Shading(None)
        functions.attrs["long_name"] = "rotated component"
    else:
        title = "Eigenfunctions"
        shading = Shading.of(model.present(), level)
    numbers = canvas.chosen(components, len(shares), len(shares))
    axes = canvas.for_channels(ax, functions)
    for at, (panel, shapes) in enumerate(zip(axes, canvas.channels(functions), strict=True)):
        grid = canvas.along(panel, shapes[shapes.dims[1]])
        for number in numbers:
            label = f"{number} ({shares[number - 1]:.1%})"
            panel.plot(grid, shapes.values[number - 1], label=label, **canvas.style(number))
            if len(numbers) == 1 or not shading.is_vague(number):
                shading.component(panel, grid, at, number, canvas.style(number)["color"])
        panel.set_ylabel(canvas.shape_caption(shapes))
        panel.grid(axis="y", alpha=0.25)
    axes[0].set_title(title)
    shading.explain(axes[0], numbers)
    canvas.legend(canvas.last_of_first_row(axes) if ax is None else axes[0], "component")
    return canvas.drawn(axes, functions)


def modes(
    model: OnlineFPCA, ax: Panels | None = None, *, components: Numbers | None = None
) -> Figure:
    """The mean plus and minus two standard deviations of each component; the first six if None.

    ``ax`` holds one Axes for each component drawn, channel after channel.
    """
    fit = model.present()
    centres = canvas.channels(labelled.mean(fit))
    shapes = canvas.channels(labelled.components(fit))
    numbers = canvas.chosen(
        components, len(shapes[0]), 6 if ax is None else max(canvas.count_of(ax) // len(centres), 1)
    )
    rows, columns = canvas.table_shape(len(centres), len(numbers))
    if ax is None:
        ax = canvas.table(
            canvas.new_figure(1 + 3.6 * columns, 3 * rows), len(centres), len(numbers)
        )
    axes = canvas.given_axes(ax, len(centres) * len(numbers))
    for panel, (at, number) in zip(axes, product(range(len(centres)), numbers), strict=True):
        centre = centres[at]
        grid = canvas.along(panel, centre[centre.dims[0]])
        swing = 2 * np.sqrt(fit.spectrum.values[number - 1]) * shapes[at].values[number - 1]
        panel.plot(grid, centre.values + swing, color=VERMILION, label="+2 sd")
        panel.plot(grid, centre.values, color="black", label="mean")
        panel.plot(grid, centre.values - swing, "--", color=BLUE, label="\u22122 sd")
        title = f"Component {number} ({fit.spectrum.ratios[number - 1]:.1%})"
        panel.set(title="" if at else title, ylabel=canvas.caption(centre))
    canvas.legend(axes[columns - 1])
    return canvas.figure_of(axes[0])


def scree(
    model: OnlineFPCA | OnlinePCA | Rotated, ax: Axes | None = None, *, level: float | None = 0.95
) -> Axes:
    """Each component's share of variance, and the running total."""
    model = copy(model)  # all of it shows one moment
    shares = np.asarray(model.explained_variance_ratio_)
    intervals = None
    if isinstance(model, OnlineFPCA) and Shading.of(model.present(), level).bands and level:
        intervals = share_intervals(model.present(), level)
    ax = canvas.one_axes(ax)
    numbers = np.arange(1, len(shares) + 1)
    ax.bar(numbers, shares, color=BLUE, label="share")
    if intervals is not None and level:
        low, high = intervals
        ax.vlines(numbers, low, high, "black", lw=5, alpha=0.4, label=f"{100 * level:g}% interval")
    ax.plot(numbers, np.cumsum(shares), "o-", color=GREY, markersize=4, label="cumulative")
    ax.set(title="Scree", xlabel="component", ylabel="share of variance")
    ax.set(xlim=(0.4, len(shares) + 0.6), ylim=(0, 1.05))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    canvas.legend(ax)
    return ax


def scores(scores: ArrayLike, ax: Axes | None = None, *, components: Numbers | None = None) -> Axes:
    """What ``transform`` gave, curve by curve; the first three components if None."""
    if not isinstance(scores, xr.DataArray):
        if np.ndim(scores) != 2:
            raise TypeError("Give the scores of several curves: model.transform(curves).")
        scores = xr.DataArray(np.asarray(scores), dims=("curve", "component"))
    if "component" not in scores.coords:
        scores = scores.assign_coords(component=np.arange(1, scores.sizes["component"] + 1))
    given = scores["component"].values.tolist()
    numbers = given[:3] if components is None else canvas.chosen(components, max(given))
    ax = canvas.one_axes(ax)
    first = scores.isel(component=0)
    places = canvas.along_curves(ax, first)
    size = float(np.clip(60 / np.sqrt(len(places)), 1.5, 5))
    for number in numbers:
        look: dict[str, Any] = canvas.style(number) | {
            "linestyle": "none",
            "marker": "o",
            "markeredgewidth": 0,
        }
        values = scores.sel(component=number).values.ravel()
        ax.plot(places, values, markersize=size, label=str(number), rasterized=True, **look)
    largest = scores.sel(component=numbers[0])
    canvas.name_the_largest(ax, largest, places, abs(largest - largest.median()).values.ravel())
    ax.set(title="Scores", ylabel="score")
    canvas.legend(ax, "component", markerscale=5 / size)
    return ax


def summary(
    model: OnlineFPCA,
    curve_scores: ArrayLike | None = None,
    ax: Panels | None = None,
    *,
    level: float | None = 0.95,
) -> Figure:
    """The mean, the eigenfunctions, the scree and, if they are given, the scores.

    With channels, each has a row: its mean, and a panel for each of the first six components.

    ``ax`` holds three Axes, or four with scores. With channels, it begins with a pair for each,
    and the components share the second.
    """
    model = copy(model)  # all panels show one moment
    n_channels = model.present().space.n_channels
    below = 1 if curve_scores is None else 2
    if ax is None and n_channels > 1:
        axes = canvas.panels(multiples.draw_above(model.present(), level), below)
    else:
        if ax is None:
            size = (14, 3.8) if below == 1 else (12, 7.5)
            ax = canvas.panels(canvas.new_figure(*size), 2 + below)
        axes = canvas.given_axes(ax, 2 * n_channels + below)
        pairs = np.reshape(np.array(axes[:-below], object), (n_channels, 2))
        mean(model, pairs[:, 0], level=level)
        components(model, pairs[:, 1], level=level)
    scree(model, axes[-below], level=level).set_title(
        f"Scree: rebuilds {model.r2_:.1%} of the raw variance"
    )
    if curve_scores is not None:
        scores(curve_scores, axes[-1])
    return canvas.figure_of(axes[0])
