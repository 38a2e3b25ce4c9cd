"""The one pass over curves with gaps: from their values to packed evidence."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fonlinepca._compile import compiled, inlined
from fonlinepca._types import Array, Indices
from fonlinepca.basis.lanes import LANES, load_some, multiply_add, splat, total
from fonlinepca.basis.sites import Sites, add_point
from fonlinepca.basis.smoother import Smoother
from fonlinepca.gaps.evidence import COUNT, LEVEL, SQUARES


def gather(smoother: Smoother, sites: Sites, values: NDArray[Any]) -> Array:
    """A packed row for each curve and channel: the sums of the evidence, banded, in the basis."""
    size, (n_sets, n_points, width) = smoother.basis.n_basis, sites.band.shape
    packed = np.zeros((len(values), values.shape[1] // n_points, 3 + size * (2 + 3 * width)))
    values = np.ascontiguousarray(values, dtype=float).reshape(-1, n_points)
    levelled = bool(smoother.constant.any())
    if n_sets == 1:
        _by_spans(
            values, sites.first[0], sites.band[0], sites.weights[0], *sites.spans, levelled, packed
        )
    else:
        _by_points(values, sites.first, sites.band, sites.weights, levelled, packed)
    return packed


@compiled
def _by_points(
    values: Array, first: Indices, band: Array, weights: Array, levelled: bool, packed: Array
) -> None:
    width = band.shape[2]
    for n in range(len(values)):
        curve, channel = divmod(n, packed.shape[1])
        row = packed[curve, channel]
        pulls, bands = _parts(row, width)
        row[LEVEL] = _level(values[n]) if levelled else 0.0
        for i in range(values.shape[1]):
            if not np.isnan(values[n, i]):
                x, weight, start = values[n, i] - row[LEVEL], weights[curve, i], first[curve, i]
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
    band: Array,
    weights: Array,
    edges: Indices,
    by_function: Array,
    whole: Array,
    levelled: bool,
    packed: Array,
) -> None:
    """For shared points. The bands of a span between knots that has no gap are known beforehand."""
    n_points, width = band.shape
    x, weighted, lacking = np.empty(n_points), np.empty(n_points), np.empty(n_points)
    for n in range(len(values)):
        row, curve = packed[n // packed.shape[1], n % packed.shape[1]], values[n]
        pulls, bands = _parts(row, width)
        level, squares, n_lacking = _level(curve) if levelled else 0.0, 0.0, 0.0
        for i in range(n_points):
            lacking[i] = np.isnan(curve[i])
            x[i] = 0.0 if lacking[i] else curve[i] - level
            weighted[i] = x[i] * weights[i]
            squares, n_lacking = squares + x[i] * x[i], n_lacking + lacking[i]
        row[COUNT], row[LEVEL], row[SQUARES] = n_points - n_lacking, level, squares
        for span in range(len(whole)):
            low, high, start = edges[span], edges[span + 1], first[edges[span]]
            gaps = splat(0.0)
            for i in range(low, high, LANES):
                gaps = multiply_add(load_some(lacking, i, high - i), splat(1.0), gaps)
            n_gaps = total(gaps)
            if n_gaps == high - low:
                continue
            for j in range(width):
                a = b = splat(0.0)
                for i in range(low, high, LANES):
                    function = load_some(by_function, j * n_points + i, high - i)
                    a = multiply_add(function, load_some(x, i, high - i), a)
                    b = multiply_add(function, load_some(weighted, i, high - i), b)
                pulls[0, start + j] += total(a)
                pulls[1, start + j] += total(b)
            if n_gaps:
                for i in range(low, high):
                    if not lacking[i]:
                        add_point(bands, start, band, i, weights[i])
                continue
            for power in range(3):
                at = 3 + pulls.size + (power * pulls.shape[1] + start) * width
                for k in range(width * width):
                    row[np.uint64(at + k)] += whole[span, power, k]


@inlined
def _parts(row: Array, width: int) -> tuple[Array, Array]:
    size = (row.size - 3) // (2 + 3 * width)
    return row[3 : 3 + 2 * size].reshape(2, size), row[3 + 2 * size :].reshape(3, size, width)


@compiled
def _level(curve: Array) -> float:
    """The first observed value, which is taken off so that a large offset costs no digits."""
    for value in curve:
        if not np.isnan(value):
            return value
    return 0.0
