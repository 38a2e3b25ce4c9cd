"""The basis at the points where curves are observed."""

from dataclasses import dataclass

import numpy as np

from fonlinepca._types import Array, Indices
from fonlinepca.basis.smoother import Smoother


@dataclass(frozen=True)
class Sites:
    """Points at which curves are observed: one set for all, or one set a curve."""

    first: Indices  # (1 or n, m)
    band: Array  # (1 or n, m, width): the basis functions from `first` on
    weights: Array  # (1 or n, m): a point's weight in the smoother, which is 0 off its grid

    @classmethod
    def at(cls, smoother: Smoother, positions: Array) -> "Sites":
        positions = np.atleast_2d(
            np.where(np.isnan(positions), smoother.basis.domain[0], positions)
        )
        first, band = smoother.basis._band(positions.ravel())
        weights = np.zeros(positions.shape)
        if (grid := smoother.grid) is not None:
            nearest = np.searchsorted((grid[1:] + grid[:-1]) / 2, positions)
            on_grid = np.abs(grid[nearest] - positions) <= 1e-7 * smoother.length
            weights = smoother.weights[nearest] * on_grid
        return cls(first.reshape(positions.shape), band.reshape(*positions.shape, -1), weights)

    def evaluate(self, coefficients: Array) -> Array:
        """Functions (1 or n, p, k) at these points: shape (1 or n, m, k)."""
        own = np.arange(len(coefficients))[:, None]
        terms = (
            self.band[..., j, None] * coefficients[own, self.first + j]
            for j in range(self.band.shape[-1])
        )
        return sum(terms, np.zeros(1))
