"""The running mean in front of an engine."""

import numpy as np

from fonlinepca._types import Array
from fonlinepca.kernels.compiling import compiled


def centre(
    rows: Array, weights: Array, mean: Array, total: float, centred: bool
) -> tuple[Array, Array, float]:
    deviations = np.empty(rows.shape)
    mean = mean.copy()
    total = _centre(np.ascontiguousarray(rows), weights, mean, total, centred, deviations)
    return deviations, mean, total


@compiled
def _centre(
    rows: Array, weights: Array, mean: Array, total: float, centred: bool, deviations: Array
) -> float:
    """Update the mean and set the deviations, in place."""
    for n in range(len(rows)):
        scale = np.sqrt(1 - weights[n]) if centred else 1.0
        step = weights[n] if centred else 0.0
        squares = 0.0
        for i in range(mean.size):
            difference = rows[n, i] - mean[i]
            mean[i] += step * difference
            deviations[n, i] = scale * difference
            squares += difference * difference
        total += weights[n] * (scale * scale * squares - total)
    return total
