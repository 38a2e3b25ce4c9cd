"""First-order updates of a full eigendecomposition."""

from dataclasses import dataclass

import numpy as np

from fonlinepca._types import Array
from fonlinepca.engines.contract import Engine, State
from fonlinepca.engines.deflation import deflate, recombine
from fonlinepca.engines.eigenpairs import covariance_of, decompose, orthonormalised
from fonlinepca.kernels.compiling import compiled
from fonlinepca.kernels.rows import dot, normalise, sort_descending

LARGEST_ANGLE = 1.0  # in radians, between neighbours
# The sum of squared angles, each vector's worst, after which orthogonality is restored.
DRIFT = 4.0


@dataclass(frozen=True)
class Perturbation(Engine):
    """Update all d eigenpairs by the large-sample approximation (Hegde and others 2006).

    It is sound when a row is a small change, so it needs a pilot of many rows. The coefficients
    cost O(d^2) a row, and turning the eigenvectors one d x d matrix product.
    """

    full_rank = True
    takes_spread = True
    _amplifies_rounding = True  # among close eigenvalues, so its input must agree to the last bit

    def start(self, rows: Array, weights: Array, rank: int) -> State:
        values, vectors = decompose(covariance_of(rows, weights))
        return {"values": values, "vectors": vectors, "drift": np.zeros(1)}

    def update(self, state: State, rows: Array, weights: Array) -> State:
        done = 0
        while done < len(rows):
            arrays = state["values"], state["vectors"], state["drift"]
            done += _update(*arrays, rows[done:], weights[done:])
            # Departure from the paper, whose vectors drift apart by the square of each angle.
            if state["drift"][0] > DRIFT:
                state["values"], state["vectors"] = self.eigenpairs(state)
                state["drift"][0] = 0.0
        return state

    def eigenpairs(self, state: State) -> tuple[Array, Array]:
        return orthonormalised(state["values"], state["vectors"])


@compiled
def _update(values: Array, vectors: Array, drift: Array, rows: Array, weights: Array) -> int:
    """Take rows until the vectors have drifted too far, and return how many were taken."""
    z = np.empty(values.size)
    for n in range(len(rows)):
        for j in range(values.size):
            z[j] = np.sqrt(weights[n]) * dot(vectors[j], rows[n])
        # Departure from the paper: eigenvalues too close for a first-order step are deflated like
        # equal ones.
        active = deflate(values, vectors, z, 1 / LARGEST_ANGLE)
        poles = values[active]
        active_scores = z[active]
        mixing = np.empty((active.size, active.size))
        worst = 0.0
        for j in range(active.size):
            for i in range(active.size):
                angle = active_scores[j] * active_scores[i] / (poles[j] - poles[i])
                mixing[j, i] = 1.0 if i == j else angle
            worst = max(worst, dot(mixing[j], mixing[j]) - 1)
        if active.size > 1:
            recombine(vectors, active, mixing)
        for j in range(values.size):
            values[j] += z[j] * z[j] - weights[n] * values[j]
            normalise(vectors[j])
        sort_descending(values, vectors)
        drift[0] += min(worst, DRIFT * 40 / values.size)  # restoring then costs O(d^2) a row
        if drift[0] > DRIFT:
            return n + 1
    return len(rows)
