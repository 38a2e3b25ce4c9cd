"""What the observed points of an incomplete curve say, in a size that the grid does not set."""

from collections.abc import Iterator
from dataclasses import dataclass

from fonlinepca._banded import dense
from fonlinepca._pieces import pieces
from fonlinepca._types import Array
from fonlinepca.basis.smoother import Smoother
from fonlinepca.kernels.packing import COUNT, LEVEL, RIGHT_SIDES, SQUARES

__all__ = ["COUNT", "LEVEL", "SQUARES", "SufficientStatistics", "split", "unpacked"]


def split(packed: Array, size: int) -> tuple[Array, Array]:
    """Views of packed rows, for a basis of ``size`` functions.

    They are the right-hand sides B'x and B'Wx, (..., 2, size), and the bands of B'B, B'WB and
    B'WWB, (..., 3, size, width).
    """
    outer = packed.shape[:-1]
    end = RIGHT_SIDES + 2 * size
    width = (packed.shape[-1] - end) // (3 * size)
    right_sides = packed[..., RIGHT_SIDES:end].reshape(*outer, 2, size)
    return right_sides, packed[..., end:].reshape(*outer, 3, size, width)


@dataclass(frozen=True)
class SufficientStatistics:
    """Sums over the observed points of each curve and channel, in the smoother's frame.

    F holds the frame's functions at those points, W their weights, and x the values less ``level``.
    """

    count: Array
    level: Array
    squares: Array  # x'x
    right_side: Array  # F'x
    weighted_right_side: Array  # F'Wx
    gram: Array  # F'F
    weighted_gram: Array  # F'WF

    @classmethod
    def unpack(cls, smoother: Smoother, packed: Array) -> "SufficientStatistics":
        frame = smoother.frame
        right_sides, bands = split(packed, smoother.basis.n_basis)
        right_sides = right_sides @ frame
        grams = frame.T @ dense(bands[:, :, :2]) @ frame
        return cls(
            count=packed[..., COUNT],
            level=packed[..., LEVEL],
            squares=packed[..., SQUARES],
            right_side=right_sides[:, :, 0],
            weighted_right_side=right_sides[:, :, 1],
            gram=grams[:, :, 0],
            weighted_gram=grams[:, :, 1],
        )


def unpacked(smoother: Smoother, packed: Array) -> Iterator[SufficientStatistics]:
    """The same in pieces of bounded size."""
    for some in pieces(len(packed), (packed.shape[1] * smoother.basis.n_basis) ** 2):
        yield SufficientStatistics.unpack(smoother, packed[some])
