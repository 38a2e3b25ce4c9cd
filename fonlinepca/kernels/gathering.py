"""The kernels of :mod:`fonlinepca.gaps.gathering`, for curves that share their points.

A *span* is a run of points at which the same basis functions are not zero. Only the bands of the
functions over a span with a gap are summed anew; the others are a complete curve's.
"""

from typing import NamedTuple

import numpy as np

from fonlinepca._types import Array, Indices, Mask
from fonlinepca.kernels.compiling import compiled, lean
from fonlinepca.kernels.lanes import (
    LANES,
    aligned_zeros,
    load,
    load_some,
    prefetch,
    read_only,
    splat,
    store,
    store_some,
    total,
    where_known,
    whole_lanes,
    window,
)
from fonlinepca.kernels.packing import COUNT, LEVEL, SQUARES, bands_of, right_sides_of


class Spans(NamedTuple):
    """A design matrix, laid out in lanes."""

    edges: Indices  # (spans + 1,): each span's first point, and the number of points
    first: Indices  # (spans,): its first function
    functions: Array  # for each span: ones, and then each function, all padded with zeros
    weights: Array  # (points,)
    bands: Array  # (spans, 3, width, width): its part of the bands of B'B, B'WB and B'WWB
    complete_bands: Array  # (3, p, width): their sums
    longest: int  # padded


def lay_out(first: Indices, band: Array, weights: Array, complete_bands: Array) -> Spans:
    n_points, width = band.shape
    edges = np.flatnonzero(np.diff(first, prepend=-1, append=-1))
    lengths = np.diff(edges)
    strides = whole_lanes(lengths)
    starts = (width + 1) * (np.cumsum(strides) - strides)
    places = np.repeat(starts - edges[:-1], lengths) + np.arange(n_points)
    functions = aligned_zeros((width + 1) * strides.sum())
    functions[places] = 1.0
    functions[places[:, None] + np.outer(strides.repeat(lengths), range(1, width + 1))] = band
    powers = weights[:, None, None] ** np.arange(3)[:, None]
    bands = np.zeros((len(lengths), 3, width, width))
    for k in range(width):
        products = band[:, None, : width - k] * band[:, None, k:]
        bands[:, :, : width - k, k] = np.add.reduceat(powers * products, edges[:-1])
    return Spans(
        edges=edges,
        first=first[edges[:-1]],
        functions=functions,
        weights=np.ascontiguousarray(weights),
        bands=bands,
        complete_bands=complete_bands,
        longest=int(strides.max()),
    )


def gather_by_spans(spans: Spans, values: Array, levelled: bool, packed: Array) -> None:
    """Set a row of ``packed`` for each row of ``values``."""
    _gather(read_only(values), spans, levelled, packed)


@compiled
def _gather(values: Array, spans: Spans, levelled: bool, packed: Array) -> None:
    _, size, width = spans.complete_bands.shape
    workspace = aligned_zeros(2 * spans.longest)
    counts = np.empty(len(spans.first))
    touched = np.empty(size, np.bool_)
    for n in range(len(values)):
        row = packed[n]
        level = _first_observed(values[n]) if levelled else 0.0
        right_sides = right_sides_of(row, size)
        row[LEVEL] = level
        row[SQUARES] = _set_right_sides(values, n, level, spans, workspace, counts, right_sides)
        count = 0.0
        for span in range(counts.size):
            count += counts[span]
        row[COUNT] = count
        _set_bands(values[n], spans, counts, touched, bands_of(row, size, width))


@lean
def _first_observed(curve: Array) -> float:
    for value in curve:
        if not np.isnan(value):
            return value
    return 0.0


@lean
def _set_right_sides(
    values: Array,
    n: int,
    level: float,
    spans: Spans,
    workspace: Array,
    counts: Array,
    right_sides: Array,
) -> float:
    """Set B'x and B'Wx of curve n, count each span's observed points, and return x'x."""
    n_points = values.shape[1]
    width = spans.complete_bands.shape[2]
    functions = spans.functions
    second = spans.longest  # where Wx begins in the workspace, after x
    squares = splat(0.0)
    at = 0
    for j in range(right_sides.shape[1]):
        right_sides[0, j] = 0.0
        right_sides[1, j] = 0.0
    for span in range(counts.size):
        low = spans.edges[span]
        length = spans.edges[span + 1] - low
        start = spans.first[span]
        count = splat(0.0)
        for i in range(0, length, LANES):
            value = load_some(values, n * n_points + low + i, length - i)
            prefetch(values, (n + 1) * n_points + low + i)
            observed = where_known(value, load(functions, at))
            x = where_known(value, value - level) * observed
            store(workspace, i, x)
            store(workspace, second + i, x * load_some(spans.weights, low + i, length - i))
            count = count + observed
            squares = squares + x * x
            at += LANES
        counts[span] = total(count)
        for j in range(width):
            plain = weighted = splat(0.0)
            for i in range(0, length, LANES):
                plain = plain + load(functions, at) * load(workspace, i)
                weighted = weighted + load(functions, at) * load(workspace, second + i)
                at += LANES
            right_sides[0, np.uint64(start + j)] += total(plain)
            right_sides[1, np.uint64(start + j)] += total(weighted)
    return total(squares)


@lean
def _set_bands(curve: Array, spans: Spans, counts: Array, touched: Mask, bands: Array) -> None:
    """Set the bands of B'B, B'WB and B'WWB, over the curve's observed points."""
    _, size, width = bands.shape
    parts = spans.bands
    for i in range(0, bands.size, LANES):
        store_some(bands, i, load_some(spans.complete_bands, i, bands.size - i), bands.size - i)
    for j in range(size):
        touched[j] = False
    for span in range(counts.size):
        if counts[span] < spans.edges[span + 1] - spans.edges[span]:
            for j in range(spans.first[span], spans.first[span] + width):
                touched[j] = True
                for k in range(width):
                    bands[0, j, k] = bands[1, j, k] = bands[2, j, k] = 0.0
    at = 0
    for span in range(counts.size):
        length = spans.edges[span + 1] - spans.edges[span]
        start = spans.first[span]
        stride = whole_lanes(length)
        for j in range(width):
            if counts[span] == 0 or not touched[start + j]:
                continue
            for k in range(width - j):
                if counts[span] == length:
                    sums = (parts[span, 0, j, k], parts[span, 1, j, k], parts[span, 2, j, k])
                else:
                    function = at + (j + 1) * stride
                    sums = _products(curve, spans, span, function, function + k * stride)
                bands[0, start + j, k] += sums[0]
                bands[1, start + j, k] += sums[1]
                bands[2, start + j, k] += sums[2]
        at += (width + 1) * stride


@lean
def _products(
    curve: Array, spans: Spans, span: int, first: int, second: int
) -> tuple[float, float, float]:
    """sum(ab), sum(wab) and sum(wwab) over a span's observed points.

    The functions a and b begin at these two places in ``spans.functions``.
    """
    low = spans.edges[span]
    length = spans.edges[span + 1] - low
    plain = once = twice = splat(0.0)
    for i in range(0, length, LANES):
        value = load_some(curve, low + i, length - i)
        weight = load_some(spans.weights, low + i, length - i)
        product = load(spans.functions, first + i) * load(spans.functions, second + i)
        product = where_known(value, product)
        plain = plain + product
        once = once + product * weight
        twice = twice + product * weight * weight
    return total(plain), total(once), total(twice)


@compiled
def list_touched(packed: Array, complete_bands: Array, tolerance: Array) -> Indices:
    """For each curve: how many functions have bands other than a complete curve's, and which."""
    _, size, width = complete_bands.shape
    found = np.zeros((len(packed), 1 + packed.shape[1] * size), np.int64)
    changed = np.empty(size * width, np.bool_)
    touched = np.empty(size, np.bool_)
    for n in range(len(packed)):
        count = 0
        for channel in range(packed.shape[1]):
            _mark(packed[n, channel], complete_bands, tolerance, changed, touched)
            for i in range(size):
                if touched[i]:
                    count += 1
                    found[n, count] = channel * size + i
        found[n, 0] = count
    return found


@lean
def _mark(
    row: Array, complete_bands: Array, tolerance: Array, changed: Mask, touched: Mask
) -> None:
    """Mark the entries of B'B or B'WB that have ``changed``, and then their rows and columns."""
    _, size, width = complete_bands.shape
    flat = (2, size * width)  # one long loop is quicker than many short ones
    own = window(bands_of(row, size, width), 0, flat)
    complete = window(complete_bands, 0, flat)
    most = window(tolerance, 0, flat)
    for at in range(changed.size):
        plain = abs(own[0, at] - complete[0, at]) > most[0, at]
        weighted = abs(own[1, at] - complete[1, at]) > most[1, at]
        changed[at] = plain | weighted
    for i in range(size):
        touched[i] = False
    for at in range(changed.size):
        if changed[at]:
            i, k = divmod(at, width)
            touched[i] = touched[i + k] = True
