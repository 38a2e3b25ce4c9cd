"""The weighted mean and covariance of curves' raw coordinates, kept apart in a few folds."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from fonlinepca import _channels
from fonlinepca._types import Array, Indices, Mask, Saved
from fonlinepca.kernels.moments import add, pack, pool, shares_of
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

    def scales(self, variances: Array) -> Array:
        """The roots of these variances of the channels; 1 for a constant one."""
        varies = self.variances + self.noise > CONSTANT * self.squared_means + 1e-140
        return np.sqrt(np.where(varies & (variances > 0), variances, 1.0))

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
        sums = np.empty(self.sums.shape)
        add(
            self.sums, sums, np.ascontiguousarray(rows), noise, n_before, rule.forgetting, rule.seed
        )
        return self._like(sums)

    def widen(
        self,
        gappy: Mask,
        posterior_covariances: PosteriorCovariances,
        n_before: int,
        rule: Weighting,
    ) -> None:
        """Add, in place, the conditional covariances of those rows just added that had gaps."""
        shares = shares_of(gappy, n_before, rule.forgetting, rule.seed, len(self.sums))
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
        whole = pool(self.sums, rank, self.weights * (1.0 if folds is None else folds))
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
        return pack(pool(self.sums, self.rank, self.weights.copy()), self.rank)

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
