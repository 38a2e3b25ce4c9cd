"""A scikit-learn estimator as an engine."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from fonlinepca._types import Array
from fonlinepca.engines.blocks import absorb_full_blocks, empty_block, with_unfinished_block
from fonlinepca.engines.contract import Engine, State
from fonlinepca.engines.eigenpairs import orthonormalised


@dataclass(frozen=True)
class Fitted:
    """A fitted copy of the estimator, and what turns its output into variances."""

    estimator: Any
    count: float  # rows of the stream
    n_given: int  # rows given to the estimator
    variances: Array  # mean squared scores


@dataclass(frozen=True)
class Borrowed(Engine):
    """Drive an object that has ``partial_fit`` and ``components_``, in blocks of a fixed size.

    Such an object weighs all rows alike, so it cannot forget. Its state is not plain arrays, so
    it cannot be saved or merged.
    """

    estimator: Any

    def start(self, rows: Array, weights: Array, rank: int) -> State:
        from sklearn.base import clone  # it is slow to import, and reading a model does not need it

        unfitted = Fitted(clone(self.estimator, safe=False), 0, 0, np.zeros(1))
        least = max(getattr(self.estimator, "n_components", None) or 0, rank)
        fitted = _feed(unfitted, rows, len(rows), least)
        return {"fitted": np.array(fitted, dtype=object), **empty_block(rows.shape[1])}

    def update(self, state: State, rows: Array, weights: Array) -> State:
        fitted = state["fitted"].item()
        size = getattr(self.estimator, "batch_size", None) or max(len(fitted.variances), 64)
        fitted = absorb_full_blocks(_absorb, fitted, state, rows, weights, size)
        return state | {"fitted": np.array(fitted, dtype=object)}

    def eigenpairs(self, state: State) -> tuple[Array, Array]:
        fitted = with_unfinished_block(_absorb, state["fitted"].item(), state)
        values = fitted.variances
        if hasattr(fitted.estimator, "explained_variance_"):
            scale = (fitted.n_given - 1) / (2 * fitted.count)
            values = scale * fitted.estimator.explained_variance_
        return orthonormalised(values, np.asarray(fitted.estimator.components_, dtype=float))


def _absorb(fitted: Fitted, past: float, block: Array) -> Fitted:
    count = fitted.count + len(block)
    return _feed(fitted, np.sqrt(count) * block, count, 0)


def _feed(fitted: Fitted, rows: Array, count: float, least: int) -> Fitted:
    # The rows are centred already. With their mirror images, centring again changes nothing.
    padding = np.zeros((max(least - 2 * len(rows), 0), rows.shape[1]))
    given = np.concatenate([rows, -rows, padding])
    estimator = copy.deepcopy(fitted.estimator)
    with np.errstate(invalid="ignore"):  # its share of variance is 0 / 0 on constant rows
        estimator.partial_fit(given)
    if not hasattr(estimator, "components_"):
        raise TypeError(
            f"{type(estimator).__name__} has no components_ after partial_fit, so it cannot be an "
            "engine. Use a decomposition, such as IncrementalPCA."
        )
    vectors = np.asarray(estimator.components_, dtype=float)
    lengths = np.maximum(np.sum(vectors**2, axis=1), np.finfo(float).tiny)
    squares = np.sum((rows @ vectors.T) ** 2, axis=0) / lengths
    variances = (fitted.count * fitted.variances + squares) / count
    return Fitted(estimator, count, fitted.n_given + len(given), variances)
