"""The weighted mean and covariance of curves' raw coordinates, kept apart in a few folds."""

from dataclasses import dataclass

import numpy as np

from fonlinepca._compile import compiled
from fonlinepca._types import Array, Indices, Mask, Saved

BLOCK = 192  # rows in one matrix product: few enough for BLAS not to start its threads


@dataclass(frozen=True)
class Pooled:
    """The moments of one set of curves."""

    mean: Array
    covariance: Array
    noise: float  # the mean of the curves' noise variances
    noise_spread: float = 0.0  # the variance of these


@dataclass(slots=True)
class Place:
    """Where rows fall in a stream, which sets their weights and folds."""

    n_before: int
    forgetting: float
    seed: int


@dataclass(slots=True, eq=False)
class Moments:
    """Centred sums (Chan, Golub and LeVeque 1983), which lose no digits to a large mean."""

    weights: Array  # (folds,): their sum is 1, for a whole stream
    means: Array  # (folds, rank)
    scatters: Array  # (folds, rank, rank): sum(w (x - mean)(x - mean)')
    noise: Array  # (folds,): sum(w v), over the curves' noise variances v
    noise_squares: Array  # (folds,): sum(w v^2)

    @classmethod
    def empty(cls, n_folds: int, rank: int) -> "Moments":
        shapes = (), (rank,), (rank, rank), (), ()
        return cls(*(np.zeros((n_folds, *shape)) for shape in shapes))

    @classmethod
    def restored(cls, saved: Saved) -> "Moments":
        names = "weights", "means", "scatters", "noise_sums", "noise_square_sums"
        return cls(*(saved[name] for name in names))

    def saved(self) -> Saved:
        return {
            "weights": self.weights,
            "means": self.means,
            "scatters": self.scatters,
            "noise_sums": self.noise,
            "noise_square_sums": self.noise_squares,
        }

    def added(self, rows: Array, noise: Array, place: Place) -> "Moments":
        sums = self.weights, self.means, self.scatters, self.noise, self.noise_squares
        return Moments(*_added(*sums, rows, noise, place.n_before, place.forgetting, place.seed))

    def widened(self, gappy: Mask, covariances: Array, place: Place) -> "Moments":
        """With the conditional covariances of those among the same rows that had gaps."""
        n_folds = len(self.weights)
        _, weights, folds = placement(
            len(gappy), place.n_before, place.forgetting, place.seed, n_folds
        )
        shares = (weights * (folds == np.arange(n_folds)[:, None]))[:, gappy]
        scatters = self.scatters + np.tensordot(shares, covariances, 1)
        return Moments(self.weights, self.means, scatters, self.noise, self.noise_squares)

    def scaled(self, factor: float) -> "Moments":
        sums = factor * self.scatters, factor * self.noise, factor * self.noise_squares
        return Moments(factor * self.weights, self.means, *sums)

    def blended(self, other: "Moments", share: float) -> "Moments":
        """The moments of two streams, of which ``other`` has the fraction ``share``."""
        return self.scaled(1 - share) + other.scaled(share)

    def turned(self, matrix: Array) -> "Moments":
        """The moments of ``matrix @ row``."""
        means, scatters = self.means @ matrix.T, matrix @ self.scatters @ matrix.T
        return Moments(self.weights, means, scatters, self.noise, self.noise_squares)

    def __add__(self, other: "Moments") -> "Moments":
        weights, shift = self.weights + other.weights, other.means - self.means
        share = other.weights / np.where(weights > 0, weights, 1.0)
        between = np.einsum("f,fi,fj->fij", self.weights * share, shift, shift)
        return Moments(
            weights,
            self.means + share[:, None] * shift,
            self.scatters + other.scatters + between,
            self.noise + other.noise,
            self.noise_squares + other.noise_squares,
        )

    def pooled(self, folds: Mask | slice = slice(None)) -> Pooled:
        """The moments of the rows in these folds."""
        weights, means = self.weights[folds], self.means[folds]
        total = weights.sum()
        noise = float(self.noise[folds].sum() / total)
        spread = max(float(self.noise_squares[folds].sum() / total) - noise**2, 0.0)
        if len(weights) == 1:
            return Pooled(means[0], self.scatters[folds][0] / total, noise, spread)
        origin = means[np.argmax(weights)]
        mean = origin + weights @ (means - origin) / total
        between = (weights * (means - mean).T) @ (means - mean)
        return Pooled(mean, (self.scatters[folds].sum(axis=0) + between) / total, noise, spread)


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
def _added(
    totals: Array,
    means: Array,
    scatters: Array,
    noise_sums: Array,
    noise_squares: Array,
    rows: Array,
    noise: Array,
    n_seen: int,
    forgetting: float,
    seed: int,
) -> tuple[Array, Array, Array, Array, Array]:
    past, weights, folds = placement(len(rows), n_seen, forgetting, seed, totals.size)
    totals, noise_sums, noise_squares = past * totals, past * noise_sums, past * noise_squares
    means, scatters = means.copy(), (past * scatters.reshape(-1)).reshape(scatters.shape)
    for n in range(len(rows)):
        noise_sums[folds[n]] += weights[n] * noise[n]
        noise_squares[folds[n]] += weights[n] * noise[n] * noise[n]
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
    return totals, means, scatters, noise_sums, noise_squares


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
