"""What the observed points of an incomplete curve say, in a size that the grid does not set."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fonlinepca._compile import compiled
from fonlinepca._types import Array, Indices
from fonlinepca.basis.sites import Sites
from fonlinepca.basis.smoother import Smoother

COUNT, LEVEL, SQUARES = range(3)  # the first entries of a packed row


@dataclass(frozen=True)
class Evidence:
    """Sums over the observed points of each curve and channel, in the smoother's frame.

    F holds the frame's functions at those points, W their weights, and x the values less ``level``.
    """

    count: Array
    level: Array
    squares: Array  # x'x
    pull: Array  # F'x
    weighted_pull: Array  # F'Wx
    seen: Array  # F'F
    weighted_seen: Array  # F'WF
    noise_gain: Array  # F'WWF

    @classmethod
    def unpack(cls, smoother: Smoother, packed: Array) -> "Evidence":
        frame, size = smoother.frame, smoother.basis.n_basis
        (count, n_channels), rank = packed.shape[:2], smoother.rank
        pulls = packed[..., 3 : 3 + 2 * size].reshape(count, n_channels, 2, size) @ frame
        bands = np.ascontiguousarray(packed[..., 3 + 2 * size :])
        bands = bands.reshape(3 * count * n_channels, size, -1)
        products = frame.T @ _band_times(bands, np.ascontiguousarray(frame))
        matrices = products.reshape(count, n_channels, 3, rank, rank)
        return cls(
            *(x for part in (packed[..., :3], pulls, matrices) for x in np.moveaxis(part, 2, 0))
        )


def unpacked(smoother: Smoother, packed: Array) -> Iterator[Evidence]:
    """The evidence in pieces of bounded size."""
    step = max(1, 2**17 // (packed.shape[1] * smoother.basis.n_basis) ** 2)
    return (Evidence.unpack(smoother, packed[at : at + step]) for at in range(0, len(packed), step))


def gather(smoother: Smoother, sites: Sites, values: NDArray[Any]) -> Array:
    """A packed row for each curve and channel: the sums of :class:`Evidence`, in the basis."""
    size, width = smoother.basis.n_basis, sites.band.shape[-1]
    shape = len(values), values.shape[1] // sites.first.shape[1]
    packed = np.zeros((*shape, 3 + size * (2 + 3 * width)))
    values = np.ascontiguousarray(values, dtype=float).reshape(-1, sites.first.shape[1])
    levelled = bool(smoother.constant.any())
    _gather(values, sites.first, sites.band, sites.weights, levelled, size, packed)
    return packed


@compiled
def _gather(
    values: Array,
    first: Indices,
    band: Array,
    weights: Array,
    levelled: bool,
    size: int,
    packed: Array,
) -> None:
    width = band.shape[2]
    for n in range(len(values)):
        curve, channel = divmod(n, packed.shape[1])
        row, site = packed[curve, channel], min(curve, len(first) - 1)
        pulls = row[3 : 3 + 2 * size].reshape(2, size)
        bands = row[3 + 2 * size :].reshape(3, size, width)
        for i in range(values.shape[1]):
            if np.isnan(values[n, i]):
                continue
            if levelled and row[COUNT] == 0:
                row[LEVEL] = values[n, i]
            x, weight, start = values[n, i] - row[LEVEL], weights[site, i], first[site, i]
            row[COUNT] += 1
            row[SQUARES] += x * x
            for j in range(width):
                pulls[0, start + j] += band[site, i, j] * x
                pulls[1, start + j] += band[site, i, j] * x * weight
                for k in range(j, width):
                    product = band[site, i, j] * band[site, i, k]
                    bands[0, start + j, k - j] += product
                    bands[1, start + j, k - j] += product * weight
                    bands[2, start + j, k - j] += product * weight * weight


@compiled
def _band_times(bands: Array, matrix: Array) -> Array:
    """Symmetric banded matrices, given by their upper diagonals, times ``matrix``."""
    size, columns = matrix.shape
    out = np.zeros((len(bands), size, columns))
    for n in range(len(bands)):
        for j in range(size):
            for k in range(max(0, j - bands.shape[2] + 1), min(size, j + bands.shape[2])):
                entry = bands[n, min(j, k), abs(j - k)]
                for column in range(columns):
                    out[n, j, column] += entry * matrix[k, column]
    return out
