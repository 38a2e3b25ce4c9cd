"""Candid covariance-free incremental PCA."""

from dataclasses import dataclass

import numpy as np

from fonlinepca._checks import real_number
from fonlinepca._types import Array
from fonlinepca.engines.contract import ReducedRank, State
from fonlinepca.kernels.compiling import compiled
from fonlinepca.kernels.rows import add, assign, dot, normalise


@dataclass(frozen=True, kw_only=True)
class CCIPCA(ReducedRank):
    """Average ``y y' u`` over the stream, deflating y for each vector (Weng, Zhang, Hwang 2003).

    A row costs O(kd).

    Parameters
    ----------
    amnesic
        The amnesic factor l: a row counts 1 + l times its weight. 2 to 4 is usual for a start
        from very few rows; 0 suits a stationary stream with a pilot.
    rank
        The number k of eigenpairs tracked; twice the components asked for if None.
    """

    amnesic: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        real_number("amnesic", self.amnesic)

    def update(self, state: State, rows: Array, weights: Array) -> State:
        # Departure from the paper, where the past gets a negative weight while n < l.
        gains = np.minimum((1 + self.amnesic) * weights, np.maximum(weights, 0.5))
        _update(state["values"], state["vectors"], rows, gains)
        return state


@compiled
def _update(values: Array, vectors: Array, rows: Array, gains: Array) -> None:
    residual = np.empty(rows.shape[1])
    for n in range(len(rows)):
        assign(residual, 1.0, rows[n])
        negligible = 1e-20 * dot(residual, residual)
        for j in range(values.size):
            vector = vectors[j]
            if values[j] <= gains[n] * negligible:
                if dot(residual, residual) <= negligible:
                    continue
                assign(vector, 1.0, residual)  # a vector starts at the first residual it meets
                normalise(vector)
            past = (1 - gains[n]) * values[j]
            coefficient = gains[n] * dot(vector, residual)
            for i in range(vector.size):
                vector[i] = past * vector[i] + coefficient * residual[i]
            values[j] = normalise(vector)
            add(residual, -dot(vector, residual), vector)
