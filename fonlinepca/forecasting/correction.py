"""The regressions that correct a baseline. All meters share them, each in units of its scale."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fonlinepca._types import Array

MEMORY = 0.999  # of the moments, a period
N_PARTS = 8  # of a curve, whose means stand for it
POINTWISE_RIDGE = 2.0  # in units of one curve's evidence
FUNCTIONAL_RIDGE = 30.0


@dataclass(eq=False)
class Ridge:
    """One ridge regression for each channel, kept as moments: ``b = (X'X + ridge I)^-1 X'Y``."""

    gram: Array  # (channels, features, features)
    products: Array  # (channels, features, targets)
    coefficients: Array  # as they were last solved for
    ridge: float

    @classmethod
    def blank(cls, n_channels: int, n_features: int, n_targets: int, ridge: float) -> "Ridge":
        products = np.zeros((n_channels, n_features, n_targets))
        return cls(np.zeros((n_channels, n_features, n_features)), products, products.copy(), ridge)

    def predicted(self, features: Array) -> Array:
        """From (channels, rows, features) to (channels, rows, targets)."""
        return features @ self.coefficients

    def learn(self, features: Array, targets: Array, weight: float = 1.0) -> None:
        self.gram += weight * (features.mT @ features)
        self.products += weight * (features.mT @ targets)

    def solve(self) -> None:
        self.gram *= MEMORY
        self.products *= MEMORY
        penalty = self.ridge * np.eye(self.gram.shape[-1])
        self.coefficients = np.linalg.solve(self.gram + penalty, self.products)


@dataclass(frozen=True)
class Predictors:
    """With the channels first, as the regressions take them."""

    curves: Array  # (channels, rows, points, kinds)
    summaries: Array  # (channels, rows, features)

    @classmethod
    def of(cls, curves: list[Array], indicators: list[float]) -> "Predictors":
        """Each of the ``curves`` is (rows, channels, points)."""
        stacked = np.stack([curve.swapaxes(0, 1) for curve in curves], axis=-1)
        means = [curve.swapaxes(0, 1) @ _means_of_parts(curve.shape[-1]) for curve in curves]
        constant = np.broadcast_to(indicators, (*stacked.shape[:2], len(indicators)))
        return cls(stacked, np.concatenate([*means, constant], axis=-1))


@dataclass(eq=False)
class Correction:
    """Two regressions, of which the second fits what the first leaves.

    The pointwise one has a coefficient for each predictor curve, and so learns within days. The
    functional one predicts each point from the means of parts of those curves. It learns, for one,
    that the end of yesterday tells most about the start of today. Its size is linear in the grid's.
    """

    pointwise: Ridge
    functional: Ridge

    @classmethod
    def blank(cls, shape: tuple[int, int], n_curves: int, n_indicators: int) -> "Correction":
        n_channels, n_points = shape
        n_features = n_curves * _means_of_parts(n_points).shape[1] + n_indicators
        return cls(
            Ridge.blank(n_channels, n_curves, 1, POINTWISE_RIDGE),
            Ridge.blank(n_channels, n_features, n_points, FUNCTIONAL_RIDGE),
        )

    def predicted(self, predictors: Predictors) -> Array:
        """(rows, channels, points)."""
        second = self.functional.predicted(predictors.summaries)
        return (self._first(predictors.curves) + second).swapaxes(0, 1)

    def learn(self, predictors: Predictors, targets: Array, counted: np.ndarray) -> None:
        """``counted``, (rows, channels), tells which targets to learn."""
        weights = counted.T[..., None]
        curves = predictors.curves
        targets = targets.swapaxes(0, 1) * weights
        n_channels, _, n_points, n_kinds = curves.shape
        self.functional.learn(predictors.summaries * weights, targets - self._first(curves))
        features = (curves * weights[..., None]).reshape(n_channels, -1, n_kinds)
        self.pointwise.learn(features, targets.reshape(n_channels, -1, 1), 1 / n_points)

    def solve(self) -> None:
        self.pointwise.solve()
        self.functional.solve()

    def _first(self, curves: Array) -> Array:
        flat = curves.reshape(len(curves), -1, curves.shape[-1])
        return self.pointwise.predicted(flat).reshape(curves.shape[:-1])


@lru_cache(8)
def _means_of_parts(n_points: int) -> Array:
    """(points, parts): even parts, and then the last point, the last two, the last four, ..."""
    points = np.arange(n_points)[:, None]
    n_even = min(N_PARTS, n_points)
    lengths = 2 ** np.arange(np.log2(n_points / n_even))
    members = np.hstack(
        [points * n_even // n_points == np.arange(n_even), points >= n_points - lengths]
    )
    return members / members.sum(axis=0)
