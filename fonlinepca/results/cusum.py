"""A permutation test for one change in a sequence of blocks."""

import numpy as np

from fonlinepca._types import Array, Indices

N_PERMUTATIONS = 1999


def strongest_change(features: Array, lengths: Indices, at: int | None) -> tuple[int, float]:
    """The number of the last block before the change, and the p-value.

    Block b has n_b curves and the features x_b, a row of ``features``. With m_k the curves up to
    block k, and n all, the statistic is the largest over k of the standardised CUSUM,
    ``|sum_{b <= k} n_b (x_b - mean)|**2 / (m_k (n - m_k))``; or its value at the block ``at``.
    Its p-value is its rank among those of the blocks in random orders.
    """
    count = len(lengths)
    deviations = lengths[:, None] * (features - np.average(features, axis=0, weights=lengths))
    deviations = np.linalg.qr(deviations.T).R.T  # the same lengths, with no more columns than rows
    orders = np.tile(np.arange(count), (1 + N_PERMUTATIONS, 1))
    orders[1:] = np.random.default_rng(0).permuted(orders[1:], axis=1)
    sums = deviations[orders[:, :-1]].cumsum(axis=1)
    before = lengths[orders[:, :-1]].cumsum(axis=1)
    cusums = np.vecdot(sums, sums) / (before * (lengths.sum() - before))
    statistics = cusums.max(axis=1) if at is None else cusums[:, at]
    p_value = float(np.mean(statistics >= (1 - 1e-9) * statistics[0]))
    return int(cusums[0].argmax()) if at is None else at, p_value
