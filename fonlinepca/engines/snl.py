"""Subspace network learning, with exact and with first-order orthonormalisation."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fonlinepca._types import Array
from fonlinepca.engines.contract import State
from fonlinepca.engines.eigenpairs import batch_eigenpairs, decompose, orthonormalised
from fonlinepca.engines.gradient import Gradient, learning_rate
from fonlinepca.kernels.compiling import compiled
from fonlinepca.kernels.rows import add, assign, dot

# The weight of new rows after which the vectors are rotated to eigenvectors.
TURN_AFTER = 0.2


@dataclass(frozen=True, kw_only=True)
class SNL(Gradient):
    """Oja's (1983) subspace rule with symmetric orthonormalisation. A row costs O(kd).

    The rule finds a subspace only. The covariance of the scores is kept too, and its eigenvectors
    turn the subspace into components. The settings are those of :class:`GHA`.
    """

    _exact: ClassVar[bool] = True

    def start(self, rows: Array, weights: Array, rank: int) -> State:
        values, vectors = batch_eigenpairs(rows, weights, rank)
        return {"scores": np.diag(values), "vectors": vectors, "age": np.zeros(1)}

    def eigenpairs(self, state: State) -> tuple[Array, Array]:
        values, rotation = decompose(state["scores"])
        return orthonormalised(values, rotation @ state["vectors"])

    def _climb(self, state: State, rows: Array, weights: Array, steps: Array, rate: float) -> None:
        done = 0
        while done < len(rows):
            arrays = state["scores"], state["vectors"], state["age"]
            done += _climb(*arrays, rows[done:], weights[done:], steps[done:], rate, self._exact)
            # A rate for each component needs the vectors to be components. A rotation within
            # the subspace makes no difference to the paper's single rate.
            if state["age"][0] > TURN_AFTER and np.isfinite(state["scores"]).all():
                values, rotation = decompose(state["scores"])
                state["scores"], state["vectors"] = np.diag(values), rotation @ state["vectors"]
                state["age"][0] = 0.0


@dataclass(frozen=True, kw_only=True)
class SNLNN(SNL):
    """:class:`SNL` in its neural-network form, orthonormal to first order. A row costs O(kd)."""

    _exact = False


@compiled
def _climb(
    covariance: Array,
    vectors: Array,
    age: Array,
    rows: Array,
    weights: Array,
    steps: Array,
    rate: float,
    exact: bool,
) -> int:
    """Take rows until a rotation is due, and return how many were taken."""
    rank = len(vectors)
    residual = np.empty(rows.shape[1])
    scores = np.empty(rank)
    moves = np.empty(rank)
    for n in range(len(rows)):
        assign(residual, 1.0, rows[n])
        floor = 1e-12 * dot(residual, residual)
        for j in range(rank):
            scores[j] = dot(vectors[j], rows[n])
            add(residual, -scores[j], vectors[j])
        left = dot(residual, residual)
        for j in range(rank):
            energy = max(left + rank * scores[j] ** 2, floor)
            moves[j] = scores[j] * learning_rate(rate, steps[n], covariance[j, j], energy)
        if exact:
            _orthonormal_step(vectors, residual, left, moves, 1 + dot(moves, scores))
        else:
            for j in range(rank):
                add(vectors[j], moves[j], residual)
        for j in range(rank):
            for i in range(rank):
                covariance[j, i] += weights[n] * (scores[j] * scores[i] - covariance[j, i])
        age[0] += weights[n]
        if age[0] > TURN_AFTER:
            return n + 1
    return len(rows)


@compiled
def _orthonormal_step(
    vectors: Array, residual: Array, left: float, moves: Array, stretch: float
) -> None:
    """The gradient step times (U'U)^(-1/2), in closed form: U'U is the identity plus rank one."""
    slope = np.sqrt(stretch * stretch + left * dot(moves, moves))
    assign(residual, 1 / slope, residual)
    for j in range(len(vectors)):
        add(residual, -moves[j] * left / (slope * (slope + stretch)), vectors[j])
    for j in range(len(vectors)):
        add(vectors[j], moves[j], residual)
