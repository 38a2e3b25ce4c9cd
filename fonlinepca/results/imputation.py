"""Filling the gaps of given curves, with a standard deviation for each filled value."""

import numpy as np
import pandas as pd
import xarray as xr

from fonlinepca.curves.curveset import CurveSet
from fonlinepca.gaps.conditioning import condition
from fonlinepca.gaps.evidence import Evidence, gather
from fonlinepca.results.fit import CurveFit
from fonlinepca.results.pointwise import slabs


def impute(fit: CurveFit, curves: CurveSet) -> xr.DataArray:
    smoother, prior = fit.space.smoother, fit.prior
    filled, sd = np.empty(curves.values.shape), np.zeros(curves.values.shape)
    size = fit.space.dimension
    at_once = 2**19 // (size * max(curves.values.shape[1], size))
    for part, values, positions in slabs(fit.space, curves, at_once):
        missing = np.isnan(values)
        sites = fit.space.sites if positions is None else fit.space.sites_at(positions)
        if missing.any():
            evidence = Evidence.unpack(smoother, gather(smoother, sites, values))
            posterior = condition(smoother, prior, evidence)
            centre = posterior.centre + evidence.level[..., None] * smoother.constant
            expected = sites.evaluate(smoother.frame @ centre.mT).mT.reshape(values.shape)
            factors = (smoother.frame @ posterior.factor).swapaxes(0, 1)
            variances = [np.sum(sites.evaluate(own) ** 2, axis=-1) for own in factors]
            sd[part] = (
                np.sqrt(np.hstack(np.array(variances) + prior.noise[:, None, None])) * missing
            )
            values = np.where(missing, expected, values)
        filled[part] = values
    if curves.positions is not None:
        padding = np.tile(pd.isna(curves.positions), len(curves.channels))
        filled[padding] = sd[padding] = np.nan
    array = curves.with_values(filled, fit.space.axis)
    return array.assign_coords(sd=(array.dims, curves.with_values(sd, fit.space.axis).values))
