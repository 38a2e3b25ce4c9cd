"""The weighted mean and covariance of curves' raw coordinates, kept apart in a few folds."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fonlinepca._compile import compiled
from fonlinepca._types import Array, Indices, Mask, Saved
from fonlinepca.basis import blocks
from fonlinepca.basis.doubts import Doubts

BLOCK = 192  # rows in one matrix product: few enough for BLAS not to start its threads
CONSTANT = 1e-20  # a variance below this share of the squared mean is rounding


@dataclass(frozen=True)
class Pooled:
    """The moments of one set of curves."""

    mean: Array
    covariance: Array
    noise: Array  # for each channel, the mean of the curves' noise variances
    noise_spread: Array | float = 0.0  # the variance of these

    @property
    def variances(self) -> Array:
        """Each channel's, in all."""
        return blocks.totals(self.covariance.diagonal(), len(self.noise))

    @property
    def squared_means(self) -> Array:
        return blocks.totals(self.mean**2, len(self.noise))

    def scales(self, variances: Array) -> Array:
        """The roots of these variances of the channels; 1 for a constant one."""
        varies = self.variances + self.noise > CONSTANT * self.squared_means + 1e-140
        return np.sqrt(np.where(varies & (variances > 0), variances, 1.0))

    def divided(self, scales: Array) -> "Pooled":
        """Those of the curves with each channel divided by its scale."""
        if blocks.are_ones(scales):
            return self
        each, squares = scales.repeat(len(self.mean) // len(scales)), scales**2
        covariance = self.covariance / each / each[:, None]
        return Pooled(
            self.mean / each,
            covariance,
            self.noise / squares,
            self.noise_spread / squares / squares,
        )


class Weighting(Protocol):
    """What sets the weights and folds of a stream's rows."""

    @property
    def forgetting(self) -> float: ...

    @property
    def seed(self) -> int: ...


@dataclass(slots=True, eq=False)
class Moments:
    """Centred sums (Chan, Golub and LeVeque 1983), which lose no digits to a large mean.

    They lie in one array, so that adding a row makes one copy. The properties are views of it.
    """

    sums: Array  # for each fold: sum(w); sum(w v), sum(w v^2) of noise variances v; mean; scatter
    rank: int  # of all channels together
    n_channels: int

    @classmethod
    def empty(cls, n_folds: int, rank: int, n_channels: int) -> "Moments":
        return cls(np.zeros((n_folds, 1 + 2 * n_channels + rank + rank**2)), rank, n_channels)

    @classmethod
    def of(cls, moments: Pooled) -> "Moments":
        """One fold, of weight 1."""
        noise = moments.noise, moments.noise**2 + moments.noise_spread
        sums = np.concatenate([[1.0], *noise, moments.mean, moments.covariance.ravel()])
        return cls(sums[None], len(moments.mean), len(moments.noise))

    @classmethod
    def restored(cls, saved: Saved) -> "Moments":
        n_folds, rank = saved["means"].shape
        moments = cls.empty(n_folds, rank, saved["noise_sums"].shape[1])
        for name, view in moments.saved().items():
            view[:] = saved[name]
        return moments

    def saved(self) -> Saved:
        return {
            "weights": self.weights,
            "means": self.means,
            "scatters": self.scatters,
            "noise_sums": self.noises[:, 0],
            "noise_square_sums": self.noises[:, 1],
        }

    @property
    def weights(self) -> Array:
        """(folds,): their sum is 1, for a whole stream."""
        return self.sums[:, 0]

    @property
    def noises(self) -> Array:
        """(folds, 2, channels)."""
        return self.sums[:, 1 : 1 + 2 * self.n_channels].reshape(-1, 2, self.n_channels)

    @property
    def means(self) -> Array:
        """(folds, rank)."""
        return self.sums[:, 1 + 2 * self.n_channels : -(self.rank**2)]

    @property
    def scatters(self) -> Array:
        """(folds, rank, rank): sum(w (x - mean)(x - mean)')."""
        return self.sums[:, -(self.rank**2) :].reshape(-1, self.rank, self.rank)

    def added(self, rows: Array, noise: Array, n_before: int, rule: Weighting) -> "Moments":
        """With the rows that follow the first ``n_before``."""
        sums = np.empty(self.sums.shape)
        _add(self.sums, sums, rows, noise, n_before, rule.forgetting, rule.seed)
        return self._like(sums)

    def widened(self, gappy: Mask, doubts: Doubts, n_before: int, rule: Weighting) -> "Moments":
        """With the conditional covariances of those among the same rows that had gaps."""
        n_folds, wider = len(self.sums), self._like(self.sums.copy())
        _, weights, folds = placement(len(gappy), n_before, rule.forgetting, rule.seed, n_folds)
        shares = (weights * (folds == np.arange(n_folds)[:, None]))[:, gappy]
        wider.scatters[:] += doubts.summed(shares)
        return wider

    def scaled(self, factor: float) -> "Moments":
        scaled = self._like(factor * self.sums)
        scaled.means[:] = self.means
        return scaled

    def blended(self, other: "Moments", share: float) -> "Moments":
        """The moments of two streams, of which ``other`` has the fraction ``share``."""
        return self.scaled(1 - share) + other.scaled(share)

    def turned(self, matrix: Array, order: Indices | slice = slice(None)) -> "Moments":
        """The moments of ``matrix @ row``, which puts the channels in this order."""
        turned = Moments.empty(len(self.sums), len(matrix), self.n_channels)
        turned.weights[:], turned.noises[:] = self.weights, self.noises[..., order]
        turned.means[:] = self.means @ matrix.T
        turned.scatters[:] = matrix @ self.scatters @ matrix.T
        return turned

    def __add__(self, other: "Moments") -> "Moments":
        joint, shift = self._like(self.sums + other.sums), other.means - self.means
        share = other.weights / np.where(joint.weights > 0, joint.weights, 1.0)
        joint.means[:] = self.means + share[:, None] * shift
        joint.scatters[:] += np.einsum("f,fi,fj->fij", self.weights * share, shift, shift)
        return joint

    def pooled(self, folds: Mask | None = None) -> Pooled:
        """The moments of the rows in these folds; in all if None."""
        rank, count = self.rank, self.n_channels
        whole = _pool(self.sums, rank, self.weights * (1.0 if folds is None else folds))
        noise, square, mean = (
            whole[1 : 1 + count],
            whole[1 + count : 1 + 2 * count],
            whole[1 + 2 * count : -rank * rank],
        )
        return Pooled(
            mean,
            whole[-rank * rank :].reshape(rank, rank),
            noise,
            np.maximum(square - noise * noise, 0.0),
        )

    def packed(self) -> Array:
        """The pooled moments in a vector, with half of their covariance."""
        return _pack(_pool(self.sums, self.rank, self.weights.copy()), self.rank)

    def unpacked(self, packed: Array) -> "Moments":
        """One fold, from what moments of this size have packed."""
        moments, head = (
            Moments.empty(1, self.rank, self.n_channels),
            self.sums.shape[1] - self.rank**2,
        )
        moments.sums[0, :head], lower = packed[:head], np.tri(self.rank, dtype=bool)
        moments.scatters[0][lower] = moments.scatters[0].T[lower] = packed[head:]
        return moments

    def _like(self, sums: Array) -> "Moments":
        return Moments(sums, self.rank, self.n_channels)


@compiled
def _pool(sums: Array, rank: int, weights: Array) -> Array:
    """The sums of one fold of weight 1, from those whose ``weights`` are not 0."""
    own, end, scale = np.zeros(sums.shape[1]), sums.shape[1] - rank * rank, 1 / weights.sum()
    mean, scatter, folds = (
        own[end - rank : end],
        own[end:].reshape(rank, rank),
        np.flatnonzero(weights),
    )
    origin, shift, apart = (
        sums[np.argmax(weights), end - rank : end],
        np.zeros(rank),
        np.empty((len(sums), rank)),
    )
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
def _pack(sums: Array, rank: int) -> Array:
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
def _add(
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
    for n in range(len(rows)):
        for c in range(n_channels):
            sums[folds[n], 1 + c] += weights[n] * noise[n, c]
            sums[folds[n], 1 + n_channels + c] += weights[n] * noise[n, c] * noise[n, c]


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
    factor, shift, weight = np.empty((count + 1, width)), np.zeros(width), 0.0
    for k in range(count):
        n = members[k]
        weight += weights[n]
        for i in range(width):
            factor[k, i] = difference = rows[n, i] - mean[i]
            shift[i] += weights[n] * difference
    for i in range(width):
        shift[i] /= weight
        factor[count, i] = shift[i] * np.sqrt(total * weight / (total + weight))
        mean[i] += shift[i] * (weight / (total + weight))
    for k in range(count):
        root = np.sqrt(weights[members[k]])
        for i in range(width):
            factor[k, i] = (factor[k, i] - shift[i]) * root
    square = np.dot(factor.T, factor)
    for i in range(width):
        for j in range(width):
            scatter[i, j] += square[i, j]
    return total + weight


@compiled
def _add_one(total: float, mean: Array, scatter: Array, row: Array, weight: float) -> float:
    """The same for one row, without the cost of calling BLAS."""
    shift, share = row - mean, weight / (total + weight)
    for i in range(mean.size):
        mean[i] += share * shift[i]
        for j in range(mean.size):
            scatter[i, j] += total * share * (shift[i] * shift[j])
    return total + weight
