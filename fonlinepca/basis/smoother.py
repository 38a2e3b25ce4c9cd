"""The penalised smoother for every alpha at once, and the M^1/2 map."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fonlinepca import _channels
from fonlinepca._blas import one_thread_if_small
from fonlinepca._types import Array, Indices
from fonlinepca.basis.contract import Basis
from fonlinepca.moments.weighted import Pooled

RUNGS = 4  # alphas in a decade


class DependentBasis(ValueError):
    """Its functions are too nearly dependent to compute with."""


def trapezoid_weights(grid: Array) -> Array:
    half = np.diff(grid) / 2
    return np.append(half, 0.0) + np.append(0.0, half)


@dataclass(frozen=True, eq=False)
class Smoother:
    """``beta = (B'WB + alpha P)^-1 B'W x`` on the domain rescaled to [0, 1].

    The ``frame`` E, Demmler and Reinsch's basis, makes ``E'B'WBE`` the identity and ``E'PE`` the
    diagonal ``stiffness`` k. A curve's *raw coordinates* ``u = E'B'W x`` do not depend on alpha,
    and every smoother is a scaling of them: ``beta = E (u / (1 + alpha k))``.

    The frame has fewer columns than the basis has functions where the grid cannot determine them
    all. Without a ``grid``, the Gram matrix M stands for B'WB. With ``quadrature``, a weight for
    each grid point, M is that sum in place of the integral. With ``by_trapezoids``, M is the
    trapezoid rule for the frame's functions, which need not be all that the grid determines.
    """

    basis: Basis
    grid: Array | None
    frame: Array
    stiffness: Array
    quadrature: Array | None = None
    by_trapezoids: bool = False

    @classmethod
    def on(cls, basis: Basis, grid: Array | None) -> "Smoother":
        length = basis.domain[1] - basis.domain[0]
        order = basis._roughness()
        frameless = cls(basis, grid, np.empty(0), np.empty(0))
        fit = frameless.fit
        penalty = basis.penalty(order) * length ** (2 * order - 1)
        scale = np.trace(fit) / (np.trace(penalty) or 1.0)
        whiten = _power(_eigenpairs(fit + scale * penalty), -0.5)
        with one_thread_if_small(len(fit)):
            shares, rotation = np.linalg.eigh(whiten @ fit @ whiten)
        kept = np.flatnonzero(shares > 1e-11)[::-1]
        frame = whiten @ rotation[:, kept] / np.sqrt(shares[kept])
        stiffness = np.sum(frame * (penalty @ frame), axis=0)
        stiffness[scale * stiffness < 1e-14] = 0.0
        smoother = cls(basis, grid, frame, stiffness)
        vars(smoother).update(vars(frameless) | vars(smoother))  # keep what is cached already
        return smoother

    @property
    def length(self) -> float:
        return self.basis.domain[1] - self.basis.domain[0]

    @property
    def rank(self) -> int:
        return self.frame.shape[1]

    @cached_property
    def weights(self) -> Array:
        """W, on [0, 1]."""
        return np.empty(0) if self.grid is None else trapezoid_weights(self.grid) / self.length

    @cached_property
    def band(self) -> tuple[Indices, Array]:
        """B, as each point's first function and the values from there on."""
        return self.basis._band(np.empty(0) if self.grid is None else self.grid)

    @cached_property
    def gram(self) -> Array:
        """M. The functions outside a frame that goes by trapezoids are orthogonal to it."""
        if self.by_trapezoids:
            outside = np.eye(self.basis.n_basis) - self.frame @ self.to_raw
            size = np.trace(self.fit) / self.basis.n_basis
            return self.length * (self.to_raw.T @ self.to_raw + size * outside.T @ outside)
        return self.basis.gram() if self.quadrature is None else self._product(self.quadrature)

    @cached_property
    def integral_ratios(self) -> tuple[float, float]:
        """Over the frame's span, the least and most of ``b'Mb`` over the trapezoid rule's sum."""
        if self.by_trapezoids:
            return 1.0, 1.0
        with one_thread_if_small(self.rank):
            ratios = np.linalg.eigvalsh(self.frame.T @ self.gram @ self.frame) / self.length
        return float(ratios[0]), float(ratios[-1])

    @cached_property
    def fit(self) -> Array:
        """B'WB."""
        return self.gram / self.length if self.grid is None else self._product(self.weights)

    @cached_property
    def noise_gain(self) -> Array:
        """The covariance that white noise of variance 1 gives the raw coordinates."""
        if self.grid is None:
            return np.zeros((self.rank, self.rank))
        return self.frame.T @ self._product(self.weights**2) @ self.frame

    @cached_property
    def residual_gain(self) -> float:
        """The squared residual that such noise leaves; 0 if the basis can fit any curve."""
        if self.grid is None or len(self.grid) <= self.rank:
            return 0.0
        return float(self.weights.sum() - np.trace(self.noise_gain))

    @cached_property
    def to_raw(self) -> Array:
        """From basis coefficients to raw coordinates: shape (rank, p)."""
        return self.frame.T @ self.fit

    @cached_property
    def constant(self) -> Array:
        """The raw coordinates of the function 1, or zeros if the basis does not hold it."""
        return self.to_raw @ self.basis._one()

    @cached_property
    def root(self) -> Array:
        """M^1/2, which takes coefficients to the orthonormal coordinates that engines see."""
        return _power(self._gram_eigenpairs, 0.5)

    @cached_property
    def inverse_root(self) -> Array:
        return _power(self._gram_eigenpairs, -0.5)

    @cached_property
    def dense(self) -> bool:
        """Whether the grid sees every function of the basis well enough for least squares."""
        seen = self.inverse_root @ self.fit @ self.inverse_root * self.length
        return self.rank == self.basis.n_basis and np.linalg.eigvalsh(seen)[0] > 0.05

    @cached_property
    def unsmoothing(self) -> Array:
        """From ``M^1/2 beta`` to that function's own raw coordinates: shape (rank, p)."""
        return self.to_raw @ self.inverse_root

    def shrinkage(self, alpha: float | Array) -> Array:
        """What smoothing leaves of each raw coordinate."""
        return 1 / (1 + alpha * self.stiffness)

    def smoothing(self, alpha: float | Array) -> Array:
        """From raw coordinates to ``M^1/2 beta``: (p, rank), or a block for each of some alphas."""
        return _channels.diagonal(self.smoothings(np.atleast_1d(alpha)))

    def smoothings(self, alphas: Array) -> Array:
        return self.rooted_frame * self.shrinkage(alphas[:, None, None])

    def variances(self, covariance: Array, alphas: Array) -> Array:
        """The total variance of each channel's smoothed curves."""
        shrinks = self.shrinkage(alphas[:, None])
        parts = (_channels.part(c, self.rank) for c in range(len(alphas)))
        return np.array(
            [
                s @ (self._metric * covariance[own, own]) @ s
                for s, own in zip(shrinks, parts, strict=True)
            ]
        )

    def noise_of(self, moments: Pooled) -> Array:
        """Each channel's variance of the white noise, in curves with these moments.

        It shows in what the basis cannot follow. Where the basis can follow anything, it shows in
        the roughest third of the coordinates. On an uneven grid those hold signal too, but white
        noise cannot be larger than the smallest principal variances of the values.
        """
        if self.residual_gain or self.grid is None or self.rank < 3:
            return moments.noise
        rough = slice(self.rank - self.rank // 3, None)
        variances = moments.covariance.diagonal().reshape(-1, self.rank)
        noise = np.median(variances[:, rough] / self.noise_gain.diagonal()[rough], axis=1)
        if self.by_trapezoids:
            for channel in range(len(noise)):
                own = _channels.part(channel, self.rank)
                least = self._least_variance(moments.covariance[own, own])
                noise[channel] = min(noise[channel], least)
        return noise

    def _least_variance(self, covariance: Array) -> float:
        """The median of the smallest third of the eigenvalues of the covariance on the grid."""
        assert self.grid is not None
        on_grid = self.basis.design(self.grid) @ self.frame
        with one_thread_if_small(self.rank):
            variances = np.linalg.eigvalsh(on_grid @ covariance @ on_grid.T)
        return max(float(np.median(variances[: self.rank // 3])), 0.0)

    def require(self, alpha: float | str, n_components: int, n_channels: int = 1) -> None:
        """Refuse what this basis and grid cannot give."""
        size = self.basis.n_basis
        if n_components > size * n_channels:
            raise ValueError(
                f"n_components={n_components} is more than the {size * n_channels} functions of "
                "the basis. Ask for fewer components, or use a larger basis."
            )
        if alpha == 0 and self.rank < size and not self.by_trapezoids:
            raise ValueError(
                f"At alpha=0 the grid determines only {self.rank} of the {size} basis functions. "
                "Use a smaller basis, or an alpha above 0."
            )

    @cached_property
    def rooted_frame(self) -> Array:
        """``smoothing`` at alpha 0."""
        return self.root @ self.frame

    @cached_property
    def ladder(self) -> Array:
        """Alphas from almost no smoothing to almost straight lines."""
        stiff = self.stiffness[self.stiffness > 0]
        if stiff.size == 0:
            return np.array([1e-7])
        low = np.floor(np.log10(0.01 / stiff.max()))
        high = np.ceil(np.log10(1 / stiff.min()))
        return 10 ** (np.arange(RUNGS * low, RUNGS * high + 1) / RUNGS)

    @cached_property
    def _metric(self) -> Array:
        return self.rooted_frame.T @ self.rooted_frame

    @cached_property
    def _gram_eigenpairs(self) -> tuple[Array, Array]:
        return _eigenpairs(self.gram)

    def _product(self, weights: Array) -> Array:
        """B' diag(weights) B."""
        first, band = self.band
        size = self.basis.n_basis
        if band.shape[1] == size:
            return band.T * weights @ band
        functions = first[:, None] + np.arange(band.shape[1])
        places = size * functions[:, :, None] + functions[:, None, :]
        terms = weights[:, None, None] * band[:, :, None] * band[:, None, :]
        return np.bincount(places.ravel(), terms.ravel(), size**2).reshape(size, size).astype(float)


def _eigenpairs(matrix: Array) -> tuple[Array, Array]:
    with one_thread_if_small(len(matrix)):
        values, vectors = np.linalg.eigh(matrix)
    if not values[0] > 1e-15 * values[-1]:
        raise DependentBasis(
            "The basis functions are too nearly dependent to compute with. Use fewer of them, or "
            "B-splines with more even knots."
        )
    return values, vectors


def _power(eigenpairs: tuple[Array, Array], exponent: float) -> Array:
    values, vectors = eigenpairs
    return (vectors * values**exponent) @ vectors.T
