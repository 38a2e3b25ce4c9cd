"""Filling the gaps of given curves, with a standard deviation for each filled value."""

import numpy as np
import pandas as pd
import xarray as xr

from fonlinepca._types import Array, Indices
from fonlinepca.basis.design import DesignMatrix
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.gaps.conditioning import fill
from fonlinepca.gaps.gathering import gather
from fonlinepca.gaps.statistics import LEVEL
from fonlinepca.results.fit import CurveFit
from fonlinepca.results.pointwise import each_slab


def impute(fit: CurveFit, curves: CurveSet) -> xr.DataArray:
    space = fit.space
    smoother = fit.space.smoother
    prior = fit.prior
    filled = np.empty(curves.values.shape)
    sd = np.zeros(curves.values.shape)

    def complete(part: slice, values: Array, positions: Array | None) -> None:
        filled[part] = values
        design_matrix = (
            space.design_matrix if positions is None else space.design_matrix_at(positions)
        )
        gaps = np.flatnonzero(np.isnan(values))
        if gaps.size:
            packed = gather(smoother, design_matrix, values)
            found = fill(smoother, prior, packed, with_covariances=False)
            one = smoother.frame @ smoother.constant
            coefficients = found.coefficients + packed[..., LEVEL, None] * one
            means, variances = _at_gaps(design_matrix, coefficients, found.covariance_bands, gaps)
            channels = gaps // design_matrix.first.shape[1] % len(prior.noise)
            filled[part].reshape(-1)[gaps] = means
            sd[part].reshape(-1)[gaps] = np.sqrt(variances + prior.noise[channels])

    each_slab(space, curves, complete)
    if curves.positions is not None:
        padding = np.tile(pd.isna(curves.positions), len(curves.channels))
        filled[padding] = sd[padding] = np.nan
    array = curves.with_values(filled, space.axis)
    return array.assign_coords(sd=(array.dims, curves.with_values(sd, space.axis).values))


def _at_gaps(
    design_matrix: DesignMatrix, coefficients: Array, covariance_bands: Array, gaps: Indices
) -> tuple[Array, Array]:
    """The posterior's mean b'c and variance b'Vb, where b is the basis at a missing point.

    ``gaps`` are places among the values, flattened. Each channel of a curve is a row here.
    """
    n_sets, n_points, width = design_matrix.band.shape
    _, n_channels, size = coefficients.shape
    rows, points = np.divmod(gaps, n_points)
    if n_sets > 1:
        points += rows // n_channels * n_points
    starts = rows * size + design_matrix.first.take(points)
    functions = design_matrix.band.reshape(-1, width).T.take(points, axis=1)
    diagonals = covariance_bands.reshape(-1, width).T.copy()
    diagonals[1:] *= 2  # for the entries below the main one
    means = np.zeros(len(gaps))
    variances = np.zeros(len(gaps))
    for j in range(width):
        own = starts + j
        means += functions[j] * coefficients.take(own)
        row = diagonals[: width - j].take(own, axis=1)
        variances += functions[j] * np.einsum("kg,kg->g", row, functions[j:])
    return means, np.maximum(variances, 0.0)
