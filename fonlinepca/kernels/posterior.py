"""One curve's posterior in the basis, found in either of two ways.

With T the precision that its points give, and the prior's covariance AA', the posterior's is
V = A (I + A'TA)^-1 A'. Each way sets a :class:`Posterior`, and returns log det (I + A'TA).
Vectors and the rows of matrices are :func:`padded` with zeros.
"""

from typing import NamedTuple

import numpy as np

from fonlinepca._types import Array, Indices
from fonlinepca.kernels.compiling import compiled, lean
from fonlinepca.kernels.lanes import LANES, load, splat, store, total, whole_lanes, window
from fonlinepca.kernels.small import product, solve

MOST_GAIN = 1e6  # by which gaps may magnify the rounding errors of a downdate


class Posterior(NamedTuple):
    change: Array  # V g, for a pull g
    band: Array  # of V, an upper diagonal in each row
    block: Array  # of V, among the functions that gaps touch


def padded(rows: Array, width: int) -> Array:
    """With room for lanes that begin up to ``width`` places further on."""
    size = rows.shape[-1]
    wider = np.zeros((*rows.shape[:-1], whole_lanes(size) + whole_lanes(width)))
    wider[..., :size] = rows
    return wider


@compiled
def afresh(factor: Array, precision: Array, pull: Array, touched: Indices, out: Posterior) -> float:
    """By a factorisation, in O(p^3). ``precision`` is T's band, with a row for each function."""
    size = len(factor)
    change, band, block = out
    lower = np.linalg.cholesky(factor.T @ band_times(precision, factor) + np.eye(factor.shape[1]))
    root = factor @ np.linalg.inv(lower).T
    moved = root @ (pull[:size] @ root)
    for i in range(size):
        change[i] = moved[i]
        for k in range(min(len(band), size - i)):
            band[k, i] = _dot(root, i, root, i + k)
    if touched.size:
        rows = root[touched]
        square = rows @ rows.T
        for i in range(touched.size):
            for j in range(touched.size):
                block[i, j] = square[i, j]
    return 2 * np.log(np.diag(lower)).sum()


@lean
def downdated(
    complete: Array,
    diagonals: Array,
    lost: Array,
    pull: Array,
    touched: Indices,
    out: Posterior,
    room: Array,
) -> float:
    """From K, a complete curve's V, by Woodbury's identity: O(p^2 + j^2 p) for j touched functions.

    ``diagonals`` is K's band. ``lost``, D, is the (j, j) precision that the gaps take away. Then
    V = K + K'XK, where X = (I - DK)^-1 D. The log det is less a complete curve's; NaN where too
    many digits were lost.
    """
    size, stride = complete.shape
    count = touched.size
    change, band, block = out
    wide = window(room, 0, (2, count, stride))
    square = window(room, wide.size, (2, count, lost.shape[1]))
    rows = wide[0]
    moved = wide[1]
    inner = square[0]
    mixed = square[1]
    for i in range(count):
        for j in range(0, stride, LANES):
            store(rows, i * stride + j, load(complete, touched[i] * stride + j))
        for j in range(count):
            inner[i, j] = complete[touched[i], touched[j]]
    for i in range(0, lost.size, LANES):
        store(block, i, load(lost, i))
    product(lost, inner, mixed)
    for i in range(count):
        mixed[i, i] -= 1
    # which is now -X
    volume = solve(mixed, block)
    gain = 0.0
    product(block, rows, moved)
    for i in range(count):
        gain += abs(moved[i, touched[i]])
        for j in range(count):
            mixed[i, j] = (i == j) - moved[i, touched[j]]
    if not gain < MOST_GAIN:
        return np.nan
    product(inner, mixed, block)

    for j in range(0, size, LANES):
        sums = splat(0.0)
        for i in range(size):
            sums = sums + pull[i] * load(complete, i * stride + j)
        store(change, j, sums)
    for i in range(count):
        sums = splat(0.0)
        for j in range(0, size, LANES):
            sums = sums + load(moved, i * stride + j) * load(pull, j)
        along = total(sums)
        for j in range(0, size, LANES):
            store(change, j, load(change, j) - along * load(rows, i * stride + j))
    for k in range(len(band)):
        for j in range(0, size, LANES):
            sums = load(diagonals, k * stride + j)
            for i in range(count):
                sums = sums - load(rows, i * stride + j) * load(moved, i * stride + j + k)
            store(band, k * stride + j, sums)
    return volume


@compiled
def band_times(band: Array, matrix: Array) -> Array:
    """A symmetric banded matrix, given with a row for each function, times ``matrix``."""
    size, width = band.shape
    out = np.zeros(matrix.shape)
    for j in range(size):
        for k in range(max(0, j - width + 1), min(size, j + width)):
            entry = band[min(j, k), abs(j - k)]
            for column in range(matrix.shape[1]):
                out[j, column] += entry * matrix[k, column]
    return out


@lean
def _dot(first: Array, i: int, second: Array, j: int) -> float:
    found = 0.0
    for k in range(first.shape[1]):
        found += first[i, k] * second[j, k]
    return found
