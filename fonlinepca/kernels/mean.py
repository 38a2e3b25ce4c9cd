"""The kernel of :func:`fonlinepca.basis.alpha.smoothed_mean`."""

import numpy as np

from fonlinepca._types import Array
from fonlinepca.kernels.compiling import compiled

ROUNDING = 1e-11  # of the mean's variance: risks that are this near count as equal


@compiled
def alphas_of_mean(
    alphas: Array,
    stiffness: Array,
    span: Array,
    span_covariance: Array,
    mean: Array,
    covariance: Array,
    count: float,
) -> Array:
    """The first of the ``risks`` stands for no smoothing."""
    rank = stiffness.size
    found = np.zeros(mean.size // rank)
    variances = np.empty(stiffness.size)
    risks = np.zeros(alphas.size + 1)
    change = np.empty(rank)
    for start in range(0, mean.size, rank):
        own = mean[start : start + rank]
        total_variance = 0.0
        for i in range(rank):
            variances[i] = covariance[start + i, start + i]
            total_variance += variances[i]
            for j in range(len(span)):
                variances[i] -= span[j, start + i] * span_covariance[j, start + i]
        for at in range(1, len(risks)):
            risk = 0.0
            for i in range(rank):
                shrunk_by = 1 / (1 + alphas[at - 1] * stiffness[i]) - 1
                change[i] = shrunk_by * own[i]
                risk += change[i] ** 2 + 2 * shrunk_by * variances[i] / max(count - 1, 1)
            for j in range(len(span)):
                along = 0.0
                for i in range(rank):
                    along += change[i] * span[j, np.uint64(start + i)]
                risk -= along * along
            risks[at] = risk
        least = 0.0
        for risk in risks:
            least = min(least, risk)
        chosen = 0
        while risks[chosen] > least + ROUNDING * total_variance / count:
            chosen += 1
        found[start // rank] = alphas[chosen - 1] if chosen else 0.0
    return found
