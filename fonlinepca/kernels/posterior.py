"""One curve's posterior in the basis, as a downdate of a complete curve's.

The notation is that of :func:`fonlinepca.gaps.conditioning._condition`. K is the posterior
covariance of a complete curve. Gaps take the precision D away, among the j functions that they
touch. By Woodbury's identity, with k the rows of K for those functions and K_j their block,

    V = K + k'Xk,  where  X = (I - D K_j)^-1 D.

That costs O(p^2 + j^2 p), where a factorisation would cost O(p^3). Vectors and the rows of
matrices are padded with zeros.
"""

from typing import NamedTuple

import numpy as np

from fonlinepca._types import Array, Indices
from fonlinepca.kernels.compiling import lean
from fonlinepca.kernels.lanes import LANES, load, splat, store, total, window
from fonlinepca.kernels.small import product, solve

MOST_GAIN = 1e6  # by which gaps may magnify the rounding errors of a downdate


class Complete(NamedTuple):
    """The posterior of a complete curve."""

    covariance: Array  # K
    band: Array  # of K, an upper diagonal in each row
    log_determinant: float


class Posterior(NamedTuple):
    change: Array  # Vg, for the right-hand side g
    band: Array  # of V, an upper diagonal in each row
    block: Array  # of V, among the touched functions


@lean
def downdate(
    complete: Complete,
    lost: Array,
    right_side: Array,
    touched: Indices,
    out: Posterior,
    workspace: Array,
) -> float:
    """Set ``out``, and return log det (I + A'TA): NaN if too many digits were lost.

    ``lost`` is D.
    """
    covariance = complete.covariance
    stride = covariance.shape[1]
    count = touched.size
    wide = window(workspace, 0, (2, count, stride))
    square = window(workspace, wide.size, (2, count, lost.shape[1]))
    rows = wide[0]  # k
    solved_rows = wide[1]  # -Xk
    inner = square[0]  # K_j
    system = square[1]
    block = out.block
    for i in range(count):
        for j in range(0, stride, LANES):
            store(rows, i * stride + j, load(covariance, touched[i] * stride + j))
        for j in range(count):
            inner[i, j] = covariance[touched[i], touched[j]]

    # -X = (D K_j - I)^-1 D, for which the block is borrowed
    for i in range(0, lost.size, LANES):
        store(block, i, load(lost, i))
    product(lost, inner, system)
    for i in range(count):
        system[i, i] -= 1
    log_determinant = complete.log_determinant + solve(system, block)
    product(block, rows, solved_rows)

    # V_j = K_j (I + X K_j)
    gain = 0.0
    for i in range(count):
        gain += abs(solved_rows[i, touched[i]])
        for j in range(count):
            system[i, j] = -solved_rows[i, touched[j]]
        system[i, i] += 1
    if not gain < MOST_GAIN:
        return np.nan
    product(inner, system, block)

    _set_change(covariance, rows, solved_rows, right_side, out.change)
    _set_band(complete, rows, solved_rows, out.band)
    return log_determinant


@lean
def _set_change(
    covariance: Array, rows: Array, solved_rows: Array, right_side: Array, change: Array
) -> None:
    """Vg = Kg + k'(Xk)g."""
    size, stride = covariance.shape
    for j in range(0, size, LANES):
        sums = splat(0.0)
        for i in range(size):
            sums = sums + right_side[i] * load(covariance, i * stride + j)
        store(change, j, sums)
    for i in range(len(rows)):
        sums = splat(0.0)
        for j in range(0, size, LANES):
            sums = sums + load(solved_rows, i * stride + j) * load(right_side, j)
        along = total(sums)
        for j in range(0, size, LANES):
            store(change, j, load(change, j) - along * load(rows, i * stride + j))


@lean
def _set_band(complete: Complete, rows: Array, solved_rows: Array, band: Array) -> None:
    """The band of V = K + k'(Xk)."""
    size, stride = complete.covariance.shape
    for k in range(len(band)):
        for j in range(0, size, LANES):
            sums = load(complete.band, k * stride + j)
            for i in range(len(rows)):
                sums = sums - load(rows, i * stride + j) * load(solved_rows, i * stride + j + k)
            store(band, k * stride + j, sums)
