"""Pointwise bands and intervals, with their labels."""

import numpy as np
import xarray as xr

from fonlinepca._types import Array, Indices
from fonlinepca.results import labelled
from fonlinepca.results.fit import CurveFit
from fonlinepca.results.jackknife import shortfall


def bands(fit: CurveFit, level: float) -> xr.Dataset:
    if why := shortfall(fit.started):
        raise ValueError(why)
    errors = fit.errors
    found = {}
    reach = errors.reach(level)
    variances = labelled.variances(fit)
    factors = np.exp(np.minimum(reach * errors.log_values, 50.0))
    for name, centre, error in (
        ("eigenfunctions", labelled.components(fit), errors.functions),
        ("mean", labelled.mean(fit), errors.mean),
    ):
        for end, sign in (("lower", -1), ("upper", 1)):
            found[f"{name}_{end}"] = centre.copy(
                data=centre.values + sign * reach * error.reshape(centre.shape)
            )
    found |= {"eigenvalues_lower": variances / factors, "eigenvalues_upper": variances * factors}
    determined = errors.determined(level)
    attrs: dict[str, float | str] = {"level": level}
    if not determined.all():
        attrs["note"] = _note(np.flatnonzero(~determined) + 1)
    return xr.Dataset(found, {"determined": ("component", determined)}, attrs)


def bands_if_any(fit: CurveFit, level: float | None) -> xr.Dataset | None:
    return None if level is None or shortfall(fit.started) else bands(fit, level)


def share_intervals(fit: CurveFit, level: float) -> Array:
    """Of the shares of variance: shape (2, q)."""
    reach = fit.errors.reach(level) * fit.errors.shares
    return np.clip([fit.spectrum.ratios - reach, fit.spectrum.ratios + reach], 0.0, 1.0)


def _note(numbers: Indices) -> str:
    *others, last = map(str, numbers)
    subject = f"Components {', '.join(others)} and {last} are" if others else f"Component {last} is"
    return (
        f"{subject} not determined one by one: where a variance cannot be told from the next, "
        "any mix of the two shapes fits as well, and their bands do not hold."
    )
