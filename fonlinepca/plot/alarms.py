"""One flagged curve against the range of ordinary ones, or against its forecast."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from fonlinepca.curves.axis import Axis, label_text
from fonlinepca.curves.channels import channel_dimension
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.curves.types import CurvesLike
from fonlinepca.curves.unlabel import unlabel
from fonlinepca.model.fpca import OnlineFPCA
from fonlinepca.monitoring.limits import Limits
from fonlinepca.plot import canvas
from fonlinepca.plot.canvas import BLUE, VERMILION, Panels
from fonlinepca.results import labelled
from fonlinepca.results.fit import CurveFit
from fonlinepca.results.monitoring import monitor, ordinary_range

if TYPE_CHECKING:
    from fonlinepca.forecasting.estimator import OnlineForecaster

MOST_DOTTED = 100  # points of a curve that each get a dot


def alarm(
    model: "OnlineFPCA | OnlineForecaster",
    curve: CurvesLike,
    level: float = 0.99,
    *,
    limits: str = "calibrated",
    ax: Panels | None = None,
    check: xr.Dataset | None = None,
) -> Axes | Figure:
    """One curve against its ordinary range, with the reason that ``model.monitor`` gives.

    At each point, the range holds the share ``level`` of Gaussian curves with the model's mean and
    variance. A curve may stay within it and yet have an odd shape. Its odd stretch is shaded, and
    a dashed line shows where the rest of the curve would put that stretch.

    With a forecaster, the curve is drawn against what was expected. If the model has learned the
    curve by now, give its row of the result of ``watch`` or ``feed`` as ``check``.
    """
    if not isinstance(model, OnlineFPCA):
        return _forecaster_alarm(model, curve, Limits.checked(level, limits), ax, check)
    if check is not None:
        raise ValueError("check is for an OnlineForecaster. Leave it out.")
    fit = model.present()
    curves = model.unlabelled(curve).loaded()
    if len(curves.values) != 1:
        sizes = dict(curves.as_array().sizes)
        raise ValueError(f"Give one curve; got {sizes}. Select one with .isel().")
    check = monitor(fit, curves, Limits.checked(level, limits))
    centre = labelled.mean(fit)
    axes = canvas.for_channels(ax, centre)
    draw_alarm(dict(enumerate(axes)), fit, curves, check)
    return canvas.drawn(axes, centre)


def draw_alarm(panels: dict[int, Axes], fit: CurveFit, curve: CurveSet, check: xr.Dataset) -> None:
    """The channels with these numbers, of one curve of which ``check`` is the report."""
    space = fit.space
    level = check.attrs["level"]
    means = canvas.channels(labelled.mean(fit))
    lower, upper = ordinary_range(fit, level)
    places = _places(curve, space.axis)
    order = np.argsort(places)
    values = np.asarray(curve.values, float).reshape(space.n_channels, -1)
    odd = odd_channel(fit, check)
    for at, panel in panels.items():
        mean = means[at]
        grid = canvas.along(panel, mean[mean.dims[0]])
        shade: dict[str, Any] = {"color": BLUE, "alpha": 0.15, "lw": 0}
        panel.fill_between(grid, lower[at], upper[at], label=f"{100 * level:g}% range", **shade)
        panel.plot(grid, mean.values, color=BLUE, label="mean")
        own = values[at, order]
        _draw_curve(panel, places[order], own)
        panel.set_ylabel(canvas.caption(mean))
        if at == odd:
            _mark_stretch(panel, places[order], own, check, space.axis)
    _finish(panels, odd, check)


def draw_against_expected(panels: dict[int, Axes], curve: xr.DataArray, check: xr.Dataset) -> None:
    """The same for a forecaster, whose ``check`` has no dimensions but those of ``expected``."""
    expected = check["expected"]
    dim = channel_dimension(expected)
    if dim is not None and dim in curve.indexes:
        curve = curve.sel({dim: expected[dim].values})
    values = np.asarray(curve.values, float).reshape(-1, expected.shape[-1])
    grid = expected[expected.dims[-1]]
    axis = Axis.of(str(grid.name), grid.values, grid.attrs)
    forecasts = canvas.channels(expected.rename(curve.name).assign_attrs(curve.attrs))
    odd = odd_expected(check)
    for at, panel in panels.items():
        places = canvas.along(panel, grid)
        panel.plot(places, forecasts[at].values, color=BLUE, label="expected")
        _draw_curve(panel, places, values[at])
        panel.set_ylabel(canvas.caption(forecasts[at]))
        if at == odd:
            _mark_stretch(panel, _drawable(axis.labels, axis), values[at], check, axis)
    _finish(panels, odd, check)


def odd_expected(check: xr.Dataset) -> int | None:
    """As :func:`odd_channel`, among the channels of a forecaster's ``expected``."""
    dim = channel_dimension(check["expected"])
    if np.isnan(check["odd_shift"].item()):
        return None
    if dim is None or "odd_channel" not in check:
        return 0
    return check[dim].values.astype(str).tolist().index(check["odd_channel"].item())


def _forecaster_alarm(
    model: "OnlineForecaster",
    curve: CurvesLike,
    limits: Limits,
    ax: Panels | None,
    check: xr.Dataset | None,
) -> Axes | Figure:
    space = model.space()
    array = unlabel(curve, model.dim, model.channel, space.known).loaded().as_array()
    given = check is not None
    check = model.monitor(curve, limits.level, limits=limits.kind) if check is None else check
    if check["flag"].size != 1 or array.size != check["expected"].size:
        raise ValueError(f"Give one curve; got {dict(array.sizes)}. Select one with .isel().")
    check = check.squeeze(check["flag"].dims)
    if not given and np.isnan(check["t2"].item()):
        raise ValueError(
            "This curve cannot be checked: it is empty, its meter is new, or it is learned. "
            "Give its row of the result of watch or feed as check."
        )
    axes = canvas.for_channels(ax, check["expected"])
    draw_against_expected(dict(enumerate(axes)), array, check)
    return canvas.drawn(axes, check["expected"])


def _draw_curve(panel: Axes, places: NDArray[Any], values: NDArray[Any]) -> None:
    dotted = len(values) <= MOST_DOTTED or np.isnan(values).any()
    panel.plot(places, values, ".-" if dotted else "-", color="black", ms=4, label="curve")


def _finish(panels: dict[int, Axes], odd: int | None, check: xr.Dataset) -> None:
    """The title and the legend."""
    axes = list(panels.values())
    title = _title(check)
    if len(axes) == 1:
        axes[0].set_title(title)
        canvas.legend(axes[0])
    else:
        panels[odd or 0].set_title(title, fontsize="medium")
        beside = canvas.last_of_first_row(axes)
        handles, labels = panels[odd or 0].get_legend_handles_labels()
        canvas.legend(beside, handles=handles, labels=labels)


def odd_channel(fit: CurveFit, check: xr.Dataset) -> int | None:
    """The number of the channel that raised a curve's alarm, unless only its duration did."""
    if np.isnan(check["odd_shift"].item()):
        return None
    if "odd_channel" not in check:
        return 0
    return fit.space.channels.labels.astype(str).tolist().index(check["odd_channel"].item())


def _mark_stretch(
    panel: Axes, places: NDArray[Any], values: NDArray[Any], check: xr.Dataset, axis: Axis
) -> None:
    """The shade reaches halfway to the next points, so that it shows for a single one too."""
    ends = np.concatenate([check[name].values.ravel() for name in ("odd_from", "odd_to")])
    low, high = _drawable(ends, axis)
    inside = (low <= places) & (places <= high)
    before = places[places < low][-1:]
    after = places[places > high][:1]
    start = low - (low - before[0]) / 2 if before.size else low
    stop = high + (after[0] - high) / 2 if after.size else high
    panel.axvspan(start, stop, color=VERMILION, alpha=0.15, lw=0, label="odd stretch")
    moved = values[inside] - check["odd_shift"].item()
    look = "--" if len(moved) > 1 else "x"
    panel.plot(places[inside], moved, look, color=VERMILION, label="without the shift")


def _places(curve: CurveSet, axis: Axis) -> NDArray[Any]:
    if curve.positions is not None:
        return _drawable(curve.positions[0], axis)
    return _drawable((curve.axis or axis).labels, axis)


def _drawable(labels: NDArray[Any], axis: Axis) -> NDArray[Any]:
    """As ``canvas.along`` draws the model's grid."""
    if labels.dtype.kind == "M":
        return labels.astype("M8[us]")
    numbers = axis.locate(labels)
    if axis.labels.dtype == object:
        return np.interp(numbers, axis.points, np.arange(len(axis.points)))
    return numbers


def _title(check: xr.Dataset) -> str:
    words = check["reason"].item() or f"not flagged at level {check.attrs['level']:g}"
    words = "not checked" if np.isnan(check["t2"].item()) and not check["flag"].item() else words
    names = []
    for name, label in check["flag"].coords.items():
        text = label_text(label.values.ravel()[0])
        names.append(text if label.dtype.kind == "M" else f"{name} {text}")
    named = canvas.text(", ".join(names), 60)
    return f"{named}\n{canvas.text(words, 60)}" if names else canvas.text(words, 60)
