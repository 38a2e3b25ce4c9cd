"""The weighted mean and covariance of curves' raw coordinates, kept apart in a few folds."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np

from fonlinepca import _channels
from fonlinepca._types import Array, Indices, Mask, Saved
from fonlinepca.kernels.moments import add, fold_of, pool
from fonlinepca.kernels.switch import CALL, twin_of
from fonlinepca.moments.posterior import PosteriorCovariances

CONSTANT = 1e-20  # a variance below this share of the squared mean is rounding


@dataclass(frozen=True)
class Pooled:
    """The moments of one set of curves."""

    mean: Array
    covariance: Array
    noise: Array  # for each channel, the mean of the curves' noise variances
    noise_spread: Array | float = 0.0  # the variance of these

    @cached_property
    def variances(self) -> Array:
        """Each channel's, in all."""
        return _channels.totals(self.covariance.diagonal(), len(self.noise))

    @property
    def squared_means(self) -> Array:
        return _channels.totals(self.mean**2, len(self.noise))

    @property
    def varies(self) -> Mask:
        """Whether each channel does, by more than rounding."""
        return self.variances + self.noise > CONSTANT * self.squared_means + 1e-140

    def scales(self, variances: Array, of_constant: float = 1.0) -> Array:
        """The roots of these variances of the channels, but for those that are constant."""
        return np.sqrt(np.where(self.varies & (variances > 0), variances, of_constant**2))

    def divided(self, scales: Array) -> "Pooled":
        """Those of the curves with each channel divided by its scale."""
        if _channels.are_ones(scales):
            return self
        each = scales.repeat(len(self.mean) // len(scales))
        squares = scales**2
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
        return self._like(_added(self, rows, noise, n_before, rule))

    def widen(
        self,
        gappy: Mask,
        posterior_covariances: PosteriorCovariances,
        n_before: int,
        rule: Weighting,
    ) -> None:
        """Add, in place, the posterior covariances of those rows just added that had gaps."""
        n_folds = len(self.sums)
        _, weights, folds = placement(len(gappy), n_before, rule, n_folds)
        shares = weights[gappy] * (folds[gappy] == np.arange(n_folds)[:, None])
        self.scatters[:] += posterior_covariances.summed(shares)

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
        turned.weights[:] = self.weights
        turned.noises[:] = self.noises[..., order]
        turned.means[:] = self.means @ matrix.T
        turned.scatters[:] = matrix @ self.scatters @ matrix.T
        return turned

    def __add__(self, other: "Moments") -> "Moments":
        joint = self._like(self.sums + other.sums)
        shift = other.means - self.means
        share = other.weights / np.where(joint.weights > 0, joint.weights, 1.0)
        joint.means[:] = self.means + share[:, None] * shift
        joint.scatters[:] += np.einsum("f,fi,fj->fij", self.weights * share, shift, shift)
        return joint

    def pooled(self, folds: Mask | None = None) -> Pooled:
        """The moments of the rows in these folds; in all if None."""
        rank = self.rank
        count = self.n_channels
        whole = _pooled(self.sums, rank, self.weights * (1.0 if folds is None else folds))
        noise = whole[1 : 1 + count]
        square = whole[1 + count : 1 + 2 * count]
        mean = whole[1 + 2 * count : -rank * rank]
        return Pooled(
            mean,
            whole[-rank * rank :].reshape(rank, rank),
            noise,
            np.maximum(square - noise * noise, 0.0),
        )

    def packed(self) -> Array:
        """The pooled moments in a vector, with half of their covariance."""
        sums = _pooled(self.sums, self.rank, self.weights.copy())
        return sums[_packed_entries(len(sums), self.rank)]

    def unpacked(self, packed: Array) -> "Moments":
        """One fold, from what moments of this size have packed."""
        moments = Moments.empty(1, self.rank, self.n_channels)
        head = self.sums.shape[1] - self.rank**2
        moments.sums[0, :head] = packed[:head]
        lower = np.tri(self.rank, dtype=bool)
        moments.scatters[0][lower] = moments.scatters[0].T[lower] = packed[head:]
        return moments

    def _like(self, sums: Array) -> "Moments":
        return Moments(sums, self.rank, self.n_channels)


def placement(
    count: int, n_before: int, rule: Weighting, n_folds: int
) -> tuple[float, Array, Indices]:
    """What is left of the past after ``count`` more rows, and each row's weight and fold.

    Row n enters with the weight ``e = max(forgetting, 1 / n)``, and leaves 1 - e of all before it.
    Its fold is a hash of n, so that no weekly pattern can alias.
    """
    entries = np.maximum(rule.forgetting, 1 / np.arange(n_before + 1, n_before + count + 1))
    left = np.ones(count + 1)
    left[:-1] = np.cumprod(1 - entries[::-1])[::-1]
    if n_folds == 1:
        return float(left[0]), entries * left[1:], np.zeros(count, np.int64)
    first_key = (int(n_before) + (int(rule.seed) << 32) + 1) % 2**64
    folds = fold_of(np.uint64(first_key) + np.arange(count, dtype=np.uint64), n_folds)
    return float(left[0]), entries * left[1:], folds.astype(np.int64)


def _added_by_kernel(
    moments: Moments, rows: Array, noise: Array, n_before: int, rule: Weighting
) -> Array:
    rows = np.ascontiguousarray(rows)
    noise = np.ascontiguousarray(noise)
    sums = np.empty(moments.sums.shape)  # NumPy asks for huge pages, and numba would not
    add(moments.sums, rows, noise, n_before, float(rule.forgetting), rule.seed, sums)
    return sums


def _work_of_adding(moments: Moments, rows: Array, *_: object) -> float:
    return 2 * CALL * min(len(rows) + 1, len(moments.sums)) + 6 * rows.size


@twin_of(_added_by_kernel, work=_work_of_adding, compiles_in=2.5)
def _added(moments: Moments, rows: Array, noise: Array, n_before: int, rule: Weighting) -> Array:
    """The sums with these rows, by the pairwise update of Chan, Golub and LeVeque (1983).

    A fold of weight a, mean m and scatter S takes rows of weight b, mean m + d and scatter T. It
    then has the mean ``m + d b / (a + b)`` and the scatter ``S + T + dd' ab / (a + b)``.
    """
    past, all_weights, folds = placement(len(rows), n_before, rule, len(moments.sums))
    new = moments.scaled(past)
    for fold in np.unique(folds[all_weights > 0]):
        members = np.flatnonzero((folds == fold) & (all_weights > 0))
        weights = all_weights[members]
        weight = weights.sum()
        origin = rows[members[-1]]  # taken off first, so that a large mean costs no digits
        centred = rows[members] - origin
        shift = weights / weight @ centred
        factor = (centred - shift) * np.sqrt(weights)[:, None]
        old_weight = new.weights[fold]
        old_mean = new.means[fold] if old_weight > 0 else origin
        apart = origin - old_mean + shift
        share = weight / (old_weight + weight)
        new.means[fold] = old_mean + share * apart
        new.scatters[fold] += factor.T @ factor + old_weight * share * np.outer(apart, apart)
        new.noises[fold] += (weights @ noise[members], weights @ noise[members] ** 2)
        new.weights[fold] += weight
    return new.sums


@twin_of(pool, work=lambda sums, *_: CALL + 4 * sums.size, compiles_in=1.0)
def _pooled(sums: Array, rank: int, weights: Array) -> Array:
    """The sums of one fold of weight 1, from those whose ``weights`` are not 0.

    The mean is ``m = sum(w_f m_f) / sum(w_f)``, and the covariance is that within the folds plus
    that between them: ``sum(S_f + w_f (m_f - m)(m_f - m)') / sum(w_f)``.

    The kernel rounds in the same order, so a model reads the same to the last bit with either.
    """
    folds = np.flatnonzero(weights)
    if not folds.size:
        return np.full(sums.shape[1], np.nan)
    scale = 1 / weights.cumsum()[-1]
    mean = slice(-rank * rank - rank, -rank * rank)
    origin = sums[weights.argmax(), mean]
    apart = sums[:, mean] - origin
    shift = np.cumsum(scale * weights[:, None] * apart, axis=0)[-1]
    apart -= shift
    pooled = np.zeros(sums.shape[1])
    for fold in folds:
        terms = sums[fold].copy()
        terms[-rank * rank :] += np.outer(weights[fold] * apart[fold], apart[fold]).ravel()
        pooled += scale * terms
    pooled[mean] = origin + shift
    return pooled


@lru_cache(4)
def _packed_entries(size: int, rank: int) -> Mask:
    """Of a fold's ``size`` sums: all but those above the scatter's diagonal."""
    return np.append(np.ones(size - rank**2, bool), np.tri(rank, dtype=bool))
