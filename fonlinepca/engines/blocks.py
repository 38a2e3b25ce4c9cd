"""What the block engines share: rows wait in the state until their block is full."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from fonlinepca._types import Array
from fonlinepca.engines.contract import State
from fonlinepca.engines.weights import final_weights

Learned = TypeVar("Learned")
Absorb = Callable[[Learned, float, Array], Learned]
"""Given ``past`` and ``block``, turn a summary of C into one of ``past C + block' block``."""


def empty_block(dimension: int) -> State:
    return {"rows": np.empty((0, dimension)), "weights": np.empty(0)}


def absorb_full_blocks(
    absorb: Absorb[Learned], learned: Learned, state: State, rows: Array, weights: Array, size: int
) -> Learned:
    """Queue the rows behind those waiting in ``state``, and absorb each block that fills."""
    rows = np.concatenate([state["rows"], rows])
    weights = np.concatenate([state["weights"], weights])
    full = len(rows) - len(rows) % size
    for at in range(0, full, size):
        learned = _absorb(absorb, learned, rows[at : at + size], weights[at : at + size])
    state["rows"] = rows[full:].copy()
    state["weights"] = weights[full:].copy()
    return learned


def with_unfinished_block(absorb: Absorb[Learned], learned: Learned, state: State) -> Learned:
    """The summary with the waiting rows counted. They stay in ``state``."""
    if len(state["rows"]) == 0:
        return learned
    return _absorb(absorb, learned, state["rows"], state["weights"])


def _absorb(absorb: Absorb[Learned], learned: Learned, rows: Array, weights: Array) -> Learned:
    past, final = final_weights(weights)
    return absorb(learned, past, np.sqrt(final)[:, None] * rows)
