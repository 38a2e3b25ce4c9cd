"""Watches what the basis leaves of a thin sample of the curves, and warns if that is not noise."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fonlinepca._types import Array, Saved
from fonlinepca.basis.contract import MAX_BASIS
from fonlinepca.basis.residuals import cross_fitted, first_directions, repeating, turned_towards
from fonlinepca.basis.space import MAX_DIMENSION, Space
from fonlinepca.engines.weights import pilot_weights
from fonlinepca.moments.weighted import Pooled
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import Part
from fonlinepca.stream.parts.folds import Folds
from fonlinepca.stream.parts.stuck import StuckChannels, least_scales
from fonlinepca.stream.residual_sample import Picks, Residuals, Sample, residuals_of

WINDOW = 48  # the latest sampled curves, on which a verdict rests
MOST_LOST = 0.02  # of the variance


class BeyondBasis(NamedTuple):
    """Each channel's mean square that the basis leaves."""

    varying: Array  # from curve to curve
    of_mean: Array


@dataclass(frozen=True)
class BasisCheck(Part[Space]):
    summed: Sample
    directions: Array  # (channels, points, directions): where earlier residuals lay
    waiting: Picks | None = None  # until the next checkpoint

    name = "leftovers"
    needs = (Folds, StuckChannels)

    @cached_property
    def sample(self) -> Sample:
        if self.waiting is None:
            return self.summed
        later = self.waiting.residuals().summed(self.directions)
        return self.summed.followed_by(later, self.waiting.decay)

    @classmethod
    def blank(cls, space: Space) -> "BasisCheck":
        directions = np.array([first_directions(len(space.smoother.weights))] * space.n_channels)
        return cls(Sample.empty(directions), directions)

    def start(self, stream: Stream[Space], pilot: Batch) -> tuple["BasisCheck", Batch]:
        """Every curve of the pilot that lies on the model's grid is sampled."""
        count = len(pilot)
        values, on_grid = stream.pilot.on_grid()
        if not on_grid.any():
            return BasisCheck(replace(self.sample, next=count), self.directions), pilot
        residuals = residuals_of(stream.space, values, pilot.rows[on_grid])
        known = residuals if pilot.gappy is None else np.where(np.isnan(residuals), 0.0, residuals)
        squares, directions = cross_fitted(known)
        weights = count * pilot_weights(count, stream.plan.forgetting)
        sample = Sample.of(residuals, weights[on_grid], directions, count)
        return BasisCheck(replace(sample, squares=squares), directions)._judged(stream), pilot

    def take(self, stream: Stream[Space], batch: Batch) -> tuple["BasisCheck", Batch]:
        due = (self.waiting or self.summed).next
        if stream.n_seen + len(batch) <= due:
            return self, batch
        waiting = self.waiting or Picks(stream.space, due)
        waiting = waiting.with_those_in(batch, stream.n_seen, stream.plan.forgetting)
        return BasisCheck(self.summed, self.directions, waiting), batch

    def act(self, stream: Stream[Space]) -> "BasisCheck":
        if not stream.at_checkpoint:
            return self
        if not self.sample.products.any():
            return BasisCheck(self.sample, self.directions)
        return self._judged(stream)

    def merge(self, stream: Stream[Space], theirs: Stream[Space]) -> "BasisCheck":
        other = theirs[BasisCheck].sample
        order = stream.space.channels.places_in(theirs.space.channels)
        joint = replace(
            self.sample,
            sums=self.sample.sums + other.sums[order],
            weights=self.sample.weights + other.weights[order],
            next=stream.n_seen + theirs.n_seen,
        )
        return BasisCheck(joint, self.directions)

    def moved(self, stream: Stream[Space], space: Space) -> "BasisCheck":
        return BasisCheck.blank(space)

    def summarise(self, stream: Stream[Space], batch: Batch) -> tuple[Residuals, Batch]:
        picks = Picks(stream.space, self.sample.next)
        picks = picks.with_those_in(batch, stream.n_seen, stream.plan.forgetting)
        return picks.residuals(), batch

    def take_summary(self, stream: Stream[Space], summary: Residuals, count: int) -> "BasisCheck":
        return BasisCheck(self.sample + summary.summed(self.directions), self.directions)

    def saved(self) -> Saved:
        return {
            "residual_sums": self.sample.sums,
            "weights": self.sample.weights,
            "pull": self.sample.products,
            "squares": self.sample.squares,
            "next": self.sample.next,
            "directions": self.directions,
        }

    def restored(self, saved: Saved, space: Space) -> "BasisCheck":
        sample = Sample(
            sums=saved["residual_sums"],
            weights=saved["weights"],
            products=saved["pull"],
            squares=saved["squares"],
            next=saved["next"],
        )
        return BasisCheck(sample, saved["directions"])

    def beyond(self, space: Space, moments: Pooled, scales: Array | float = 1.0) -> BeyondBasis:
        outside = moments.noise * space.smoother.residual_gain
        of_mean = self.sample.squared_mean / scales**2
        return BeyondBasis(np.maximum(outside - of_mean, 0.0), np.minimum(of_mean, outside))

    def _judged(self, stream: Stream[Space]) -> "BasisCheck":
        """Warn where that is called for, and take a step of the power method."""
        sample = self.sample
        smoother = stream.space.smoother
        n_spare = len(smoother.weights) - smoother.rank
        for channel, squares in enumerate(np.ascontiguousarray(sample.squares)):
            lost = repeating(squares, n_spare, 3 + 12 / (len(squares) or 1))
            if lost > MOST_LOST * stream[Folds].pooled.variances[channel]:  # the whole is larger
                self._warn_if_large(stream, channel, lost)
        fresh = replace(sample, products=sample.products / 2, squares=sample.squares[:, -WINDOW:])
        return BasisCheck(fresh, turned_towards(sample.products))

    def _warn_if_large(self, stream: Stream[Space], channel: int, lost: float) -> None:
        if least_scales(stream)[channel]:  # a stuck channel repeats its last noise, too
            return
        space = stream.space
        moments = stream[Folds].pooled
        variance = (moments.variances + self.beyond(space, moments).varying)[channel]
        if lost > MOST_LOST * variance > 1e-20 * moments.squared_means[channel]:
            cause = too_coarse(space, "these curves", channel, lost / variance)
            stream.warn("basis", f"{cause} {_remedy(stream)}")


def too_coarse(space: Space, curves: str, channel: int, share: float) -> str:
    return (
        f"The {space.n_basis} basis functions are too coarse for {curves}. They lose structure "
        f"that repeats from curve to curve, as large as {share:.1%} of the variance"
        f"{space.channels.of_one(channel)}."
    )


def largest_basis(space: Space, n_points: int) -> int:
    return min(n_points, MAX_BASIS, MAX_DIMENSION // space.n_channels)


def larger_basis(space: Space, n_points: int, or_else: str = "") -> str:
    """The advice to fit again with more functions, if there can be more, or in another way."""
    largest = largest_basis(space, n_points)
    if space.n_basis >= largest:
        fewer = ", or on fewer channels" * (largest < min(n_points, MAX_BASIS))
        return f"No basis can be larger. Fit again on a shorter part of the grid{fewer}."
    other = f"{or_else}, or " if or_else else ""
    return f"Fit again {other}with more functions, up to basis={largest} (--basis)."


def _remedy(stream: Stream[Space]) -> str:
    space = stream.space
    n_points = len(space.smoother.weights)
    if not space.automatic and space.n_basis >= n_points:
        return "Fit again with basis='auto', whose knots follow the grid."
    if not space.automatic:
        return larger_basis(space, n_points, "with basis='auto' on curves that show it")
    if stream.in_pilot:
        return larger_basis(space, n_points)
    return larger_basis(space, n_points, "starting with curves that show it")


def beyond_basis(
    stream: Stream[Space], moments: Pooled, scales: Array | float = 1.0
) -> BeyondBasis:
    """``scales`` are those by which the moments have been divided."""
    if BasisCheck in stream:
        return stream[BasisCheck].beyond(stream.space, moments, scales)
    none = np.zeros(len(moments.noise))
    return BeyondBasis(moments.noise if stream.space.smoother.grid is None else none, none)
