"""Incremental PCA, a block of rows at a time."""

from dataclasses import dataclass

import numpy as np

from fonlinepca._checks import whole_number
from fonlinepca._types import Array
from fonlinepca.engines.blocks import absorb_full_blocks, empty_block, with_unfinished_block
from fonlinepca.engines.contract import ReducedRank, State
from fonlinepca.engines.eigenpairs import batch_eigenpairs


@dataclass(frozen=True, kw_only=True)
class BlockIPCA(ReducedRank):
    """Levy and Lindenbaum's (2000) sequential Karhunen-Loeve transform.

    A factor F with ``C = F'F`` is stacked on each block and cut back to its k leading rows.
    With blocks of about k rows, a row costs O(kd), all of it in matrix products.

    Parameters
    ----------
    block_size
        Rows in a block; k, and at least 16, if None.
    rank
        The number k of eigenpairs tracked; twice the components asked for if None.
    """

    block_size: int | None = None
    takes_spread = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.block_size is not None:
            whole_number("block_size", self.block_size)

    def start(self, rows: Array, weights: Array, rank: int) -> State:
        values, vectors = batch_eigenpairs(rows, weights, rank)
        return {"factor": np.sqrt(values)[:, None] * vectors, **empty_block(rows.shape[1])}

    def update(self, state: State, rows: Array, weights: Array) -> State:
        size = self.block_size or max(len(state["factor"]), 16)
        state["factor"] = absorb_full_blocks(_absorb, state["factor"], state, rows, weights, size)
        return state

    def eigenpairs(self, state: State) -> tuple[Array, Array]:
        factor = with_unfinished_block(_absorb, state["factor"], state)
        return batch_eigenpairs(factor, np.ones(len(factor)), len(factor))


def _absorb(factor: Array, past: float, block: Array) -> Array:
    stacked = np.concatenate([np.sqrt(past) * factor, block])
    if len(stacked) > 2 * stacked.shape[1]:
        stacked = np.linalg.qr(stacked).R  # a long block needs no long Gram matrix
    _, mixing = np.linalg.eigh(stacked @ stacked.T)
    return mixing[:, -len(factor) :].T @ stacked
