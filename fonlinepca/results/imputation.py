"""Filling the gaps of given curves, with a standard deviation for each filled value."""

import numpy as np
import pandas as pd
import xarray as xr

from fonlinepca._types import Array, Indices
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.gaps.conditioning import fill
from fonlinepca.gaps.gathering import gather
from fonlinepca.gaps.statistics import LEVEL
from fonlinepca.kernels.compiling import compiled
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
        if np.isnan(values.sum()):
            gap_sums = gather(smoother, design_matrix, values)
            found = fill(smoother, prior, gap_sums, with_covariances=False)
            centres = found.coefficients + gap_sums[..., LEVEL, None] * (
                smoother.frame @ smoother.constant
            )
            _put(
                design_matrix.first,
                design_matrix.band,
                centres,
                found.bands,
                prior.noise,
                filled[part],
                sd[part],
            )

    each_slab(space, curves, complete)
    if curves.positions is not None:
        padding = np.tile(pd.isna(curves.positions), len(curves.channels))
        filled[padding] = sd[padding] = np.nan
    array = curves.with_values(filled, space.axis)
    return array.assign_coords(sd=(array.dims, curves.with_values(sd, space.axis).values))


@compiled
def _put(
    first: Indices,
    band: Array,
    centres: Array,
    covariances: Array,
    noise: Array,
    values: Array,
    sd: Array,
) -> None:
    for n in range(len(values)):
        for at in range(values.shape[1]):
            if np.isnan(values[n, at]):
                site = min(n, len(first) - 1)
                c, i = divmod(at, first.shape[1])
                functions = band[site, i]
                start = first[site, i]
                value = 0.0
                variance = 0.0
                for j in range(functions.size):
                    value += functions[j] * centres[n, c, start + j]
                    for k in range(functions.size - j):
                        covariance = covariances[n, k, c * centres.shape[2] + start + j]
                        product = functions[j] * functions[j + k] * covariance
                        variance += 2 * product if k else product
                values[n, at] = value
                sd[n, at] = np.sqrt(max(variance, 0.0) + noise[c])
