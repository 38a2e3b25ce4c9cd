"""Batch eigendecompositions, with which engines start and report."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from fonlinepca._types import Array

MOST_PASSES = 20


def covariance_of(rows: Array, weights: Array) -> Array:
    """``sum(w y y')`` over the rows."""
    factor = np.sqrt(weights)[:, None] * rows
    return factor.T @ factor


def decompose(covariance: Array) -> tuple[Array, Array]:
    """All eigenvalues, largest first and none negative, and the eigenvectors as rows."""
    values, vectors, failed = lapack.dsyevd(covariance, lower=1)  # NumPy's checks take longer
    if failed:
        raise np.linalg.LinAlgError("Eigenvalues did not converge")
    return np.maximum(values[::-1], 0.0), np.ascontiguousarray(vectors.T[::-1])


def largest(covariance: Array, count: int) -> tuple[Array, Array]:
    """The first ``count`` of those, which cost less."""
    size = len(covariance)
    if size >= 3 * count + 8:
        values, vectors, found, _, failed = lapack.dsyevr(
            covariance, range="I", il=size - count + 1, iu=size
        )
        if found == count and not failed:  # among equal eigenvalues, it may lose some
            return np.maximum(values[:count][::-1], 0.0), np.ascontiguousarray(vectors.T[::-1])
    values, vectors = decompose(covariance)
    return values[:count], vectors[:count]


def iterated(times: Callable[[Array], Array], size: int, count: int) -> tuple[Array, Array] | None:
    """The same by subspace iteration, of a large covariance that ``times`` multiplies columns by.

    None unless they soon agree with it to rounding.
    """
    span = np.random.default_rng(0).standard_normal((size, 3 * count + 12))
    for _ in range(MOST_PASSES):
        span = np.linalg.qr(span).Q
        product = times(span)
        values, rotation = decompose(span.T @ product)
        vectors = rotation[:count] @ span.T
        errors = np.linalg.norm(
            rotation[:count] @ product.T - values[:count, None] * vectors, axis=1
        )
        if errors.max() <= 2e-14 * values[0]:
            return values[:count], vectors
        span = product
    return None


def cholesky(matrix: Array) -> Array:
    lower, failed = lapack.dpotrf(matrix, lower=1)
    if failed:
        raise np.linalg.LinAlgError("Matrix is not positive definite")
    return np.ascontiguousarray(lower)


def thin_svd(matrix: Array) -> tuple[Array, Array, Array]:
    left, sizes, right, failed = lapack.dgesdd(matrix, full_matrices=0)
    if failed:
        raise np.linalg.LinAlgError("SVD did not converge")
    return left, sizes, right


def batch_eigenpairs(rows: Array, weights: Array, rank: int) -> tuple[Array, Array]:
    """The leading ``rank`` eigenpairs of ``sum(w y y')``, without forming that matrix.

    Directions that the rows do not span come from a fixed seed. LAPACK's own would follow
    rounding errors, and an engine that starts from them would not be reproducible.
    """
    _, singular, vectors = np.linalg.svd(np.sqrt(weights)[:, None] * rows, full_matrices=False)
    found = min(rank, int(np.sum(singular > 1e-10 * singular[0])))
    values = np.concatenate([singular[:found] ** 2, np.zeros(rank - found)])
    if found == rank:
        return values, vectors[:rank].copy()
    spare = np.random.default_rng(0).standard_normal((rank - found, rows.shape[1]))
    return orthonormalised(values, np.vstack([vectors[:found], spare]))


def orthonormalised(values: Array, vectors: Array) -> tuple[Array, Array]:
    """Sort by variance, then apply Gram-Schmidt in that order."""
    order = np.argsort(-values, kind="stable")
    q, r = np.linalg.qr(vectors[order].T)
    signs = np.where(r.diagonal() < 0, -1.0, 1.0)
    return values[order], np.ascontiguousarray((q * signs).T)
