"""What the observed points of an incomplete curve say, in a size that the grid does not set."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fonlinepca._types import Array
from fonlinepca.basis.smoother import Smoother
from fonlinepca.kernels.compiling import inlined
from fonlinepca.kernels.lanes import window
from fonlinepca.kernels.posterior import band_times

COUNT, LEVEL, SQUARES = range(3)  # the first entries of a packed row
PULLS = 3  # where B'x begins, which B'Wx follows; then the bands of B'B, B'WB and B'WWB


def split(packed: Array, size: int) -> tuple[Array, Array]:
    """Packed rows' pulls, (..., 2, functions), and upper diagonals, (..., 3, functions, width)."""
    outer = packed.shape[:-1]
    width = (packed.shape[-1] - PULLS - 2 * size) // (3 * size)
    pulls = packed[..., PULLS : PULLS + 2 * size]
    bands = packed[..., PULLS + 2 * size :]
    return pulls.reshape(*outer, 2, size), bands.reshape(*outer, 3, size, width)


@inlined
def parts_of(row: Array, width: int) -> tuple[Array, Array]:
    """The same of one row, for compiled code."""
    size = (row.size - PULLS) // (2 + 3 * width)
    return window(row, PULLS, (2, size)), window(row, PULLS + 2 * size, (3, size, width))


@dataclass(frozen=True)
class SufficientStatistics:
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

    @classmethod
    def unpack(cls, smoother: Smoother, packed: Array) -> "SufficientStatistics":
        frame = smoother.frame
        size = smoother.basis.n_basis
        count, n_channels = packed.shape[:2]
        rank = smoother.rank
        pulls, bands = split(packed, size)
        pulls = pulls @ frame
        bands = bands[:, :, :2].reshape(-1, bands.shape[-1])
        products = band_times(bands, np.tile(frame, (2 * count * n_channels, 1)))
        matrices = frame.T @ products.reshape(count, n_channels, 2, size, rank)
        return cls(
            *(x for part in (packed[..., :PULLS], pulls, matrices) for x in np.moveaxis(part, 2, 0))
        )


def unpacked(smoother: Smoother, packed: Array) -> Iterator[SufficientStatistics]:
    """The evidence in pieces of bounded size."""
    step = max(1, 2**17 // (packed.shape[1] * smoother.basis.n_basis) ** 2)
    return (
        SufficientStatistics.unpack(smoother, packed[at : at + step])
        for at in range(0, len(packed), step)
    )
