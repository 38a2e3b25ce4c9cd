"""The paper's EBLUP: filling from a prior of low rank, with no noise or doubt allowed for."""

import numpy as np
from numpy.typing import NDArray

from fonlinepca._channels import times
from fonlinepca._types import Array
from fonlinepca.basis.smoother import Smoother
from fonlinepca.gaps.prior import Prior
from fonlinepca.gaps.statistics import SufficientStatistics


def fill_by_pseudoinverse(
    smoother: Smoother, prior: Prior, gap_sums: SufficientStatistics
) -> tuple[Array, Array]:
    """Raw coordinates and noise variances. The prior's ``noise`` only weighs the channels."""
    count = len(gap_sums.count)
    shape = (len(prior.noise), smoother.rank)
    levels = gap_sums.level[..., None] * smoother.constant
    weighed = times(prior.factor.T, 1 / prior.noise)
    start = prior.mean.reshape(shape) - levels
    pull = (gap_sums.pull - _times(gap_sums.seen, start)).reshape(count, -1) @ weighed.T
    seen = (gap_sums.seen @ prior.factor.reshape(*shape, -1)).reshape(count, *prior.factor.shape)
    scores = _times(np.linalg.pinv(weighed @ seen, rcond=1e-12, hermitian=True), pull)
    centre = start + (scores @ prior.factor.T).reshape(start.shape)
    explained = np.sum(centre * (2 * gap_sums.pull - _times(gap_sums.seen, centre)), axis=-1)
    freedom = np.maximum(gap_sums.count - scores.shape[1] / len(prior.noise), 1)
    rows = gap_sums.weighted_pull + centre - _times(gap_sums.weighted_seen, centre) + levels
    return rows.reshape(count, -1), np.maximum(gap_sums.squares - explained, 0.0) / freedom


def _times(matrices: NDArray[np.floating], vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]
