"""The paper's EBLUP: filling from a prior of low rank, with no uncertainty allowed for."""

import numpy as np
from numpy.typing import NDArray

from fonlinepca._channels import times
from fonlinepca._types import Array
from fonlinepca.basis.smoother import Smoother
from fonlinepca.gaps.prior import Prior
from fonlinepca.gaps.statistics import SufficientStatistics

MOST_ERROR = 0.03  # of the total variance: what noise may add to a row by the paper's formula
MOST_FILLED = 20.0  # times the total variance: the squared size of what is filled in
RIDGE = 0.1  # of the variance at a point: the noise assumed of a row that would pass that


def scores_by_pseudoinverse(
    gram: Array, right_side: Array, gap_gram: Array, noise: float, total: float, length: int
) -> Array:
    """The paper's ``G^+ b`` for each row; ``(G + noise I)^-1 b`` where that would blow noise up.

    G and H are the Gram matrices of the prior's factor over a row's observed points and over its
    gaps. The paper's formula puts noise of variance ``noise tr(G^+ H)`` into the gaps. With about
    as many points as components this has no finite mean, and the components would feed on it.

    Filled rows lie in the components' span, so ``noise`` may be far too low. That shows in a fill
    of absurd size, which is done again with more. ``total / length`` is the variance at a point.
    """
    values, vectors = np.linalg.eigh(gram)
    values = np.where(values > 1e-12 * values[:, -1:], values, np.inf)
    errors = noise * np.sum(np.sum(vectors * (gap_gram @ vectors), axis=1) / values, axis=1)
    ridges = np.where(errors > MOST_ERROR * total, noise, 0.0)
    turned = _times(vectors.mT, right_side)
    scores = _times(vectors, turned / (values + ridges[:, None]))
    absurd = np.vecdot(scores, _times(gap_gram, scores)) > MOST_FILLED * total
    ridges[absurd] = max(noise, RIDGE * total / length)
    return _times(vectors, turned / (values + ridges[:, None]))


def fill_by_pseudoinverse(
    smoother: Smoother, prior: Prior, statistics: SufficientStatistics
) -> tuple[Array, Array]:
    """Raw coordinates and noise variances. The prior's ``noise``, v, is what its factor leaves.

    With the prior's mean m and factor A, the scores are ``(A'F'FA / v)^+ A'(F'x - F'Fm) / v``. The
    fitted curve c = m + A scores fills the gaps, which gives the row ``F'Wx + (I - F'WF) c``.
    """
    count = len(statistics.count)
    shape = (len(prior.noise), smoother.rank)
    levels = statistics.level[..., None] * smoother.constant
    weighed = times(prior.factor.T, 1 / prior.noise)
    mean = prior.mean.reshape(shape) - levels
    centred = statistics.right_side - _times(statistics.gram, mean)
    right_side = centred.reshape(count, -1) @ weighed.T
    gram_factor = statistics.gram @ prior.factor.reshape(*shape, -1)
    system = weighed @ gram_factor.reshape(count, *prior.factor.shape)
    in_all = weighed @ prior.factor
    weighted_factor = statistics.weighted_gram @ prior.factor.reshape(*shape, -1)
    in_gaps = in_all - weighed @ weighted_factor.reshape(count, *prior.factor.shape)
    total = in_all.trace() + len(prior.noise)
    scores = scores_by_pseudoinverse(system, right_side, in_gaps, 1.0, total, len(prior.noise))
    centre = mean + (scores @ prior.factor.T).reshape(mean.shape)

    fitted = _times(statistics.gram, centre)
    explained = np.sum(centre * (2 * statistics.right_side - fitted), axis=-1)
    freedom = statistics.count - scores.shape[1] / len(prior.noise)
    noise = np.maximum(statistics.squares - explained, 0.0) / np.maximum(freedom, 1)
    noise = np.where(freedom > 0, noise, prior.noise)  # too few points to tell
    rows = statistics.weighted_right_side + centre - _times(statistics.weighted_gram, centre)
    return (rows + levels).reshape(count, -1), noise


def _times(matrices: NDArray[np.floating], vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]
