"""A model's mean and components at one count, as a measure of how odd a curve is."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from fonlinepca._compile import compiled
from fonlinepca._types import Array, Saved
from fonlinepca.basis.moments import Moments, Pooled
from fonlinepca.basis.regression import Regression, regress
from fonlinepca.basis.smoother import trapezoid_weights
from fonlinepca.basis.space import Space
from fonlinepca.gaps.prior import Prior
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.course import Stream
from fonlinepca.stream.decomposition import loadings_of
from fonlinepca.stream.measures import REFERENCE, SPE, T2, Measures, spe_limit
from fonlinepca.stream.parts.folds import Folds
from fonlinepca.stream.spectrum import Spectrum

MOST_FUNCTIONS = 40  # of the residual covariance, in the limit for a curve with gaps
TABLE_VALUES = 2**19


@dataclass(frozen=True, eq=False)
class Yardstick:
    space: Space
    moments: Pooled
    functions: Array  # (1 + q, p): the coefficients of the mean and of the eigenfunctions
    loadings: Array
    count: float  # the effective number of curves

    @classmethod
    def of(cls, stream: Stream[Space], spectrum: Spectrum) -> "Yardstick":
        functions = stream.space.coefficients(np.vstack([spectrum.mean, spectrum.vectors]))
        moments, loadings = stream[Folds].moments.pooled(), loadings_of(stream, spectrum)
        return cls(stream.space, moments, functions, loadings, stream.effective_count)

    @classmethod
    def restored(cls, space: Space, saved: Saved) -> "Yardstick":
        moments = Moments.restored(saved["moments"]).pooled()
        return cls(space, moments, saved["functions"], saved["loadings"], saved["count"])

    def saved(self) -> Saved:
        kept = {"functions": self.functions, "loadings": self.loadings, "count": self.count}
        return kept | {"moments": Moments.of(self.moments).saved()}

    @property
    def size(self) -> int:
        return len(self.functions) - 1

    def measure(self, batch: Batch) -> Measures:
        """Of filled curves. Those with gaps or another grid are read again, point by point."""
        statistics, origin = self.statistics(batch.rows, batch.noise), batch.origin
        elsewhere = origin is not None and origin.positions is not None
        if batch.gappy is None and not elsewhere:
            return self._measures(statistics, *self._when_complete)
        gamma = self._when_complete[0].repeat(len(batch), axis=0)
        which = (
            np.arange(len(batch))
            if elsewhere or batch.gappy is None
            else np.flatnonzero(batch.gappy)
        )
        if origin is None:
            statistics[which] = np.nan
        else:
            statistics[which, SPE], gamma[which] = self.at_points(*origin.read(which))
        return self._measures(statistics, gamma, spe_limit(gamma, REFERENCE))

    def measure_points(self, scores: Array, errors: Array, gamma: Array) -> Measures:
        """From what ``at_points`` gave."""
        statistics = np.column_stack([np.sum((scores @ self._whitening) ** 2, axis=1), errors])
        return self._measures(statistics, gamma, spe_limit(gamma, REFERENCE))

    def statistics(self, rows: Array, noise: Array) -> Array:
        """T2 and the squared prediction error of complete curves on the model's grid."""
        found = np.empty((len(rows), 2))
        _statistics(rows, noise, *self._for_complete, found)
        return found

    def at_points(
        self, values: Array, positions: Array | None, residuals: Array | None = None
    ) -> tuple[Array, Array]:
        """Each curve's squared prediction error over its observed points, and its gamma law."""
        errors, gamma = np.empty(len(values)), np.empty((len(values), 3))
        complete = positions is None and not np.isnan(values.sum())
        for part, table, weights in self._tables(values.shape, positions, complete):
            out = None if residuals is None else residuals[part]
            found = regress(
                values[part], table, weights, np.empty(0) if complete else self._rest[0], out
            )
            errors[part] = found.errors
            gamma[part] = self._when_complete[0] if complete else self._gamma(found, self._rest[2])
        return errors, gamma

    def errors(self, values: Array, positions: Array | None) -> Array:
        """The squared prediction errors alone."""
        tables = self._tables(values.shape, positions, True)
        return np.concatenate(
            [regress(values[part], t, w, np.empty(0)).errors for part, t, w in tables]
        )

    def deviations(self, values: Array, positions: Array | None) -> tuple[Array, Array]:
        """The curves less the mean, and the usual size of a spike at each of their points."""
        if positions is None:
            return values - self._on_grid[0, 0], self._spike_scale
        mean = self.space.sites_at(positions).evaluate(self.functions[None, 0, :, None])[..., 0]
        return values - mean, np.sqrt([self.moments.covariance.trace() + self.moments.noise])

    @cached_property
    def prior(self) -> Prior:
        smoother = self.space.smoother
        moments = replace(self.moments, noise=smoother.noise_of(self.moments))
        return Prior.estimate(smoother, moments, self.count)

    @cached_property
    def _spike_scale(self) -> Array:
        """The sd of a value less its neighbours' mean; at least its average over the grid."""
        frame = self.space.evaluated(self.space.smoother.frame.T)
        padded = np.pad(frame, ((0, 0), (1, 1)), "reflect")
        steps = frame - (padded[:, :-2] + padded[:, 2:]) / 2
        variances = np.sum(steps * (self.moments.covariance @ steps), axis=0) + self.moments.noise
        return np.sqrt(np.maximum(variances, variances.mean() + self._rounding))

    def _tables(
        self, shape: tuple[int, ...], positions: Array | None, bare: bool
    ) -> Iterator[tuple[slice, Array, Array]]:
        """Slabs of curves, the functions at their points, and each point's weight.

        Unless ``bare``, the functions include those of the covariance that is left.
        """
        if positions is None:
            yield slice(None), self._on_grid if bare else self._all_on_grid, self._weights
            return
        functions, shared = self.functions if bare else self._all_functions, positions.ndim == 1
        weights = trapezoid_weights(positions) if shared and shape[1] > 1 else np.ones(shape[1])
        step = max(shape[0], 1) if shared else max(1, TABLE_VALUES // (shape[1] * len(functions)))
        for at in range(0, shape[0], step):
            sites = self.space.sites_at(positions if shared else positions[at : at + step])
            table = np.ascontiguousarray(sites.evaluate(functions.T[None]).mT)
            yield slice(at, at + step), table, weights

    def _measures(self, statistics: Array, gamma: Array, reference: Array) -> Measures:
        count = len(statistics)
        references, freedom = np.empty((count, 2)), np.empty((count, 2))
        references[:, T2], references[:, SPE] = self._t2_reference, reference / self._inflation
        freedom[:] = self.size, self.count
        gamma = gamma if len(gamma) == count else gamma.repeat(count, axis=0)
        return Measures(statistics, references, np.full(count, self._rounding), gamma, freedom)

    def _gamma(self, found: Regression, neglected: float) -> Array:
        """The error is a quadratic form in normal variables. A gamma law takes three cumulants.

        They are in units of the whole variance, where cubes cannot overflow.
        """
        smoother, size = self.space.smoother, self.size
        (first, second, third), points = found.traces.T, found.points
        freedom = np.maximum(points - size, np.minimum(found.spare, 1.0))
        noise, rounding = self.moments.noise / self._unit, self._rounding / self._unit
        unit = noise / points
        expected = first + neglected + freedom * unit
        variance = 2 * (second + 2 * unit * first + freedom * unit**2)
        skew = 8 * (third + 3 * unit * second + 3 * unit**2 * first + freedom * unit**3)
        if smoother.residual_gain:  # curves may differ in their noise by more than chance
            by_chance = 2 * noise**2 / (len(smoother.weights) - smoother.rank)
            excess = self.moments.noise_spread / self._unit / self._unit - by_chance
            variance += max(excess, 0.0) * (freedom / points) ** 2
        expected, variance = np.maximum(expected, rounding), np.maximum(variance, rounding**2)
        stretch = np.maximum(skew / (2 * variance), variance / expected)
        scale = self._unit * self._inflation
        shift = np.maximum(expected - variance / stretch, rounding)
        return np.column_stack([scale * shift, scale * stretch, variance / stretch**2])

    @cached_property
    def _raw(self) -> tuple[Array, Array]:
        """The mean's raw coordinates, and orthonormal rows that span the eigenfunctions'."""
        mean, *shapes = self.functions @ self.space.smoother.to_raw.T
        _, sizes, span = np.linalg.svd(shapes, full_matrices=False)
        return mean, span[sizes > 1e-5 * sizes[0]]

    @cached_property
    def _rounding(self) -> float:
        mean, constant = self.moments.mean, self.space.smoother.constant
        varying = mean - constant * (constant @ mean) / (constant @ constant + 1e-300)
        size = varying @ varying + self.moments.covariance.trace() + self.moments.noise
        return float(1e-14 * size + 1e-20 * mean @ mean + 1e-140)

    @cached_property
    def _unit(self) -> float:
        bias = self.moments.mean - self._raw[0]
        return float(
            self.moments.covariance.trace() + self.moments.noise + bias @ bias + self._rounding
        )

    @cached_property
    def _whitening(self) -> Array:
        covariance = self.loadings.T @ self.moments.covariance @ self.loadings
        values, vectors = np.linalg.eigh(covariance * self.count / max(self.count - 1, 1))
        real = values > max(1e-12 * values[-1], self._rounding * self.space.smoother.length)
        return vectors[:, real] / np.sqrt(values[real])

    @cached_property
    def _t2_reference(self) -> float:
        inflation = (self.count + 1) / max(self.count - self.size - 2, 1)  # of its mean
        return float(special.chdtri(self.size, 1 - REFERENCE)) * inflation

    @property
    def _inflation(self) -> float:
        """New curves fit worse than those that the components were estimated from: up to this."""
        return (self.count + 1) * self.count / max(self.count - self.size - 1, 1) ** 2

    @cached_property
    def _for_complete(self) -> tuple[Array, Array, Array, Array, float, float]:
        smoother, (mean, span) = self.space.smoother, self._raw
        whitened = np.ascontiguousarray((self.loadings @ self._whitening).T)
        total = 1.0 if smoother.grid is None else float(smoother.weights.sum())
        return self.moments.mean.copy(), whitened, mean, span, smoother.residual_gain, total

    @cached_property
    def _left(self) -> Array:
        """The second moments that the components leave, less the noise's."""
        (mean, span), moments = self._raw, self.moments
        bias = moments.mean - mean
        signal = moments.covariance - moments.noise * self.space.smoother.noise_gain
        signal = (signal + np.outer(bias, bias)) / self._unit
        signal -= span.T @ (span @ signal)
        return signal - signal @ span.T @ span

    @cached_property
    def _when_complete(self) -> tuple[Array, Array]:
        """The gamma law for a complete curve, and its reference limit."""
        left, weights = self._left / self._for_complete[-1], self._weights
        traces = np.array([[left.trace(), np.sum(left**2), np.sum(left @ left * left)]])
        points, spare = weights.sum() ** 2 / np.sum(weights**2), len(weights) - self.size
        gamma = self._gamma(
            Regression(np.zeros(1), traces, np.array([points]), np.array([spare])), 0
        )
        return gamma, spe_limit(gamma, REFERENCE)

    @cached_property
    def _rest(self) -> tuple[Array, Array, float]:
        """The largest eigenvalues of what is left, their functions, and the sum of the others."""
        values, vectors = np.linalg.eigh(self._left)
        order = np.argsort(-np.abs(values))
        kept, others = order[:MOST_FUNCTIONS], order[MOST_FUNCTIONS:]
        return values[kept], (self.space.smoother.frame @ vectors[:, kept]).T, values[others].sum()

    @cached_property
    def _all_functions(self) -> Array:
        return np.concatenate([self.functions, self._rest[1]])

    @cached_property
    def _weights(self) -> Array:
        return trapezoid_weights(self.space.axis.points)

    @cached_property
    def _on_grid(self) -> Array:
        return np.ascontiguousarray(self.space.evaluated(self.functions))[None]

    @cached_property
    def _all_on_grid(self) -> Array:
        return np.ascontiguousarray(self.space.evaluated(self._all_functions))[None]


def can_judge(stream: Stream[Space]) -> bool:
    return stream.effective_count >= stream.plan.n_components + 3


@compiled
def _statistics(
    rows: Array,
    noise: Array,
    centre: Array,
    whitened: Array,
    mean: Array,
    span: Array,
    gain: float,
    total: float,
    found: Array,
) -> None:
    x = np.empty(mean.size)
    for n in range(len(rows)):
        t2 = error = 0.0
        for j in range(len(whitened)):
            score = 0.0
            for i in range(x.size):
                score += whitened[j, i] * (rows[n, i] - centre[i])
            t2 += score * score
        for i in range(x.size):
            x[i] = rows[n, i] - mean[i]
        for j in range(len(span)):
            score = 0.0
            for i in range(x.size):
                score += span[j, i] * x[i]
            for i in range(x.size):
                x[i] -= score * span[j, i]
        for i in range(x.size):
            error += x[i] * x[i]
        found[n, T2], found[n, SPE] = t2, (error + gain * noise[n]) / total
