"""A model's results, with their labels put back."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from fonlinepca._types import Array
from fonlinepca.basis.space import Space
from fonlinepca.curves.axis import Axis, plain_labels, without_blanks
from fonlinepca.results.fit import CurveFit
from fonlinepca.results.named import in_order
from fonlinepca.stream.parts.history import Snapshot


def numbered(count: int) -> dict[str, Any]:
    return {"component": np.arange(1, count + 1)}


def variances(fit: CurveFit) -> xr.DataArray:
    return _by_component(fit.spectrum.values, "explained_variance")


def ratios(fit: CurveFit) -> xr.DataArray:
    return _by_component(fit.spectrum.ratios, "explained_variance_ratio")


def _by_component(values: Array, name: str) -> xr.DataArray:
    return xr.DataArray(values.copy(), numbered(len(values)), ["component"], name)


def components(fit: CurveFit) -> xr.DataArray:
    return _functions(fit.space.axis, fit.space.on_grid(fit.spectrum.vectors))


def mean(fit: CurveFit) -> xr.DataArray:
    values, axis = fit.space.on_grid(fit.spectrum.mean), fit.space.axis
    return xr.DataArray(values, axis.coords(), [axis.name], "mean", value_attrs(fit.space))


def eigenfunctions(fit: CurveFit, t: Any, derivative: int) -> xr.DataArray:
    space, spectrum = fit.space, fit.spectrum
    labels = plain_labels(np.atleast_1d(t) if np.ndim(t) == 0 else t)
    design = space.smoother.basis.design(space.axis.locate(labels), derivative)
    axis = Axis(space.axis.name, labels, space.axis.unit, space.axis.long_name)
    functions = _functions(axis, space.coefficients(spectrum.vectors) @ design.T)
    return functions.squeeze(axis.name) if np.ndim(t) == 0 else functions


def reconstruction(fit: CurveFit, scores: Any) -> Any:
    """The curves with these scores; labelled, if they are."""
    space, spectrum, count = fit.space, fit.spectrum, len(fit.spectrum.values)
    if isinstance(scores, xr.DataArray):
        if "component" in scores.coords and scores["component"].ndim == 0:
            scores = scores.expand_dims("component")
        along = "component" if "component" in scores.dims else scores.dims[-1]
        scores = scores.rename({along: "component"})
        if "component" not in scores.coords and scores.sizes["component"] == count:
            scores = scores.assign_coords(numbered(count))
        chosen = scores["component"].values
        if not np.isin(chosen, np.arange(1, count + 1)).all():
            raise ValueError(f"Scores must be for components among 1 to {count}; got {chosen}.")
        shapes = components(fit).sel(component=chosen)
        curves = xr.dot(scores, shapes, dim="component") + mean(fit)
        return (
            curves.rename(space.name or None)
            .drop_attrs(deep=False)
            .assign_attrs(value_attrs(space))
        )
    values = in_order(scores, count)
    return space.on_grid(spectrum.mean) + values @ space.on_grid(spectrum.vectors)


def history(fit: CurveFit) -> xr.Dataset:
    space, snapshots = fit.space, fit.snapshots
    spectra, axis = [snapshot.spectrum for snapshot in snapshots], space.axis
    if axis.name in ("eigenfunctions", "eigenvalues", "mean", "alpha", "label", "n_seen"):
        axis = replace(axis, name=f"{axis.name}_grid")
    grid = axis.name
    shapes = space.on_grid(np.array([spectrum.vectors for spectrum in spectra]))
    means = space.on_grid(np.array([spectrum.mean for spectrum in spectra]))
    variables = {
        "eigenfunctions": (("n_seen", "component", grid), shapes),
        "eigenvalues": (("n_seen", "component"), [spectrum.values for spectrum in spectra]),
        "mean": (("n_seen", grid), means, value_attrs(space)),
        "alpha": ("n_seen", [spectrum.alpha for spectrum in spectra]),
    }
    if fit.plan.adaptive:
        variables["forgetting"] = "n_seen", [spectrum.forgetting for spectrum in spectra]
    counts = [snapshot.n_seen for snapshot in snapshots]
    coords = {"n_seen": counts, "label": ("n_seen", _labels(snapshots))}
    return xr.Dataset(variables, coords | numbered(shapes.shape[1]) | axis.coords())


def value_attrs(space: Space) -> dict[str, str]:
    return without_blanks({"long_name": space.name, "units": space.unit})


def _functions(axis: Axis, values: Array) -> xr.DataArray:
    coords, attrs = numbered(len(values)) | axis.coords(), {"integration_unit": axis.unit}
    dims = "component", axis.name
    return xr.DataArray(values, coords, dims, "eigenfunction", without_blanks(attrs))


def _labels(snapshots: Sequence[Snapshot]) -> NDArray[Any]:
    """Curves without labels go by their count."""
    if all(snapshot.label is None for snapshot in snapshots):
        return np.array([snapshot.n_seen for snapshot in snapshots])
    return plain_labels(pd.Index([snapshot.label for snapshot in snapshots], tupleize_cols=False))
