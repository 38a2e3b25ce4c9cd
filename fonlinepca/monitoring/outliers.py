"""What counts as an outlying point, and as an outlying curve."""

import numpy as np

from fonlinepca._types import Array, Mask

POINT = 8.0  # standard deviations from the running median
CURVE = 4.0  # robust standard deviations, in the logarithm of a statistic
LEAST_FACTOR = 2.0  # by which an outlier's statistic exceeds the median, however tight they are
MOST_POINTS = 0.1  # of a curve. With more, it is the curve that is an outlier.
FEWEST = 12  # values from which a bound is estimated
LARGEST_LOG = 200.0  # of a bound, which must not overflow where statistics span all magnitudes

# A lasting change
RECENT = 50  # curves
LASTING = 30  # outliers among those
FARTHER = 10.0  # an outlier this many times as far out as the others is no part of their change

# A stream's tallies
CURVES_REJECTED = "curves_rejected"
POINTS_REJECTED = "points_rejected"


def outlying_points(deviations: Array, scale: Array) -> Mask:
    """Lone points far from their neighbours, both by ``scale`` and for their own curve.

    ``deviations`` has the shape (curves, channels, points); the result has one row a curve.
    """
    flat = deviations.reshape(-1, deviations.shape[2])
    sizes = np.abs(spikes(flat))
    outlying = (sizes.reshape(deviations.shape) > POINT * scale).reshape(flat.shape)
    for n in np.flatnonzero(outlying.any(axis=1)):
        outlying[n] &= sizes[n] > POINT * np.nanquantile(sizes[n], 0.8)
        if outlying[n].sum() > max(MOST_POINTS * np.sum(~np.isnan(flat[n])), 2):
            outlying[n] = False
    return outlying.reshape(len(deviations), -1)


def bound(values: Array) -> float:
    """Above this a statistic is an outlier: ``exp(median + CURVE * spread)`` of its logarithm.

    The spread is that of a normal law with the same upper quartile, or the same 95% point if that
    gives more: a long but unbroken tail holds no outliers. Repeats count once, so that idle days
    do not set the bound.
    """
    logs = np.log(np.unique(values[values > 0]))
    if len(logs) < FEWEST:
        return np.inf
    median = logs[len(logs) // 2]
    spread = (logs[3 * len(logs) // 4] - median) / 0.6745
    inliers = logs[logs <= median + CURVE * spread]
    spread = max(spread, (inliers[int(0.95 * len(inliers))] - median) / 1.645)
    margin = max(CURVE * spread, np.log(LEAST_FACTOR))
    return float(np.exp(min(median + margin, max(median + np.log(LEAST_FACTOR), LARGEST_LOG))))


def spikes(values: Array) -> Array:
    """Each observed value less the median of itself and two observed neighbours on either side.

    At the ends, the first or last five serve. A row with fewer gives NaN.
    """
    found = np.full(values.shape, np.nan)
    observed = ~np.isnan(values)
    complete = observed.all(axis=1)
    if values.shape[1] >= 5:
        found[complete] = _less_running_median(values[complete])
    for n in np.flatnonzero(~complete & (observed.sum(axis=1) >= 5)):
        found[n, observed[n]] = _less_running_median(values[n, observed[n]])
    return found


def _less_running_median(x: Array) -> Array:
    """The median of five is that of one of them and the middle two of the other four."""
    smaller = np.minimum(x[..., :-1], x[..., 1:])
    larger = np.maximum(x[..., :-1], x[..., 1:])
    one = np.maximum(smaller[..., :-3], smaller[..., 3:])
    other = np.minimum(larger[..., :-3], larger[..., 3:])
    median = np.maximum(np.minimum(one, other), np.minimum(np.maximum(one, other), x[..., 2:-2]))
    first = median[..., :1]
    last = median[..., -1:]
    return x - np.concatenate([first, first, median, last, last], axis=-1)
