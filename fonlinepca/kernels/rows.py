"""Compiled operations on single rows. At these lengths a BLAS call costs more than the work."""

import numpy as np

from fonlinepca._types import Array
from fonlinepca.kernels.compiling import compiled


@compiled
def dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@compiled
def add(target: Array, factor: float, source: Array) -> None:
    """``target += factor * source``."""
    for i in range(target.size):
        target[i] += factor * source[i]


@compiled
def assign(target: Array, factor: float, source: Array) -> None:
    """``target[:] = factor * source``."""
    for i in range(target.size):
        target[i] = factor * source[i]


@compiled
def normalise(vector: Array) -> float:
    """Scale to unit length, unless zero, and return the length it had."""
    length = np.sqrt(dot(vector, vector))
    if length > 0:
        inverse = 1 / length
        for i in range(vector.size):
            vector[i] *= inverse
    return length


@compiled
def gram_schmidt(vectors: Array) -> None:
    """Make the rows orthonormal, each against those before it."""
    for j in range(len(vectors)):
        for i in range(j):
            add(vectors[j], -dot(vectors[i], vectors[j]), vectors[i])
        normalise(vectors[j])


@compiled
def sort_descending(values: Array, vectors: Array) -> None:
    """Insertion sort of eigenpairs, which are nearly in order already."""
    for last in range(1, values.size):
        j = last
        while j > 0 and values[j] > values[j - 1]:
            values[j], values[j - 1] = values[j - 1], values[j]
            for i in range(vectors.shape[1]):
                vectors[j, i], vectors[j - 1, i] = vectors[j - 1, i], vectors[j, i]
            j -= 1
