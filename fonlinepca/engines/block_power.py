"""The block stochastic power method."""

from dataclasses import dataclass

import numpy as np

from fonlinepca._checks import whole_number
from fonlinepca._types import Array
from fonlinepca.engines.blocks import absorb_full_blocks, empty_block, with_unfinished_block
from fonlinepca.engines.contract import ReducedRank, State
from fonlinepca.engines.eigenpairs import batch_eigenpairs


@dataclass(frozen=True, kw_only=True)
class BlockPower(ReducedRank):
    """One power step for each block of rows (Mitliagkas, Caramanis and Jain 2013).

    A row costs O(kd), all of it in matrix products.

    Parameters
    ----------
    block_size
        Rows in a block; k, and at least 64, if None.
    rank
        The number k of eigenpairs tracked; twice the components asked for if None.
    """

    block_size: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.block_size is not None:
            whole_number("block_size", self.block_size)

    def start(self, rows: Array, weights: Array, rank: int) -> State:
        return super().start(rows, weights, rank) | empty_block(rows.shape[1])

    def update(self, state: State, rows: Array, weights: Array) -> State:
        pairs = (state["values"], state["vectors"])
        size = max(len(state["values"]), 64)
        pairs = absorb_full_blocks(_absorb, pairs, state, rows, weights, self.block_size or size)
        state["values"], state["vectors"] = pairs
        return state

    def eigenpairs(self, state: State) -> tuple[Array, Array]:
        pairs = state["values"].copy(), state["vectors"].copy()
        return with_unfinished_block(_absorb, pairs, state)


def _absorb(pairs: tuple[Array, Array], past: float, block: Array) -> tuple[Array, Array]:
    values, vectors = pairs
    # Departure from the authors, who multiply by the block's covariance alone and so must know
    # the stream's length to size the blocks. Here the past enters through its eigenpairs.
    image = past * values[:, None] * vectors + (vectors @ block.T) @ block
    # The new vectors span the image. Nystrom's formula tells their variances.
    core, rotation = np.linalg.eigh(image @ vectors.T)
    inverse = np.divide(1, core, out=np.zeros_like(core), where=core > 1e-14 * core[-1])
    return batch_eigenpairs(rotation.T @ image, inverse, len(values))
