"""The loops behind :class:`~fonlinepca.moments.weighted.Moments`, on its array of sums."""

import numpy as np

from fonlinepca._types import Array, Indices, Mask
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
    whole_lanes,
    window,
)

BLOCK = 192  # rows in one matrix product: few enough to stay in the nearer caches
MIRRORED = 32  # rows, beyond which it is quicker to copy half of a product than to compute it


@compiled
def pool(sums: Array, rank: int, weights: Array) -> Array:
    """The sums of one fold of weight 1, from those whose ``weights`` are not 0."""
    own, end, scale = np.zeros(sums.shape[1]), sums.shape[1] - rank * rank, 1 / weights.sum()
    mean = own[end - rank : end]
    scatter = own[end:].reshape(rank, rank)
    folds = np.flatnonzero(weights)
    origin = sums[np.argmax(weights), end - rank : end]
    shift = np.zeros(rank)
    apart = np.empty((len(sums), rank))
    for fold in folds:
        for i in range(end - rank):
            own[i] += scale * sums[fold, i]
        for i in range(rank):
            apart[fold, i] = sums[fold, end - rank + i] - origin[i]
            shift[i] += scale * weights[fold] * apart[fold, i]
    for i in range(rank):
        mean[i] = origin[i] + shift[i]
        apart[:, i] -= shift[i]
    for i in range(rank):
        for fold in folds:
            weight = weights[fold] * apart[fold, i]
            for j in range(rank):
                scatter[i, j] += scale * (
                    sums[fold, np.uint64(end + i * rank + j)] + weight * apart[fold, j]
                )
    return own


@compiled
def pack(sums: Array, rank: int) -> Array:
    head = sums.size - rank * rank
    packed, at = sums[: head + rank * (rank + 1) // 2].copy(), head
    for i in range(rank):
        for j in range(i + 1):
            packed[at + j] = sums[head + i * rank + j]
        at += i + 1
    return packed


@compiled
def placement(
    count: int, n_seen: int, forgetting: float, seed: int, n_folds: int
) -> tuple[float, Array, Indices]:
    """What is left of the past after ``count`` more rows, and each row's weight and fold.

    The fold is a hash (SplitMix64) of the row's number, so that no weekly pattern can alias.
    """
    weights, folds, past = np.empty(count), np.empty(count, np.int64), 1.0
    for n in range(count - 1, -1, -1):
        entry = max(forgetting, 1 / (n_seen + n + 1))
        weights[n] = entry * past
        past *= 1 - entry
        bits = np.uint64(n_seen + n + (seed << 32) + 1) * np.uint64(0x9E3779B97F4A7C15)
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        folds[n] = ((bits >> np.uint64(32)) * np.uint64(n_folds)) >> np.uint64(32)
    return past, weights, folds


@compiled
def shares_of(which: Mask, n_seen: int, forgetting: float, seed: int, n_folds: int) -> Array:
    """The weights of some of the rows in each fold: shape (folds, those rows)."""
    _, weights, folds = placement(which.size, n_seen, forgetting, seed, n_folds)
    shares, at = np.zeros((n_folds, which.sum())), 0
    for n in range(which.size):
        if which[n]:
            shares[folds[n], at], at = weights[n], at + 1
    return shares


@compiled
def add(
    before: Array, sums: Array, rows: Array, noise: Array, n_seen: int, forgetting: float, seed: int
) -> None:
    past, weights, folds = placement(len(rows), n_seen, forgetting, seed, len(sums))
    rank, members, n_channels = rows.shape[1], np.empty(BLOCK, np.int64), noise.shape[1]
    head = 1 + 2 * n_channels
    for fold in range(len(sums)):
        own, count = sums[fold], 0
        mean, flat = own[head : head + rank], own[head + rank :]
        for i in range(own.size):
            own[i] = past * before[fold, i]
        mean[:] = before[fold, head : head + rank]
        for n in range(len(rows)):
            members[count] = n
            count += folds[n] == fold and weights[n] > 0
            if count == BLOCK or (count > 0 and n == len(rows) - 1):
                scatter = flat.reshape(rank, rank)
                own[0] = _add_block(own[0], mean, scatter, rows, weights, members[:count])
                count = 0
        for c in range(n_channels):
            first = second = 0.0
            for n in range(len(rows)):
                share = weights[n] * noise[n, c] if folds[n] == fold else 0.0
                first, second = first + share, second + share * noise[n, c]
            own[1 + c] += first
            own[1 + n_channels + c] += second


@compiled
def _add_block(
    total: float, mean: Array, scatter: Array, rows: Array, weights: Array, members: Indices
) -> float:
    width, count = mean.size, members.size
    if total == 0:
        for i in range(width):
            mean[i] = rows[members[0], i]
    if count == 1:
        return _add_one(total, mean, scatter, rows[members[0]], weights[members[0]])
    # Rows are first taken about the latest of them, which lies near their mean and weighs most.
    stride, origin, own = whole_lanes(width), rows[members[-1]], weights[members]
    weight = own.sum()
    roots, parts = np.sqrt(own), own / weight
    share, factor = weight / (total + weight), aligned_zeros((count + 1) * stride)
    for n in members:  # another thread wrote them
        for i in range(0, width, LANES):
            prefetch(rows, n * width + i)
    for i in range(0, width, LANES):
        centre, shift = load_some(origin, i, width - i), splat(0.0)
        for k in range(count):
            x = load_some(rows, members[k] * width + i, width - i) - centre
            store(factor, k * stride + i, x)
            shift = shift + parts[k] * x
        before = load_some(mean, i, width - i)
        for k in range(count):
            store(factor, k * stride + i, (load(factor, k * stride + i) - shift) * roots[k])
        apart = centre - before + shift
        store(factor, count * stride + i, apart * np.sqrt(total * share))
        store_some(mean, i, before + share * apart, width - i)
    _add_square(factor.reshape(count + 1, stride), scatter)
    return total + weight


@lean
def _add_square(factor: Array, scatter: Array) -> None:
    """Add ``factor' factor``, a tile at a time. The factor's rows are padded to whole lanes."""
    (count, stride), width = factor.shape, len(scatter)
    halved = count > MIRRORED
    for i in range(0, stride, LANES):
        for j in range(0, i + LANES if halved else stride, LANES):
            a = b = c = d = e = f = g = h = splat(0.0)
            for k in range(count):
                x, row = load(factor, k * stride + j), window(factor, k * stride + i, (LANES,))
                a, b, c, d = a + x * row[0], b + x * row[1], c + x * row[2], d + x * row[3]
                e, f, g, h = e + x * row[4], f + x * row[5], g + x * row[6], h + x * row[7]
            for r, sums in enumerate((a, b, c, d, e, f, g, h)):
                if i + r < width:
                    at = (i + r) * width + j
                    store_some(scatter, at, load_some(scatter, at, width - j) + sums, width - j)
        for j in range(i if halved else 0):
            for k in range(np.uint64(i), np.uint64(min(i + LANES, width))):
                scatter[j, k] = scatter[k, j]


@compiled
def _add_one(total: float, mean: Array, scatter: Array, row: Array, weight: float) -> float:
    """The same for one row, with less to prepare."""
    shift, share = row - mean, weight / (total + weight)
    for i in range(mean.size):
        mean[i] += share * shift[i]
        for j in range(mean.size):
            scatter[i, j] += total * share * (shift[i] * shift[j])
    return total + weight
