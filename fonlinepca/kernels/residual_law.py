"""The gamma law of each curve's squared prediction error."""

import numpy as np

from fonlinepca._types import Array
from fonlinepca.kernels.compiling import compiled


@compiled
def matched_gamma(
    traces: Array, points: Array, freedom: Array, shares: Array, channels: Array, least: float
) -> Array:
    law = np.empty((len(points), 3))
    for n in range(len(points)):
        first, second, third = traces[n]
        noise = square = cube = neglected = excess = 0.0
        for c in range(shares.shape[1]):
            at_a_point = channels[0, c] / points[n]
            noise += shares[n, c] * at_a_point
            square += shares[n, c] * at_a_point**2
            cube += shares[n, c] * at_a_point**3
            excess += shares[n, c] ** 2 * channels[1, c]
            neglected += shares[n, c] * channels[2, c]
        mean = np.maximum(first + neglected + freedom[n] * noise, least)
        variance = 2 * (second + 2 * noise * first + freedom[n] * square)
        variance = np.maximum(variance + excess * (freedom[n] / points[n]) ** 2, least**2)
        skew = 8 * (third + 3 * (noise * second + square * first) + freedom[n] * cube)
        scale = np.maximum(skew / (2 * variance), variance / mean)
        law[n, 0] = np.maximum(mean - variance / scale, least)
        law[n, 1] = scale
        law[n, 2] = variance / scale**2
    return law
