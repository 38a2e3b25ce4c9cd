"""The covariance itself."""

from dataclasses import dataclass

from fonlinepca._types import Array
from fonlinepca.engines.contract import Engine, State
from fonlinepca.engines.eigenpairs import covariance_of, decompose
from fonlinepca.engines.weights import final_weights


@dataclass(frozen=True)
class Exact(Engine):
    """Keep the whole covariance, and decompose it only when a result is read.

    The result is that of batch PCA. A row costs O(d^2), in one matrix product for each block,
    and a read O(d^3).
    """

    full_rank = True
    takes_spread = True

    def start(self, rows: Array, weights: Array, rank: int) -> State:
        return {"covariance": covariance_of(rows, weights)}

    def update(self, state: State, rows: Array, weights: Array) -> State:
        past, final = final_weights(weights)
        state["covariance"] *= past
        state["covariance"] += covariance_of(rows, final)
        return state

    def eigenpairs(self, state: State) -> tuple[Array, Array]:
        return decompose(state["covariance"])
