"""How odd the latest curves were before they were learned: the history that sets the limits."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from fonlinepca._types import Array, Saved
from fonlinepca.basis.space import Space
from fonlinepca.monitoring.checking import Checker
from fonlinepca.monitoring.measures import Checked
from fonlinepca.monitoring.reference import ReferenceModel, can_judge
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.decomposition import DECOMPOSITION, pilot_pasts, spectrum_at
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import Part
from fonlinepca.stream.parts.alpha import Alpha
from fonlinepca.stream.parts.folds import Folds
from fonlinepca.stream.parts.tracking import Tracking
from fonlinepca.stream.window import KEPT, latest_of_both

N_FOLDS = 5


@dataclass(slots=True)
class Calibration(Part[Space]):
    """Each curve's ratios to its two Gaussian limits; NaN where it could not be judged.

    The two histories differ only in the pilot's curves.
    """

    checker: type[Checker]  # the part that has the last word on each curve
    ratios: Array = field(default_factory=lambda: np.empty((0, 2)))  # see `_in_steps`
    validated: Array = field(default_factory=lambda: np.empty((0, 2)))  # see `_cross_validated`
    pilot: Batch | None = None  # filled, until its ratios have been taken

    name = "calibration"
    needs = (Checker, *DECOMPOSITION)

    def latest(self, stream: Stream[Space]) -> Checked | None:
        """What was found of the latest block."""
        return stream[self.checker].latest

    def known(self, stream: Stream[Space], cross_validated: bool = False) -> Array:
        """The ratios, those of an unfinished pilot included."""
        if self.pilot is None:
            return self.validated if cross_validated else self.ratios
        forgets = stream.effective_count < stream.n_seen / 2  # no fold would be like a new curve
        of_pilot = _cross_validated if cross_validated and not forgets else _in_steps
        return of_pilot(stream, self.pilot)[-KEPT:]

    def start(self, stream: Stream[Space], pilot: Batch) -> tuple["Calibration", Batch]:
        return Calibration(self.checker, pilot=pilot), pilot

    def take(self, stream: Stream[Space], batch: Batch) -> tuple["Calibration", Batch]:
        if (checked := self.latest(stream)) is None:
            return self, batch
        ratios = checked.joined_to(self.ratios)
        return Calibration(self.checker, ratios, checked.joined_to(self.validated)), batch

    def act(self, stream: Stream[Space]) -> "Calibration":
        if self.pilot is None:
            return self
        if stream.n_seen <= stream.final_count - KEPT:  # later curves will push these out
            return Calibration(self.checker)
        validated = self.known(stream, cross_validated=True)
        return Calibration(self.checker, self.known(stream), validated)

    def merge(self, stream: Stream[Space], theirs: Stream[Space]) -> "Calibration":
        share = theirs.n_seen / (stream.n_seen + theirs.n_seen)
        other = theirs[Calibration]
        ratios = latest_of_both(self.ratios, other.ratios, share)
        validated = latest_of_both(self.validated, other.validated, share)
        return Calibration(self.checker, ratios, validated)

    def saved(self) -> Saved:
        return {"ratios": self.ratios, "cross_validated": self.validated}

    def restored(self, saved: Saved, space: Space) -> "Calibration":
        return Calibration(self.checker, saved["ratios"], saved["cross_validated"])


def _in_steps(stream: Stream[Space], filled: Batch) -> Array:
    """The pilot's ratios, as if it had been learned in steps of a quarter."""
    counts = [max(2 * stream.plan.n_components + 4, 16)]
    while counts[-1] < stream.n_seen:
        counts.append(counts[-1] + max(counts[-1] // 4, 4))
    pasts = pilot_pasts(stream, filled, counts[:-1])
    return _held_out(stream, filled, pasts, counts)


def _cross_validated(stream: Stream[Space], filled: Batch) -> Array:
    """The ratios of each fifth of the pilot, by a model of the other four.

    Those of a model of its first few curves would be far too large for a model of all. Each fifth
    is a run of curves, so that a curve's neighbours in time do not vouch for it.
    """
    cuts = np.unique(np.linspace(0, len(filled), N_FOLDS + 1).round().astype(int)).tolist()
    models = (_without(stream, filled, start, stop) for start, stop in pairwise(cuts))
    return _held_out(stream, filled, models, cuts)


def _without(stream: Stream[Space], filled: Batch, start: int, stop: int) -> Stream[Space]:
    """The stream as if its pilot had lacked these curves, with a batch PCA for its engine."""
    folds = Folds.blank(stream.plan, stream.space)
    count = 0
    for piece in (filled.cut(0, start), filled.cut(stop, len(filled))):
        if len(piece):
            folds = folds.added(stream.plan, piece, count)
            count += len(piece)
    return stream.with_parts(folds, without=Tracking, n_seen=count)


def _held_out(
    stream: Stream[Space], filled: Batch, models: Iterable[Stream[Space]], cuts: list[int]
) -> Array:
    """The ratios of the pilot's curves between each two cuts, by one of the models."""
    alpha = stream[Alpha].now(stream)
    found = [np.empty((0, 2))]
    for model, (start, stop) in zip(models, pairwise(cuts), strict=True):
        if model.n_seen and can_judge(model):
            reference = ReferenceModel.of(model, spectrum_at(model, alpha))
            for place, piece in stream.pilot.between(start, stop):
                batch = replace(filled.cut(place.start, place.stop), origin=piece.origin)
                found.append(reference.measure(batch).ratios())
    return np.concatenate(found)
