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
    """Raw coordinates and noise variances. The prior's ``noise`` only weighs the channels."""
    count = len(statistics.count)
    shape = (len(prior.noise), smoother.rank)
    levels = statistics.level[..., None] * smoother.constant
    weighed = times(prior.factor.T, 1 / prior.noise)
    start = prior.mean.reshape(shape) - levels
    right_side = (statistics.right_side - _times(statistics.gram, start)).reshape(
        count, -1
    ) @ weighed.T
    gram = (statistics.gram @ prior.factor.reshape(*shape, -1)).reshape(count, *prior.factor.shape)
    scores = _times(np.linalg.pinv(weighed @ gram, rcond=1e-12, hermitian=True), right_side)
    centre = start + (scores @ prior.factor.T).reshape(start.shape)
    explained = np.sum(
        centre * (2 * statistics.right_side - _times(statistics.gram, centre)), axis=-1
    )
    freedom = np.maximum(statistics.count - scores.shape[1] / len(prior.noise), 1)
    rows = (
        statistics.weighted_right_side + centre - _times(statistics.weighted_gram, centre) + levels
    )
    return rows.reshape(count, -1), np.maximum(statistics.squares - explained, 0.0) / freedom


def _times(matrices: NDArray[np.floating], vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]
