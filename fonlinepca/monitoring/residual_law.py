"""What Gaussian curves would leave as their squared prediction error."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fonlinepca._channels import copies, each, totals
from fonlinepca._types import Array
from fonlinepca.basis.smoother import Smoother
from fonlinepca.gaps.regression import Regression
from fonlinepca.kernels import residual_law
from fonlinepca.kernels.switch import twin_of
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
        """Each curve's shift, scale and shape. ``neglected`` is what the traces leave out."""
        law = matched_gamma(
            traces=np.ascontiguousarray(found.traces),
            points=found.points,
            freedom=np.maximum(found.points - self.size, np.minimum(found.spare, 1.0)),
            shares=found.shares,
            channels=np.array([self.moments.noise / self._unit, self._excess_spread, neglected]),
            least=self.rounding / self._unit,
        )
        law[:, :2] *= self._unit * self.inflation
        return law

    def when_complete(self, weights: Array) -> Array:
        """The gamma law, (1, 3), of a curve that has every point with these weights."""
        left = self._left / self.total_weight
        count = len(self.moments.noise)
        traces = np.array([[left.trace(), np.vdot(left, left), np.vdot(left @ left.T, left)]])
        shares = np.full((1, count), 1 / count)
        found = Regression(
            errors=shares,
            shares=shares,
            traces=traces,
            points=np.array([weights.sum() ** 2 / (weights @ weights)]),
            spare=np.array([len(weights) - self.size], float),
        )
        return self.gamma(found, np.zeros(count))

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
    def _excess_spread(self) -> Array:
        """For each channel, by how much curves differ in their noise variance beyond chance."""
        noise = self.moments.noise / self._unit
        if not self.smoother.residual_gain:
            return np.zeros(len(noise))
        by_chance = 2 * noise**2 / (len(self.smoother.weights) - self.smoother.rank)
        return np.maximum(self.moments.noise_spread / self._unit / self._unit - by_chance, 0.0)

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


@twin_of(residual_law.matched_gamma, work=lambda points, **_: 4e4 + 50 * len(points), compiles_in=1)
@np.errstate(all="ignore")  # an empty curve has no points
def matched_gamma(
    traces: Array, points: Array, freedom: Array, shares: Array, channels: Array, least: float
) -> Array:
    """The shifted gamma law with the first three cumulants of the error (Imhof 1961).

    The error is ``sum(l z**2)`` over standard normal z, so these are ``sum(l)``, ``2 sum(l**2)``
    and ``8 sum(l**3)``. Each l is the noise's variance at a point, plus an eigenvalue of the signal
    that the components leave. The ``traces`` are the power sums of those eigenvalues.

    The rows of ``channels`` hold the noise variances, their excess spread from curve to curve, and
    what the traces neglect. ``shares`` says how much of each channel a curve has.
    """
    first, second, third = traces.T
    noise_variances, excess_spread, neglected = channels
    at_a_point = noise_variances / points[:, None]
    noise = np.vecdot(shares, at_a_point)
    square = np.vecdot(shares, at_a_point**2)
    cube = np.vecdot(shares, at_a_point**3)
    mean = np.maximum(first + shares @ neglected + freedom * noise, least)
    variance = 2 * (second + 2 * noise * first + freedom * square)
    variance = np.maximum(variance + shares**2 @ excess_spread * (freedom / points) ** 2, least**2)
    skew = 8 * (third + 3 * (noise * second + square * first) + freedom * cube)
    scale = np.maximum(skew / (2 * variance), variance / mean)
    return np.column_stack([np.maximum(mean - variance / scale, least), scale, variance / scale**2])
