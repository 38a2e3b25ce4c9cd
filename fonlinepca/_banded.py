"""Symmetric banded matrices, kept as *bands*: ``bands[..., i, k]`` is the entry (i, i + k)."""

import numpy as np

from fonlinepca._types import Array


def dense(bands: Array) -> Array:
    """From (..., size, width) to the matrices, (..., size, size)."""
    *outer, size, width = bands.shape
    entries = np.zeros((*outer, size * size))
    for k in range(width):
        diagonal = bands[..., : size - k, k]
        entries[..., k : (size - k) * size : size + 1] = diagonal
        entries[..., k * size :: size + 1] = diagonal
    return entries.reshape(*outer, size, size)


def bands_of(matrices: Array, width: int) -> Array:
    """The reverse. Entries further from the diagonal are left out."""
    size = matrices.shape[-1]
    bands = np.zeros((*matrices.shape[:-1], width))
    for k in range(width):
        bands[..., : size - k, k] = matrices.diagonal(k, -2, -1)
    return bands
