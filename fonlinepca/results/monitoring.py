"""Hotelling's T2 and the squared prediction error, with limits from the stream's moments."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import special

from fonlinepca._types import Array
from fonlinepca.basis.sites import Sites
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.results.fit import CurveFit
from fonlinepca.results.pointwise import slabs


@dataclass(frozen=True)
class Regression:
    """Curves fitted with the mean and the eigenfunctions, by least squares where observed."""

    residuals: Array  # (n, m), NaN in the gaps
    error: Array  # (n,): their weighted mean square; NaN for an empty curve
    weights: Array  # (n, m), or (1, m) if all are alike: they add up to 1 over the observed points
    shapes: Array  # (1 or n, m, q): the eigenfunctions at those points
    inverse: Array  # (1 or n, q, q): the pseudo-inverse of their Gram matrix there


def regressed(fit: CurveFit, values: Array, sites: Sites, weights: Array) -> Regression:
    spectrum = fit.spectrum
    functions = fit.space.coefficients(np.vstack([spectrum.mean, spectrum.vectors]))
    evaluated = sites.evaluate(functions.T[None])
    shapes, observed = evaluated[..., 1:], ~np.isnan(values)
    weights = weights * (observed[:1] if observed.all() else observed)
    weights = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    weighted = shapes.mT * weights[:, None, :]
    inverse = np.linalg.pinv(weighted @ shapes, rcond=1e-10, hermitian=True)
    centred = np.where(observed, values - evaluated[..., 0], 0.0)[..., None]
    residuals = (centred - shapes @ (inverse @ (weighted @ centred)))[..., 0]
    error = np.where(observed.any(axis=1), np.sum(weights * residuals**2, axis=1), np.nan)
    return Regression(np.where(observed, residuals, np.nan), error, weights, shapes, inverse)


def mean_loss(fit: CurveFit, curves: CurveSet) -> float:
    """The mean integral of the squared residual."""
    errors = [regressed(fit, *slab[1:]).error for slab in slabs(fit.space, curves)]
    if all(np.isnan(error).all() for error in errors):
        raise ValueError("There is nothing to score: X holds no observed value.")
    return float(np.nanmean(np.concatenate(errors))) * fit.space.smoother.length


def monitor(fit: CurveFit, curves: CurveSet, scores: Array, level: float) -> xr.Dataset:
    count, size = fit.started.effective_count, fit.plan.n_components
    if count < size + 3:
        raise ValueError(
            f"Limits for {size} components need at least {size + 3} curves' worth of weight, and "
            f"the model has {count:.0f}. Learn more curves, or forget less."
        )
    each = np.sqrt(level)  # two nearly independent statistics share the false alarms
    loadings, covariance = fit.loadings, fit.moments.covariance
    covariance = loadings.T @ covariance @ loadings * count / (count - 1)
    t2 = np.sum(scores @ np.linalg.pinv(covariance, 1e-12, hermitian=True) * scores, axis=1)
    scale = size * (count**2 - 1) / (count * (count - size))
    t2_limit = np.full(len(t2), scale * special.fdtri(size, count - size, each))

    residuals, spe, spe_limit = np.empty(curves.values.shape), np.empty(len(t2)), np.empty(len(t2))
    for part, values, sites, weights in slabs(fit.space, curves):
        found = regressed(fit, values, sites, weights)
        residuals[part], spe[part] = found.residuals, found.error
        spe_limit[part] = np.where(np.isnan(found.error), np.nan, _limit(fit, found, sites, each))

    columns = {"t2": t2, "t2_limit": t2_limit, "spe": spe, "spe_limit": spe_limit}
    columns["flag"] = (t2 > t2_limit) | (spe > spe_limit)
    variables = {name: curves.labelled(column) for name, column in columns.items()}
    variables["residual"] = curves.with_values(residuals, fit.space.axis)
    return xr.Dataset(variables, attrs={"level": level})


def _limit(fit: CurveFit, found: Regression, sites: Sites, level: float) -> Array:
    """The error is a quadratic form in normal variables. A gamma law takes its three cumulants."""
    smoother, mean, covariance = fit.space.smoother, fit.moments.mean, fit.moments.covariance
    noise, count, size = fit.moments.noise, fit.started.effective_count, fit.plan.n_components
    bias = mean - smoother.to_raw @ fit.space.coefficients(fit.spectrum.mean)
    signal = covariance - noise * smoother.noise_gain + np.outer(bias, bias)

    frame = sites.evaluate(smoother.frame[None])
    weighted = frame.mT * found.weights[:, None, :]
    crossed = weighted @ found.shapes
    left = signal @ (weighted @ frame - crossed @ found.inverse @ crossed.mT)
    first, square = np.trace(left, axis1=1, axis2=2), left @ left
    second, third = np.trace(square, axis1=1, axis2=2), np.sum(square * left.mT, axis=(1, 2))

    points = 1 / np.maximum(np.sum(found.weights**2, axis=1), 1e-300)
    freedom, unit = np.maximum(points - size, 0.0), noise / points
    expected = first + freedom * unit
    variance = 2 * (second + 2 * unit * first + freedom * unit**2)
    skew = 8 * (third + 3 * unit * second + 3 * unit**2 * first + freedom * unit**3)
    if (
        smoother.residual_gain
    ):  # curves differ in their noise by more than chance, as the stream shows
        excess = fit.moments.noise_spread - 2 * noise**2 / (len(smoother.weights) - smoother.rank)
        variance += max(excess, 0.0) * (freedom / points) ** 2

    rounding = 1e-20 * (np.sum(mean**2) + np.trace(covariance)) + 1e-140
    expected, variance = np.maximum(expected, rounding), np.maximum(variance, rounding**2)
    stretch = np.maximum(skew / (2 * variance), variance / expected)
    shape = variance / stretch**2
    quantile = expected + stretch * (special.gammaincinv(shape, level) - shape)
    # New curves fit worse than those that the components were estimated from.
    return quantile * (count + 1) * count / (count - size - 1) ** 2
