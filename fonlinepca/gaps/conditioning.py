"""Filling gaps by conditional expectation, given a Gaussian model of the curves."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fonlinepca._compile import compiled
from fonlinepca._types import Array
from fonlinepca.basis.blocks import diagonal, times
from fonlinepca.basis.smoother import Smoother
from fonlinepca.gaps.evidence import Evidence
from fonlinepca.gaps.prior import Prior


@dataclass(frozen=True)
class Posterior:
    """What is known of each noise-free curve, in raw coordinates, once its points are seen."""

    centre: Array  # (n, channels, r): the mean, less the evidence's level
    factor: Array  # (n, channels, r, k): the covariance is factor @ factor'
    misfit: Array  # (n, channels): the sum of squared residuals at the observed points
    doubt: Array  # (n, channels): the sum of the curve's variances there
    surprise: Array  # (n,): minus twice the log likelihood, up to a constant


@dataclass(frozen=True)
class Filled:
    """What incomplete curves give once their gaps are filled."""

    rows: Array  # (n, rank): raw coordinates
    noise: Array  # (n, channels)
    covariances: Array  # (n, rank, rank): of the rows, given the observed points


def condition(smoother: Smoother, prior: Prior, evidence: Evidence) -> Posterior:
    start, pull, precision = _in_prior_terms(smoother, prior, evidence)
    lower = np.asarray(np.linalg.cholesky(precision + np.eye(pull.shape[1])), dtype=float)
    inverse = _inverted(lower)
    scores = _times(inverse.mT, _times(inverse, pull))
    centre = start + (scores @ prior.factor.T).reshape(start.shape)
    factor = (prior.factor @ inverse.mT).reshape(*start.shape, -1)
    misfit = _misfit(evidence, centre)
    doubt = np.maximum(np.sum(factor * (evidence.seen @ factor), axis=(2, 3)), 0.0)
    volume = 2 * np.log(lower.diagonal(0, 1, 2)).sum(axis=1) + evidence.count @ np.log(prior.noise)
    surprise = volume + misfit @ (1 / prior.noise) + np.sum(scores**2, axis=1)
    return Posterior(centre, factor, misfit, doubt, surprise)


def fill(smoother: Smoother, prior: Prior, evidence: Evidence) -> Filled:
    """By conditional expectation."""
    return filled_from(smoother, prior, evidence, condition(smoother, prior, evidence))


def filled_from(
    smoother: Smoother, prior: Prior, evidence: Evidence, posterior: Posterior
) -> Filled:
    unseen, count = np.eye(smoother.rank) - evidence.weighted_seen, evidence.count
    noise = np.where(
        count, (posterior.misfit + posterior.doubt) / np.maximum(count, 1), prior.noise
    )
    spread = (unseen @ posterior.factor).reshape(len(count), len(prior.mean), -1)
    of_noise = prior.noise[:, None, None] * (smoother.noise_gain - evidence.noise_gain)
    covariances = spread @ spread.mT + diagonal(of_noise)
    return Filled(_rows(smoother, evidence, posterior.centre), noise, covariances)


def fill_by_pseudoinverse(smoother: Smoother, prior: Prior, evidence: Evidence) -> Filled:
    """The paper's EBLUP: the same for a prior of low rank, with no noise or doubt allowed for.

    The prior's ``noise`` then only weighs the channels against each other.
    """
    start, pull, precision = _in_prior_terms(smoother, prior, evidence)
    scores = _times(np.linalg.pinv(precision, rcond=1e-12, hermitian=True), pull)
    centre = start + (scores @ prior.factor.T).reshape(start.shape)
    noise = _misfit(evidence, centre) / np.maximum(
        evidence.count - scores.shape[1] / len(prior.noise), 1
    )
    return Filled(_rows(smoother, evidence, centre), noise, np.empty((len(noise), 0, 0)))


def _in_prior_terms(smoother: Smoother, prior: Prior, evidence: Evidence) -> tuple[Array, ...]:
    """The prior's mean less the levels, and the pull and precision that the points give it."""
    count, shape = len(evidence.count), (len(prior.noise), smoother.rank)
    start = prior.mean.reshape(shape) - evidence.level[..., None] * smoother.constant
    weighed = times(prior.factor.T, 1 / prior.noise)
    pull = (evidence.pull - _times(evidence.seen, start)).reshape(count, -1) @ weighed.T
    seen = evidence.seen @ prior.factor.reshape(*shape, -1)
    return start, pull, weighed @ seen.reshape(count, *prior.factor.shape)


def _misfit(evidence: Evidence, centre: Array) -> Array:
    explained = np.sum(centre * (2 * evidence.pull - _times(evidence.seen, centre)), axis=-1)
    return np.maximum(evidence.squares - explained, 0.0)


def _rows(smoother: Smoother, evidence: Evidence, centre: Array) -> Array:
    """Observed points count as they are, and the others as ``centre`` has them."""
    raw = evidence.weighted_pull + centre - _times(evidence.weighted_seen, centre)
    return (raw + evidence.level[..., None] * smoother.constant).reshape(len(raw), -1)


def _times(matrices: NDArray[np.floating], vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


@compiled
def _inverted(lower: Array) -> Array:
    """The inverses of lower triangular matrices."""
    inverse = np.zeros(lower.shape)
    for n in range(len(lower)):
        for i in range(lower.shape[1]):
            inverse[n, i, i] = 1.0
            for j in range(i):
                for k in range(j + 1):
                    inverse[n, i, k] -= lower[n, i, j] * inverse[n, j, k]
            for k in range(i + 1):
                inverse[n, i, k] /= lower[n, i, i]
    return inverse
