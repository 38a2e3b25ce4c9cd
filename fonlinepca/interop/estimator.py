"""A model as scikit-fda's FPCA, and back."""

import copy
from dataclasses import replace
from typing import Self

import numpy as np
from skfda.preprocessing.dim_reduction import FPCA
from skfda.representation import FData, FDataBasis
from skfda.representation.basis import VectorValuedBasis

from fonlinepca._channels import copies
from fonlinepca._types import Array
from fonlinepca.assembly import resumed
from fonlinepca.basis.bspline import BSplineBasis
from fonlinepca.basis.contract import MAX_BASIS
from fonlinepca.basis.smoother import Smoother
from fonlinepca.basis.space import Space
from fonlinepca.curves.unlabel import unlabel
from fonlinepca.interop.data import coordinate_names, to_basis
from fonlinepca.model.fpca import OnlineFPCA
from fonlinepca.moments.weighted import Pooled
from fonlinepca.results.scores import scores
from fonlinepca.storage.schema import Contents
from fonlinepca.stream.encoding import encoded


class ConvertedFPCA(FPCA):
    """An FPCA in a basis that also takes curves on a grid, scoring them as its source does."""

    source_: OnlineFPCA | None = None

    def fit(self, X: FData, y: object = None) -> Self:
        self.source_ = None
        return super().fit(X, y)

    def transform(self, X: FData, y: object = None) -> Array:
        if self.source_ is not None and not isinstance(X, FDataBasis):
            fit = self.source_.present()
            deviations = (
                scores(fit, unlabel(X, known=fit.space.known)) @ self.components_.coefficients
            )
            X = FDataBasis(self.mean_.basis, self.mean_.coefficients + deviations)
        return super().transform(X, y)


def to_fpca(model: OnlineFPCA) -> ConvertedFPCA:
    source = copy.copy(model)  # which later learning leaves as it is
    fit = source.present()
    space = fit.space
    spectrum = fit.spectrum
    basis = to_basis(fit.space.smoother.basis)
    if space.n_channels > 1:
        basis = VectorValuedBasis([basis] * space.n_channels)
    names = {
        "dataset_name": space.title or None,
        "argument_names": (space.axis.name,),
        "coordinate_names": coordinate_names(space.channels, space.name),
    }
    fpca = ConvertedFPCA(len(spectrum.values))
    fpca.source_ = source
    fpca.mean_ = FDataBasis(basis, space.coefficients(spectrum.mean), **names)
    fpca.components_ = FDataBasis(basis, space.coefficients(spectrum.shapes), **names)
    fpca.explained_variance_ = spectrum.values.copy()
    fpca.explained_variance_ratio_ = spectrum.ratios
    fpca.singular_values_ = np.sqrt(spectrum.values * (fit.n_seen - 1))
    fpca.n_samples_ = fit.n_seen
    fpca._X_basis = basis
    fpca._j_matrix = copies(space.smoother.gram, spectrum.scales**-2)
    return fpca


def from_fpca(fpca: FPCA) -> OnlineFPCA:
    if (source := getattr(fpca, "source_", None)) is not None:
        return copy.copy(source)
    if not hasattr(fpca, "components_"):
        raise ValueError("This FPCA is not fitted yet. Call its fit first.")
    if not fpca.centering or fpca.regularization is not None:
        raise ValueError(
            "An FPCA without centering or with regularization cannot be converted: its components "
            "are not those of a covariance. Fit OnlineFPCA on the data, with alpha to smooth."
        )
    shapes = fpca.components_
    variances = fpca.explained_variance_
    count = round(fpca.singular_values_[0] ** 2 / variances[0]) + 1
    basis = shapes.basis if isinstance(shapes, FDataBasis) else _through(shapes.grid_points[0])
    basis, *others = getattr(basis, "basis_list", [basis])
    if any(other != basis for other in others):
        raise ValueError(
            "Channels share one basis, and this FPCA's do not. Fit OnlineFPCA on the data."
        )
    model = OnlineFPCA(len(variances), basis, 0.0, n_pilot=min(count, 250))
    model = model.set_params(**({"scale": None} if others else {})).fit(fpca.mean_)
    fit = model.present()
    smoother = fit.space.smoother
    if not isinstance(shapes, FDataBasis):  # its inner product is a sum over the grid
        exact = Smoother.on(smoother.basis, smoother.grid)
        smoother = replace(exact, quadrature=np.asarray(fpca._weights))
    space = replace(fit.space, smoother=smoother)

    rows = _raw_coordinates(space, shapes)
    smoothing = smoother.smoothing(np.zeros(space.n_channels))
    vectors = rows @ smoothing.T
    span = np.linalg.qr(vectors.T)[0]
    rest = variances[0] / fpca.explained_variance_ratio_[0] - variances.sum()
    level = np.clip(rest / max(space.rank - len(variances), 1), 0, 0.999 * variances[-1])
    covariance = (vectors.T * variances) @ vectors + level * (np.eye(len(span)) - span @ span.T)
    to_raw = np.linalg.inv(smoothing)
    covariance = to_raw @ covariance @ to_raw.T * (count - 1) / count

    past = Pooled(_raw_coordinates(space, fpca.mean_)[0], covariance, fit.moments.noise)
    stream = resumed(fit.plan, space, past, count, vectors)
    return OnlineFPCA.holding(Contents(model.get_params(), stream))


def _raw_coordinates(space: Space, functions: FData) -> Array:
    return np.concatenate([batch.rows for batch, _ in encoded(space, unlabel(functions))])


def _through(grid: Array) -> BSplineBasis:
    """Cubic splines that interpolate any values on the grid, or nearly so on a long one."""
    if len(grid) < 4:
        return BSplineBasis(knots=grid, degree=1)
    if len(grid) <= MAX_BASIS:
        return BSplineBasis(knots=np.delete(grid, [1, -2]))
    inner = grid[np.linspace(2, len(grid) - 3, MAX_BASIS - 4).astype(int)]
    return BSplineBasis(knots=[grid[0], *inner, grid[-1]])
