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
from fonlinepca.stream.parts.forgetting import ForgettingSelector
from fonlinepca.stream.plan import Plan


@dataclass(slots=True)
class Folds(Part[Space]):
    moments: Moments
    _pooled: Pooled | None = None

    name = "moments"
    needs = (ForgettingSelector,)

    @property
    def pooled(self) -> Pooled:
        if self._pooled is None:
            self._pooled = self.moments.pooled()
        return self._pooled

    @classmethod
    def blank(cls, plan: Plan, space: Space) -> "Folds":
        return cls(Moments.empty(plan.n_folds, space.rank, space.n_channels))

    def added(self, plan: Plan, batch: Batch, n_before: int) -> "Folds":
        return Folds(batch.added_to(self.moments, n_before, plan))

    def start(self, stream: Stream[Space], pilot: Batch) -> tuple["Folds", Batch]:
        return Folds.blank(stream.plan, stream.space).added(stream.plan, pilot, 0), pilot

    def take(self, stream: Stream[Space], batch: Batch) -> tuple["Folds", Batch]:
        if not stream.plan.bit_for_bit:
            return self.added(stream.plan, batch, stream.n_seen), batch
        folds = self
        for at in range(len(batch)):
            folds = folds.added(stream.plan, batch.cut(at, at + 1), stream.n_seen + at)
        return folds, batch

    def replanned(self, stream: Stream[Space]) -> "Folds":
        """The moments are those that the new forgetting would have given all along."""
        return Folds(stream[ForgettingSelector].in_use(stream.plan).moments)

    def merge(self, stream: Stream[Space], theirs: Stream[Space]) -> "Folds":
        other = aligned(theirs[Folds].moments, theirs.space, stream.space)
        return Folds(self.moments.blended(other, theirs.n_seen / (stream.n_seen + theirs.n_seen)))

    def moved(self, stream: Stream[Space], space: Space) -> "Folds":
        return Folds(in_finer_basis(self.moments, stream.space, space))

    def n_in_order(self, stream: Stream[Space], count: int) -> int:
        return count if stream.plan.forgetting else 0

    def summarise(self, stream: Stream[Space], batch: Batch) -> tuple[Moments, Batch]:
        """Moments in which each curve has the weight 1."""
        alone = Folds.blank(stream.plan, stream.space).added(stream.plan, batch, stream.n_seen)
        return alone.moments.scaled(stream.n_seen + len(batch)), batch

    def take_summary(self, stream: Stream[Space], summary: Moments, count: int) -> "Folds":
        share = count / (stream.n_seen + count)
        return Folds(self.moments.blended(summary.scaled(1 / count), share))

    def saved(self) -> Saved:
        return self.moments.saved()

    def restored(self, saved: Saved, space: Space) -> "Folds":
        return Folds(Moments.restored(saved))


def aligned(moments: Moments, source: Space, target: Space) -> Moments:
    """From one space to another with the same basis, whose frame and channels' order may differ."""
    return moments.turned(target.turn_from(source), target.channels.places_in(source.channels))


def in_finer_basis(moments: Moments, coarse: Space, fine: Space) -> Moments:
    """What the coarser basis could not hold is taken to have been its noise."""
    turn = fine.turn_from(coarse)
    noise = coarse.smoother.noise_of(moments.pooled())
    seen = turn @ copies(coarse.smoother.noise_gain, noise) @ turn.T
    unseen = copies(fine.smoother.noise_gain, noise) - seen
    turned = moments.turned(turn)
    turned.scatters[:] += turned.weights[:, None, None] * unseen
    return turned
