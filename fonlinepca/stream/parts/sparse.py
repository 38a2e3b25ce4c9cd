"""For a stream whose pilot is very sparse: the sums that keep its prior true."""

from dataclasses import dataclass

import numpy as np

from fonlinepca._types import Array, Saved
from fonlinepca.basis.choosing import is_sparse
from fonlinepca.basis.space import Space
from fonlinepca.gaps.prior import Prior
from fonlinepca.gaps.scoring import Equations, weighting_noise
from fonlinepca.gaps.statistics import COUNT
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import Part
from fonlinepca.stream.parts.filling import filled
from fonlinepca.stream.parts.priors import Priors

PILOT_PASSES = 4


@dataclass(frozen=True)
class Sparse(Part[Space]):
    equations: Equations | None = None  # None where the pilot was not sparse
    until: int = 0  # the count up to which forgetting has been applied to them

    name = "sparse_equations"
    needs = (Priors,)

    def corrected(self, stream: Stream[Space], prior: Prior) -> Prior:
        if (equations := self._at(stream, stream.n_seen)) is None:
            return prior
        equations = equations.unless_outgrown(weighting_noise(prior))
        remembered = min(stream.n_seen, 1 / (stream.plan.forgetting or 1e-18))
        return equations.corrected(prior, max(remembered - equations.count, 0.0))

    def start(self, stream: Stream[Space], pilot: Batch) -> tuple["Sparse", Batch]:
        smoother = stream.space.smoother
        gappy = pilot.gappy
        gap_sums = pilot.gap_sums
        if gappy is None or gap_sums is None or stream.plan.eblup or gappy.mean() < 0.9:
            return self, pilot
        n_points = None if smoother.grid is None else len(smoother.grid)
        if stream.space.n_channels > 1 or not is_sparse(gap_sums[..., COUNT].mean(), n_points):
            return self, pilot
        prior = Prior.estimate(smoother, pilot.pooled(np.ones(len(pilot), bool)), len(pilot))
        weights = _weights(stream, pilot)
        for _ in range(PILOT_PASSES):
            equations = Equations.of(smoother, prior, gap_sums, weights)
            moments = filled(smoother, pilot, prior).pooled(np.ones(len(pilot), bool))
            prior = equations.corrected(
                Prior.estimate(smoother, moments, len(pilot)), (~gappy).sum()
            )
        return Sparse(equations, len(pilot)), filled(smoother, pilot, prior)

    def take(self, stream: Stream[Space], batch: Batch) -> tuple["Sparse", Batch]:
        count = stream.n_seen + len(batch)
        new = self.summarise(stream, batch)[0]
        if new is None or (past := self._at(stream, count)) is None:
            return self, batch
        past = past.unless_outgrown(weighting_noise(stream[Priors].current(stream)))
        return Sparse(past + new, count), batch

    def merge(self, stream: Stream[Space], theirs: Stream[Space]) -> "Sparse":
        other = theirs[Sparse].moved(theirs, stream.space).equations
        if self.equations is None or other is None:
            return Sparse(self.equations or other)
        return Sparse(self.equations + other)

    def moved(self, stream: Stream[Space], space: Space) -> "Sparse":
        """Sums in one basis say nothing of a finer one, so there they start again."""
        if self.equations is None:
            return self
        alike = space.dimension == stream.space.dimension
        return Sparse(self.equations.turned(stream.space.turn_from(space)).scaled(float(alike)))

    def summarise(self, stream: Stream[Space], batch: Batch) -> tuple[Equations | None, Batch]:
        if self.equations is None or batch.gap_sums is None:
            return None, batch
        weights = _weights(stream, batch)
        prior = stream[Priors].current(stream)
        return Equations.of(stream.space.smoother, prior, batch.gap_sums, weights), batch

    def take_summary(self, stream: Stream[Space], summary: Equations, count: int) -> "Sparse":
        if self.equations is None:
            return self
        return Sparse(self.equations.unless_outgrown(summary.noise) + summary)

    def saved(self) -> Saved:
        return {} if self.equations is None else self.equations.saved() | {"until": self.until}

    def restored(self, saved: Saved, space: Space) -> "Sparse":
        return Sparse(Equations.restored(saved), saved["until"])

    def _at(self, stream: Stream[Space], count: int) -> Equations | None:
        left = (1 - stream.plan.forgetting) ** (count - self.until)
        return None if self.equations is None else self.equations.scaled(left)


def _weights(stream: Stream[Space], batch: Batch) -> Array:
    """What forgetting leaves of each curve with gaps, at the end of the batch."""
    ages = np.arange(len(batch), dtype=float)[::-1]
    return np.power(1 - stream.plan.forgetting, ages[batch.gappy])
