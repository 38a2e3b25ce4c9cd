"""Least squares of curves on a few shapes, at whichever points each was observed."""

from dataclasses import dataclass

import numpy as np

from fonlinepca._types import Array, Indices, Mask
from fonlinepca.kernels.compiling import compiled, lean
from fonlinepca.kernels.lanes import (
    LANES,
    aligned_zeros,
    load,
    load_some,
    splat,
    store,
    total,
    whole_lanes,
)
from fonlinepca.kernels.small import product

PIVOT = 1e-10  # a shape of which the earlier ones leave less than this share adds nothing


@dataclass(frozen=True)
class Regression:
    errors: Array  # (n, channels): their parts of the residuals' mean square; NaN if all are empty
    shares: Array  # (n, channels): of the observed points' weight
    traces: Array  # (n, 3): of the first three powers of what the shapes leave of the covariance
    points: Array  # (n,): the effective number of points, 1 / sum(w^2)
    spare: Array  # (n,): points beyond those that the shapes use up


def regress(
    values: Array,
    table: Array,
    weights: Array,
    variances: Array,
    n_channels: int,
    residuals: Array | None = None,
) -> Regression:
    """``table`` is (1 or n, k, m): the mean, the shapes, and last, one function for each variance.

    The covariance is the sum of those functions' squares, each times its variance. ``weights``
    (m,) are rescaled to add up to 1 over each curve's observed points.
    """
    found = np.empty((5, len(values)))
    by_channel = np.empty((2, len(values), n_channels))
    out = np.empty((0, values.shape[1])) if residuals is None else residuals
    _regress(values, table, weights, variances, out, found, by_channel)
    return Regression(by_channel[0], by_channel[1], found[:3].T, found[3], found[4])


@compiled
def any_missing(values: Array) -> bool:
    return bool(np.isnan(values.sum()))


@compiled
def _regress(
    values: Array,
    table: Array,
    weights: Array,
    variances: Array,
    residuals: Array,
    found: Array,
    by_channel: Array,
) -> None:
    size = values.shape[1]
    width = table.shape[1] - 1
    count = width - variances.size
    shared = len(table) == 1
    each = size // by_channel.shape[2]
    x = aligned_zeros(whole_lanes(size))
    w = np.empty(size)
    pulls = np.empty(count)
    places = np.empty(size + 1, np.int64)
    kept = np.zeros(count, np.bool_)
    as_before = False
    whole = _square(width)
    gram = _square(width)
    left = _square(variances.size)
    square = _square(variances.size)
    if shared:
        _gram(table[0, 1:], weights, np.arange(size), whole)
    for n in range(len(values)):
        functions = table[0 if shared else n]
        seen = 0
        weight = 0.0
        squares = 0.0
        for i in range(size):
            known = not np.isnan(values[n, i])
            x[i] = values[n, i] - functions[0, i] if known else 0.0
            w[i] = weights[i] if known else 0.0
            seen = seen + known
            weight = weight + w[i]
            squares = squares + w[i] * w[i]
        if as_before and seen == size:
            for i in range(len(found)):
                found[i, n] = found[i, n - 1]
        else:
            # whichever points are fewer
            by_missing = shared and 2 * seen > size
            listed = 0
            for i in range(size):
                places[np.uint64(listed)] = i
                listed += (w[i] == 0) == by_missing
            _gram(functions[1:], weights, places[:listed], gram)
            for i in range(0, gram.size if by_missing else 0, LANES):
                store(gram, i, load(whole, i) - load(gram, i))
            _sweep(gram, kept)
            found[0, n], found[1, n], found[2, n] = _traces(gram, variances, weight, left, square)
            found[3, n] = weight * weight / squares
            found[4, n] = seen - kept.sum()
        as_before = shared and seen == size
        _subtract_fit(x, w, functions[1 : 1 + count], gram, kept, pulls)
        for c in range(by_channel.shape[2]):
            error = share = 0.0
            for i in range(np.uint64(c * each), np.uint64((c + 1) * each)):
                error += w[i] * x[i] * x[i]
                share += w[i]
            by_channel[0, n, c] = error / weight if found[4, n] > 0 or seen == 0 else 0.0
            by_channel[1, n, c] = share / weight
        if len(residuals):
            for i in range(size):
                residuals[n, i] = x[i] if w[i] > 0 else np.nan


@compiled
def _square(size: int) -> Array:
    return aligned_zeros(size * whole_lanes(size)).reshape(size, whole_lanes(size))


@compiled
def _gram(functions: Array, weights: Array, places: Indices, gram: Array) -> None:
    """The functions' weighted products over the points at these places."""
    plain = np.empty((len(gram), places.size))
    weighted = np.zeros((places.size, gram.shape[1]))
    for j in range(len(gram)):
        for at in range(places.size):
            i = np.uint64(places[at])
            plain[j, at] = functions[j, i]
            weighted[at, j] = weights[i] * functions[j, i]
    product(plain, weighted, gram)


@lean
def _sweep(gram: Array, kept: Mask) -> None:
    """Gaussian elimination of the shapes, which leaves the rest's Gram matrix of residuals."""
    largest = 0.0
    stride = gram.shape[1]
    for j in range(kept.size):
        largest = max(largest, gram[j, j])
    for j in range(kept.size):
        kept[j] = gram[j, j] > PIVOT * largest
        for i in range(j + 1, len(gram) if kept[j] else 0):
            factor = gram[j, i] / gram[j, j]
            for k in range(0, stride, LANES):
                at = i * stride + k
                store(gram, at, load(gram, at) - factor * load(gram, j * stride + k))


@lean
def _traces(
    swept: Array, variances: Array, weight: float, left: Array, square: Array
) -> tuple[float, float, float]:
    """Of the first three powers of GV: the Gram matrix that is left, times the variances."""
    size, stride = left.shape
    skipped = len(swept) - len(left)
    corner = skipped * swept.shape[1] + skipped
    first = 0.0
    second = 0.0
    third = splat(0.0)
    for j in range(size):
        for k in range(0, size, LANES):
            entries = load_some(swept, corner + j * swept.shape[1] + k, size - k)
            store(left, j * stride + k, entries * load_some(variances, k, size - k) * (1 / weight))
    product(left, left, square)
    for j in range(size):
        first = first + left[j, j]
        second = second + square[j, j]
        for k in range(0, size, LANES):  # G is symmetric, so a column of GV lies along its row
            column = load_some(swept, corner + j * swept.shape[1] + k, size - k) * variances[j]
            third = third + load(square, j * stride + k) * column
    return first, second, total(third) / weight


@lean
def _subtract_fit(
    x: Array, w: Array, shapes: Array, swept: Array, kept: Mask, pulls: Array
) -> None:
    size = w.size
    for j in range(kept.size):
        pull = 0.0
        for i in range(size):
            pull += w[i] * x[i] * shapes[j, i]
        for k in range(j):
            pull -= swept[k, j] * pulls[k]
        pulls[j] = pull / swept[j, j] if kept[j] else 0.0
    for j in range(kept.size - 1, -1, -1):
        for k in range(j + 1, kept.size if kept[j] else 0):
            pulls[j] -= swept[j, k] * pulls[k] / swept[j, j]
    for i in range(0, size, LANES):
        left = load(x, i)
        for j in range(kept.size):
            left = left - pulls[j] * load_some(shapes, j * size + i, size - i)
        store(x, i, left)
