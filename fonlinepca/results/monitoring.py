"""Hotelling's T2 and the squared prediction error of curves, against their limits."""

import numpy as np
import xarray as xr
from scipy import special

from fonlinepca import _channels
from fonlinepca._types import Array
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.curves.ragged import positions_of
from fonlinepca.monitoring.durations import for_shapes, with_durations
from fonlinepca.monitoring.limits import Limits
from fonlinepca.monitoring.measures import SPE, Measures
from fonlinepca.monitoring.reasons import Reasons
from fonlinepca.monitoring.reference import can_judge
from fonlinepca.monitoring.report import columns, described
from fonlinepca.monitoring.screen import bounds_of
from fonlinepca.monitoring.verdicts import Verdicts
from fonlinepca.results.fit import CurveFit
from fonlinepca.results.pointwise import each_slab, refuse_infinite
from fonlinepca.results.scores import score_parts


def mean_loss(fit: CurveFit, curves: CurveSet) -> float:
    """The mean integral of the squared residual."""
    space = fit.space
    reference = fit.reference
    errors = np.full(len(curves.values), np.nan)

    def measure(part: slice, values: Array, positions: Array | None) -> None:
        if positions is None and space.smoother.grid is not None:  # complete curves need one pass
            rows, noise, _ = space.projector(values)
            with np.errstate(all="ignore"):  # the others give NaN
                errors[part] = reference.statistics(rows, noise)[:, SPE]
        if (left := np.flatnonzero(np.isnan(errors[part]))).size:
            refuse_infinite(curves, rest := values[left])
            errors[part][left] = reference.errors(rest, positions_of(positions, left))

    each_slab(space, curves, measure, checked=False)
    if np.isnan(errors).all():
        raise ValueError("There is nothing to score: X holds no observed value.")
    return float(np.nanmean(errors)) * space.smoother.length * space.n_channels


def monitor(fit: CurveFit, curves: CurveSet, limits: Limits) -> xr.Dataset:
    if not can_judge(fit.started):
        size = fit.plan.n_components
        count = fit.started.effective_count
        forgetting = fit.plan.forgetting
        reachable = forgetting * (size + 4) < 2  # the weight tends to 2 / forgetting - 1 curves
        remedy = "Learn more curves" if reachable else "Fit again with less forgetting"
        raise ValueError(
            f"Limits for {size} components need at least {size + 3} curves' worth of weight, and "
            f"the model has {count:.0f}. {remedy}{', or use fewer components' * (size > 1)}."
        )
    residuals = np.empty(curves.values.shape)
    measures, contributions = measured(fit, curves, residuals)
    verdicts = judged(fit, measures, for_shapes(limits, curves))
    reasons = Reasons(curves, fit.space)
    if (flagged := np.flatnonzero(verdicts.flags)).size:
        reasons.explain(flagged, fit.reference, verdicts.limits[flagged])
    variables = columns(verdicts) | reasons.columns
    variables = with_durations(variables, curves, fit.stream.durations, limits, in_turn=False)
    variables |= contributions if fit.space.channels.dim else {}
    variables["residual"] = residuals.reshape(len(residuals), len(curves.channels), curves.n_points)
    return curves.dataset(variables, fit.space.axis, described(verdicts, limits))


def ordinary_range(fit: CurveFit, level: float) -> tuple[Array, Array]:
    """The mean less and plus z standard deviations of a reading, each (channels, points).

    The variance is the curves' within the basis, less the noise's part in it, plus the noise.
    """
    space = fit.space
    smoother = space.smoother
    frame = space.evaluated(smoother.frame.T)
    variances = []
    for at, noise in enumerate(fit.moments.noise):
        own = _channels.part(at, smoother.rank)
        signal = fit.moments.covariance[own, own] - noise * smoother.noise_gain
        variances.append(np.maximum(np.sum(frame * (signal @ frame), axis=0), 0.0) + noise)
    reach = special.ndtri((1 + level) / 2) * np.sqrt(variances)
    mean = space.on_grid(fit.spectrum.mean).reshape(reach.shape)
    return mean - reach, mean + reach


def measured(
    fit: CurveFit, curves: CurveSet, residuals: Array | None = None
) -> tuple[Measures, dict[str, Array]]:
    """The statistics, and each channel's part of them."""
    found = score_parts(fit, curves)
    errors = np.empty(found.shape[:2])
    gamma = np.empty((len(found), 3))

    def measure(part: slice, values: Array, positions: Array | None) -> None:
        out = None if residuals is None else residuals[part]
        errors[part], gamma[part] = fit.reference.at_points(values, positions, out)

    each_slab(fit.space, curves, measure, checked=False)  # scoring has checked them
    parts = {"t2_contribution": fit.reference.t2_parts(found), "spe_contribution": errors}
    return fit.reference.measure_points(found.sum(axis=1), errors, gamma), parts


def judged(fit: CurveFit, measures: Measures, limits: Limits) -> Verdicts:
    if limits.kind == "gaussian":
        return Verdicts.gaussian(measures, limits.level)
    past = fit.validated_ratios if limits.cross_validated else fit.ratios
    verdicts = limits.judge(measures, past, fit.started.n_seen)
    return verdicts.capped(bounds_of(fit.ratios), limits.level) if fit.plan.robust else verdicts
