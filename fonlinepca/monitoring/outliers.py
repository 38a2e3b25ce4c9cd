"""What counts as a wild point, and as a wild curve."""

import numpy as np

from fonlinepca._leading import leading
from fonlinepca._types import Array, Mask
from fonlinepca.kernels.compiling import compiled

POINT = 8.0  # standard deviations from the running median
CURVE = 4.0  # robust standard deviations, in the logarithm of a statistic
LEAST_FACTOR = 2.0  # by which a wild curve's statistic exceeds the median, however tight they are
MOST_POINTS = 0.1  # of a curve. With more, it is the curve that is wild.
FEWEST = 12  # values from which a bound is estimated

# a stream's tallies
CURVES_REJECTED = "curves_rejected"
POINTS_REJECTED = "points_rejected"


def wild_points(deviations: Array, scale: Array) -> Mask:
    """Lone points far from their neighbours, both by ``scale`` and for their own curve.

    Of the shape (curves, channels, points); the result has one row a curve.
    """
    flat = deviations.reshape(-1, deviations.shape[2])
    sizes = np.abs(spikes(flat))
    counts = np.sum(~np.isnan(flat), axis=1)
    wild = (sizes.reshape(deviations.shape) > POINT * scale).reshape(flat.shape)
    for n in np.flatnonzero(wild.any(axis=1)):
        wild[n] &= sizes[n] > POINT * np.nanquantile(sizes[n], 0.8)
    wild &= (wild.sum(axis=1) <= np.maximum(MOST_POINTS * counts, 2))[:, None]
    return wild.reshape(len(deviations), -1)


def usual_size(rows: Array) -> float:
    """A robust scale of one channel's curves; infinite if they are all alike."""
    sizes = np.linalg.norm(rows - np.median(rows, axis=0), axis=1)
    sizes = sizes[sizes > 1e-10 * np.linalg.norm(rows, axis=1)]
    return float(np.quantile(sizes, 0.7)) if sizes.size else np.inf


def bound(values: Array) -> float:
    """Above this a statistic is wild. Repeats count once, so that idle days do not set it."""
    logs = np.log(np.unique(values[values > 0]))
    if len(logs) < FEWEST:
        return np.inf
    median = logs[len(logs) // 2]
    spread = (logs[3 * len(logs) // 4] - median) / 0.6745
    tame = logs[logs <= median + CURVE * spread]  # a long but unbroken tail is not wild
    spread = max(spread, (tame[int(0.95 * len(tame))] - median) / 1.645)
    return float(np.exp(median + max(CURVE * spread, np.log(LEAST_FACTOR))))


def pilot_scale(deviations: Array) -> Array:
    """The usual size of a spike at each point. Zeros, as rounded data give, do not shrink it."""
    sizes = np.nan_to_num(np.abs(spikes(np.ascontiguousarray(deviations))))
    if not sizes.any():
        return np.full(sizes.shape[1], np.inf)
    return np.maximum(np.quantile(sizes, 0.9, axis=0), np.quantile(sizes[sizes > 0], 0.8))


def wild_in_pilot(scaled: Array, n_components: int) -> Mask:
    """Of complete curves. Spherical PCA (Locantore and others 1999) gives a start.

    A shape that many wild curves share can still get into that. So PCA is fitted again to the
    three quarters that lie nearest, and last to all that those do not find wild.
    """
    centred = scaled - np.median(scaled, axis=0)
    directions = centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-300)
    t2, error = _distances(centred, directions, n_components)
    for concentrating in (True, True, False):
        ranks = np.maximum(*(np.searchsorted(np.sort(x), x) for x in (t2, error)))
        tame = ranks <= np.quantile(ranks, 0.75) if concentrating else ~_far(t2, error)
        centred = scaled - scaled[tame].mean(axis=0)
        t2, error = _distances(centred, centred[tame], n_components)
    return _far(t2, error)


def _distances(centred: Array, training: Array, n_components: int) -> tuple[Array, Array]:
    """Within the span of the training rows' components, and from it."""
    span = leading(lambda x: training.T @ (training @ x), centred.shape[1], n_components)
    squares = (centred @ span) ** 2
    sizes = np.sum(centred**2, axis=1)
    spreads = [np.quantile(np.unique(column), 0.7) + 1e-300 for column in squares.T]
    errors = sizes - squares.sum(axis=1)
    return np.sum(squares / spreads, axis=1), np.where(errors > 1e-12 * sizes, errors, 0.0)


def _far(t2: Array, error: Array) -> Mask:
    return (t2 > bound(t2)) | (error > bound(error))


@compiled
def spikes(values: Array) -> Array:
    """Each observed value less the median of itself and two observed neighbours on either side."""
    found = np.full(values.shape, np.nan)
    places = np.empty(values.shape[1], np.int64)
    for n in range(len(values)):
        x = values[n]
        count = 0
        for i in range(x.size):
            places[count] = i
            count += not np.isnan(x[i])
        for k in range(count if count >= 5 else 0):
            at = min(max(k, 2), count - 3)
            a = x[places[at - 2]]
            b = x[places[at - 1]]
            c = x[places[at + 1]]
            d = x[places[at + 2]]
            low = max(min(a, b), min(c, d))
            high = min(max(a, b), max(c, d))
            median = max(min(low, high), min(max(low, high), x[places[at]]))
            found[n, places[k]] = x[places[k]] - median
    return found
