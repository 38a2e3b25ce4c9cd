"""Pictures for checking: the choice of alpha, one curve's fit, and many curves' oddness."""

from copy import copy
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fonlinepca._types import Array
from fonlinepca.curves.axis import TIME_UNITS, label_text, time_unit
from fonlinepca.curves.ragged import positions_name
from fonlinepca.curves.types import CurvesLike
from fonlinepca.model.fpca import OnlineFPCA
from fonlinepca.model.selection import AlphaChoice
from fonlinepca.plot import canvas
from fonlinepca.plot.canvas import BLUE, GREY, VERMILION, Panels


def alpha_loss(choice: AlphaChoice, ax: Axes | None = None) -> Axes:
    """The held-out loss against alpha, with its spread over the splits.

    Each split is shifted to the common level first, since only its differences bear on alpha.
    """
    loss = choice.loss.values
    alphas = choice.loss["alpha"].values
    ax = canvas.one_axes(ax)
    mean = loss.mean(axis=0)
    sd = (loss - loss.mean(axis=1, keepdims=True)).std(axis=0)
    ax.fill_between(alphas, mean - sd, mean + sd, color=BLUE, alpha=0.2, lw=0, label="\u00b11 sd")
    ax.plot(alphas, mean, ".-", color=BLUE, label="mean of splits")
    ax.axvline(choice.alpha, color=VERMILION, linestyle="--", label=f"chosen: {choice.alpha:.2g}")
    if alphas[0] > 0:
        ax.set_xscale("log")
    elif len(alphas) > 1:
        ax.set_xscale("symlog", linthresh=alphas[1])
    ax.set(title="Choosing the smoothing", xlabel="alpha", ylabel="held-out loss")
    canvas.legend(ax)
    return ax


def reconstruction(model: OnlineFPCA, curve: CurvesLike, ax: Panels | None = None) -> Axes | Figure:
    """One curve, its filled gaps with 95% intervals, and the model's version of it."""
    model = copy(model)  # all of it shows one moment
    filled = model.impute(curve)
    centre = model.mean_
    if filled.size != filled.shape[-1] * model.present().space.n_channels:
        raise ValueError(f"Give one curve; got {dict(filled.sizes)}. Select one with .isel().")
    fitted = centre.copy(
        data=np.reshape(np.asarray(model.inverse_transform(model.transform(curve))), centre.shape)
    )
    filled = filled.squeeze(filled.dims[: -centre.ndim])
    axes = canvas.for_channels(ax, centre)
    for panel, version in zip(axes, canvas.channels(fitted), strict=True):
        own = filled.sel({dim: version[dim].item() for dim in centre.dims[:-1]})
        places = canvas.along(panel, own[positions_name(own) or own.dims[0]])
        values = own.values
        sd = own["sd"].values
        panel.plot(places[sd == 0], values[sd == 0], ".", color="black", label="observed")
        grid = canvas.along(panel, version[version.dims[0]])
        panel.plot(grid, version.values, color=BLUE, label="reconstruction")
        if (gaps := sd > 0).any():
            look: dict[str, Any] = {"color": VERMILION, "markersize": 3, "elinewidth": 0.7}
            panel.errorbar(
                places[gaps], values[gaps], 1.96 * sd[gaps], fmt="o", label="filled, 95%", **look
            )
        panel.set_ylabel(canvas.caption(version))
    labels = [
        f"{name} {label_text(c.values[()])}" for name, c in filled.coords.items() if c.ndim == 0
    ]
    axes[0].set_title(canvas.text(", ".join(labels), 60))
    canvas.legend(max(axes, key=lambda panel: len(panel.get_legend_handles_labels()[0])))
    return canvas.drawn(axes, centre)


def control_chart(report: xr.Dataset, ax: Panels | None = None) -> Figure:
    """What ``monitor`` or ``watch`` gave: both statistics, their limits, and curves beyond them.

    ``ax`` holds two Axes. Given one, it shows the larger of the two ratios to the limit. The
    durations of cycles get a third.
    """
    if not isinstance(report, xr.Dataset):
        raise TypeError("Give the result of model.monitor(curves) or model.watch(curves).")
    count = 3 if "duration_lower" in report else 2
    given = canvas.new_figure(9, 1.5 + 2 * count).subplots(count) if ax is None else ax
    axes = canvas.given_axes(given, 1, 2, count)
    for panel in axes[1:] if ax is None else ():
        panel.sharex(axes[0])
    if len(axes) == 3:
        _draw_durations(axes[2], report)
    charts = [
        (report["t2"], report["t2_limit"], "Hotelling's T\u00b2"),
        (report["spe"], report["spe_limit"], "squared prediction error"),
    ]
    if len(axes) == 1:
        worst = xr.ufuncs.maximum(*(values / limit for values, limit, _ in charts))
        charts = [(worst, xr.ones_like(worst), "statistic / limit")]
    for panel, (statistic, limit, name) in zip(axes[:2], charts, strict=True):
        places = canvas.along_curves(panel, statistic)
        values = statistic.values.ravel()
        limits = limit.values.ravel()
        beyond = values > limits
        panel.plot(places, values, ".", color=BLUE, markersize=4, label="curve")
        order = np.argsort(places, kind="stable")
        panel.plot(
            places[order], limits[order], "--", color=GREY, drawstyle="steps-mid", label="limit"
        )
        panel.plot(places[beyond], values[beyond], "^", color=VERMILION, label="flagged")
        if (rejected := np.ravel(report.get("rejected", False))).any():
            look: dict[str, Any] = {"color": "black", "fillstyle": "none", "markersize": 9}
            panel.plot(
                places[rejected & beyond], values[rejected & beyond], "o", label="rejected", **look
            )
        canvas.name_the_largest(panel, statistic, places, values * beyond)
        panel.set_ylabel(name)
        _scale_chart(panel, values, limits)
    axes[0].set_title(f"{int(report['flag'].sum()):,} of {report['flag'].size:,} curves flagged")
    canvas.legend(max(axes, key=lambda panel: len(panel.get_legend_handles_labels()[0])))
    return canvas.figure_of(axes[0])


def _draw_durations(panel: Axes, report: xr.Dataset) -> None:
    flags = report["flag"]
    places = canvas.along_curves(panel, flags)
    names = ("duration", "duration_lower", "duration_upper")
    columns = np.array([report[name].broadcast_like(flags).values.ravel() for name in names])
    unit = report["duration"].attrs.get("units", "")
    if columns.dtype.kind == "m":
        unit = time_unit(np.nanmax(columns[0]))
        columns = columns / TIME_UNITS[unit]
    values, lower, upper = columns
    beyond = (values < lower) | (values > upper)
    order = np.argsort(places, kind="stable")
    panel.plot(places, values, ".", color=BLUE, markersize=4, label="curve")
    panel.plot(places[beyond], values[beyond], "^", color=VERMILION, label="flagged")
    low, high = panel.get_ylim()
    for limit, label in ((lower, "limit"), (upper, None)):
        panel.plot(
            places[order], limit[order], "--", color=GREY, drawstyle="steps-mid", label=label
        )
    if np.isfinite(upper).any():  # the first limits are very wide
        panel.set_ylim(min(low, 0.95 * np.nanmedian(lower)), max(high, 1.05 * np.nanmedian(upper)))
    panel.set_ylabel(canvas.text(f"duration ({unit})" if unit else "duration"))


def _scale_chart(panel: Axes, values: Array, limits: Array) -> None:
    """Linear up to the usual limit. Far larger values share the upper half, on a log scale."""
    known = limits[np.isfinite(limits)]
    if not known.size:
        return
    largest = np.nanmax(np.append(values, 0.0))
    usual = np.median(known)
    if largest > 5 * usual > 0:
        ticks = MaxNLocator(3).tick_values(0, 1.2 * usual)
        decades = np.log10(largest / ticks[-1])
        panel.set_yscale("symlog", linthresh=ticks[-1], linscale=decades)
        highest = np.floor(np.log10(largest))
        powers = np.arange(highest, np.log10(ticks[-1]) + decades / 6, -np.ceil(decades / 4))
        panel.set_yticks([*ticks, *10 ** powers[::-1]])
        panel.set_yticks([], minor=True)
        panel.yaxis.set_major_formatter("{x:.3g}")
        panel.axhline(ticks[-1], color=GREY, linewidth=0.5, label="log scale above")
        panel.set_ylim(0, largest * 10 ** (decades / 8))
    else:
        top = max(largest, np.quantile(known, 0.9))
        early = panel.get_ylim()[1] > 2 * top > 0
        panel.set_ylim(0, 1.5 * top if early else None)  # the first limits are very wide
