"""The loop over curves that takes each from its evidence to what filling gives."""

from typing import NamedTuple

import numpy as np

from fonlinepca._compile import compiled, lean
from fonlinepca._types import Array, Indices
from fonlinepca.basis.lanes import (
    LANES,
    aligned_zeros,
    load,
    load_some,
    splat,
    store,
    total,
    whole_lanes,
    window,
)
from fonlinepca.basis.small import product
from fonlinepca.gaps.evidence import COUNT, LEVEL, SQUARES, parts_of
from fonlinepca.gaps.posterior import afresh, downdated


class Tables(NamedTuple):
    """What conditioning needs of a prior, in the basis."""

    one: Array  # the function 1
    mean: Array
    factor: Array
    noise: Array
    whole: Array  # the bands of a complete curve's evidence
    complete: Array  # its posterior's covariance, padded; empty without a grid
    diagonals: Array  # the band of that
    volume: float  # its log det


class Found(NamedTuple):
    """A row for each curve. Most are as in :class:`~fonlinepca.gaps.conditioning.Filled`."""

    coefficients: Array
    pulls: Array  # (n, channels, p): B'Wx of the filled curve, less its level
    bands: Array
    noise: Array
    misfit: Array
    doubt: Array
    volume: Array
    blocks: Array  # of the doubts, one after another
    ends: Indices  # of those blocks, after a 0


@compiled
def condition(
    packed: Array, touched: Indices, tables: Tables, found: Found, start: int, stop: int
) -> None:
    """Set the rows from ``start`` to ``stop`` of what is ``found``."""
    (width, stride), most = tables.diagonals.shape, touched[start:stop, 0].max()
    vectors = aligned_zeros((4 + width) * stride).reshape(4 + width, stride)
    room = aligned_zeros(most * (6 * whole_lanes(most) + 2 * stride))
    for n in range(start, stop):
        _condition(packed, touched, tables, found, n, vectors, room)


@lean
def _condition(
    packed: Array,
    touched: Indices,
    tables: Tables,
    found: Found,
    n: int,
    vectors: Array,
    room: Array,
) -> None:
    count, (size, width), n_channels = touched[n, 0], tables.whole.shape[1:], packed.shape[1]
    own, band, centre = touched[n, 1 : 1 + count], found.bands[n], vectors[0]
    fitted, pull, change, seen = vectors[1], vectors[2], vectors[3], vectors[4:]
    local = window(room, 0, (4, count, whole_lanes(count)))
    for c in range(n_channels):
        bands, level = parts_of(packed[n, c], width)[1], packed[n, c, LEVEL]
        for i in range(size):
            at = np.uint64(c * size + i)
            centre[at] = tables.mean[at] - level * tables.one[i]
        for k in range(width):
            for i in range(size):
                seen[k, np.uint64(c * size + i)] = bands[0, i, k]
    _band_times(seen, centre, tables.mean.size, fitted)
    for c in range(n_channels):
        pulls, precision = parts_of(packed[n, c], width)[0], 1 / tables.noise[c]
        for i in range(size):
            at = np.uint64(c * size + i)
            pull[at] = (pulls[0, i] - fitted[at]) * precision

    _missing(packed[n], tables, own, local)
    volume = np.nan
    if tables.complete.size:
        volume = tables.volume + downdated(
            tables.complete,
            tables.diagonals,
            local[0],
            pull,
            own,
            change,
            band,
            local[3],
            room[local.size :],
        )
    if np.isnan(volume):
        volume = _afresh(tables, seen, pull, own, change, band, local[3])
    found.volume[n] = volume

    for i in range(0, centre.size, LANES):
        store(centre, i, load(centre, i) + load(change, i))
    _band_times(seen, centre, tables.mean.size, fitted)
    for c in range(n_channels):
        pulls, explained = parts_of(packed[n, c], width)[0], 0.0
        for i in range(size):
            at = np.uint64(c * size + i)
            explained += centre[at] * (2 * pulls[0, i] - fitted[at])
            found.coefficients[n, c, i], found.pulls[n, c, i] = centre[at], pulls[1, i]
        misfit = found.misfit[n, c] = max(packed[n, c, SQUARES] - explained, 0.0)
        doubt = found.doubt[n, c] = max(_trace(seen, band, c * size, (c + 1) * size), 0.0)
        points = packed[n, c, COUNT]
        found.noise[n, c] = (misfit + doubt) / points if points else tables.noise[c]
    _unseen(local, own, centre, found.pulls[n], found.blocks[found.ends[n] : found.ends[n + 1]])


@compiled
def _afresh(
    tables: Tables, seen: Array, pull: Array, own: Indices, change: Array, band: Array, block: Array
) -> float:
    precision, size = np.empty((tables.mean.size, len(seen))), tables.one.size
    for i in range(len(precision)):
        for k in range(len(seen)):
            precision[i, k] = seen[k, i] / tables.noise[i // size]
    return afresh(tables.factor, precision, pull, own, change, band, block)


@lean
def _band_times(band: Array, vector: Array, size: int, out: Array) -> None:
    width, stride = band.shape
    for i in range(0, size, LANES):
        sums = splat(0.0)
        for k in range(width):
            sums = sums + load(band, k * stride + i) * load(vector, i + k)
        store(out, i, sums)
    for k in range(1, width):
        for i in range(0, size, LANES):
            store(out, i + k, load(out, i + k) + load(band, k * stride + i) * load(vector, i))


@lean
def _trace(first: Array, second: Array, start: int, stop: int) -> float:
    """Of the product of two banded matrices, among the functions from ``start`` to ``stop``."""
    sums = splat(0.0)
    for k in range(len(first)):
        for i in range(start, stop - k, LANES):
            at, left = k * first.shape[1] + i, stop - k - i
            sums = sums + (2 if k else 1) * load_some(first, at, left) * load_some(second, at, left)
    return total(sums)


@lean
def _missing(rows: Array, tables: Tables, own: Indices, local: Array) -> None:
    """Among the touched functions, over the missing points: B'B / v, B'WB and v B'WWB."""
    size, width = tables.whole.shape[1:]
    for i in range(0, 3 * local[0].size, LANES):
        store(local, i, splat(0.0))
    for a in range(own.size):
        c, i = divmod(own[a], size)
        kept, noise = parts_of(rows[c], width)[1], tables.noise[c]
        for b in range(a, own.size):
            k = own[b] - own[a]
            if k >= min(width, size - i):
                break
            for power, unit in enumerate((1 / noise, 1.0, noise)):
                lost = (tables.whole[power, i, k] - kept[power, i, k]) * unit
                local[power, a, b] = local[power, b, a] = lost


@lean
def _unseen(local: Array, own: Indices, centre: Array, pulls: Array, out: Array) -> None:
    """Add what the missing points would have given to B'Wx. Its covariance goes ``out``."""
    count, half, weights, block = own.size, local[0], local[1], local[3]
    for a in range(count):
        pull = 0.0
        for b in range(count):
            pull += weights[a, b] * centre[own[b]]
        pulls.flat[own[a]] += pull
    if out.size:
        product(weights, block, half)
        product(half, weights, block)
        for a in range(count):
            for b in range(count):
                out[np.uint64(a * count + b)] = block[a, b] + local[2, a, b]
