"""The weighted mean and covariance of a stream of rows, kept apart in a few folds."""

from dataclasses import dataclass

import numpy as np

from fonlinepca._compile import compiled
from fonlinepca._types import Array, Indices, Mask

BLOCK = 192  # rows in one matrix product: few enough for BLAS not to start its threads


@dataclass(slots=True, eq=False)
class Moments:
    """Centred sums (Chan, Golub and LeVeque 1983), which lose no digits to a large mean."""

    weights: Array  # (folds,): their sum is 1, for a whole stream
    means: Array  # (folds, m)
    scatters: Array  # (folds, m, m): sum(w (x - mean)(x - mean)')

    @classmethod
    def empty(cls, n_folds: int, width: int) -> "Moments":
        return cls(np.zeros(n_folds), np.zeros((n_folds, width)), np.zeros((n_folds, width, width)))

    def added(self, rows: Array, n_seen: int, forgetting: float, seed: int) -> "Moments":
        """With the rows that follow the first ``n_seen``."""
        sums = self.weights.copy(), self.means.copy(), self.scatters.copy()
        _add(*sums, rows, n_seen, forgetting, seed)
        return Moments(*sums)

    def widened(
        self, gappy: Mask, covariances: Array, n_seen: int, forgetting: float, seed: int
    ) -> "Moments":
        """With the conditional covariances of those among the same rows that had gaps."""
        _, weights, folds = placement(len(gappy), n_seen, forgetting, seed, len(self.weights))
        shares = (weights * (folds == np.arange(len(self.weights))[:, None]))[:, gappy]
        scatters = self.scatters.copy()
        scatters[:, :-1, :-1] += np.tensordot(shares, covariances, 1)
        return Moments(self.weights, self.means, scatters)

    def scaled(self, factor: float) -> "Moments":
        return Moments(factor * self.weights, self.means, factor * self.scatters)

    def turned(self, matrix: Array) -> "Moments":
        """The moments of ``matrix @ row``."""
        return Moments(self.weights, self.means @ matrix.T, matrix @ self.scatters @ matrix.T)

    def __add__(self, other: "Moments") -> "Moments":
        weights, shift = self.weights + other.weights, other.means - self.means
        share = other.weights / np.where(weights > 0, weights, 1.0)
        between = np.einsum("f,fi,fj->fij", self.weights * share, shift, shift)
        means = self.means + share[:, None] * shift
        return Moments(weights, means, self.scatters + other.scatters + between)

    def pooled(self, folds: Mask | slice = slice(None)) -> tuple[Array, Array]:
        """The mean and the covariance of the rows in these folds."""
        weights, means = self.weights[folds], self.means[folds]
        total = weights.sum()
        if len(weights) == 1:
            return means[0], self.scatters[folds][0] / total
        origin = means[np.argmax(weights)]
        mean = origin + weights @ (means - origin) / total
        between = (weights * (means - mean).T) @ (means - mean)
        return mean, (self.scatters[folds].sum(axis=0) + between) / total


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
    totals: Array,
    means: Array,
    scatters: Array,
    rows: Array,
    n_seen: int,
    forgetting: float,
    seed: int,
) -> None:
    past, weights, folds = placement(len(rows), n_seen, forgetting, seed, totals.size)
    totals *= past
    flat = scatters.reshape(-1)
    for i in range(flat.size):
        flat[i] *= past
    members = np.empty(BLOCK, np.int64)
    for fold in range(totals.size):
        count = 0
        for n in range(len(rows)):
            members[count] = n
            count += folds[n] == fold and weights[n] > 0
            if count == BLOCK or (count > 0 and n == len(rows) - 1):
                sums = totals[fold], means[fold], scatters[fold]
                totals[fold] = _add_block(*sums, rows, weights, members[:count])
                count = 0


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
    scatter += np.dot(factor.T, factor)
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
