"""Products and systems for each curve with gaps. Most are so small that calling BLAS costs more.

Each row of a matrix here is padded to whole lanes. What the padding holds has no effect.
"""

import numpy as np

from fonlinepca._types import Array
from fonlinepca.kernels.compiling import compiled, subroutine
from fonlinepca.kernels.lanes import LANES, load, splat, store

FEW = 32  # the size beyond which products are left to BLAS


@subroutine
def product(left: Array, right: Array, out: Array) -> None:
    """Put ``left @ right`` in ``out``.

    The first columns of ``left`` count, one for each row of ``right``.
    """
    count, stride = right.shape
    if count > FEW:
        _product_by_blas(left, right, out)
        return
    for i in range(len(left)):
        for j in range(0, stride, LANES):
            sums = splat(0.0)
            for k in range(count):
                sums = sums + left[i, k] * load(right, k * stride + j)
            store(out, i * stride + j, sums)


@subroutine
def solve(system: Array, sides: Array) -> float:
    """Put ``system^-1 sides`` in place of ``sides``, and return the system's log |det|."""
    count, stride = system.shape
    log_determinant = 0.0
    determinant = 1.0  # the part of it that is not yet in the logarithm
    for i in range(count):  # Gauss and Jordan's elimination
        best = i
        for k in range(i + 1, count):
            best = k if abs(system[k, i]) > abs(system[best, i]) else best
        pivot = system[best, i]
        for matrix in (sides, system):
            for j in range(0, stride, LANES):
                row = load(matrix, best * stride + j) * (1 / pivot)
                store(matrix, best * stride + j, load(matrix, i * stride + j))
                store(matrix, i * stride + j, row)
        for k in range(count):
            factor = system[k, i]
            for j in range(0, stride if k != i else 0, LANES):
                own = k * stride + j
                theirs = i * stride + j
                store(system, own, load(system, own) - factor * load(system, theirs))
                store(sides, own, load(sides, own) - factor * load(sides, theirs))
        determinant *= abs(pivot)
        if not 1e-100 < determinant < 1e100:
            log_determinant += np.log(determinant)
            determinant = 1.0
    return log_determinant + np.log(determinant)


@compiled
def _product_by_blas(left: Array, right: Array, out: Array) -> None:
    unpadded = np.empty((len(left), len(right)))
    for i in range(len(left)):
        for k in range(len(right)):
            unpadded[i, k] = left[i, k]
    np.dot(unpadded, right, out)
