"""Watches what the basis leaves of a thin sample of the curves, and warns if that is not noise."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fonlinepca._types import Array, Saved
from fonlinepca.basis import residuals as leftovers
from fonlinepca.basis.contract import MAX_BASIS
from fonlinepca.basis.space import MAX_DIMENSION, Space
from fonlinepca.engines.weights import pilot_weights
from fonlinepca.moments.weighted import Pooled
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import Part
from fonlinepca.stream.parts.folds import Folds
from fonlinepca.stream.sample import Picks, Sample, residuals_of

WINDOW = 48  # the latest sampled curves, on which a verdict rests
MOST_LOST = 0.02  # of the variance


@dataclass(frozen=True)
class BasisCheck(Part):
    summed: Sample
    directions: Array  # (channels, points, directions): where earlier residuals lay
    waiting: Picks | None = None  # until the next checkpoint

    name = "leftovers"

    @cached_property
    def sample(self) -> Sample:
        if self.waiting is None:
            return self.summed
        return self.waiting.added_to(self.summed, self.directions)

    @classmethod
    def blank(cls, space: Space) -> "BasisCheck":
        directions = np.array(
            [leftovers.first_directions(len(space.smoother.weights))] * space.n_channels
        )
        return cls(Sample.empty(directions, 0), directions)

    def start(self, stream: Stream[Space], pilot: Batch) -> tuple["BasisCheck", Batch]:
        weights = len(pilot) * pilot_weights(len(pilot), stream.plan.forgetting)
        parts = []
        kept = list[int]()
        at = 0
        for piece in stream.pilot or ():
            if piece.origin is not None and piece.origin.positions is None:
                parts.append(piece.origin.values)
                kept += range(at, at + len(piece))
            at += len(piece)
        if not parts:
            return BasisCheck(replace(self.sample, next=len(pilot)), self.directions), pilot
        residuals = residuals_of(
            stream.space, np.concatenate(parts) if parts[1:] else parts[0], pilot.rows[kept]
        )
        known = residuals if pilot.gappy is None else np.where(np.isnan(residuals), 0.0, residuals)
        squares, directions = leftovers.cross_fitted(known)
        sample = self.sample.added(directions, residuals, weights[kept], 0.0, len(pilot))
        return BasisCheck(replace(sample, squares=squares), directions)._judged(stream), pilot

    def take(self, stream: Stream[Space], batch: Batch) -> tuple["BasisCheck", Batch]:
        due = (self.waiting or self.summed).next
        if stream.n_seen + len(batch.rows) <= due:
            return self, batch
        waiting = (self.waiting or Picks(stream.space, due)).with_those_in(stream, batch)
        return BasisCheck(self.summed, self.directions, waiting), batch

    def act(self, stream: Stream[Space]) -> "BasisCheck":
        if not stream.at_checkpoint:
            return self
        return (
            self._judged(stream)
            if self.sample.pull.any()
            else BasisCheck(self.sample, self.directions)
        )

    def merge(self, stream: Stream[Space], theirs: Stream[Space]) -> "BasisCheck":
        other = theirs[BasisCheck].sample
        count = stream.n_seen + theirs.n_seen
        order = stream.space.channels.places_in(theirs.space.channels)
        sums = self.sample.sums + other.sums[order]
        weights = self.sample.weights + other.weights[order]
        return BasisCheck(
            replace(self.sample, sums=sums, weights=weights, next=count), self.directions
        )

    def moved(self, stream: Stream[Space], space: Space) -> "BasisCheck":
        return BasisCheck.blank(space)

    def summarise(self, stream: Stream[Space], batch: Batch) -> tuple[Sample, Batch]:
        picks = Picks(stream.space, self.sample.next).with_those_in(stream, batch)
        return picks.added_to(Sample.empty(self.directions, 0), self.directions), batch

    def take_summary(self, stream: Stream[Space], summary: Sample, count: int) -> "BasisCheck":
        return BasisCheck(self.sample + summary, self.directions)

    def saved(self) -> Saved:
        sample = self.sample
        sums = {"residual_sums": sample.sums, "weights": sample.weights, "pull": sample.pull}
        return sums | {
            "squares": sample.squares,
            "next": sample.next,
            "directions": self.directions,
        }

    def restored(self, saved: Saved, space: object) -> "BasisCheck":
        names = "residual_sums", "weights", "pull", "squares", "next"
        return BasisCheck(Sample(*(saved[name] for name in names)), saved["directions"])

    def beyond(
        self, space: Space, moments: Pooled, scales: Array | float = 1.0
    ) -> tuple[Array, Array]:
        """See :func:`beyond_basis`."""
        outside = moments.noise * space.smoother.residual_gain
        of_mean = self.sample.squared_mean / scales**2
        return np.maximum(outside - of_mean, 0.0), np.minimum(of_mean, outside)

    def _judged(self, stream: Stream[Space]) -> "BasisCheck":
        sample = self.sample
        smoother = stream.space.smoother
        n_spare = len(smoother.weights) - smoother.rank
        for at, squares in enumerate(np.ascontiguousarray(sample.squares)):
            lost = leftovers.repeating(squares, n_spare, 3 + 12 / (len(squares) or 1))
            if lost > MOST_LOST * stream[Folds].pooled.variances[at]:  # the whole is larger
                self._warn_if_large(stream, at, lost)
        fresh = replace(sample, pull=sample.pull / 2, squares=sample.squares[:, -WINDOW:])
        return BasisCheck(fresh, leftovers.turned_towards(sample.pull))

    def _warn_if_large(self, stream: Stream[Space], channel: int, lost: float) -> None:
        space = stream.space
        moments = stream[Folds].pooled
        variance = (moments.variances + self.beyond(space, moments)[0])[channel]
        if lost > MOST_LOST * variance > 1e-20 * moments.squared_means[channel]:
            finer = min(len(space.smoother.weights), MAX_BASIS, MAX_DIMENSION // space.n_channels)
            stream.warn(
                "basis",
                f"The {space.n_basis} basis functions are too coarse for these curves. They "
                "lose structure that repeats from curve to curve, as large as "
                f"{lost / variance:.1%} of the variance"
                f"{space.channels.of_one(channel)}. Fit again with basis='auto' on curves "
                f"that show it, or with more functions, up to basis={finer} (--basis).",
            )


def beyond_basis(
    stream: Stream[Space], moments: Pooled, scales: Array | float = 1.0
) -> tuple[Array, Array]:
    """Each channel's mean square that the basis leaves: as curves vary, and in their mean.

    ``scales`` are those by which the moments have been divided.
    """
    if BasisCheck in stream:
        return stream[BasisCheck].beyond(stream.space, moments, scales)
    none = np.zeros(len(moments.noise))
    return moments.noise if stream.space.smoother.grid is None else none, none
