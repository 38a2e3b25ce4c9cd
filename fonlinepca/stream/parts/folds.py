"""The moments of the curves' raw coordinates.

Gaps and monitoring need them with every engine. They are also all that the exact engine needs,
for any alpha, so it has no state of its own.
"""

from dataclasses import dataclass

from fonlinepca._channels import copies
from fonlinepca._types import Saved
from fonlinepca.basis.space import Space
from fonlinepca.moments.weighted import Moments, Pooled
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import Part
from fonlinepca.stream.plan import Plan

N_FOLDS = 5


@dataclass(slots=True)
class Folds(Part):
    moments: Moments
    _pooled: Pooled | None = None

    name = "moments"

    @property
    def pooled(self) -> Pooled:
        if self._pooled is None:
            self._pooled = self.moments.pooled()
        return self._pooled

    @classmethod
    def blank(cls, plan: Plan, space: Space) -> "Folds":
        return cls(
            Moments.empty(N_FOLDS if plan.alpha == "auto" else 1, space.rank, space.n_channels)
        )

    def start(self, stream: Stream[Space], pilot: Batch) -> tuple["Folds", Batch]:
        return self.added(stream.plan, pilot, 0), pilot

    def take(self, stream: Stream[Space], batch: Batch) -> tuple["Folds", Batch]:
        if len(batch.rows) == 1 or not stream.plan.bit_for_bit:
            return Folds(batch.added_to(self.moments, stream.n_seen, stream.plan)), batch
        folds = self
        for at in range(len(batch)):
            folds = folds.added(stream.plan, batch.cut(at, at + 1), stream.n_seen + at)
        return folds, batch

    def added(self, plan: Plan, batch: Batch, n_before: int) -> "Folds":
        return Folds(batch.added_to(self.moments, n_before, plan))

    def merge(self, stream: Stream[Space], theirs: Stream[Space]) -> "Folds":
        order = stream.space.channels.places_in(theirs.space.channels)
        turned = theirs[Folds].moments.turned(stream.space.turn_from(theirs.space), order)
        return Folds(self.moments.blended(turned, theirs.n_seen / (stream.n_seen + theirs.n_seen)))

    def moved(self, stream: Stream[Space], space: Space) -> "Folds":
        """What the coarser basis could not hold is taken to have been its noise."""
        turn = space.turn_from(stream.space)
        old = stream.space.smoother
        new = space.smoother
        moments = self.moments.turned(turn)
        noise = old.noise_of(self.pooled)
        unseen = copies(new.noise_gain, noise) - turn @ copies(old.noise_gain, noise) @ turn.T
        moments.scatters[:] += moments.weights[:, None, None] * unseen
        return Folds(moments)

    def needs_order(self, stream: Stream[Space]) -> bool:
        return stream.plan.forgetting > 0

    def summarise(self, stream: Stream[Space], batch: Batch) -> tuple[Moments, Batch]:
        """Moments in which each curve has the weight 1."""
        alone = Folds.blank(stream.plan, stream.space).added(stream.plan, batch, stream.n_seen)
        return alone.moments.scaled(stream.n_seen + len(batch)), batch

    def take_summary(self, stream: Stream[Space], summary: Moments, count: int) -> "Folds":
        share = count / (stream.n_seen + count)
        return Folds(self.moments.blended(summary.scaled(1 / count), share))

    def saved(self) -> Saved:
        return self.moments.saved()

    def restored(self, saved: Saved, space: object) -> "Folds":
        return Folds(Moments.restored(saved))
