"""The basis at the points where curves are observed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fonlinepca._types import Array, Indices
from fonlinepca.basis.smoother import Smoother
from fonlinepca.kernels.compiling import compiled, inlined
from fonlinepca.kernels.lanes import aligned_zeros, whole_lanes


@dataclass(frozen=True)
class DesignMatrix:
    """Points at which curves are observed: one set for all, or one set a curve."""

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
            nearest = np.searchsorted((grid[1:] + grid[:-1]) / 2, positions)
            on_grid = np.abs(grid[nearest] - positions) <= 1e-7 * smoother.length
            weights = smoother.weights[nearest] * on_grid
        return cls(
            first.reshape(positions.shape),
            band.reshape(*positions.shape, -1),
            weights,
            basis.n_basis,
        )

    @cached_property
    def spans(self) -> tuple[Indices, Array, Array, Array]:
        """Of shared points, for each run with one ``first``: its edges; ones and then its
        functions, each padded to whole lanes; and its sums of ``add_point``. Last, those of all.
        """
        edges = np.flatnonzero(np.diff(self.first[0], prepend=-1, append=-1))
        return edges, *_of_spans(edges, self.first[0], self.band[0], self.weights[0], self.size)

    def evaluate(self, coefficients: Array) -> Array:
        """Functions (1 or n, p, k) at these points: shape (1 or n, m, k)."""
        own = np.arange(len(coefficients))[:, None]
        terms = (
            self.band[..., j, None] * coefficients[own, self.first + j]
            for j in range(self.band.shape[-1])
        )
        return sum(terms, np.zeros(1))


@inlined
def add_point(bands: Array, start: int, band: Array, i: int, weight: float) -> None:
    """Add point i to B'B, B'WB and B'WWB, which are given by their upper diagonals."""
    for j in range(band.shape[1]):
        for k in range(band.shape[1] - j):
            product = band[i, j] * band[i, j + k]
            row = np.uint64(start + j)
            bands[0, row, k] += product
            bands[1, row, k] += product * weight
            bands[2, row, k] += product * weight * weight


@compiled
def _of_spans(
    edges: Indices, first: Indices, band: Array, weights: Array, size: int
) -> tuple[Array, Array, Array]:
    width = band.shape[1]
    lengths = whole_lanes(np.diff(edges))
    padded = aligned_zeros((width + 1) * lengths.sum())
    at = 0
    sums = np.zeros((len(lengths), 3, width, width))
    complete = np.zeros((3, size, width))
    for span, length in enumerate(lengths):
        for i in range(edges[span], edges[span + 1]):
            add_point(sums[span], 0, band, i, weights[i])
            for j in range(width + 1):
                padded[at + j * length + i - edges[span]] = band[i, j - 1] if j else 1.0
        at = at + (width + 1) * length
        start = first[edges[span]]
        complete[:, start : start + width] += sums[span]
    return padded, sums, complete
