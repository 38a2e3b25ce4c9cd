"""What Gaussian curves would leave as their squared prediction error."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fonlinepca._types import Array
from fonlinepca.basis.blocks import copies, each, totals
from fonlinepca.basis.moments import Pooled
from fonlinepca.basis.regression import Regression
from fonlinepca.basis.smoother import Smoother

MOST_FUNCTIONS = 40  # of the residual covariance, in the limit for a curve with gaps


@dataclass(frozen=True, eq=False)
class ResidualLaw:
    """The error is a quadratic form in normal variables, and a gamma law takes three cumulants.

    They are in units of the whole variance, where cubes cannot overflow.
    """

    smoother: Smoother
    moments: Pooled  # of the scaled curves
    mean: Array  # the model's, in raw coordinates
    span: Array  # orthonormal rows that span its eigenfunctions
    size: int  # the number of those
    inflation: float

    def gamma(self, found: Regression, neglected: Array) -> Array:
        """Each curve's shift, scale and shape. ``neglected`` is what traces leave out."""
        (first, second, third), points = found.traces.T, found.points
        freedom = np.maximum(points - self.size, np.minimum(found.spare, 1.0))
        noise, rounding = self.moments.noise / self._unit, self.rounding / self._unit
        mean, square, cube = (found.shares @ noise**k / points**k for k in (1, 2, 3))
        expected = first + found.shares @ neglected + freedom * mean
        variance = 2 * (second + 2 * mean * first + freedom * square)
        skew = 8 * (third + 3 * mean * second + 3 * square * first + freedom * cube)
        if self.smoother.residual_gain:  # curves may differ in their noise by more than chance
            by_chance = 2 * noise**2 / (len(self.smoother.weights) - self.smoother.rank)
            excess = self.moments.noise_spread / self._unit / self._unit - by_chance
            variance += found.shares**2 @ np.maximum(excess, 0.0) * (freedom / points) ** 2
        expected, variance = np.maximum(expected, rounding), np.maximum(variance, rounding**2)
        stretch = np.maximum(skew / (2 * variance), variance / expected)
        scale = self._unit * self.inflation
        shift = np.maximum(expected - variance / stretch, rounding)
        return np.column_stack([scale * shift, scale * stretch, variance / stretch**2])

    def when_complete(self, weights: Array) -> Array:
        """The gamma law, (1, 3), of a curve that has every point with these weights."""
        left, count = self._left / self.total_weight, len(self.moments.noise)
        traces = np.array([[left.trace(), np.sum(left**2), np.sum(left @ left * left)]])
        points, spare = weights.sum() ** 2 / np.sum(weights**2), len(weights) - self.size
        shares = np.full((1, count), 1 / count)
        found = Regression(shares, shares, traces, np.array([points]), np.array([spare]))
        return self.gamma(found, np.zeros(count))

    @cached_property
    def total_weight(self) -> float:
        """Of a complete curve's points, in the smoother."""
        one = 1.0 if self.smoother.grid is None else float(self.smoother.weights.sum())
        return one * len(self.moments.noise)

    @cached_property
    def rounding(self) -> float:
        """An error up to this is none."""
        moments, constant = self.moments, self.smoother.constant
        means = moments.mean.reshape(-1, len(constant))
        varying = means - np.outer(means @ constant, constant) / (constant @ constant + 1e-300)
        size = np.sum(varying**2) + moments.covariance.trace() + moments.noise.sum()
        return float(1e-14 * size + 1e-20 * moments.mean @ moments.mean + 1e-140)

    @cached_property
    def rest(self) -> tuple[Array, Array, Array]:
        """The largest eigenvalues of what is left, their functions, and each channel's others."""
        values, vectors = np.linalg.eigh(self._left)
        order = np.argsort(-np.abs(values))
        count = len(self.moments.noise)
        kept, others = np.split(order, [MOST_FUNCTIONS * min(count, 3)])
        functions = each(vectors.T[kept], self.smoother.frame.T)
        return values[kept], functions, totals(vectors[:, others] ** 2 @ values[others], count)

    @cached_property
    def _unit(self) -> float:
        bias, moments = self.moments.mean - self.mean, self.moments
        return float(moments.covariance.trace() + moments.noise.sum() + bias @ bias + self.rounding)

    @cached_property
    def _left(self) -> Array:
        """The second moments that the components leave, less the noise's."""
        moments, span, bias = self.moments, self.span, self.moments.mean - self.mean
        signal = moments.covariance - copies(self.smoother.noise_gain, moments.noise)
        signal = (signal + np.outer(bias, bias)) / self._unit
        signal -= span.T @ (span @ signal)
        return signal - signal @ span.T @ span
