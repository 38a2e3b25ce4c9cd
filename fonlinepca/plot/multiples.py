"""The summary of several channels as small multiples: one curve and one band in each panel."""

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from fonlinepca.plot import canvas
from fonlinepca.plot.shading import Shading
from fonlinepca.results import labelled
from fonlinepca.results.fit import CurveFit

FOOT = 3.3  # inches left for the scree and the scores


def draw_above(fit: CurveFit, level: float | None) -> FigureBase:
    """Fill the top of a new figure with a row for each channel, and return the part below."""
    shading = Shading.of(fit, level)
    centres = canvas.channels(labelled.mean(fit))
    shapes = canvas.channels(labelled.components(fit))
    shares = labelled.channel_shares(fit).values
    numbers = canvas.chosen(None, len(shares))
    height = 1.2 + len(centres) * (1.4 if len(centres) <= 8 else 1.0)
    figure = canvas.new_figure(max(10, 3 + 2.1 * len(numbers)), height + FOOT)
    top, bottom = figure.subfigures(2, squeeze=False, height_ratios=[height, FOOT])[:, 0]
    rows = top.subplots(len(centres), 1 + len(numbers), squeeze=False)
    for at, (first, *others) in enumerate(rows):
        centre = centres[at]
        grid = canvas.along(first, centre[centre.dims[0]])
        first.plot(grid, centre.values, color="black")
        shading.mean(first, grid, at)
        first.set_ylabel(canvas.caption(centre, 24), rotation=0, ha="right", va="center")
        for panel, number in zip(others, numbers, strict=True):
            _component(panel, shapes[at][number - 1], shading, at, shares[number - 1, at])
        for panel in others[1:]:
            panel.sharey(others[0])
            panel.tick_params(labelleft=False)
        others[0].autoscale()
    for panel in rows[:-1].ravel():
        panel.set(xticks=[], xlabel="")
    for panel in rows.ravel():
        panel.tick_params(labelsize="small")
    rows[0, 0].set_title("Mean", fontsize="medium")
    for panel, number in zip(rows[0, 1:], numbers, strict=True):
        vague = "\nnot determined" if shading.is_vague(number) else ""
        title = f"Component {number} ({fit.spectrum.ratios[number - 1]:.1%}){vague}"
        panel.set_title(title, fontsize="medium")
    top.supxlabel(_key(shading, len(numbers), len(shares)), fontsize="small", color=canvas.GREY)
    return bottom


def _component(ax: Axes, shape: xr.DataArray, shading: Shading, channel: int, share: float) -> None:
    number = int(shape["component"])
    colour = canvas.style(number)["color"]
    grid = canvas.along(ax, shape[shape.dims[0]])
    ax.plot(grid, shape.values, color=colour)
    ax.plot(grid[[0, -1]], [0, 0], color=canvas.GREY, linewidth=0.6, zorder=1)
    shading.component(ax, grid, channel, number, colour)
    ax.margins(y=0.2)
    ax.text(
        0.98,
        0.96,
        f"{share:.0%}",
        transform=ax.transAxes,
        fontsize="small",
        ha="right",
        va="top",
        in_layout=False,
    )


def _key(shading: Shading, n_drawn: int, n_components: int) -> str:
    sentences = ["In each corner: the channel's share of that component."]
    if shading.bands is not None:
        sentences.append(f"Shaded: {100 * shading.bands.attrs['level']:g}% bands.")
    if n_drawn < n_components:
        sentences.append(f"The first {n_drawn} of {n_components} components are drawn.")
    if any(shading.is_vague(number) for number in range(1, n_drawn + 1)):
        sentences.append("\nA component that is not determined may be mixed with its neighbours.")
    return " ".join(sentences)
