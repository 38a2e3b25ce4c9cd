"""A rotated view of a fit."""

from copy import copy
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from fonlinepca._checks import whole_number
from fonlinepca._types import Array
from fonlinepca.curves.types import CurvesLike
from fonlinepca.results.fit import CurveFit, Fit
from fonlinepca.results.labelled import by_number, numbered
from fonlinepca.results.named import as_scores
from fonlinepca.results.varimax import Rotation

if TYPE_CHECKING:
    from fonlinepca.model.estimator import OnlineEstimator


class Rotated:
    """What ``model.rotated()`` gives. It never changes, whatever the model learns later.

    Results are labelled as the model's own are. Components are in order of variance, and each is
    positive where it is largest in size.
    """

    def __init__(
        self,
        model: "OnlineEstimator[Any]",
        method: str,
        n_components: int | None,
        convention: str,
        weighted: bool,
    ) -> None:
        _refuse_unknown(method, convention, weighted)
        self._model: Any = _frozen(model)
        self._convention = convention
        fit = self._model.present()
        self._count = _count(n_components, len(fit.spectrum.values))
        shapes, weights = _shapes_and_weights(fit)
        self._rotation = Rotation.of(
            fit.spectrum,
            shapes[: self._count],
            weights if weighted else np.ones_like(weights),
            loadings=convention == "loadings",
        )

    def transform(self, X: CurvesLike) -> Any:
        """The rotated scores of anything that the model's ``transform`` takes; lazy if its are."""
        return _combined(self._model.transform(X), self._rotation.of_scores, axis=-1)

    def inverse_transform(self, X: CurvesLike) -> Any:
        """The mean, plus the rotated components times the rotated scores ``X``."""
        total = self._model.n_components_
        back = self._rotation.of_components.T @ np.eye(self._count, total)
        if not isinstance(X, xr.DataArray):
            return self._model.inverse_transform(as_scores(X, self._count) @ back)
        scores = by_number(X, self._count).rename(component="_rotated")
        matrix = xr.DataArray(back, {"_rotated": np.arange(1, self._count + 1)} | numbered(total))
        return self._model.inverse_transform(xr.dot(scores, matrix, dim="_rotated"))

    @property
    def components_(self) -> Any:
        """The rotated components, of norm 1. They are orthogonal unless loadings were rotated."""
        return _combined(self._model.components_, self._rotation.of_components, axis=0)

    @property
    def mean_(self) -> Any:
        """The model's mean."""
        return self._model.mean_

    @property
    def explained_variance_(self) -> Any:
        """The variance of each rotated score. Their sum is the same as before the rotation."""
        return _combined(self._model.explained_variance_, self._rotation.matrix**2, axis=0)

    @property
    def explained_variance_ratio_(self) -> Any:
        """Each rotated component's share of the total variance."""
        return _combined(self._model.explained_variance_ratio_, self._rotation.matrix**2, axis=0)

    @property
    def rotation_matrix_(self) -> Any:
        """The orthogonal matrix: a row for each ``unrotated`` component, a column for each new."""
        matrix = self._rotation.matrix.copy()
        if not isinstance(self._model.explained_variance_, xr.DataArray):
            return matrix
        numbers = np.arange(1, self._count + 1)
        return xr.DataArray(matrix, {"unrotated": numbers, "component": numbers}, name="rotation")

    @property
    def n_components_(self) -> int:
        """The number of rotated components."""
        return self._count

    def __repr__(self) -> str:
        shares = ", ".join(f"{share:.1%}" for share in np.asarray(self.explained_variance_ratio_))
        return f"<varimax ({self._convention}) of an {type(self._model).__name__}: {shares}>"


def _frozen(model: "OnlineEstimator[Any]") -> "OnlineEstimator[Any]":
    """A copy shares the model's state, which learning replaces and never changes."""
    twin = copy(model)
    vars(twin).pop("_sklearn_output_config", None)  # which set_output changes in place
    twin.set_output(transform="default")
    return twin


def _shapes_and_weights(fit: Fit[Any]) -> tuple[Array, Array]:
    """The components' values (q, d), with channels scaled, and each point's or cell's weight."""
    if isinstance(fit, CurveFit):
        return fit.space.on_grid(fit.spectrum.vectors), fit.space.weights
    if (layout := fit.space.layout) is not None:
        return fit.spectrum.vectors / layout.roots, layout.roots**2
    return fit.spectrum.vectors, np.ones(fit.space.dimension)


def _combined(results: Any, matrix: Array, axis: int) -> Any:
    """The first k ``results`` times a (k, k) matrix, along ``component`` or else the ``axis``."""
    if isinstance(results, xr.DataArray):
        first = results.isel(component=slice(len(matrix)))
        return first.copy(data=_combined(first.data, matrix, first.dims.index("component")))
    first = np.moveaxis(results, axis, -1)[..., : len(matrix)]
    return np.moveaxis(first @ matrix, -1, axis)


def _count(n_components: int | None, total: int) -> int:
    count = total if n_components is None else whole_number("n_components", n_components)
    if count > total:
        raise ValueError(
            f"n_components={count} is more than the model's {total}. Rotate fewer, or fit more."
        )
    return count


def _refuse_unknown(method: object, convention: object, weighted: object) -> None:
    if not isinstance(method, str) or method != "varimax":
        raise ValueError(f"method must be 'varimax'; got {method!r:.80}.")
    if not isinstance(convention, str) or convention not in ("orthonormal", "loadings"):
        raise ValueError(f"convention must be 'orthonormal' or 'loadings'; got {convention!r:.80}.")
    if not isinstance(weighted, bool | np.bool_):
        raise ValueError(f"weighted must be True or False; got {weighted!r:.80}.")
