"""One curve's posterior in the basis, found in either of two ways.

With T the precision that its points give, and the prior's covariance AA', the posterior's is
V = A (I + A'TA)^-1 A'. Each way gives the change V g that a pull g makes, V's band, its block
among the functions that gaps touch, and log det (I + A'TA). Bands hold upper diagonals.
"""

import numpy as np

from fonlinepca._compile import compiled, lean
from fonlinepca._types import Array, Indices

MOST_GAIN = 1e6  # by which gaps may magnify the rounding errors of a downdate
FEW, MANY = 6, 48  # the sizes beyond which products, and systems, are left to BLAS


@compiled
def afresh(
    factor: Array,
    precision: Array,
    pull: Array,
    touched: Indices,
    change: Array,
    band: Array,
    block: Array,
) -> float:
    """By a factorisation, in O(p^3)."""
    lower = np.linalg.cholesky(factor.T @ band_times(precision, factor) + np.eye(factor.shape[1]))
    root = factor @ np.linalg.inv(lower).T
    change[:] = root @ (pull @ root)
    for i in range(len(root)):
        for k in range(min(band.shape[1], len(root) - i)):
            band[i, k] = _dot(root, i, root, i + k)
    if touched.size:
        rows = root[touched]
        block[:] = rows @ rows.T
    return 2 * np.log(np.diag(lower)).sum()


@compiled
def downdated(
    complete: Array,
    lost: Array,
    pull: Array,
    touched: Indices,
    change: Array,
    band: Array,
    block: Array,
    room: Array,
) -> float:
    """From K, a complete curve's V, by Woodbury's identity: O(p^2 + j^2 p) for j touched functions.

    ``lost``, D, is the (j, j) precision that the gaps take away. Then V = K + K'XK, where
    X = (I - DK)^-1 D. The log det is less a complete curve's; NaN where too many digits were lost.
    """
    size, count = pull.size, touched.size
    wide = room[: 2 * count * size].reshape(2, count, size)
    square = room[wide.size : wide.size + 2 * count * count].reshape(2, count, count)
    rows, moved, inner, mixed = wide[0], wide[1], square[0], square[1]
    for i in range(count):
        for j in range(size):
            rows[i, j] = complete[touched[i], j]
        for j in range(count):
            inner[i, j] = rows[i, touched[j]]
    product(lost, inner, mixed)
    for i in range(count):
        mixed[i, i] -= 1
    block[:] = lost
    volume, gain = _solved(mixed, block), 0.0  # now -X
    product(block, rows, moved)
    for i in range(count):
        gain += abs(moved[i, touched[i]])
    if not gain < MOST_GAIN:
        return np.nan
    for i in range(size):
        along = 0.0
        for j in range(size):
            along += complete[i, j] * pull[j]
        change[i] = along
    for i in range(count):
        along = 0.0
        for j in range(size):
            along += moved[i, j] * pull[j]
        for j in range(size):
            change[j] -= along * rows[i, j]
        for j in range(count):
            mixed[i, j] = (i == j) - moved[i, touched[j]]
    product(inner, mixed, block)
    for k in range(min(band.shape[1], size)):
        sums = room[room.size - size :]
        for j in range(size - k):
            sums[j] = complete[j, np.uint64(j + k)]
        for i in range(count):
            for j in range(size - k):
                sums[j] -= rows[i, j] * moved[i, np.uint64(j + k)]
        for j in range(size - k):
            band[j, k] = sums[j]
    return volume


@compiled
def product(left: Array, right: Array, out: Array) -> None:
    if len(left) > FEW:
        np.dot(left, right, out)
        return
    for i in range(len(left)):
        for j in range(right.shape[1]):
            out[i, j] = 0.0
        for k in range(len(right)):
            for j in range(right.shape[1]):
                out[i, j] += left[i, k] * right[k, j]


@compiled
def _solved(system: Array, sides: Array) -> float:
    """Put ``system^-1 sides`` in place of ``sides``, and return the system's log |det|."""
    count, volume, size = len(system), 0.0, 1.0
    if count > MANY:
        sides[:] = np.linalg.inv(system) @ sides
        return np.linalg.slogdet(system)[1]
    for i in range(count):  # Gauss and Jordan's elimination
        best = i
        for k in range(i + 1, count):
            best = k if abs(system[k, i]) > abs(system[best, i]) else best
        scale = 1 / system[best, i]
        for j in range(count):
            system[best, j], system[i, j] = system[i, j], system[best, j] * scale
            sides[best, j], sides[i, j] = sides[i, j], sides[best, j] * scale
        for k in range(count):
            factor = system[k, i]
            for j in range(count if k != i else 0):
                system[k, j] -= factor * system[i, j]
                sides[k, j] -= factor * sides[i, j]
        size /= abs(scale)
        if not 1e-100 < size < 1e100:
            volume, size = volume + np.log(size), 1.0
    return volume + np.log(size)


@compiled
def band_times(band: Array, matrix: Array) -> Array:
    """A symmetric banded matrix times ``matrix``."""
    (size, width), out = band.shape, np.zeros(matrix.shape)
    for j in range(size):
        for k in range(max(0, j - width + 1), min(size, j + width)):
            entry = band[min(j, k), abs(j - k)]
            for column in range(matrix.shape[1]):
                out[j, column] += entry * matrix[k, column]
    return out


@lean
def _dot(first: Array, i: int, second: Array, j: int) -> float:
    total = 0.0
    for k in range(first.shape[1]):
        total += first[i, k] * second[j, k]
    return total
