"""Warns where variance lies in stretches of the grid that next to no curve has observed."""

from dataclasses import dataclass, replace

import numpy as np

from fonlinepca._types import Array, Indices, Saved
from fonlinepca.basis.space import Space
from fonlinepca.gaps.coverage import Coverage, is_bridged
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.decomposition import DECOMPOSITION, reported
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import Part
from fonlinepca.stream.parts.signs import Signs
from fonlinepca.stream.window_advice import observed_range, window_advice

TOPIC = "overreach"  # shared with that part, so that one warning is given
FEWEST = 4  # curves, before which none is judged
SETTLED = 30  # curves, from which on a grid that is covered is no longer watched
SAMPLED = 256  # curve number n is read with the chance SAMPLED / n
MOST_OF_CHANNEL = 0.05  # of its variance
MOST_OF_ALL = 0.01
GOLDEN = (5**0.5 - 1) / 2  # its multiples fall evenly in [0, 1), in step with no period


@dataclass(frozen=True)
class Unobserved(Part[Space]):
    """Counts readings for as long as a stretch lacks them. Most streams stop with their pilot."""

    coverage: Coverage | None = None
    judged_at: int = 0  # a count of curves

    name = "coverage"
    needs = (*DECOMPOSITION, Signs)

    @property
    def lacks_readings(self) -> bool:
        coverage = self.coverage
        return coverage is not None and any(map(coverage.unobserved, range(len(coverage.counts))))

    def start(self, stream: Stream[Space], pilot: Batch) -> tuple["Unobserved", Batch]:
        space = stream.space
        n_complete = len(pilot) - pilot.n_gappy
        coverage = Coverage.of_complete(n_complete, space.axis.points, space.n_channels)
        for piece in stream.pilot.pieces:
            if piece.gappy is not None:
                gappy = np.flatnonzero(piece.gappy)
                coverage += _coverage_of(space, piece, gappy, np.ones(len(gappy)))
        return Unobserved(coverage), pilot

    def take(self, stream: Stream[Space], batch: Batch) -> tuple["Unobserved", Batch]:
        summary = self.summarise(stream, batch)[0]
        return self if summary is None else self.take_summary(stream, summary, len(batch)), batch

    def act(self, stream: Stream[Space]) -> "Unobserved":
        if self.coverage is None or not stream.at_checkpoint or stream.n_seen < SETTLED:
            return self
        return self if self.lacks_readings else Unobserved()

    def finish(self, stream: Stream[Space]) -> "Unobserved":
        """The verdict waits for the end of a call, whose later curves may observe the rest."""
        if self.coverage is None or stream.n_seen < max(FEWEST, 1.25 * self.judged_at):
            return self
        self.judge(stream)
        return replace(self, judged_at=stream.n_seen)

    def judge(self, stream: Stream[Space]) -> None:
        """Warn where that is called for."""
        if self.coverage is not None and TOPIC not in stream.warnings and self.lacks_readings:
            _judge(stream, self.coverage)

    def merge(self, stream: Stream[Space], theirs: Stream[Space]) -> "Unobserved":
        other = theirs[Unobserved].coverage
        same_grid = np.array_equal(stream.space.axis.points, theirs.space.axis.points)
        if self.coverage is None or other is None or not same_grid:
            return Unobserved()
        order = stream.space.channels.places_in(theirs.space.channels)
        return Unobserved(self.coverage + replace(other, counts=other.counts[order]))

    def moved(self, stream: Stream[Space], space: Space) -> "Unobserved":
        return self if space.axis.matches(stream.space.axis) else Unobserved()

    def summarise(self, stream: Stream[Space], batch: Batch) -> tuple[Coverage | None, Batch]:
        if self.coverage is None:
            return None, batch
        space = stream.space
        n_complete = len(batch) - batch.n_gappy
        coverage = Coverage.of_complete(n_complete, space.axis.points, space.n_channels)
        if batch.gappy is not None:
            numbers = stream.n_seen + 1 + np.arange(len(batch))
            weights = np.maximum(numbers / SAMPLED, 1.0)
            sampled = np.flatnonzero(batch.gappy & (numbers * GOLDEN % 1 < 1 / weights))
            if sampled.size:
                coverage += _coverage_of(space, batch, sampled, weights[sampled])
        return coverage, batch

    def take_summary(self, stream: Stream[Space], summary: Coverage, count: int) -> "Unobserved":
        return self if self.coverage is None else replace(self, coverage=self.coverage + summary)

    def saved(self) -> Saved:
        return {} if self.coverage is None else self.coverage.saved()

    def restored(self, saved: Saved, space: Space) -> "Unobserved":
        return Unobserved(Coverage.restored(saved))


def _coverage_of(space: Space, batch: Batch, which: Indices, weights: Array) -> Coverage:
    """Curves whose values were not kept, as in the pilots of old files, count as complete."""
    grid = space.axis.points
    if batch.origin is None:
        return Coverage.of_complete(weights.sum(), grid, space.n_channels)
    values, positions = batch.origin.read(which)
    observed = ~np.isnan(values).reshape(len(values), space.n_channels, -1)
    return Coverage.of(observed, grid if positions is None else positions, weights, grid)


def _judge(stream: Stream[Space], coverage: Coverage) -> None:
    """The components' variance at a point t is ``sum(value * eigenfunction(t)**2)``."""
    space = stream.space
    spectrum = reported(stream)
    shapes = space.on_grid(spectrum.vectors).reshape(-1, *coverage.counts.shape)
    variances = np.tensordot(spectrum.values, shapes**2, 1)
    extrapolated = np.zeros(variances.shape, bool)
    for channel, own in enumerate(variances):
        for stretch in coverage.unobserved(channel):
            extrapolated[channel, stretch] = not is_bridged(stretch, space.axis.points, own)
    integrand = variances * space.weights.reshape(variances.shape)
    amounts = np.sum(integrand, axis=1, where=extrapolated)
    concerned = np.flatnonzero(amounts > MOST_OF_CHANNEL * integrand.sum(axis=1))
    if amounts[concerned].sum() <= MOST_OF_ALL * integrand.sum():
        return
    where = ""
    if len(concerned) < space.n_channels:
        where = space.channels.of_one(int(amounts.argmax()))
    remedy = "No window= is observed in every channel, so fit the channels apart"
    in_any = np.logical_or.reduce(extrapolated[concerned])
    if ends := observed_range(space.axis, coverage, in_any):
        remedy = f"Keep to what is observed: {window_advice(space.axis, *ends)}"
    stream.warn(
        TOPIC,
        f"{amounts.sum() / integrand.sum():.0%} of the components' variance is extrapolated: it "
        f"lies where few or none of the {stream.n_seen:,} curves have a value{where}. {remedy}.",
    )
