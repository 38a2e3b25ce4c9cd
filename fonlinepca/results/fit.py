"""A model at one moment. Everything that reads a model reads one of these."""

from functools import cached_property
from typing import Final, Generic

import numpy as np

from fonlinepca._blas import one_thread_if_small
from fonlinepca._channels import times
from fonlinepca._guard import guarded
from fonlinepca._types import Array, Label
from fonlinepca.basis.alpha import unexplained
from fonlinepca.basis.space import Space
from fonlinepca.gaps.prior import Prior
from fonlinepca.gaps.vectors import VectorPrior
from fonlinepca.moments.weighted import Pooled
from fonlinepca.monitoring.calibration import Calibration
from fonlinepca.monitoring.reference import ReferenceModel
from fonlinepca.results.jackknife import Errors
from fonlinepca.stream import curves, vectors
from fonlinepca.stream.columns import Columns
from fonlinepca.stream.decomposition import loadings_of, reported
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import S
from fonlinepca.stream.parts.basis_check import beyond_basis
from fonlinepca.stream.parts.folds import Folds
from fonlinepca.stream.parts.history import History, Snapshot
from fonlinepca.stream.parts.signs import Signs
from fonlinepca.stream.plan import Plan
from fonlinepca.stream.spectrum import Spectrum


class Fit(Generic[S]):
    """It never changes, and each result is computed when it is first asked for."""

    def __init__(self, stream: Stream[S]) -> None:
        self.stream: Final = stream

    @property
    def plan(self) -> Plan:
        """With the choices that the pilot has made, or would make if it ended here."""
        return self.started.plan

    @property
    def space(self) -> S:
        return self.started.space

    @property
    def n_seen(self) -> int:
        return self._counted.n_seen

    @property
    def n_skipped(self) -> int:
        return self.stream.n_skipped

    @property
    def label(self) -> Label:
        """That of the latest row."""
        return self.stream.label

    @property
    def in_pilot(self) -> bool:
        return self.stream.in_pilot

    @cached_property
    @guarded
    def started(self) -> Stream[S]:
        """The stream; during the pilot, as it would be if that ended here."""
        return self.stream.as_if_started()

    @cached_property
    @guarded
    def spectrum(self) -> Spectrum:
        with one_thread_if_small(self.space.dimension):
            return self._decomposed()

    @property
    def _counted(self) -> Stream[S]:
        """A robust pilot's counts are known only once it has been screened."""
        return self.started if self.stream.plan.robust else self.stream

    def _decomposed(self) -> Spectrum:
        return self.started[Signs].given_to(self.started.spectrum(), self.started)


class VectorFit(Fit[Columns]):
    @cached_property
    def prior(self) -> VectorPrior:
        return vectors.present_prior(self.started)


class CurveFit(Fit[Space]):
    @cached_property
    def moments(self) -> Pooled:
        return self.started[Folds].pooled

    @cached_property
    def prior(self) -> Prior:
        with one_thread_if_small(self.space.dimension):
            return curves.present_prior(self.started)

    @cached_property
    def loadings(self) -> Array:
        """From centred raw coordinates to scores: shape (rank, q)."""
        return loadings_of(self.started, self.spectrum)

    @cached_property
    def reference(self) -> ReferenceModel:
        return ReferenceModel.of(self.started, self.spectrum)

    @cached_property
    def ratios(self) -> Array:
        """Those of the latest curves to their Gaussian limits, before each was learned."""
        with one_thread_if_small(self.space.dimension):
            return self.started[Calibration].known(self.started)

    @cached_property
    def validated_ratios(self) -> Array:
        """The same, but the pilot's are by cross-validation."""
        with one_thread_if_small(self.space.dimension):
            return self.started[Calibration].known(self.started, cross_validated=True)

    @cached_property
    def errors(self) -> Errors:
        with one_thread_if_small(self.space.dimension):
            return Errors.of(self.started, self.spectrum.alpha)

    def tally(self, what: str) -> int:
        return self._counted.tallies.get(what, 0)

    @cached_property
    def r2(self) -> float:
        """One less the squared error of the rebuilt curves, over the raw curves' variance."""
        space = self.space
        spectrum = self.spectrum
        scales = self.spectrum.scales
        moments = self.moments.divided(scales)
        loadings = times(self.loadings.T, scales).T
        varying, fixed = map(np.sum, beyond_basis(self.started, moments, scales))
        bias = moments.mean - times(space.to_raw(spectrum.mean), 1 / scales)
        error = unexplained(moments.covariance, loadings, space.to_raw(spectrum.vectors).T)
        error += bias @ bias + fixed
        variance = moments.covariance.trace() + varying
        varies = variance > 1e-24 * np.sum(moments.mean**2) + 1e-15 * fixed
        return min(float(1 - (error + varying) / variance), 1.0) if varies else 0.0

    @cached_property
    @guarded
    def snapshots(self) -> tuple[Snapshot, ...]:
        with one_thread_if_small(self.space.dimension):
            return self.started[History].up_to(self.started, self.spectrum)

    def _decomposed(self) -> Spectrum:
        return reported(self.started)
