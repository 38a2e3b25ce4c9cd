"""How odd the latest curves were before they were learned: the history that sets the limits."""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from fonlinepca._types import Array, Saved
from fonlinepca.basis.space import Space
from fonlinepca.monitoring.checking import Checker
from fonlinepca.monitoring.measures import WINDOW, Checked
from fonlinepca.monitoring.reference import ReferenceModel, can_judge
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.decomposition import DECOMPOSITION, pilot_pasts, spectrum_at
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import Part
from fonlinepca.stream.parts.alpha import Alpha


@dataclass(slots=True)
class Calibration(Part[Space]):
    """Each curve's ratios to its two Gaussian limits; NaN where it could not be judged."""

    checker: type[Checker]  # the part that has the last word on each curve
    ratios: Array = field(default_factory=lambda: np.empty((0, 2)))
    pilot: Batch | None = None  # filled, until its ratios have been taken

    name = "calibration"
    needs = (Checker, *DECOMPOSITION)

    def latest(self, stream: Stream[Space]) -> Checked | None:
        """What was found of the latest block."""
        return stream[self.checker].latest

    def known(self, stream: Stream[Space]) -> Array:
        """The ratios, those of an unfinished pilot included."""
        return self.ratios if self.pilot is None else _of_pilot(stream, self.pilot)[-WINDOW:]

    def start(self, stream: Stream[Space], pilot: Batch) -> tuple["Calibration", Batch]:
        return Calibration(self.checker, pilot=pilot), pilot

    def take(self, stream: Stream[Space], batch: Batch) -> tuple["Calibration", Batch]:
        if (checked := self.latest(stream)) is None:
            return self, batch
        return Calibration(self.checker, checked.joined_to(self.ratios)), batch

    def act(self, stream: Stream[Space]) -> "Calibration":
        if self.pilot is None:
            return self
        outdated = stream.n_seen <= stream.final_count - WINDOW
        return Calibration(self.checker, self.ratios if outdated else self.known(stream))

    def merge(self, stream: Stream[Space], theirs: Stream[Space]) -> "Calibration":
        """Both give their latest. The stream that has seen more curves gives more of them."""
        share = round(WINDOW * theirs.n_seen / (stream.n_seen + theirs.n_seen))
        n_theirs = max(share, WINDOW - len(self.ratios))
        others = theirs[Calibration].ratios[::-1][:n_theirs][::-1]
        return Calibration(self.checker, np.concatenate([self.ratios, others])[-WINDOW:])

    def saved(self) -> Saved:
        return {"ratios": self.ratios}

    def restored(self, saved: Saved, space: Space) -> "Calibration":
        return Calibration(self.checker, saved["ratios"])


def _of_pilot(stream: Stream[Space], filled: Batch) -> Array:
    """The pilot's ratios, as if it had been learned in steps of a quarter."""
    counts = [max(2 * stream.plan.n_components + 4, 16)]
    while counts[-1] < stream.n_seen:
        counts.append(counts[-1] + max(counts[-1] // 4, 4))
    alpha = stream[Alpha].now(stream)
    found = [np.empty((0, 2))]
    pasts = pilot_pasts(stream, filled, counts[:-1])
    for past, (start, stop) in zip(pasts, pairwise(counts), strict=True):
        if can_judge(past):
            reference = ReferenceModel.of(past, spectrum_at(past, alpha))
            for place, piece in stream.pilot.between(start, stop):
                batch = replace(filled.cut(place.start, place.stop), origin=piece.origin)
                found.append(reference.measure(batch).ratios())
    return np.concatenate(found)
