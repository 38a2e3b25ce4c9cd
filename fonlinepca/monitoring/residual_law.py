"""What Gaussian curves would leave as their squared prediction error."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fonlinepca._channels import copies, each, totals
from fonlinepca._types import Array
from fonlinepca.basis.smoother import Smoother
from fonlinepca.gaps.regression import Regression
from fonlinepca.kernels.compiling import compiled
from fonlinepca.moments.weighted import Pooled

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
        moments = self.moments
        smoother = self.smoother
        spare = len(smoother.weights) - smoother.rank if smoother.residual_gain else 0
        noise: Any = moments.noise, moments.noise_spread + 0 * moments.noise, spare
        sizes: Any = self.size, self._unit, self.rounding, self.inflation
        return _gamma(
            found.traces.T, found.points, found.spare, found.shares, neglected, *noise, *sizes
        )

    def when_complete(self, weights: Array) -> Array:
        """The gamma law, (1, 3), of a curve that has every point with these weights."""
        left = self._left / self.total_weight
        count = len(self.moments.noise)
        traces = np.array([[left.trace(), np.vdot(left, left), np.vdot(left @ left.T, left)]])
        counts = np.array([[weights.sum() ** 2 / (weights @ weights)], [len(weights) - self.size]])
        shares = np.full((1, count), 1 / count)
        return self.gamma(Regression(shares, shares, traces, counts[0], counts[1]), np.zeros(count))

    @cached_property
    def total_weight(self) -> float:
        """Of a complete curve's points, in the smoother."""
        one = 1.0 if self.smoother.grid is None else float(self.smoother.weights.sum())
        return one * len(self.moments.noise)

    @cached_property
    def rounding(self) -> float:
        """An error up to this is none."""
        mean = self.moments.mean
        constant = self.smoother.constant
        levels = mean.reshape(-1, len(constant)) @ constant
        whole = mean @ mean
        varying = max(float(whole - levels @ levels / (constant @ constant + 1e-300)), 0.0)
        return float(1e-14 * (varying + self._variance) + 1e-20 * whole + 1e-140)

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
        bias = self.moments.mean - self.mean
        return float(self._variance + bias @ bias + self.rounding)

    @cached_property
    def _variance(self) -> float:
        return float(self.moments.covariance.trace() + self.moments.noise.sum())

    @cached_property
    def _left(self) -> Array:
        """The second moments that the components leave, less the noise's."""
        moments = self.moments
        span = self.span
        bias = self.moments.mean - self.mean
        signal = moments.covariance - copies(self.smoother.noise_gain, moments.noise)
        signal = (signal + bias[:, None] * bias) / self._unit
        signal -= span.T @ (span @ signal)
        return signal - signal @ span.T @ span


@compiled
def _gamma(
    traces: Array,
    points: Array,
    spare: Array,
    shares: Array,
    neglected: Array,
    noise: Array,
    noise_spread: Array,
    residual_freedom: int,
    size: int,
    unit: float,
    rounding: float,
    inflation: float,
) -> Array:
    found = np.empty((len(points), 3))
    least = rounding / unit
    for n in range(len(points)):
        first = traces[0, n]
        second = traces[1, n]
        third = traces[2, n]
        freedom = max(points[n] - size, min(spare[n], 1.0))
        rest = mean = square = cube = excess = 0.0
        for c in range(noise.size):
            share = shares[n, c]
            each = noise[c] / unit / points[n]
            rest = rest + share * neglected[c]
            mean = mean + share * each
            square = square + share * each**2
            cube = cube + share * each**3
            if residual_freedom:  # curves may differ in their noise by more than chance
                by_chance = 2 * noise[c] ** 2 / residual_freedom
                excess += share**2 * max(noise_spread[c] - by_chance, 0.0) / unit**2
        expected = np.maximum(first + rest + freedom * mean, least)
        variance = 2 * (second + 2 * mean * first + freedom * square)
        variance = np.maximum(variance + excess * (freedom / points[n]) ** 2, least**2)
        skew = 8 * (third + 3 * mean * second + 3 * square * first + freedom * cube)
        stretch = np.maximum(skew / (2 * variance), variance / expected)
        found[n, 0] = unit * inflation * np.maximum(expected - variance / stretch, least)
        found[n, 1] = unit * inflation * stretch
        found[n, 2] = variance / stretch**2
    return found
