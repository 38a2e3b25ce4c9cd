"""Stochastic gradient ascent, with exact and with first-order Gram-Schmidt."""

from dataclasses import dataclass

import numpy as np

from fonlinepca._types import Array
from fonlinepca.engines.contract import State
from fonlinepca.engines.gradient import Gradient, learning_rate
from fonlinepca.kernels.compiling import compiled
from fonlinepca.kernels.rows import add, assign, dot, gram_schmidt


@dataclass(frozen=True, kw_only=True)
class SGA(Gradient):
    """Oja's (1992) gradient step, then Gram-Schmidt. A row costs O(k^2 d).

    The settings are those of :class:`GHA`.
    """

    def _climb(self, state: State, rows: Array, weights: Array, steps: Array, rate: float) -> None:
        _climb_exactly(state["values"], state["vectors"], rows, weights, steps, rate)


@dataclass(frozen=True, kw_only=True)
class SGANN(Gradient):
    """:class:`SGA` in its neural-network form, orthonormal to first order. A row costs O(kd).

    The settings are those of :class:`GHA`.
    """

    def _climb(self, state: State, rows: Array, weights: Array, steps: Array, rate: float) -> None:
        _climb_to_first_order(state["values"], state["vectors"], rows, weights, steps, rate)


@compiled
def _climb_exactly(
    values: Array, vectors: Array, rows: Array, weights: Array, steps: Array, rate: float
) -> None:
    for n in range(len(rows)):
        energy = dot(rows[n], rows[n])
        floor = 1e-12 * energy
        for j in range(values.size):
            score = dot(vectors[j], rows[n])
            gain = learning_rate(rate, steps[n], values[j], max(energy, floor))
            add(vectors[j], gain * score, rows[n])
            energy -= score * score
            values[j] += weights[n] * (score * score - values[j])  # by the weight, as in GHA
        gram_schmidt(vectors)


@compiled
def _climb_to_first_order(
    values: Array, vectors: Array, rows: Array, weights: Array, steps: Array, rate: float
) -> None:
    """The paper's factor 2 is the sum of two rates, this vector's and the earlier one's."""
    residual = np.empty(rows.shape[1])
    turned = np.empty(rows.shape[1])
    for n in range(len(rows)):
        assign(residual, 1.0, rows[n])
        assign(turned, 0.0, rows[n])
        floor = 1e-12 * dot(residual, residual)
        for j in range(values.size):
            vector = vectors[j]
            score = dot(vector, rows[n])
            energy = max(dot(residual, residual), score * score, floor)
            move = score * learning_rate(rate, steps[n], values[j], energy)
            for i in range(vector.size):
                old = vector[i]
                residual[i] -= score * old
                vector[i] += move * residual[i] - score * turned[i]
                turned[i] += move * old
            values[j] += weights[n] * (score * score - values[j])
