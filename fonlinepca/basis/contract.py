"""What the rest of the package needs from a basis."""

from abc import ABC, abstractmethod
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from fonlinepca._checks import whole_number
from fonlinepca._types import Array, Indices

MAX_BASIS = 1000

_gauss_legendre = cache(np.polynomial.legendre.leggauss)


class Basis(ABC):
    """``n_basis`` functions over the interval ``domain``."""

    domain: tuple[float, float]
    n_basis: int

    @abstractmethod
    def design(self, t: ArrayLike, derivative: int = 0) -> Array:
        """The functions, or their derivatives, at the points ``t``: shape (len(t), n_basis)."""

    @abstractmethod
    def _pieces(self) -> tuple[Array, int]:
        """Breakpoints, and the Gauss-Legendre nodes between two that integrate products."""

    def gram(self) -> Array:
        """M, the integrals of ``B_j B_k`` over the domain: shape (n_basis, n_basis)."""
        return self.penalty(0)

    def penalty(self, derivative: int = 2) -> Array:
        """P, the integrals of the products of derivatives: shape (n_basis, n_basis)."""
        nodes, weights = self._quadrature()
        factor = np.sqrt(weights)[:, None] * self.design(nodes, derivative)
        if self.n_basis > 200 and np.count_nonzero(factor[len(factor) // 2]) < 20:
            return ((thin := sparse.csr_array(factor)).T @ thin).toarray()
        return factor.T @ factor

    def sparse_design(self, t: Array) -> sparse.csr_array:
        """``design``, without its zeros."""
        first, values = self._band(t)
        columns = (first[:, None] + np.arange(values.shape[1])).ravel()
        entries = values.ravel(), columns, values.shape[1] * np.arange(len(first) + 1)
        return sparse.csr_array(entries, shape=(len(first), self.n_basis))

    def _quadrature(self, *others: "Basis", breaks: Array | None = None) -> tuple[Array, Array]:
        """Nodes and weights for products of functions from this basis and the others.

        The products may also have kinks at ``breaks``.
        """
        pieces, orders = zip(*(basis._pieces() for basis in (self, *others)), strict=True)
        ends = np.unique(np.concatenate(pieces if breaks is None else [*pieces, breaks]))
        nodes, weights = _gauss_legendre(max(orders))
        half = np.diff(ends)[:, None] / 2
        return (ends[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()

    def _roughness(self) -> int:
        """The derivative that the smoother penalises."""
        return 2

    def _one(self) -> Array:
        """The coefficients of the function 1, or zeros if the basis does not hold it."""
        design = self.design(self._quadrature()[0])
        coefficients = np.linalg.lstsq(design, np.ones(len(design)))[0]
        return coefficients * np.allclose(design @ coefficients, 1, 0, 1e-12)

    def _band(self, t: Array) -> tuple[Indices, Array]:
        """For each point, the first function that is not zero, and the values from there on."""
        return np.zeros(len(t), np.int64), np.ascontiguousarray(self.design(t))

    def _inside(self, t: ArrayLike) -> Array:
        """``t`` as a vector, with rounding errors at the ends taken back."""
        points = np.atleast_1d(np.asarray(t, dtype=float))
        if points.ndim > 1:
            raise ValueError(f"Positions must be a vector; got shape {points.shape}.")
        low, high = self.domain
        slack = 1e-7 * (high - low)
        outside = points[~((points >= low - slack) & (points <= high + slack))]
        if outside.size:
            raise ValueError(
                f"{outside.size:,} of the points lie outside the domain [{low:g}, {high:g}] "
                f"(first: {outside[0]:g}). Leave them out, as window= (--window) does in fold "
                "and read_curves, or use a basis whose domain covers them: "
                "BSplineBasis(domain=...)."
            )
        return np.clip(points, low, high)


def checked_size(n_basis: object, least: int) -> int:
    size = whole_number("The number of basis functions", n_basis, least)
    if size > MAX_BASIS:
        raise ValueError(
            f"A basis has at most {MAX_BASIS:,} functions; got {size:,}. Use fewer, or "
            "OnlinePCA on the raw values."
        )
    return size
