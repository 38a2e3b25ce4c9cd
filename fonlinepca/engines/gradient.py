"""What the stochastic gradient engines share: their learning rates."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from fonlinepca._checks import real_number
from fonlinepca._types import Array
from fonlinepca.engines.contract import ReducedRank, State
from fonlinepca.kernels.compiling import compiled


@dataclass(frozen=True, kw_only=True)
class Gradient(ReducedRank):
    """An engine that climbs the explained variance, one row a step."""

    rate: float | None = None
    decay: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rate is not None:
            real_number("rate", self.rate, ends="()")
        real_number("decay", self.decay, 0, 1, ends="(]")

    def update(self, state: State, rows: Array, weights: Array) -> State:
        steps = weights if self.decay == 1 else weights**self.decay
        self._climb(state, rows, weights, steps, float(self.rate or 0.0))
        if self.rate is not None and not np.abs(state["vectors"]).max() < 10:
            raise ValueError(
                f"{type(self).__name__} diverged: the learning rate {self.rate:g} / "
                f"n^{self.decay:g} is too large for data of this size. Lower rate, or leave it "
                "at None for one that adapts to the data. The model is unchanged."
            )
        return state

    @abstractmethod
    def _climb(self, state: State, rows: Array, weights: Array, steps: Array, rate: float) -> None:
        """Update in place. ``steps`` are 1 / n^a, and ``rate`` is c, or 0 for the default."""


@compiled
def learning_rate(rate: float, step: float, variance: float, energy: float) -> float:
    """The paper's c / n^a, or by default 2 / (n^a lambda_j), which is free of the data's scale.

    ``energy`` is the squared length of the part of the row that drives this vector. It holds the
    default below 1 / (2 energy), so neither an outlier nor a tiny eigenvalue can overshoot.
    """
    if rate > 0:
        return rate * step
    return 2 * step / (variance + 4 * step * energy) if energy > 0 else 0.0
