"""Reduced-rank incremental PCA."""

from dataclasses import dataclass

import numpy as np

from fonlinepca._types import Array
from fonlinepca.engines.contract import ReducedRank, State
from fonlinepca.engines.rank_one import rank_one_update
from fonlinepca.kernels.compiling import compiled
from fonlinepca.kernels.rows import add, assign, dot, normalise


@dataclass(frozen=True, kw_only=True)
class IPCA(ReducedRank):
    """Incremental PCA (Brand 2002; Arora, Cotter, Livescu and Srebro 2012).

    Each row adds its residual as one more direction, the small problem is solved exactly, and
    the weakest direction is dropped. A row costs O(k^2 d).

    Parameters
    ----------
    rank
        The number k of eigenpairs tracked; twice the components asked for if None.
    """

    takes_spread = True

    def update(self, state: State, rows: Array, weights: Array) -> State:
        values = np.append(state["values"], 0.0)
        vectors = np.concatenate([state["vectors"], rows[:1]])
        _update(values, vectors, rows, weights)
        return {"values": values[:-1], "vectors": vectors[:-1]}


@compiled
def _update(values: Array, vectors: Array, rows: Array, weights: Array) -> None:
    """The last eigenpair is workspace for each row's residual."""
    rank = values.size - 1
    residual = vectors[rank]
    z = np.empty(rank + 1)
    for n in range(len(rows)):
        assign(residual, np.sqrt(weights[n]), rows[n])
        length = np.sqrt(dot(residual, residual))
        for j in range(rank):
            values[j] *= 1 - weights[n]
            z[j] = dot(vectors[j], residual)
        for j in range(rank):
            add(residual, -z[j], vectors[j])
        for j in range(rank):  # once more, or a small residual would not be orthogonal
            add(residual, -dot(vectors[j], residual), vectors[j])
        values[rank] = 0.0
        z[rank] = normalise(residual)
        size = rank + 1 if z[rank] > 1e-12 * length else rank
        # Departure from the paper, which decomposes Q densely: Q is diagonal plus rank one.
        rank_one_update(values[:size], vectors[:size], z[:size])
