"""Filling the gaps of given curves, with a standard deviation for each filled value."""

import numpy as np
import xarray as xr

from fonlinepca.basis.evidence import Evidence, gather
from fonlinepca.basis.gaps import condition
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.model.curve_stream import CurveStream
from fonlinepca.model.pointwise import slabs
from fonlinepca.model.scoring import Scorer


def impute(stream: CurveStream, curves: CurveSet) -> xr.DataArray:
    smoother, prior = stream.space.smoother, Scorer.of(stream).prior
    filled, sd = np.empty(curves.values.shape), np.zeros(curves.values.shape)
    for part, values, sites, _ in slabs(stream.space, curves):
        missing = np.isnan(values)
        if missing.any():
            evidence = Evidence.unpack(smoother, gather(smoother, sites, values))
            posterior = condition(smoother, prior, evidence)
            centre = posterior.centre + np.outer(evidence.level, smoother.constant)
            expected = sites.evaluate(smoother.frame @ centre[..., None])[..., 0]
            spread = sites.evaluate(smoother.frame @ posterior.factor)
            sd[part] = np.sqrt(np.sum(spread**2, axis=-1) + prior.noise) * missing
            values = np.where(missing, expected, values)
        filled[part] = values
    if curves.positions is not None:
        padding = np.isnan(curves.positions)
        filled[padding] = sd[padding] = np.nan
    array = curves.with_values(filled, stream.space.axis)
    return array.assign_coords(sd=(array.dims, sd.reshape(array.shape)))
