"""Coordinates of several channels lie one channel after another, and share one smoother."""

import numpy as np
from scipy import sparse

from fonlinepca._types import Array


def each(rows: Array, matrix: Array | sparse.sparray) -> Array:
    """``rows @ matrix``, channel by channel."""
    size, width = matrix.shape
    if rows.shape[-1] == size and rows.ndim < 3:
        return rows @ matrix
    product = rows.reshape(-1, size) @ matrix
    return product.reshape(*rows.shape[:-1], rows.shape[-1] // size * width)


def diagonal(blocks: Array) -> Array:
    """From one matrix a channel, (..., channels, a, b), to one that is block diagonal."""
    *outer, count, rows, columns = blocks.shape
    if count == 1:
        return blocks[..., 0, :, :]
    whole = np.zeros((*outer, count * rows, count * columns))
    for at in range(count):
        whole[..., part(at, rows), part(at, columns)] = blocks[..., at, :, :]
    return whole


def congruent(blocks: Array, covariance: Array) -> Array:
    """``A @ covariance @ A.T``, where A is ``diagonal(blocks)``."""
    count, rows, columns = blocks.shape
    half = (blocks @ covariance.reshape(count, columns, -1)).reshape(count * rows, -1)
    return (blocks @ half.T.reshape(count, columns, -1)).reshape(count * rows, -1)


def copies(matrix: Array, factors: Array) -> Array:
    """The block diagonal matrix that has ``matrix`` times each channel's factor."""
    return diagonal(factors[:, None, None] * matrix)


def part(channel: int, size: int) -> slice:
    return slice(channel * size, (channel + 1) * size)


def totals(values: Array, n_channels: int) -> Array:
    """The sums over each channel's part of the last dimension."""
    return values.reshape(*values.shape[:-1], n_channels, values.shape[-1] // n_channels).sum(
        axis=-1
    )


def times(rows: Array, factors: Array) -> Array:
    """Each channel's part of the rows, times its factor. It may be the rows themselves."""
    return rows if are_ones(factors) else rows * factors.repeat(rows.shape[-1] // len(factors))


def are_ones(factors: Array) -> bool:
    return factors.tolist() == [1.0] * len(factors)
