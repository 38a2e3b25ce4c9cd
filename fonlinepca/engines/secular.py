"""Exact rank-one updates of a full eigendecomposition."""

from dataclasses import dataclass

import numpy as np

from fonlinepca._types import Array
from fonlinepca.engines.contract import Engine, State
from fonlinepca.engines.eigenpairs import covariance_of, decompose
from fonlinepca.engines.rank_one import rank_one_update
from fonlinepca.kernels.compiling import compiled
from fonlinepca.kernels.rows import dot


@dataclass(frozen=True)
class Secular(Engine):
    """Update all d eigenpairs exactly with each row, as Gu and Eisenstat (1994) do.

    The result is that of batch PCA. The roots cost O(d^2) a row, and turning the eigenvectors
    one d x d matrix product.
    """

    full_rank = True
    takes_spread = True

    def start(self, rows: Array, weights: Array, rank: int) -> State:
        values, vectors = decompose(covariance_of(rows, weights))
        return {"values": values, "vectors": vectors}

    def update(self, state: State, rows: Array, weights: Array) -> State:
        _update(state["values"], state["vectors"], rows, weights)
        return state

    def eigenpairs(self, state: State) -> tuple[Array, Array]:
        return state["values"].copy(), state["vectors"].copy()


@compiled
def _update(values: Array, vectors: Array, rows: Array, weights: Array) -> None:
    z = np.empty(values.size)
    for n in range(len(rows)):
        for j in range(values.size):
            values[j] *= 1 - weights[n]
            z[j] = np.sqrt(weights[n]) * dot(vectors[j], rows[n])
        rank_one_update(values, vectors, z)
