"""The paper's EBLUP: filling from a prior of low rank, with no noise or uncertainty allowed for."""

import numpy as np
from numpy.typing import NDArray

from fonlinepca._channels import times
from fonlinepca._types import Array
from fonlinepca.basis.smoother import Smoother
from fonlinepca.gaps.prior import Prior
from fonlinepca.gaps.statistics import SufficientStatistics


def fill_by_pseudoinverse(
    smoother: Smoother, prior: Prior, statistics: SufficientStatistics
) -> tuple[Array, Array]:
    """Raw coordinates and noise variances. The prior's ``noise``, v, only weighs the channels.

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
    scores = _times(np.linalg.pinv(system, rcond=1e-12, hermitian=True), right_side)
    centre = mean + (scores @ prior.factor.T).reshape(mean.shape)

    fitted = _times(statistics.gram, centre)
    explained = np.sum(centre * (2 * statistics.right_side - fitted), axis=-1)
    freedom = np.maximum(statistics.count - scores.shape[1] / len(prior.noise), 1)
    noise = np.maximum(statistics.squares - explained, 0.0) / freedom
    rows = statistics.weighted_right_side + centre - _times(statistics.weighted_gram, centre)
    return (rows + levels).reshape(count, -1), noise


def _times(matrices: NDArray[np.floating], vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]
