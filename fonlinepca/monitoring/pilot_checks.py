"""``watch`` within the pilot: curves are checked by a batch fit of those some way before them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fonlinepca._blas import one_thread_if_small
from fonlinepca._types import Array
from fonlinepca.basis.space import Space
from fonlinepca.gaps.prior import Prior
from fonlinepca.monitoring.calibration import Calibration
from fonlinepca.monitoring.measures import Checked
from fonlinepca.monitoring.reference import ReferenceModel, can_judge
from fonlinepca.monitoring.screen import bounds_of, screened
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.curves import present_prior
from fonlinepca.stream.decomposition import reported
from fonlinepca.stream.encoding import translated
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import Part
from fonlinepca.stream.parts.filling import filled


class EarlierFit:
    """The batch fit of a pilot's first ``count`` curves."""

    def __init__(self, stream: Stream[Space], count: int) -> None:
        self.count = count
        self._started = stream.with_pilot(stream.pilot.head(count)).as_if_started()

    @cached_property
    def ratios(self) -> Array:
        return self._started[Calibration].known(self._started)

    @cached_property
    def validated(self) -> Array:
        return self._started[Calibration].known(self._started, cross_validated=True)

    def check(self, batch: Batch, space: Space) -> Checked | None:
        """Of curves that were encoded in ``space``. None if the fit has too few to judge by."""
        if not can_judge(self._started):
            return None
        reference = self.reference_for(space)
        batch = translated(batch, space, reference.space)
        if batch.gappy is not None:
            batch = filled(reference.space.smoother, batch, self._prior)
        measures = reference.measure(batch)
        if not self._started.plan.robust:
            return Checked(measures, measures.ratios())
        bounds = bounds_of(self.ratios)
        found = screened(reference, bounds, batch, measures)
        outliers = found.outlyingness > 0
        return Checked(measures, found.ratios, outliers, rejected=outliers, bounds=bounds)

    def reference_for(self, space: Space) -> ReferenceModel:
        reference = self._reference
        if reference.space.elastic and space.provisional:  # the domain may yet grow
            return replace(reference, space=replace(reference.space, provisional=True))
        return reference

    @cached_property
    def _reference(self) -> ReferenceModel:
        return ReferenceModel.of(self._started, reported(self._started))

    @cached_property
    def _prior(self) -> Prior:
        return present_prior(self._started)


@dataclass(frozen=True)
class PilotChecks(Part[Space]):
    """Keeps the earlier fit from one call to the next. It is not saved: it can be made again."""

    fit: EarlierFit | None = None
    ratios: Array | None = None  # those of the curves that it has checked
    n_seen: int = 0  # the count up to which it has checked them

    name = "pilot_checks"

    def start(self, stream: Stream[Space], pilot: Batch) -> tuple["PilotChecks", Batch]:
        return PilotChecks(), pilot


def check_in_pilot(
    stream: Stream[Space], batch: Batch, space: Space, count: int, cross_validated: bool
) -> tuple[Checked, Array]:
    """Check the next curves by the fit of the first ``count``. Also gives the past ratios."""
    kept = stream[PilotChecks]
    fit = kept.fit
    since = kept.ratios
    with one_thread_if_small(stream.space.dimension):
        if fit is None or since is None or (fit.count, kept.n_seen) != (count, stream.n_seen):
            fit = EarlierFit(stream, count)
            since = np.empty((0, 2))
            for _, piece in stream.pilot.between(count, stream.n_seen):
                since = _extended(since, fit.check(piece, stream.space))
        checked = fit.check(batch, space)
        past = np.concatenate([fit.validated if cross_validated else fit.ratios, since])
    later = PilotChecks(fit, _extended(since, checked), stream.n_seen + len(batch))
    stream.parts[PilotChecks] = later
    return checked or Checked.unknown(len(batch)), past


def _extended(ratios: Array, checked: Checked | None) -> Array:
    return ratios if checked is None else checked.joined_to(ratios)
