"""Reduce ``diag(values) + z z'`` to distinct values and non-zero z (Bunch, Nielsen, Sorensen)."""

import numpy as np
from numpy.typing import NDArray

from fonlinepca._types import Array
from fonlinepca.kernels.compiling import compiled
from fonlinepca.kernels.rows import dot

EPSILON = float(np.finfo(np.float64).eps)


@compiled
def deflate(values: Array, vectors: Array, z: Array, closeness: float) -> NDArray[np.int64]:
    """Return the indices of the eigenpairs that the update can move.

    ``values`` are in descending order. Vectors with equal values, zero among them, are rotated
    in place until z bears on the first of them alone. Two values also count as equal if they
    differ by less than ``closeness`` times the product of their z.
    """
    length = np.sqrt(dot(z, z))
    tolerance = 8 * EPSILON * max(values[0], length * length)
    active = np.empty(z.size, np.int64)
    count = 0
    for j in range(z.size):
        if abs(z[j]) * length <= tolerance:
            continue
        active[count] = j
        count += 1
        while count > 1:
            first = active[count - 2]
            second = active[count - 1]
            gap = values[first] - values[second]
            if gap > max(tolerance, closeness * abs(z[first] * z[second])):
                break
            _concentrate(values, vectors, z, first, second)
            count -= 1
    return active[:count]


@compiled
def _concentrate(values: Array, vectors: Array, z: Array, first: int, second: int) -> None:
    radius = np.hypot(z[first], z[second])
    cos = z[first] / radius
    sin = z[second] / radius
    z[first] = radius
    z[second] = 0.0
    moved = sin * sin * (values[first] - values[second])
    values[first], values[second] = values[first] - moved, values[second] + moved
    for i in range(vectors.shape[1]):
        a = vectors[first, i]
        b = vectors[second, i]
        vectors[first, i] = cos * a + sin * b
        vectors[second, i] = cos * b - sin * a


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
