"""The regressions that correct a baseline. All meters share them, each in units of its scale."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fonlinepca._types import Array, Mask

MEMORY = 0.999  # of the moments, a period
N_PARTS = 8  # of a curve, whose means stand for it
POINTWISE_RIDGE = 2.0  # in units of one curve's evidence
FUNCTIONAL_RIDGE = 30.0


@dataclass(frozen=True)
class Predictors:
    """With the channels first, since each has regressions of its own."""

    curves: Array  # (channels, kinds, rows, points)
    summaries: Array  # (channels, rows, features)

    @classmethod
    def of(cls, curves: list[Array], n_summarised: int, indicators: list[float]) -> "Predictors":
        """Each of the ``curves`` is (rows, channels, points). The first few are summarised."""
        stacked = np.stack([curve.swapaxes(0, 1) for curve in curves], axis=1)
        n_channels, _, n_rows, n_points = stacked.shape
        means = [stacked[:, kind] @ _means_of_parts(n_points) for kind in range(n_summarised)]
        constant = np.broadcast_to(indicators, (n_channels, n_rows, len(indicators)))
        return cls(stacked, np.concatenate([*means, constant], axis=-1))


@dataclass(eq=False)
class Correction:
    """``y(t) = sum_k a_k c_k(t) + s'b(t)``, by two ridge regressions that are kept as moments.

    The pointwise one has a coefficient a for each predictor curve c, and so learns within days.
    The functional one fits what that leaves to the summaries s, which are means of parts of those
    curves. It learns, for one, that the end of yesterday tells most about the start of today. Its
    size is linear in the grid's.
    """

    curve_gram: Array  # (channels, kinds, kinds): c'c
    curve_products: Array  # (channels, kinds, 1): c'y
    gram: Array  # (channels, features, features): s's
    products: Array  # (channels, features, points): s'y
    cross: Array  # (channels, kinds, features, points): s'c
    pointwise: Array  # a, as it was last solved for
    functional: Array  # b

    @classmethod
    def blank(cls, like: Predictors) -> "Correction":
        n_channels, n_kinds, _, n_points = like.curves.shape
        n_features = like.summaries.shape[-1]
        return cls(
            curve_gram=np.zeros((n_channels, n_kinds, n_kinds)),
            curve_products=np.zeros((n_channels, n_kinds, 1)),
            gram=np.zeros((n_channels, n_features, n_features)),
            products=np.zeros((n_channels, n_features, n_points)),
            cross=np.zeros((n_channels, n_kinds, n_features, n_points)),
            pointwise=np.zeros((n_channels, n_kinds, 1)),
            functional=np.zeros((n_channels, n_features, n_points)),
        )

    def predicted(self, predictors: Predictors) -> Array:
        """(rows, channels, points)."""
        found = self._combined(predictors.curves) + predictors.summaries @ self.functional
        return found.swapaxes(0, 1)

    def learn(self, predictors: Predictors, targets: Array, counted: Mask) -> None:
        """``counted``, (rows, channels), tells which targets to learn."""
        weights = counted.T[..., None]
        targets = targets.swapaxes(0, 1)
        summaries = (predictors.summaries * weights).mT
        self.gram += summaries @ predictors.summaries
        self.products += summaries @ targets
        self.cross += summaries[:, None] @ predictors.curves
        n_channels, n_kinds, _, n_points = predictors.curves.shape
        curves = (predictors.curves * weights[:, None]).reshape(n_channels, n_kinds, -1)
        self.curve_gram += curves @ curves.mT / n_points
        self.curve_products += curves @ targets.reshape(n_channels, -1, 1) / n_points

    def solve(self) -> None:
        """Once a period."""
        for moment in (self.curve_gram, self.curve_products, self.gram, self.products, self.cross):
            moment *= MEMORY
        self.pointwise = _ridge(self.curve_gram, self.curve_products, POINTWISE_RIDGE)
        left = self.products - self._combined(self.cross)
        self.functional = _ridge(self.gram, left, FUNCTIONAL_RIDGE)

    def _combined(self, curves: Array) -> Array:
        """``sum_k a_k curves[:, k]``."""
        flat = curves.reshape(*curves.shape[:2], -1)
        return (self.pointwise.mT @ flat).reshape(len(curves), *curves.shape[2:])


def _ridge(gram: Array, products: Array, penalty: float) -> Array:
    return np.asarray(np.linalg.solve(gram + penalty * np.eye(gram.shape[-1]), products), float)


@lru_cache(8)
def _means_of_parts(n_points: int) -> Array:
    """(points, parts): even parts, and then the last point, the last two, the last four, ..."""
    points = np.arange(n_points)[:, None]
    n_even = min(N_PARTS, n_points)
    even = points * n_even // n_points == np.arange(n_even)
    last = points >= n_points - 2 ** np.arange(np.log2(n_points / n_even))
    members = np.hstack([even, last])
    return members / members.sum(axis=0)
