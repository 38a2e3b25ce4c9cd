"""A model's mean and components at one count, as a measure of how odd a curve is."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from fonlinepca._channels import are_ones, each, part, times
from fonlinepca._threads import in_parts
from fonlinepca._types import Array, Saved
from fonlinepca.basis.smoother import trapezoid_weights
from fonlinepca.basis.space import Space
from fonlinepca.curves.ragged import positions_of
from fonlinepca.engines.eigenpairs import decompose, thin_svd
from fonlinepca.gaps.prior import Prior
from fonlinepca.gaps.regression import Regression, any_missing, regress
from fonlinepca.moments.weighted import Moments, Pooled
from fonlinepca.monitoring.measures import REFERENCE, SPE, T2, Measures, spe_limit
from fonlinepca.monitoring.residual_law import ResidualLaw
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.decomposition import loadings_of
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.parts.folds import Folds
from fonlinepca.stream.spectrum import Spectrum

TABLE_VALUES = 2**19
WORTH_A_THREAD = 2**18  # values to be read again


@dataclass(frozen=True, eq=False)
class ReferenceModel:
    """It takes curves in their own units. All that it holds is of the scaled ones."""

    space: Space
    scales: Array
    moments: Pooled
    functions: Array  # (1 + q, p): the coefficients of the mean and of the eigenfunctions
    loadings: Array
    count: float  # the effective number of curves

    @classmethod
    def of(cls, stream: Stream[Space], spectrum: Spectrum) -> "ReferenceModel":
        space = stream.space
        scales = spectrum.scales
        functions = space.coefficients(
            np.vstack([times(spectrum.mean, 1 / scales), spectrum.vectors])
        )
        moments = stream[Folds].pooled.divided(scales)
        loadings = times(loadings_of(stream, spectrum).T, scales).T
        return cls(space, scales, moments, functions, loadings, stream.effective_count)

    @classmethod
    def restored(cls, space: Space, saved: Saved) -> "ReferenceModel":
        moments = Moments.restored(saved["moments"]).pooled()
        return cls(
            space, saved["scales"], moments, saved["functions"], saved["loadings"], saved["count"]
        )

    def saved(self) -> Saved:
        kept = {"functions": self.functions, "loadings": self.loadings, "count": self.count}
        return kept | {"scales": self.scales, "moments": Moments.of(self.moments).saved()}

    @property
    def size(self) -> int:
        return len(self.functions) - 1

    def measure(self, batch: Batch) -> Measures:
        """Of filled curves. Those with gaps or another grid are read again, point by point."""
        statistics = self.statistics(batch.rows, batch.noise)
        origin = batch.origin
        elsewhere = origin is not None and origin.positions is not None
        if batch.gappy is None and not elsewhere:
            return self._measures(statistics, self._complete_law, self._complete_reference)
        gamma = self._complete_law.repeat(len(batch), axis=0)
        which = (
            np.arange(len(batch))
            if elsewhere or batch.gappy is None
            else np.flatnonzero(batch.gappy)
        )
        if origin is None:
            statistics[which] = np.nan
        else:
            values, positions = origin.read(which)

            def work(some: slice) -> None:
                places = positions_of(positions, some)
                errors, gamma[which[some]] = self.at_points(values[some], places)
                statistics[which[some], SPE] = errors.sum(axis=1)

            in_parts(work, len(which), WORTH_A_THREAD / values.shape[1])
        return self._measures(statistics, gamma, spe_limit(gamma, REFERENCE))

    def measure_points(self, scores: Array, errors: Array, gamma: Array) -> Measures:
        """From what ``at_points`` gave."""
        t2 = np.sum((scores @ self._whitening) ** 2, axis=1)
        return self._measures(
            np.column_stack([t2, errors.sum(axis=1)]), gamma, spe_limit(gamma, REFERENCE)
        )

    def t2_parts(self, score_parts: Array) -> Array:
        """From each channel's part of the scores, (n, channels, q), its part of T2."""
        whitened = score_parts @ self._whitening
        return np.sum(whitened * whitened.sum(axis=1, keepdims=True), axis=2)

    def statistics(self, rows: Array, noise: Array) -> Array:
        """T2 and the squared prediction error of complete curves on the model's grid."""
        found = distances(rows, *self._for_complete)
        found[:, SPE] += noise @ self._residual_gains
        found[:, SPE] /= self._law.total_weight
        return found

    def at_points(
        self, values: Array, positions: Array | None, residuals: Array | None = None
    ) -> tuple[Array, Array]:
        """The channels' parts of each curve's error at its observed points, and its gamma law."""
        errors = np.empty((len(values), len(self.scales)))
        gamma = np.empty((len(values), 3))
        complete = positions is None and not any_missing(values)
        for some, found in self._regressions(values, positions, complete, residuals):
            errors[some] = found.errors
            gamma[some] = (
                self._complete_law if complete else self._law.gamma(found, self._law.rest[2])
            )
        return errors, gamma

    def errors(self, values: Array, positions: Array | None) -> Array:
        """The squared prediction errors alone."""
        slabs = self._regressions(values, positions, True, None)
        return np.concatenate([found.errors.sum(axis=1) for _, found in slabs])

    def deviations(self, values: Array, positions: Array | None) -> tuple[Array, Array]:
        """The scaled curves less the mean, by channel, and the usual size of a spike there."""
        if positions is None:
            mean = self._on_grid[:, 0]
            sizes = self._spike_scale
        else:
            mean = self._table(self.functions[:1], positions)[:, 0]
            sizes = np.sqrt(self.moments.variances + self.moments.noise)[:, None]
        return (times(values, 1 / self.scales) - mean).reshape(len(values), len(sizes), -1), sizes

    def factor_model(self, values: Array, positions: Array | None) -> tuple[Array, Array, Array]:
        """At the curves' points: the scaled curves less the mean, by channel; uncorrelated
        components, each times its standard deviation; and the weights of the points.
        """
        table = self._on_grid if positions is None else self._table(self.functions, positions)
        deviations = times(values, 1 / self.scales) - table[:, 0]
        root = self._whitening / np.sum(self._whitening**2, axis=0)
        by_channel = deviations.reshape(len(values), len(self.scales), -1)
        return by_channel, root.T @ table[:, 1:], self._weights_at(positions)

    @cached_property
    def prior(self) -> Prior:
        moments = self.moments.divided(1 / self.scales)
        return Prior.of_stream(self.space.smoother, moments, self.count)

    @cached_property
    def _spike_scale(self) -> Array:
        """The sd of a value less its neighbours' mean; at least its average over the grid."""
        steps = self.space.steps
        covariance = self.moments.covariance
        parts = (part(at, len(steps)) for at in range(len(self.scales)))
        variances = np.array(
            [np.einsum("ij,ij->j", steps, covariance[own, own] @ steps) for own in parts]
        )
        variances += self.moments.noise[:, None]
        return np.sqrt(
            np.maximum(variances, variances.mean(axis=1, keepdims=True) + self._law.rounding)
        )

    def _regressions(
        self, values: Array, positions: Array | None, bare: bool, residuals: Array | None
    ) -> Iterator[tuple[slice, Regression]]:
        """Slab by slab. Unless ``bare``, with the traces of the covariance that is left."""
        functions = self.functions if bare else self._all_functions
        variances = np.empty(0) if bare else self._law.rest[0]
        count = len(self.scales)
        weights = self._weights_at(positions)
        own = positions is not None and positions.ndim == 2
        step = max(1, TABLE_VALUES // (values.shape[1] * len(functions)) if own else len(values))
        for some in (slice(at, at + step) for at in range(0, len(values), step)):
            if positions is None:
                table = self._on_grid if bare else self._all_on_grid
            else:
                table = self._table(functions, positions[some] if own else positions)
            slab = times(values[some], 1 / self.scales)
            out = None if residuals is None else residuals[some]
            found = regress(slab, table, weights, variances, count, out)
            if out is not None and not are_ones(self.scales):
                out[:] = times(out, self.scales)
            yield some, found

    def _weights_at(self, positions: Array | None) -> Array:
        """Of the points of each channel in turn. Those of ragged curves count alike."""
        if positions is None:
            return self.space.weights
        even = positions.ndim == 2 or len(positions) == 1
        weights = np.ones(positions.shape[-1]) if even else trapezoid_weights(positions)
        return np.tile(weights, len(self.scales))

    def _table(self, functions: Array, positions: Array) -> Array:
        """The functions at these points: (1 or n, functions, channels * points)."""
        table = self.space.design_matrix_at(positions).evaluate(
            functions.reshape(1, -1, self.space.n_basis).mT
        )
        return np.ascontiguousarray(table.mT).reshape(len(table), len(functions), -1)

    def _measures(self, statistics: Array, gamma: Array, reference: Array) -> Measures:
        count = len(statistics)
        law = self._law
        references = np.empty((count, 2))
        freedom = np.empty((count, 2))
        references[:, T2] = self._t2_reference
        references[:, SPE] = reference / law.inflation
        freedom[:] = self.size, self.count
        gamma = gamma if len(gamma) == count else gamma.repeat(count, axis=0)
        return Measures(statistics, references, np.full(count, law.rounding), gamma, freedom)

    @cached_property
    def _law(self) -> ResidualLaw:
        raw = each(self.functions, self.space.smoother.to_raw.T)
        _, sizes, span = thin_svd(raw[1:])
        # New curves fit worse than those that the components were estimated from: up to this.
        inflation = (self.count + 1) * self.count / max(self.count - self.size - 1, 1) ** 2
        span = span[sizes > 1e-5 * sizes[0]]
        return ResidualLaw(self.space.smoother, self.moments, raw[0], span, self.size, inflation)

    @cached_property
    def _whitening(self) -> Array:
        covariance = self.loadings.T @ self.moments.covariance @ self.loadings
        values, vectors = decompose(covariance * (self.count / max(self.count - 1, 1)))
        real = values > max(1e-12 * values[0], self._law.rounding * self.space.smoother.length)
        return vectors[real].T / np.sqrt(values[real])

    @cached_property
    def _t2_reference(self) -> float:
        inflation = (self.count + 1) / max(self.count - self.size - 2, 1)  # of its mean
        return float(special.chdtri(self.size, 1 - REFERENCE)) * inflation

    @cached_property
    def _for_complete(self) -> tuple[Array, Array, Array, Array]:
        """The last four arguments of :func:`distances`."""
        whitened = self.loadings @ self._whitening
        factors = (1 / self.scales).repeat(self.space.smoother.rank)
        offsets = (self._law.mean - self.moments.mean) @ whitened
        directions = np.ascontiguousarray(np.vstack([whitened.T, self._law.span]))
        return factors, self._law.mean, directions, offsets

    @cached_property
    def _residual_gains(self) -> Array:
        """From a curve's noise variances to the mean square that the basis leaves of it."""
        return self.space.smoother.residual_gain / self.scales**2

    @cached_property
    def _complete_law(self) -> Array:
        return self._law.when_complete(self.space.weights)

    @cached_property
    def _complete_reference(self) -> Array:
        return spe_limit(self._complete_law, REFERENCE)

    @cached_property
    def _all_functions(self) -> Array:
        return np.concatenate([self.functions, self._law.rest[1]])

    @cached_property
    def _on_grid(self) -> Array:
        return np.ascontiguousarray(self.space.evaluated(self.functions))[None]

    @cached_property
    def _all_on_grid(self) -> Array:
        return np.ascontiguousarray(self.space.evaluated(self._all_functions))[None]


def distances(rows: Array, factors: Array, mean: Array, directions: Array, offsets: Array) -> Array:
    """T2, and the squared error within the basis, of ``x = rows * factors - mean``.

    The first ``directions``, with the ``offsets``, give the whitened scores s, and ``T2 = |s|**2``.
    The others, V, are an orthonormal basis of the eigenfunctions, and the error is
    ``|x|**2 - |Vx|**2``.
    """
    x = rows * factors - mean
    scores, within = np.split(x @ directions.T, [len(offsets)], axis=1)
    scores += offsets
    error = np.maximum(np.vecdot(x, x) - np.vecdot(within, within), 0.0)
    return np.column_stack([np.vecdot(scores, scores), error])


def most_judged(stream: Stream[Space]) -> int:
    """The most components for which this many curves give control limits."""
    return int(stream.effective_count) - 3


def can_judge(stream: Stream[Space]) -> bool:
    return stream.plan.n_components <= most_judged(stream)
