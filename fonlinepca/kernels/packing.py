"""The layout of a *packed* row: the sufficient statistics of one channel of an incomplete curve.

With B the basis at the observed points, W their weights, and x the values less a level, it holds
the number of points, that level, x'x, the right-hand sides B'x and B'Wx, and the bands of B'B,
B'WB and B'WWB. Saved pilots hold such rows.
"""

from fonlinepca._types import Array
from fonlinepca.kernels.compiling import inlined
from fonlinepca.kernels.lanes import window

COUNT = 0
LEVEL = 1
SQUARES = 2
RIGHT_SIDES = 3  # where they begin


def row_length(size: int, width: int) -> int:
    """For ``size`` basis functions, of which ``width`` are not zero at a point."""
    return RIGHT_SIDES + size * (2 + 3 * width)


@inlined
def right_sides_of(row: Array, size: int) -> Array:
    return window(row, RIGHT_SIDES, (2, size))


@inlined
def bands_of(row: Array, size: int, width: int) -> Array:
    return window(row, RIGHT_SIDES + 2 * size, (3, size, width))
