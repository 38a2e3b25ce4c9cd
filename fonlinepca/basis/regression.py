"""Least squares of curves on a few shapes, at whichever points each was observed."""

from dataclasses import dataclass

import numpy as np

from fonlinepca._compile import compiled
from fonlinepca._types import Array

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
    found, by_channel = np.empty((5, len(values))), np.empty((2, len(values), n_channels))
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
    size, width = values.shape[1], table.shape[1] - 1
    count, shared, each = width - variances.size, len(table) == 1, size // by_channel.shape[2]
    x, w, pulls = np.empty(size), np.empty(size), np.empty(count)
    whole = (table[0, 1:] * weights) @ table[0, 1:].T if shared else np.empty((width, width))
    gram, kept, as_before = np.empty((width, width)), np.zeros(count, np.bool_), False
    for n in range(len(values)):
        functions, seen, total, squares = table[0 if shared else n], 0, 0.0, 0.0
        for i in range(size):
            known = not np.isnan(values[n, i])
            x[i] = values[n, i] - functions[0, i] if known else 0.0
            w[i] = weights[i] if known else 0.0
            seen, total, squares = seen + known, total + w[i], squares + w[i] * w[i]
        if as_before and seen == size:
            found[:, n] = found[:, n - 1]
        else:
            _gram(functions[1:], w, weights, whole, shared and 2 * seen > size, gram)
            _sweep(gram, kept)
            _traces(gram[count:, count:], variances / total, found[:3, n])
            found[3, n], found[4, n] = total * total / squares, seen - kept.sum()
        as_before = shared and seen == size
        _subtract_fit(x, w, functions[1 : 1 + count], gram, kept, pulls)
        for c in range(by_channel.shape[2]):
            error = share = 0.0
            own, own_weights = x[c * each : (c + 1) * each], w[c * each : (c + 1) * each]
            for i in range(each):
                error += own_weights[i] * own[i] * own[i]
                share += own_weights[i]
            by_channel[0, n, c] = error / total if found[4, n] > 0 or seen == 0 else 0.0
            by_channel[1, n, c] = share / total
        if len(residuals):
            for i in range(size):
                residuals[n, i] = x[i] if w[i] > 0 else np.nan


@compiled
def _gram(
    functions: Array, w: Array, weights: Array, whole: Array, most_seen: bool, gram: Array
) -> None:
    """Over the observed points: the whole less the missing ones, where those are fewer."""
    for j in range(len(gram)):
        for k in range(len(gram)):
            gram[j, k] = whole[j, k] if most_seen else 0.0
    places = np.flatnonzero((w == 0) == most_seen)
    if places.size:
        columns, roots = np.empty((len(functions), places.size)), np.sqrt(weights[places])
        for j in range(len(functions)):
            for at in range(places.size):
                columns[j, at] = roots[at] * functions[j, np.uint64(places[at])]
        square, sign = columns @ columns.T, 1 - 2 * most_seen
        for j in range(len(gram)):
            for k in range(len(gram)):
                gram[j, k] += sign * square[j, k]


@compiled
def _sweep(gram: Array, kept: Array) -> None:
    """Gaussian elimination of the shapes, which leaves the rest's Gram matrix of residuals."""
    largest = 0.0
    for j in range(kept.size):
        largest = max(largest, gram[j, j])
    for j in range(kept.size):
        kept[j] = gram[j, j] > PIVOT * largest
        for i in range(j + 1, len(gram) if kept[j] else 0):
            factor = gram[j, i] / gram[j, j]
            for k in range(np.uint64(j + 1), np.uint64(len(gram))):
                gram[i, k] -= factor * gram[j, k]


@compiled
def _traces(gram: Array, variances: Array, traces: Array) -> None:
    traces[:] = 0.0
    if variances.size:
        left = np.empty(gram.shape)
        for j in range(len(left)):
            for k in range(len(left)):
                left[j, k] = gram[j, k] * variances[k]
        square, third = left @ left, 0.0
        for j in range(len(left)):
            for k in range(len(left)):
                third += square[j, k] * left[k, j]
        traces[0], traces[1], traces[2] = np.trace(left), np.trace(square), third


@compiled
def _subtract_fit(
    x: Array, w: Array, shapes: Array, swept: Array, kept: Array, pulls: Array
) -> None:
    for j in range(kept.size):
        pull = 0.0
        for i in range(x.size):
            pull += w[i] * x[i] * shapes[j, i]
        for k in range(j):
            pull -= swept[k, j] * pulls[k]
        pulls[j] = pull / swept[j, j] if kept[j] else 0.0
    for j in range(kept.size - 1, -1, -1):
        for k in range(j + 1, kept.size if kept[j] else 0):
            pulls[j] -= swept[j, k] * pulls[k] / swept[j, j]
        coefficient = pulls[j]
        for i in range(x.size):
            x[i] -= coefficient * shapes[j, i]
