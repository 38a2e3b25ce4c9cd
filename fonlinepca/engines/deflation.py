"""Reduce ``diag(values) + z z'`` to distinct values and non-zero z (Bunch, Nielsen, Sorensen)."""

import numpy as np
from numpy.typing import NDArray

from fonlinepca._compile import compiled
from fonlinepca._types import Array
from fonlinepca.engines.rows import dot

EPSILON = float(np.finfo(np.float64).eps)


@compiled
def deflate(values: Array, vectors: Array, z: Array) -> NDArray[np.int64]:
    """Return the indices of the eigenpairs that the update can move.

    ``values`` are in descending order. Vectors with equal values, zero among them, are rotated
    in place until z bears on the first of them alone.
    """
    length = np.sqrt(dot(z, z))
    tolerance = 8 * EPSILON * max(values[0], length * length)
    active = np.empty(z.size, np.int64)
    count = 0
    for j in range(z.size):
        if abs(z[j]) * length <= tolerance:
            continue
        if count == 0 or values[active[count - 1]] - values[j] > tolerance:
            active[count] = j
            count += 1
            continue
        first = active[count - 1]
        radius = np.hypot(z[first], z[j])
        cos, sin = z[first] / radius, z[j] / radius
        z[first], z[j] = radius, 0.0
        for i in range(vectors.shape[1]):
            a, b = vectors[first, i], vectors[j, i]
            vectors[first, i], vectors[j, i] = cos * a + sin * b, cos * b - sin * a
    return active[:count]


@compiled
def recombine(vectors: Array, active: NDArray[np.int64], mixing: Array) -> None:
    """``vectors[active] = mixing @ vectors[active]``."""
    gathered = np.empty((active.size, vectors.shape[1]))
    for j in range(active.size):
        for i in range(vectors.shape[1]):
            gathered[j, i] = vectors[active[j], i]
    mixed = np.dot(mixing, gathered)
    for j in range(active.size):
        for i in range(vectors.shape[1]):
            vectors[active[j], i] = mixed[j, i]
