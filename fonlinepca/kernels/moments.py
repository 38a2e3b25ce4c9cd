"""The kernels of :mod:`fonlinepca.moments`, on the array of sums that ``Moments`` keeps.

A fold's row holds its weight, two sums of noise variances for each channel, its mean and its
scatter.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from fonlinepca._types import Array, Indices
from fonlinepca.kernels.compiling import compiled, compiled_in_order, lean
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


@compiled_in_order
def pool(sums: Array, rank: int, weights: Array) -> Array:
    """The sums of one fold of weight 1, from those whose ``weights`` are not 0."""
    end = sums.shape[1] - rank * rank
    head = end - rank
    pooled = np.zeros(sums.shape[1])
    scatter = window(pooled, end, (rank, rank))
    weight = 0.0
    heaviest = 0
    for fold in range(len(sums)):
        weight += weights[fold]
        heaviest = fold if weights[fold] > weights[heaviest] else heaviest
    scale = 1 / weight
    apart = np.empty((len(sums), rank))  # each fold's mean, less the pooled one
    for i in range(rank):
        shift = 0.0
        for fold in range(len(sums)):
            apart[fold, i] = sums[fold, head + i] - sums[heaviest, head + i]
            shift += scale * weights[fold] * apart[fold, i]
        pooled[head + i] = sums[heaviest, head + i] + shift
        for fold in range(len(sums)):
            apart[fold, i] -= shift
    for fold in range(len(sums)):
        if weights[fold] == 0:
            continue
        for i in range(head):
            pooled[i] += scale * sums[fold, i]
        for i in range(rank):
            weighted = weights[fold] * apart[fold, i]
            for j in range(rank):
                within = sums[fold, np.uint64(end + i * rank + j)]
                scatter[i, j] += scale * (within + weighted * apart[fold, j])
    return pooled


@compiled
def add(
    before: Array,
    rows: Array,
    noise: Array,
    n_before: int,
    forgetting: float,
    seed: int,
    sums: Array,
) -> None:
    """Set ``sums`` to those ``before`` with these rows added, in blocks of each fold's rows."""
    n_folds, size = before.shape
    rank = rows.shape[1]
    n_channels = noise.shape[1]
    head = 1 + 2 * n_channels
    weights = np.empty(len(rows))
    folds = np.empty(len(rows), np.int64)
    past = _weigh(n_before, forgetting, weights)
    _assign(n_before, seed, n_folds, folds)
    members = np.empty(BLOCK, np.int64)
    workspace = aligned_zeros((min(len(rows), BLOCK) + 1) * whole_lanes(rank))
    for fold in range(n_folds):
        own = sums[fold]
        mean = window(own, head, (rank,))
        scatter = window(own, head + rank, (rank, rank))
        for i in range(size):
            own[i] = past * before[fold, i]
        for i in range(rank):
            mean[i] = before[fold, head + i]
        count = 0
        for n in range(len(rows)):
            members[count] = n
            count += folds[n] == fold and weights[n] > 0  # without a branch, which would be random
            if count == BLOCK or (count > 0 and n == len(rows) - 1):
                block = members[:count]
                own[0] = _add_block(own[0], mean, scatter, rows, weights, block, workspace)
                count = 0
        for c in range(n_channels):
            first = 0.0
            second = 0.0
            for n in range(len(rows)):
                weighted = weights[n] * noise[n, c] if folds[n] == fold else 0.0
                first += weighted
                second += weighted * noise[n, c]
            own[1 + c] += first
            own[1 + n_channels + c] += second


@lean
def _weigh(n_before: int, forgetting: float, weights: Array) -> float:
    """Set the rows' weights, and return what is left of the past, as ``placement`` does."""
    past = 1.0
    for n in range(len(weights) - 1, -1, -1):
        entry = max(forgetting, 1 / (n_before + n + 1))
        weights[n] = entry * past
        past *= 1 - entry
    return past


@lean
def _assign(n_before: int, seed: int, n_folds: int, folds: Indices) -> None:
    """Set the rows' folds, as ``placement`` does."""
    for n in range(len(folds)):
        folds[n] = fold_of(np.uint64(n_before + n + (seed << 32) + 1), n_folds)


@register_jitable
def fold_of(key: Any, n_folds: int) -> Any:
    """SplitMix64's hash (Steele, Lea and Flood 2014) of unsigned integers, scaled to a fold."""
    bits = key * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((bits >> np.uint64(32)) * np.uint64(n_folds)) >> np.uint64(32)


@lean
def _add_block(
    old_weight: float,
    mean: Array,
    scatter: Array,
    rows: Array,
    weights: Array,
    members: Indices,
    workspace: Array,
) -> float:
    """Add the rows ``members`` to one fold's mean and scatter, and return its new weight.

    The scatter gains F'F. F has a row ``sqrt(w) (x - m)`` for each member, where m is their mean,
    and a last one for the distance from the old mean to m.
    """
    width = mean.size
    count = members.size
    stride = whole_lanes(width)
    factor = window(workspace, 0, (count + 1, stride))
    origin = rows[members[-1]]  # the latest row lies near their mean, and weighs most
    weight = 0.0
    for n in members:
        weight += weights[n]
        for i in range(0, width, LANES):  # another thread wrote them
            prefetch(rows, n * width + i)
    share = weight / (old_weight + weight)
    for i in range(0, width, LANES):
        centre = load_some(origin, i, width - i)
        shift = splat(0.0)
        for k in range(count):
            x = load_some(rows, members[k] * width + i, width - i) - centre
            store(factor, k * stride + i, x)
            shift = shift + weights[members[k]] / weight * x
        old_mean = load_some(mean, i, width - i) if old_weight > 0 else centre
        for k in range(count):
            deviation = load(factor, k * stride + i) - shift
            store(factor, k * stride + i, deviation * np.sqrt(weights[members[k]]))
        apart = centre - old_mean + shift
        store(factor, count * stride + i, apart * np.sqrt(old_weight * share))
        store_some(mean, i, old_mean + share * apart, width - i)
    _add_square(factor, scatter)
    return old_weight + weight


@lean
def _add_square(factor: Array, scatter: Array) -> None:
    """Add ``factor' factor``, a tile at a time. The factor's rows are padded to whole lanes."""
    count, stride = factor.shape
    width = len(scatter)
    halved = count > MIRRORED
    for i in range(0, stride, LANES):
        for j in range(0, i + LANES if halved else stride, LANES):
            a = b = c = d = e = f = g = h = splat(0.0)
            for k in range(count):
                x = load(factor, k * stride + j)
                row = window(factor, k * stride + i, (LANES,))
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
def add_blocks(
    touched: Indices, starts: Indices, blocks: Array, weights: Array, sums: Array
) -> None:
    """Add each curve's block, times each of its weights, among the functions that it touches."""
    for at in range(len(weights)):
        for n in range(len(starts)):
            weight = weights[at, n]
            if weight == 0:
                continue
            size = touched[n, 0]
            for i in range(size):
                row = np.uint64(touched[n, 1 + i])
                for j in range(size):
                    entry = blocks[np.uint64(starts[n] + i * size + j)]
                    sums[at, row, np.uint64(touched[n, 1 + j])] += weight * entry
