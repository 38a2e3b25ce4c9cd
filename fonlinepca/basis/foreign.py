"""scikit-fda's bases, behind our own contract."""

from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fonlinepca._checks import whole_number
from fonlinepca._types import Array
from fonlinepca.basis.bspline import BSplineBasis
from fonlinepca.basis.contract import Basis, checked_size


@dataclass
class ForeignBasis(Basis):
    """A scikit-fda basis other than B-splines. Its functions are taken to be smooth."""

    inner: Any

    def __post_init__(self) -> None:
        low, high = self.inner.domain_range[0]
        self.domain = float(low), float(high)
        self.n_basis = checked_size(self.inner.n_basis, 1)

    def design(self, t: ArrayLike, derivative: int = 0) -> Array:
        functions = self.inner
        if whole_number("derivative", derivative, 0):
            functions = self.inner.to_basis().derivative(order=derivative)
        return functions(self._inside(t))[..., 0].T

    def _pieces(self) -> tuple[Array, int]:
        return np.linspace(*self.domain, self.n_basis + 9), 12

    def __repr__(self) -> str:
        return repr(self.inner)


def as_basis(basis: Any, domain: tuple[float, float], n_points: int, n_components: int) -> Basis:
    """The basis that a ``basis=`` argument stands for, given the data's domain and grid size."""
    if basis is None:
        return BSplineBasis(domain, max(min(n_points // 2, 40), 4, n_components))
    return BSplineBasis(domain, checked_size(basis, 4)) if isinstance(basis, Number) else own(basis)


def own(basis: Any) -> Basis:
    """A basis object of either package, as one of ours."""
    if isinstance(basis, Basis):
        return basis
    if not hasattr(basis, "domain_range"):
        raise TypeError(
            "basis must be a number of splines, a BSplineBasis, a scikit-fda basis, 'auto' or "
            f"None; got {basis!r}."
        )
    if basis.dim_domain != 1 or basis.dim_codomain != 1:
        raise ValueError(
            f"This {type(basis).__name__} has a {basis.dim_domain}-D domain and "
            f"{basis.dim_codomain} channels. Use a basis of one channel over an interval."
        )
    if hasattr(basis, "knots") and basis.order > 1:
        return BSplineBasis(degree=basis.order - 1, knots=basis.knots)
    return ForeignBasis(basis)


def public(basis: Basis) -> Any:
    """The object that a user would have given for this basis."""
    return basis.inner if isinstance(basis, ForeignBasis) else basis
