"""The one pass over curves with gaps: from their values to packed evidence."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fonlinepca._compile import compiled, inlined
from fonlinepca._types import Array, Indices
from fonlinepca.basis.lanes import LANES, load, multiply_add, splat, total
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
    complete: Array,
    levelled: bool,
    packed: Array,
) -> None:
    """For shared points. Only the bands of functions that a gap touches are summed anew."""
    (n_points, width), size = band.shape, complete.shape[1]
    x = np.zeros(n_points + LANES)
    weighted = np.zeros(n_points + LANES)
    lacking = np.zeros(n_points + LANES)
    n_gaps, touched = np.empty(len(whole)), np.empty(size, np.bool_)
    for n in range(len(values)):
        row, curve = packed[n // packed.shape[1], n % packed.shape[1]], values[n]
        pulls, bands = _parts(row, width)
        level, squares, n_lacking = _level(curve) if levelled else 0.0, 0.0, 0
        for i in range(n_points):
            gap = np.isnan(curve[i])
            value = 0.0 if gap else curve[i] - level
            x[i], weighted[i], lacking[i] = value, value * weights[i], gap
            squares, n_lacking = squares + value * value, n_lacking + gap
        row[COUNT], row[LEVEL], row[SQUARES] = n_points - n_lacking, level, squares
        touched[:], at = False, 0
        for span in range(len(whole)):
            low, high, start = edges[span], edges[span + 1], first[edges[span]]
            gaps = splat(0.0)
            for i in range(low, high, LANES):
                gaps = multiply_add(load(by_function, at), load(lacking, i), gaps)
                at += LANES
            n_gaps[span] = total(gaps)
            for j in range(width):
                a = b = splat(0.0)
                for i in range(low, high, LANES):
                    a = multiply_add(load(by_function, at), load(x, i), a)
                    b = multiply_add(load(by_function, at), load(weighted, i), b)
                    at += LANES
                function = np.uint64(start + j)
                pulls[0, function] += total(a)
                pulls[1, function] += total(b)
                touched[function] |= n_gaps[span] > 0
        for power in range(3):
            for i in range(size):
                for k in range(width):
                    bands[power, i, k] = 0.0 if touched[i] else complete[power, i, k]
        for span in range(len(whole)):
            start = first[edges[span]]
            for j in range(0 if n_gaps[span] else width):
                for power in range(3 if touched[start + j] else 0):
                    for k in range(width):
                        bands[power, start + j, k] += whole[span, power, j, k]
            for i in range(edges[span], edges[span + 1] if n_gaps[span] else 0):
                if not lacking[i]:
                    add_point(bands, start, band, i, weights[i])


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
