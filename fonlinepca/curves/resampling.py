"""One cycle's values at the points of a grid, without aliasing."""

import numpy as np

from fonlinepca._types import Array

LAST_PART = 0.1  # of a cycle. A channel that falls silent earlier has no last value to hold.
ROUNDING = 1e-4  # of a step, by which two positions may differ and be the same


def resampled(positions: Array, values: Array, points: Array, cells: Array) -> Array:
    """``values`` (samples, channels) at ``points``, as (channels, points).

    Samples are joined by straight lines, and the last is held. Where a point's cell is wider than
    the samples' spacing d, the point takes the mean over a window around it, of width
    min(cell, 2 (cell - d)). So a grid as fine as the samples blurs nothing, and a coarse one
    averages over whole cells. A point that has less than half a sample behind it is a gap.
    """
    if len(positions) == 1:
        return np.repeat(values.T, len(points), axis=1)
    spacing = (positions[-1] - positions[0]) / (len(positions) - 1)
    widths = np.minimum(2 * (cells - spacing), cells)
    widths[widths < ROUNDING * spacing] = 0.0
    result = np.empty((values.shape[1], len(points)))
    for row, own in zip(result, values.T, strict=True):
        observed = ~np.isnan(own)
        if observed.all():
            row[:] = _smoothed(positions, own, points, widths)
            continue
        weight = _smoothed(positions, observed.astype(float), points, widths, level=True)
        total = _smoothed(positions, np.where(observed, own, 0.0), points, widths, level=True)
        enough = weight * np.maximum(widths / spacing, 1) >= 0.5
        row[:] = np.divide(total, weight, out=np.full(len(points), np.nan), where=enough)
        last = len(own) - 1 - np.argmax(observed[::-1])
        if positions[last] >= min(positions[-2], (1 - LAST_PART) * positions[-1]):
            row[points > positions[-1] + ROUNDING * spacing] = own[last]
    return result


def _smoothed(
    positions: Array, values: Array, points: Array, widths: Array, level: bool = False
) -> Array:
    """The mean of the interpolant over each window, or its value where the width is 0.

    A window that would pass an end of the cycle is moved inside. Unless ``level`` is set, the
    slope from the next window inwards corrects for that, so a straight line stays as it is.
    """
    result = np.interp(points, positions, values)
    first = positions[0]
    last = positions[-1]
    wide = np.flatnonzero((widths > 0) & (points <= last))
    if not len(wide):
        return result
    width = np.minimum(widths[wide], (last - first) / 2)
    low = np.clip(points[wide] - width / 2, first, last - width)
    moved = np.zeros(len(wide)) if level else (points[wide] - width / 2 - low) / width
    inner = low - np.sign(moved) * width
    edges = np.stack([low, low + width, inner, inner + width])
    areas = _integral(positions, values - values[0], edges)
    mean, inner_mean = (areas[1::2] - areas[::2]) / width
    result[wide] = values[0] + mean + np.abs(moved) * (mean - inner_mean)
    return result


def _integral(positions: Array, values: Array, limits: Array) -> Array:
    """Of the interpolant, from the first position to each limit."""
    areas = np.zeros(len(positions))
    np.cumsum(np.diff(positions) * (values[1:] + values[:-1]) / 2, out=areas[1:])
    before = np.maximum(np.searchsorted(positions, limits, side="right") - 1, 0)
    height = (values[before] + np.interp(limits, positions, values)) / 2
    return areas[before] + (limits - positions[before]) * height
