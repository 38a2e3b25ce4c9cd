"""A model at one moment. Everything that reads a model reads one of these."""

from functools import cached_property
from typing import Final, Generic

from fonlinepca._blas import one_thread_if_small
from fonlinepca._types import Array, Label
from fonlinepca.basis.moments import Pooled
from fonlinepca.basis.space import Space
from fonlinepca.gaps.prior import Prior
from fonlinepca.gaps.vectors import VectorPrior
from fonlinepca.stream import curves, vectors
from fonlinepca.stream.columns import Columns
from fonlinepca.stream.course import S, Stream
from fonlinepca.stream.decomposition import reported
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
        return self.stream.plan

    @property
    def space(self) -> S:
        return self.stream.space

    @property
    def n_seen(self) -> int:
        return self.stream.n_seen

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
    def started(self) -> Stream[S]:
        """The stream; during the pilot, as it would be if that ended here."""
        if not self.in_pilot:
            return self.stream
        with one_thread_if_small(self.space.dimension):
            return self.stream.as_if_started()

    @cached_property
    def spectrum(self) -> Spectrum:
        with one_thread_if_small(self.space.dimension):
            return self._decomposed()

    def _decomposed(self) -> Spectrum:
        return self.started[Signs].given_to(self.started.spectrum(), self.started)


class VectorFit(Fit[Columns]):
    @cached_property
    def prior(self) -> VectorPrior:
        return vectors.present_prior(self.started)


class CurveFit(Fit[Space]):
    @cached_property
    def moments(self) -> Pooled:
        return self.started[Folds].moments.pooled()

    @cached_property
    def prior(self) -> Prior:
        with one_thread_if_small(self.space.dimension):
            return curves.present_prior(self.started)

    @cached_property
    def loadings(self) -> Array:
        """From centred raw coordinates to scores: shape (rank, q)."""
        return (self.spectrum.vectors @ self.space.smoother.smoothing(self.spectrum.alpha)).T

    @cached_property
    def snapshots(self) -> tuple[Snapshot, ...]:
        with one_thread_if_small(self.space.dimension):
            return self.started[History].up_to(self.started, self.spectrum)

    def _decomposed(self) -> Spectrum:
        return reported(self.started)
