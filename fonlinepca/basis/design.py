"""The basis at the points where curves are observed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from fonlinepca._types import Array, Indices
from fonlinepca.basis.smoother import Smoother
from fonlinepca.curves.axis import nearest_points
from fonlinepca.kernels.gathering import Spans, lay_out


@dataclass(frozen=True)
class DesignMatrix:
    """B, the p basis functions at m points: one set of points for all n curves, or one a curve."""

    first: Indices  # (1 or n, m)
    band: Array  # (1 or n, m, width): the basis functions from `first` on
    weights: Array  # (1 or n, m): a point's weight in the smoother, which is 0 off its grid
    size: int  # of the basis

    @classmethod
    def at(cls, smoother: Smoother, positions: Array, reach: float = 0.0) -> "DesignMatrix":
        """Functions go on as straight lines beyond the domain, for ``reach`` times its length."""
        basis = smoother.basis
        low, high = smoother.basis.domain
        positions = np.atleast_2d(np.where(np.isnan(positions), low, positions))
        beyond = (positions - np.clip(positions, low, high)).ravel()
        beyond[np.abs(beyond) > reach * smoother.length] = 0.0  # and so the basis refuses them
        first, band = basis._band(positions.ravel() - beyond)
        if (outside := np.flatnonzero(beyond)).size:
            slopes = basis.design([low, high], 1)
            ends = (beyond[outside, None] > 0).astype(int)
            columns = first[outside, None] + np.arange(band.shape[1])
            band[outside] += beyond[outside, None] * slopes[ends, columns]
        weights = np.zeros(positions.shape)
        if (grid := smoother.grid) is not None:
            nearest = nearest_points(grid, positions)
            on_grid = np.abs(grid[nearest] - positions) <= 1e-7 * smoother.length
            weights = smoother.weights[nearest] * on_grid
        return cls(
            first.reshape(positions.shape),
            band.reshape(*positions.shape, -1),
            weights,
            basis.n_basis,
        )

    def transposed_times(self, vectors: Array) -> Array:
        """B'v: from vectors (1 or n, k, m) over each set of points, to (1 or n, k, p)."""
        return self._sums(self.band, vectors)

    def gram_bands(self, observed: Array) -> Array:
        """The bands of B'B, B'WB and B'WWB, over the points where ``observed`` is 1 and not 0.

        From (1 or n, k, m) to (1 or n, k, 3, p, width). The entry (i, i + d) of B'WB is the sum
        over the points of ``w B_i B_(i+d)``.
        """
        n_sets, count, n_points = observed.shape
        width = self.band.shape[2]
        powers = np.stack([np.ones_like(self.weights), self.weights, self.weights**2], axis=1)
        weights = (observed[:, :, None] * powers[:, None]).reshape(n_sets, -1, n_points)
        bands = np.empty((n_sets, 3 * count, self.size, width))
        for d in range(width):
            bands[..., d] = self._sums(self.band[..., : width - d] * self.band[..., d:], weights)
        return bands.reshape(n_sets, count, 3, self.size, width)

    @cached_property
    def complete_bands(self) -> Array:
        """``gram_bands`` of a curve that has all of the shared points: (3, p, width)."""
        return self.gram_bands(np.ones((1, 1, self.first.shape[1])))[0, 0]

    @cached_property
    def spans(self) -> Spans:
        """The shared points, as the kernel that gathers sufficient statistics takes them."""
        return lay_out(self.first[0], self.band[0], self.weights[0], self.complete_bands)

    def _sums(self, band: Array, vectors: Array) -> Array:
        """``transposed_times`` for another band. The sets are blocks of one sparse matrix."""
        n_sets, n_points, width = band.shape
        starts = self.first + self.size * np.arange(n_sets)[:, None]
        functions = starts[..., None] + np.arange(width)
        transposed = sparse.csc_array(
            (band.ravel(), functions.ravel(), width * np.arange(n_sets * n_points + 1)),
            shape=(n_sets * self.size, n_sets * n_points),
        )
        sums = transposed @ vectors.mT.reshape(n_sets * n_points, -1)
        return sums.reshape(n_sets, self.size, -1).mT

    def evaluate(self, coefficients: Array) -> Array:
        """Functions (1 or n, p, k) at these points: shape (1 or n, m, k)."""
        own = np.arange(len(coefficients))[:, None]
        terms = (
            self.band[..., j, None] * coefficients[own, self.first + j]
            for j in range(self.band.shape[-1])
        )
        return sum(terms, np.zeros(1))
