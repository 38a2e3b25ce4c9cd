"""The one pass over curves with gaps: from their values to packed evidence."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fonlinepca._types import Array, Indices, Mask
from fonlinepca.basis.design import DesignMatrix, add_point
from fonlinepca.basis.smoother import Smoother
from fonlinepca.gaps.statistics import COUNT, LEVEL, PULLS, SQUARES, parts_of
from fonlinepca.kernels.compiling import compiled, lean
from fonlinepca.kernels.lanes import (
    LANES,
    aligned_zeros,
    load,
    load_some,
    prefetch,
    splat,
    store,
    store_some,
    total,
    where_known,
    whole_lanes,
)


def gather(smoother: Smoother, design_matrix: DesignMatrix, values: NDArray[Any]) -> Array:
    """A packed row for each curve and channel: the sums of the evidence, banded, in the basis."""
    size = smoother.basis.n_basis
    n_sets, n_points, width = design_matrix.band.shape
    packed = np.empty((len(values), values.shape[1] // n_points, PULLS + size * (2 + 3 * width)))
    values = np.ascontiguousarray(values, dtype=float).reshape(-1, n_points)
    levelled = bool(smoother.constant.any())
    if n_sets == 1:
        _by_spans(
            values,
            design_matrix.first[0],
            design_matrix.weights[0],
            *design_matrix.spans,
            levelled,
            packed,
        )
    else:
        _by_points(
            values, design_matrix.first, design_matrix.band, design_matrix.weights, levelled, packed
        )
    return packed


@compiled
def _by_points(
    values: Array, first: Indices, band: Array, weights: Array, levelled: bool, packed: Array
) -> None:
    width = band.shape[2]
    for n in range(len(values)):
        curve, channel = divmod(n, packed.shape[1])
        row = packed[curve, channel]
        pulls, bands = parts_of(row, width)
        row[:] = 0.0
        row[LEVEL] = _level(values[n]) if levelled else 0.0
        for i in range(values.shape[1]):
            if not np.isnan(values[n, i]):
                x = values[n, i] - row[LEVEL]
                weight = weights[curve, i]
                start = first[curve, i]
                row[COUNT] += 1
                row[SQUARES] += x * x
                for j in range(width):
                    pulls[0, start + j] += band[curve, i, j] * x
                    pulls[1, start + j] += band[curve, i, j] * x * weight
                add_point(bands, start, band[curve], i, weight)


@compiled
def _by_spans(
    values: Array,
    first: Indices,
    weights: Array,
    edges: Indices,
    by_function: Array,
    whole: Array,
    complete: Array,
    levelled: bool,
    packed: Array,
) -> None:
    """For shared points. Only the bands of functions that a gap touches are summed anew."""
    width = whole.shape[2]
    longest = whole_lanes(np.diff(edges).max())
    spans = (first, edges, by_function, weights)
    points = aligned_zeros(2 * longest)
    n_seen = np.empty(len(whole))
    touched = np.empty(complete.shape[1], np.bool_)
    for n in range(len(values)):
        row = packed[n // packed.shape[1], n % packed.shape[1]]
        pulls, bands = parts_of(row, width)
        row[LEVEL] = _level(values[n]) if levelled else 0.0
        row[SQUARES] = _pull(values, n, row[LEVEL], spans, width, points, n_seen, pulls)
        row[COUNT] = n_seen.sum()
        _band(values, n, spans, whole, complete, n_seen, touched, bands)


@lean
def _pull(
    values: Array,
    n: int,
    level: float,
    spans: Any,
    width: int,
    points: Array,
    n_seen: Array,
    pulls: Array,
) -> float:
    """Set curve n's two pulls, count each span's observed points, and return their squares."""
    first, edges, by_function, weights = spans
    size = values.shape[1]
    squares = splat(0.0)
    at = 0
    second = points.size // 2
    pulls[:] = 0.0
    for span in range(n_seen.size):
        low = edges[span]
        length = edges[span + 1] - edges[span]
        seen = splat(0.0)
        for i in range(0, length, LANES):
            value = load_some(values, n * size + low + i, length - i)
            prefetch(values, (n + 1) * size + low + i)
            known = where_known(value, load(by_function, at))
            x = where_known(value, value - level) * known
            store(points, i, x)
            store(points, second + i, x * load_some(weights, low + i, length - i))
            seen = seen + known
            squares = squares + x * x
            at = at + LANES
        n_seen[span] = total(seen)
        for j in range(width):
            plain = weighted = splat(0.0)
            for i in range(0, length, LANES):
                plain = plain + load(by_function, at) * load(points, i)
                weighted = weighted + load(by_function, at) * load(points, second + i)
                at += LANES
            pulls[0, np.uint64(first[low] + j)] += total(plain)
            pulls[1, np.uint64(first[low] + j)] += total(weighted)
    return total(squares)


@lean
def _band(
    values: Array,
    n: int,
    spans: Any,
    whole: Array,
    complete: Array,
    n_seen: Array,
    touched: Mask,
    bands: Array,
) -> None:
    """Set curve n's bands: a complete curve's, except for the functions over a span with a gap."""
    first, edges, by_function, weights = spans
    width = whole.shape[2]
    for i in range(0, bands.size, LANES):
        store_some(bands, i, load_some(complete, i, bands.size - i), bands.size - i)
    touched[:] = False
    at = 0
    for span in range(n_seen.size):
        if n_seen[span] < edges[span + 1] - edges[span]:
            start = first[edges[span]]
            touched[start : start + width] = True
            bands[:, start : start + width] = 0.0
    for span in range(n_seen.size):
        low = edges[span]
        length = edges[span + 1] - edges[span]
        start = first[low]
        stride = whole_lanes(length)
        for j in range(width if n_seen[span] else 0):
            for k in range(width - j if touched[start + j] else 0):
                a = whole[span, 0, j, k]
                b = whole[span, 1, j, k]
                c = whole[span, 2, j, k]
                if n_seen[span] < length:
                    once = twice = plain = splat(0.0)
                    for i in range(0, length, LANES):
                        value = load_some(values, n * values.shape[1] + low + i, length - i)
                        weight = load_some(weights, low + i, length - i)
                        own = at + (j + 1) * stride + i
                        x = load(by_function, own) * load(by_function, own + k * stride)
                        x = where_known(value, x)
                        plain = plain + x
                        once = once + x * weight
                        twice = twice + x * weight * weight
                    a = total(plain)
                    b = total(once)
                    c = total(twice)
                bands[0, start + j, k] += a
                bands[1, start + j, k] += b
                bands[2, start + j, k] += c
        at += (width + 1) * stride


@compiled
def _level(curve: Array) -> float:
    """The first observed value, which is taken off so that a large offset costs no digits."""
    for value in curve:
        if not np.isnan(value):
            return value
    return 0.0
