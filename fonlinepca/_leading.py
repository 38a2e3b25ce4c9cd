"""The leading eigenvectors of several covariances at once, where only a loss needs them."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from fonlinepca._types import Array

DIRECT = 40  # the size up to which a whole decomposition is quicker
PASSES = 5


def leading(times: Callable[[Array], Array], size: int, count: int) -> Array:
    """Orthonormal columns (..., size, count). ``times`` multiplies columns by each covariance.

    A direction without variance would be set by rounding errors, so its column is zero.
    """
    width = 2 * count + 4
    if size <= max(DIRECT, 2 * width):
        values, vectors = np.linalg.eigh(times(np.eye(size)))
    else:  # subspace iteration, from a fixed start
        span = np.random.default_rng(0).standard_normal((size, width))
        for _ in range(PASSES):
            span = orthonormal(times(span))
        values, rotation = np.linalg.eigh(span.mT @ times(span))
        vectors = span @ rotation
    real = values[..., -count:] > 1e-13 * np.abs(values[..., -1:])
    return vectors[..., -count:] * real[..., None, :]


def orthonormal(columns: Array) -> Array:
    """``np.linalg.qr(columns).Q``, at less than half the cost for a few columns."""
    if columns.ndim > 2:
        return np.array([orthonormal(matrix).T for matrix in columns]).mT
    return lapack.dorgqr(*lapack.dgeqrf(columns)[:2], overwrite_a=True)[0]
