"""The kernel of :func:`fonlinepca.gaps.regression.regress`, whose notation it uses."""

from typing import NamedTuple

import numpy as np

from fonlinepca._types import Array, Indices, Mask
from fonlinepca.kernels.compiling import compiled, lean
from fonlinepca.kernels.lanes import (
    LANES,
    aligned_zeros,
    load,
    load_some,
    read_only,
    splat,
    store,
    total,
    whole_lanes,
)
from fonlinepca.kernels.small import product

PIVOT = 1e-10  # a shape of which the earlier ones leave less than this share adds nothing


class Results(NamedTuple):
    """A row for each curve, as in :class:`~fonlinepca.gaps.regression.Regression`."""

    errors: Array
    shares: Array
    traces: Array
    points: Array
    spare: Array
    residuals: Array  # without rows, if they are not wanted


def regress_each(
    values: Array, table: Array, weights: Array, variances: Array, out: Results
) -> None:
    table = np.ascontiguousarray(table)
    _regress(read_only(values), table, weights, np.ascontiguousarray(variances), out)


@compiled
def _regress(values: Array, table: Array, weights: Array, variances: Array, out: Results) -> None:
    size = values.shape[1]
    n_functions = table.shape[1] - 1
    n_shapes = n_functions - variances.size
    shared = len(table) == 1
    x = aligned_zeros(whole_lanes(size))
    w = np.empty(size)
    coefficients = np.empty(n_shapes)
    places = np.empty(size + 1, np.int64)
    kept = np.empty(n_shapes, np.bool_)
    complete_gram = _square(n_functions)
    gram = _square(n_functions)
    left = _square(variances.size)
    square = _square(variances.size)
    if shared:
        for i in range(size):
            places[i] = i
        _gram(table[0, 1:], weights, places[:size], complete_gram)
    after_complete = False
    traces = (0.0, 0.0, 0.0)
    n_kept = 0
    for n in range(len(values)):
        functions = table[0 if shared else n]
        n_observed, weight, squared_weights = _centre(values[n], functions[0], weights, x, w)
        complete = shared and n_observed == size
        if not (complete and after_complete):  # or else G is as it was
            by_missing = shared and 2 * n_observed > size  # whichever points are fewer
            listed = 0
            for i in range(size):
                places[np.uint64(listed)] = i
                listed += (w[i] == 0) == by_missing
            _gram(functions[1:], weights, places[:listed], gram)
            if by_missing:
                for i in range(0, gram.size, LANES):
                    store(gram, i, load(complete_gram, i) - load(gram, i))
            _sweep(gram, kept)
            traces = _traces(gram, variances, weight, left, square)
            n_kept = 0
            for j in range(n_shapes):
                n_kept += kept[j]
        after_complete = complete
        for power in range(3):
            out.traces[n, power] = traces[power]
        out.points[n] = weight * weight / squared_weights
        out.spare[n] = n_observed - n_kept
        _subtract_fit(x, w, functions[1 : 1 + n_shapes], gram, kept, coefficients)
        _set_errors(x, w, weight, 0 < n_observed <= n_kept, out, n)


@lean
def _centre(
    curve: Array, mean: Array, weights: Array, x: Array, w: Array
) -> tuple[int, float, float]:
    """Set x and w, which are zero in gaps. Return the number of points, sum(w) and sum(w^2)."""
    n_observed = 0
    weight = 0.0
    squared_weights = 0.0
    for i in range(curve.size):
        known = not np.isnan(curve[i])
        x[i] = curve[i] - mean[i] if known else 0.0
        w[i] = weights[i] if known else 0.0
        n_observed += known
        weight += w[i]
        squared_weights += w[i] * w[i]
    return n_observed, weight, squared_weights


@lean
def _set_errors(
    residuals: Array, w: Array, weight: float, interpolated: bool, out: Results, n: int
) -> None:
    """Each channel's part of r'Wr and of the weight, and the residuals if they are wanted."""
    n_channels = out.errors.shape[1]
    each = w.size // n_channels
    for c in range(n_channels):
        error = 0.0
        share = 0.0
        for i in range(np.uint64(c * each), np.uint64((c + 1) * each)):
            error += w[i] * residuals[i] * residuals[i]
            share += w[i]
        out.errors[n, c] = 0.0 if interpolated else error / weight
        out.shares[n, c] = share / weight
    if len(out.residuals):
        for i in range(w.size):
            out.residuals[n, i] = residuals[i] if w[i] > 0 else np.nan


@compiled
def _square(size: int) -> Array:
    return aligned_zeros(size * whole_lanes(size)).reshape(size, whole_lanes(size))


@compiled
def _gram(functions: Array, weights: Array, places: Indices, gram: Array) -> None:
    """G = F'WF, over the points at these places."""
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
    """Gaussian elimination of the shapes, which leaves R, their Schur complement, in G's corner."""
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
    """Of the first three powers of RV / weight. ``left`` and ``square`` are workspace."""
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
        first += left[j, j]
        second += square[j, j]
        for k in range(0, size, LANES):  # R is symmetric, so a column of RV lies along its row
            column = load_some(swept, corner + j * swept.shape[1] + k, size - k) * variances[j]
            third = third + load(square, j * stride + k) * column
    return first, second, total(third) / weight


@lean
def _subtract_fit(
    x: Array, w: Array, shapes: Array, swept: Array, kept: Mask, coefficients: Array
) -> None:
    """x -= Sb, where S'WS b = S'Wx: forward and back substitution with the swept G."""
    size = w.size
    for j in range(kept.size):
        right_side = 0.0
        for i in range(size):
            right_side += w[i] * x[i] * shapes[j, i]
        for k in range(j):
            right_side -= swept[k, j] * coefficients[k]
        coefficients[j] = right_side / swept[j, j] if kept[j] else 0.0
    for j in range(kept.size - 1, -1, -1):
        for k in range(j + 1, kept.size if kept[j] else 0):
            coefficients[j] -= swept[j, k] * coefficients[k] / swept[j, j]
    for i in range(0, size, LANES):
        residuals = load(x, i)
        for j in range(kept.size):
            residuals = residuals - coefficients[j] * load_some(shapes, j * size + i, size - i)
        store(x, i, residuals)
