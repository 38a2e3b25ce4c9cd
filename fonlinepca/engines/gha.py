"""The generalised Hebbian algorithm."""

from dataclasses import dataclass

import numpy as np

from fonlinepca._types import Array
from fonlinepca.engines.contract import State
from fonlinepca.engines.gradient import Gradient, learning_rate
from fonlinepca.kernels.compiling import compiled
from fonlinepca.kernels.rows import assign, dot


@dataclass(frozen=True, kw_only=True)
class GHA(Gradient):
    """Sanger's (1989) rule: each vector learns from what those before it leave unexplained.

    A row costs O(kd).

    Parameters
    ----------
    rate, decay
        The learning rate is ``rate / n**decay``. With ``rate=None`` each component has its own,
        which needs no tuning.
    rank
        The number k of eigenpairs tracked; twice the components asked for if None.
    """

    def _climb(self, state: State, rows: Array, weights: Array, steps: Array, rate: float) -> None:
        _climb(state["values"], state["vectors"], rows, weights, steps, rate)


@compiled
def _climb(
    values: Array, vectors: Array, rows: Array, weights: Array, steps: Array, rate: float
) -> None:
    residual = np.empty(rows.shape[1])
    for n in range(len(rows)):
        assign(residual, 1.0, rows[n])
        floor = 1e-12 * dot(residual, residual)
        for j in range(values.size):
            vector = vectors[j]
            score = dot(vector, rows[n])
            new = dot(vector, residual)
            energy = max(dot(residual, residual), score * score, floor)
            move = score * learning_rate(rate, steps[n], values[j], energy)
            for i in range(vector.size):
                residual[i] -= score * vector[i]
                vector[i] += move * residual[i]
            # Departure from the paper, which averages with the learning rate. That has the
            # data's units; the row's weight has none. And only what earlier vectors leave is
            # counted, or one that is not yet orthogonal would claim their variance.
            values[j] += weights[n] * (new * new - values[j])
