"""A model's results, with their labels put back."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from fonlinepca._channels import each, totals
from fonlinepca._types import Array
from fonlinepca.basis.space import Space
from fonlinepca.curves.axis import Axis, plain_labels, without_blanks
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.curves.types import CurvesLike
from fonlinepca.results.fit import CurveFit
from fonlinepca.results.named import as_scores
from fonlinepca.stream.parts.history import Snapshot
from fonlinepca.stream.spectrum import Spectrum

# Labelling functions takes longer than finding them, and their labels stay the same.
_COMPONENTS = WeakKeyDictionary[Space, xr.DataArray]()


def numbered(count: int) -> dict[str, Any]:
    return {"component": np.arange(1, count + 1)}


def of_curves(curves: CurveSet, scores: Array) -> xr.DataArray:
    array = curves.labelled(scores, ["component"], numbered(scores.shape[1]))
    array.name = "score"
    return array


def variances(fit: CurveFit) -> xr.DataArray:
    return by_component(fit.spectrum.values, "explained_variance")


def ratios(fit: CurveFit) -> xr.DataArray:
    return by_component(fit.spectrum.ratios, "explained_variance_ratio")


def by_component(values: Array, name: str | None = None) -> xr.DataArray:
    return xr.DataArray(values.copy(), numbered(len(values)), ["component"], name)


def components(fit: CurveFit) -> xr.DataArray:
    space = fit.space
    values = fit.space.on_grid(fit.spectrum.shapes)
    if (like := _COMPONENTS.get(space)) is None or len(like) != len(values):
        like = _COMPONENTS[space] = _functions(space, space.axis, values)
    return like.copy(data=values.reshape(like.shape))


def mean(fit: CurveFit) -> xr.DataArray:
    return curve(fit.space, fit.space.on_grid(fit.spectrum.mean)).rename("mean")


def curve(space: Space, values: Array) -> xr.DataArray:
    return _on(space, space.axis, values).assign_attrs(value_attrs(space))


def for_channels(space: Space, values: Array, name: str) -> float | xr.DataArray:
    """A number for each channel; without channels, the one number."""
    channels = space.channels
    if not channels.dim:
        return float(values[0])
    return xr.DataArray(values.copy(), {channels.dim: channels.labels}, channels.dims, name)


def channel_shares(fit: CurveFit) -> xr.DataArray:
    channels = fit.space.channels
    shares = totals(fit.spectrum.vectors**2, fit.space.n_channels)
    coords = numbered(len(shares)) | dict.fromkeys(channels.dims, channels.labels)
    return xr.DataArray(
        shares.reshape(-1, *channels.shape), coords, ["component", *channels.dims], "channel_share"
    )


def eigenfunctions(fit: CurveFit, t: ArrayLike, derivative: int) -> xr.DataArray:
    space = fit.space
    spectrum = fit.spectrum
    labels = plain_labels(np.atleast_1d(t) if np.ndim(t) == 0 else t)
    design = space.smoother.basis.design(space.axis.locate(labels), derivative)
    axis = Axis(space.axis.name, labels, space.axis.unit, space.axis.long_name)
    functions = _functions(space, axis, each(space.coefficients(spectrum.shapes), design.T))
    return functions.squeeze(axis.name) if np.ndim(t) == 0 else functions


def by_number(scores: xr.DataArray, count: int) -> xr.DataArray:
    """Scores along ``component``, with numbers among 1 to ``count``."""
    if "component" in scores.coords and scores["component"].ndim == 0:
        scores = scores.expand_dims("component")
    along = "component" if "component" in scores.dims else scores.dims[-1]
    scores = scores.rename({along: "component"})
    if "component" not in scores.coords and scores.sizes["component"] == count:
        scores = scores.assign_coords(numbered(count))
    chosen = scores["component"].values
    if not np.isin(chosen, np.arange(1, count + 1)).all():
        raise ValueError(f"Scores must be for components among 1 to {count}; got {chosen}.")
    return scores


def reconstruction(fit: CurveFit, scores: CurvesLike) -> Array | xr.DataArray:
    """The curves with these scores; labelled, if they are."""
    space = fit.space
    spectrum = fit.spectrum
    count = len(fit.spectrum.values)
    if isinstance(scores, xr.DataArray):
        scores = by_number(scores, count)
        shapes = components(fit).sel(component=scores["component"].values)
        curves = xr.dot(scores, shapes, dim="component") + mean(fit)
        return (
            curves.rename(space.name or None)
            .drop_attrs(deep=False)
            .assign_attrs(value_attrs(space))
        )
    flat = space.on_grid(spectrum.mean) + as_scores(scores, count) @ space.on_grid(spectrum.shapes)
    return flat.reshape(*flat.shape[:-1], *space.channels.shape, len(space.axis.labels))


def history(fit: CurveFit) -> xr.Dataset:
    space = fit.space
    snapshots = fit.snapshots
    spectra = [snapshot.spectrum for snapshot in snapshots]
    axis = space.axis
    if axis.name in ("eigenfunctions", "eigenvalues", "mean", "alpha", "label", "n_seen", "scale"):
        axis = replace(axis, name=f"{axis.name}_grid")
    dims = ("n_seen", *space.channels.dims)
    shape = (-1, *space.channels.shape)
    variables: dict[str, Any] = of_spectra(replace(space, axis=axis), spectra, "n_seen")
    variables["alpha"] = dims, np.reshape([spectrum.alpha for spectrum in spectra], shape)
    if space.channels.dim:
        variables["scale"] = dims, [spectrum.scales for spectrum in spectra]
    if fit.plan.adaptive:
        variables["forgetting"] = "n_seen", [spectrum.forgetting for spectrum in spectra]
    counts = [snapshot.n_seen for snapshot in snapshots]
    coords = {"n_seen": counts, "label": ("n_seen", _labels(snapshots))}
    return xr.Dataset(variables, coords)


def of_spectra(space: Space, spectra: Sequence[Spectrum], dim: str) -> dict[str, xr.DataArray]:
    """The eigenfunctions, the eigenvalues and the mean of each, along ``dim``."""
    shapes = space.on_grid(np.array([spectrum.shapes for spectrum in spectra]))
    means = space.on_grid(np.array([spectrum.mean for spectrum in spectra]))
    values = [spectrum.values for spectrum in spectra]
    numbers = numbered(shapes.shape[1])
    return {
        "eigenfunctions": _on(space, space.axis, shapes, dim, "component", **numbers),
        "eigenvalues": xr.DataArray(values, numbers, (dim, "component")),
        "mean": _on(space, space.axis, means, dim).assign_attrs(value_attrs(space)),
    }


def sizes(space: Space) -> str:
    count = space.n_channels
    channels = f"{count} channel{'s' * (count > 1)} of " if space.channels.dim else ""
    return f"{channels}{space.n_basis} basis functions"


def alphas(fit: CurveFit) -> str:
    low = fit.spectrum.alpha.min()
    high = fit.spectrum.alpha.max()
    return f"{low:.3g}" + f" to {high:.3g}" * bool(low < high)


def value_attrs(space: Space) -> dict[str, str]:
    return without_blanks({"long_name": space.name, "units": space.unit})


def _functions(space: Space, axis: Axis, values: Array) -> xr.DataArray:
    functions = _on(space, axis, values, "component", **numbered(len(values)))
    functions.name = "eigenfunction"
    functions.attrs = without_blanks({"integration_unit": axis.unit})
    return functions


def _on(space: Space, axis: Axis, values: Array, *outer: str, **coords: Any) -> xr.DataArray:
    """Rows that hold one channel after another, with a dimension for the channels."""
    channels = space.channels
    shaped = values.reshape(*values.shape[:-1], *channels.shape, len(axis.labels))
    return xr.DataArray(
        shaped, coords | channels.coords() | axis.coords(), (*outer, *channels.dims, axis.name)
    )


def _labels(snapshots: Sequence[Snapshot]) -> NDArray[Any]:
    """Curves without labels go by their count."""
    if all(snapshot.label is None for snapshot in snapshots):
        return np.array([snapshot.n_seen for snapshot in snapshots])
    return plain_labels(pd.Index([snapshot.label for snapshot in snapshots], tupleize_cols=False))
