"""The loop over curves that takes each from its evidence to what filling gives."""

from typing import NamedTuple

import numpy as np

from fonlinepca._types import Array, Indices
from fonlinepca.gaps.statistics import COUNT, LEVEL, SQUARES, parts_of
from fonlinepca.kernels.compiling import compiled, lean
from fonlinepca.kernels.lanes import (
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
from fonlinepca.kernels.posterior import Posterior, afresh, downdated
from fonlinepca.kernels.small import product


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


class Workspace(NamedTuple):
    """What one curve is worked out in. Vectors are padded, and hold all channels."""

    centre: Array  # the coefficients, less the level: first the prior's, and then the posterior's
    seen: Array  # the band of B'B, a diagonal in each row
    fitted: Array  # B'B times the centre
    pull: Array  # B' times the residuals, over the noise variance
    change: Array
    squares: Array  # for matrices among the touched functions


@compiled
def condition(
    packed: Array, touched: Indices, tables: Tables, found: Found, start: int, stop: int
) -> None:
    """Set the rows from ``start`` to ``stop`` of what is ``found``."""
    width, stride = tables.diagonals.shape
    most = touched[start:stop, 0].max()
    rows = aligned_zeros((4 + width) * stride).reshape(4 + width, stride)
    squares = aligned_zeros(most * (6 * whole_lanes(most) + 2 * stride))
    room = Workspace(rows[0], rows[4:], rows[1], rows[2], rows[3], squares)
    for n in range(start, stop):
        _condition(packed[n], touched[n, 1 : 1 + touched[n, 0]], tables, room, found, n)


@lean
def _condition(
    rows: Array, own: Indices, tables: Tables, room: Workspace, found: Found, n: int
) -> None:
    """Of curve n, whose gaps touch the functions ``own``."""
    squares = window(room.squares, 0, (4, own.size, whole_lanes(own.size)))
    lost = squares[:3]
    block = squares[3]
    spare = room.squares[squares.size :]
    posterior = Posterior(room.change, found.bands[n], block)
    volume = np.nan
    _from_prior(rows, tables, room)
    _missing(rows, tables, own, lost)
    if tables.complete.size:
        volume = downdated(
            tables.complete, tables.diagonals, lost[0], room.pull, own, posterior, spare
        )
    if np.isnan(volume):
        found.volume[n] = afresh(tables.factor, _precision(tables, room), room.pull, own, posterior)
    else:
        found.volume[n] = tables.volume + volume
    for i in range(0, room.centre.size, LANES):
        store(room.centre, i, load(room.centre, i) + load(room.change, i))
    _at_observed(rows, tables, room, found, n)
    posterior_covariances = found.blocks[found.ends[n] : found.ends[n + 1]]
    _at_missing(lost, block, own, room.centre, found.pulls[n], posterior_covariances)


@lean
def _from_prior(rows: Array, tables: Tables, room: Workspace) -> None:
    """Set the centre to the prior's mean, and find how the curve pulls it."""
    size, width = tables.whole.shape[1:]
    for c in range(len(rows)):
        bands = parts_of(rows[c], width)[1]
        for i in range(size):
            at = np.uint64(c * size + i)
            room.centre[at] = tables.mean[at] - rows[c, LEVEL] * tables.one[i]
        for k in range(width):
            for i in range(size):
                room.seen[k, np.uint64(c * size + i)] = bands[0, i, k]
    _band_times(room.seen, room.centre, tables.mean.size, room.fitted)
    for c in range(len(rows)):
        pulls = parts_of(rows[c], width)[0]
        precision = 1 / tables.noise[c]
        for i in range(size):
            at = np.uint64(c * size + i)
            room.pull[at] = (pulls[0, i] - room.fitted[at]) * precision


@lean
def _at_observed(rows: Array, tables: Tables, room: Workspace, found: Found, n: int) -> None:
    """What the posterior leaves at the observed points of each channel."""
    size, width = tables.whole.shape[1:]
    _band_times(room.seen, room.centre, tables.mean.size, room.fitted)
    for c in range(len(rows)):
        pulls = parts_of(rows[c], width)[0]
        explained = 0.0
        for i in range(size):
            at = np.uint64(c * size + i)
            explained += room.centre[at] * (2 * pulls[0, i] - room.fitted[at])
            found.coefficients[n, c, i] = room.centre[at]
            found.pulls[n, c, i] = pulls[1, i]
        misfit = max(rows[c, SQUARES] - explained, 0.0)
        count = rows[c, COUNT]
        doubt = max(_trace(room.seen, found.bands[n], c * size, (c + 1) * size), 0.0)
        found.misfit[n, c] = misfit
        found.doubt[n, c] = doubt
        found.noise[n, c] = (misfit + doubt) / count if count else tables.noise[c]


@lean
def _missing(rows: Array, tables: Tables, own: Indices, lost: Array) -> None:
    """Among the touched functions, over the missing points: B'B / v, B'WB and v B'WWB."""
    size, width = tables.whole.shape[1:]
    for i in range(0, lost.size, LANES):
        store(lost, i, splat(0.0))
    for a in range(own.size):
        c, i = divmod(own[a], size)
        kept = parts_of(rows[c], width)[1]
        noise = tables.noise[c]
        for b in range(a, own.size):
            k = own[b] - own[a]
            if k >= min(width, size - i):
                break
            for power, unit in enumerate((1 / noise, 1.0, noise)):
                entry = (tables.whole[power, i, k] - kept[power, i, k]) * unit
                lost[power, a, b] = lost[power, b, a] = entry


@lean
def _at_missing(
    lost: Array,
    block: Array,
    own: Indices,
    centre: Array,
    pulls: Array,
    posterior_covariances: Array,
) -> None:
    """Add what the missing points would have given to B'Wx, and set its covariance, if wanted."""
    count = own.size
    spare = lost[0]
    weights = lost[1]
    of_noise = lost[2]
    for a in range(count):
        pull = 0.0
        for b in range(count):
            pull += weights[a, b] * centre[own[b]]
        pulls.flat[own[a]] += pull
    if posterior_covariances.size:
        product(weights, block, spare)
        product(spare, weights, block)
        for a in range(count):
            for b in range(count):
                posterior_covariances[np.uint64(a * count + b)] = block[a, b] + of_noise[a, b]


@compiled
def _precision(tables: Tables, room: Workspace) -> Array:
    """The band of B'B / v, with a row for each function."""
    precision = np.empty((tables.mean.size, len(room.seen)))
    for i in range(len(precision)):
        for k in range(len(room.seen)):
            precision[i, k] = room.seen[k, i] / tables.noise[i // tables.one.size]
    return precision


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
            at = k * first.shape[1] + i
            left = stop - k - i
            sums = sums + (2 if k else 1) * load_some(first, at, left) * load_some(second, at, left)
    return total(sums)
