"""Filling gaps in plain vectors, by probabilistic PCA (Tipping and Bishop 1999)."""

from dataclasses import dataclass, field

import numpy as np

from fonlinepca._types import Array, Indices, Mask, Saved
from fonlinepca.engines.eigenpairs import batch_eigenpairs
from fonlinepca.gaps.eblup import scores_by_pseudoinverse

PILOT_PASSES = 8


@dataclass(frozen=True)
class VectorPrior:
    """Rows are ``mean + (scales * a) @ vectors``, a standard normal, plus white noise.

    The ``unseen`` columns, which no row has observed, have no noise and stay at the mean.
    """

    mean: Array
    scales: Array
    vectors: Array
    noise: float
    unseen: Indices = field(default_factory=lambda: np.empty(0, np.int64))

    @classmethod
    def estimate(
        cls, mean: Array, values: Array, vectors: Array, total: float, count: float, unseen: Indices
    ) -> "VectorPrior":
        """The variance that the leading eigenpairs leave is taken for noise."""
        dimension = len(mean) - len(unseen)
        kept = int(max(1, min(len(values), dimension - 1, count / 2)))
        floor = max(1e-10 * total / dimension, 1e-150)
        noise = max((total - values[:kept].sum()) / max(dimension - kept, 1), floor)
        scales = np.sqrt(np.maximum(values[:kept] - noise, 0.0))
        return cls(mean, scales, vectors[:kept], noise, unseen)

    @classmethod
    def restored(cls, saved: Saved) -> "VectorPrior":
        unseen = saved.get("unseen", np.empty(0, np.int64))  # which older files lack
        return cls(saved["mean"], saved["scales"], saved["vectors"], saved["noise"], unseen)

    def saved(self) -> Saved:
        parts = {"mean": self.mean, "scales": self.scales, "vectors": self.vectors}
        return parts | {"noise": self.noise, "unseen": self.unseen}

    def rows_at_once(self) -> int:
        return max(1, 2**20 // self.vectors.size)

    def uncertain(self, rows: Array) -> Mask:
        """Where the rows have gaps in columns that vary."""
        missing = np.isnan(rows)
        missing[:, self.unseen] = False
        return missing

    def fill(self, rows: Array) -> tuple[Array, Array]:
        """The rows filled, and factors (n, k, d) of their conditional covariances.

        With W the scaled vectors at a row's observed entries x, its scores have the covariance
        ``C = (WW' / noise + I)^-1`` and the mean ``C W (x - mean) / noise``.

        A factor holds the noise only along the k vectors: all of it would take d rows.
        """
        missing = np.isnan(rows)
        factor = self.scales[:, None] * self.vectors
        right_side = (np.where(missing, 0.0, rows - self.mean) @ factor.T)[..., None]
        gram = (factor * ~missing[:, None, :]) @ factor.T
        identity = np.eye(len(factor))
        score_covariance = np.linalg.inv(gram / self.noise + identity)
        scores = score_covariance @ right_side / self.noise
        covariance = score_covariance * np.outer(self.scales, self.scales)
        covariance += self.noise * identity
        values, rotation = np.linalg.eigh(covariance)
        root = np.sqrt(np.maximum(values, 0.0))[..., None] * rotation.mT
        spread = root @ self.vectors * self.uncertain(rows)[:, None, :]
        return np.where(missing, self.mean + scores[..., 0] @ factor, rows), spread

    def fill_by_pseudoinverse(self, rows: Array) -> Array:
        """The rows filled by the paper's EBLUP."""
        missing = np.isnan(rows)
        factor = self.scales[:, None] * self.vectors
        right_side = np.where(missing, 0.0, rows - self.mean) @ factor.T
        gram = (factor * ~missing[:, None, :]) @ factor.T
        in_gaps = factor @ factor.T - gram
        length = len(self.mean) - len(self.unseen)
        total = np.sum(factor**2) + self.noise * length
        scores = scores_by_pseudoinverse(gram, right_side, in_gaps, self.noise, total, length)
        return np.where(missing, self.mean + scores @ factor, rows)

    def missing_variance(self, rows: Array, spread: Array) -> Array:
        """The trace of each row's conditional covariance, all of the noise included."""
        outside = np.maximum(1 - np.sum(self.vectors**2, axis=0), 0.0)
        return np.sum(spread**2, axis=(1, 2)) + self.noise * (self.uncertain(rows) @ outside)

    def filled(self, rows: Array) -> Array:
        step = self.rows_at_once()
        return np.concatenate(
            [self.fill(rows[at : at + step])[0] for at in range(0, len(rows), step)]
        )


def fill_pilot(rows: Array, weights: Array, rank: int, centred: bool) -> tuple[Array, Array, float]:
    """The filled rows, and a factor and the trace of their mean conditional covariance.

    Columns without any value take no part, and are 0.
    """
    seen = ~np.isnan(rows).all(axis=0)
    filled = np.zeros(rows.shape)
    filled[:, seen], among_seen, trace = _by_em(
        rows[:, seen], weights, min(rank, int(seen.sum())), centred
    )
    factor = np.zeros((len(among_seen), rows.shape[1]))
    factor[:, seen] = among_seen
    return filled, factor, trace


def _by_em(rows: Array, weights: Array, rank: int, centred: bool) -> tuple[Array, Array, float]:
    """A few passes of EM from the column means."""
    missing = np.isnan(rows)
    gappy = np.flatnonzero(missing.any(axis=1))
    filled = np.where(missing, np.nansum(rows, axis=0) / np.maximum(np.sum(~missing, 0), 1), rows)
    factor = np.empty((0, rows.shape[1]))
    trace = 0.0
    for _ in range(PILOT_PASSES if gappy.size else 0):
        mean = weights @ filled if centred else np.zeros(rows.shape[1])
        stacked = np.concatenate([np.sqrt(weights)[:, None] * (filled - mean), factor])
        values, vectors = batch_eigenpairs(stacked, np.ones(len(stacked)), rank)
        total = float(np.sum(stacked[: len(rows)] ** 2)) + trace
        prior = VectorPrior.estimate(mean, values, vectors, total, len(rows), np.empty(0, np.int64))
        within = np.zeros((len(prior.scales),) * 2)
        trace = 0.0
        for at in range(0, len(gappy), prior.rows_at_once()):
            which = gappy[at : at + prior.rows_at_once()]
            filled[which], spread = prior.fill(rows[which])
            trace += float(weights[which] @ prior.missing_variance(rows[which], spread))
            scores = spread @ prior.vectors.T
            within += np.tensordot(weights[which], scores.mT @ scores, 1)
        variances, rotation = np.linalg.eigh(within)
        factor = np.sqrt(np.maximum(variances, 0.0))[:, None] * rotation.T @ prior.vectors
    return filled, factor, trace
