"""Keeps the blocks from which error bars are found."""

from dataclasses import dataclass, replace

from fonlinepca._types import Saved
from fonlinepca.basis.space import Space
from fonlinepca.moments.blocks import Blocks, End
from fonlinepca.moments.weighted import Moments
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import Part
from fonlinepca.stream.parts.folds import Folds, aligned, in_finer_basis
from fonlinepca.stream.parts.forgetting import Candidate, ForgettingSelector


@dataclass(frozen=True)
class JackknifeBlocks(Part[Space]):
    blocks: Blocks = Blocks()  # noqa: RUF009 (it is immutable)

    name = "runs"
    needs = (Folds,)

    def start(self, stream: Stream[Space], pilot: Batch) -> tuple["JackknifeBlocks", Batch]:
        space = stream.space
        blank = Candidate(Moments.empty(1, space.rank, space.n_channels), self.blocks)
        labelled = stream.pilot.with_labels(pilot)
        blocks = blank.added(stream.plan, labelled, 0, stream.final_count).blocks
        return JackknifeBlocks(blocks), pilot

    def due(self, stream: Stream[Space]) -> int:
        return self.blocks.next_end(stream.n_seen, stream.plan.forgetting, stream.final_count)

    def act(self, stream: Stream[Space]) -> "JackknifeBlocks":
        count = stream.n_seen
        forgetting = stream.plan.forgetting
        if count % self.blocks.length(count, forgetting):
            return self
        return JackknifeBlocks(
            self.blocks.with_end(stream[Folds].moments, count, forgetting, stream.label)
        )

    def merge(self, stream: Stream[Space], theirs: Stream[Space]) -> "JackknifeBlocks":
        """Their blocks follow ours."""
        count = stream.n_seen
        ours = Moments.of(stream[Folds].pooled)
        other = theirs[JackknifeBlocks].blocks
        if other.since:
            ends = []
            since = count + other.since
        else:
            ends = list(self.blocks.with_end(stream[Folds].moments, count, 0.0, stream.label).ends)
            since = self.blocks.since
        for n_seen, packed, label in other.ends:
            then = aligned(theirs[Folds].moments.unpacked(packed), theirs.space, stream.space)
            ends.append(
                End(count + n_seen, ours.blended(then, n_seen / (count + n_seen)).packed(), label)
            )
        return JackknifeBlocks(Blocks(tuple(ends), since).thinned(count + theirs.n_seen, 0.0))

    def moved(self, stream: Stream[Space], space: Space) -> "JackknifeBlocks":
        unpacked = stream[Folds].moments.unpacked
        ends = tuple(
            End(n_seen, in_finer_basis(unpacked(packed), stream.space, space).packed(), label)
            for n_seen, packed, label in self.blocks.ends
        )
        return JackknifeBlocks(replace(self.blocks, ends=ends))

    def summarise(self, stream: Stream[Space], batch: Batch) -> tuple[int, Batch]:
        return len(batch), batch

    def take_summary(self, stream: Stream[Space], summary: int, count: int) -> "JackknifeBlocks":
        moments = stream[Folds].moments
        return JackknifeBlocks(self.blocks.with_end(moments, stream.n_seen + count, 0.0, None))

    def saved(self) -> Saved:
        return self.blocks.saved()

    def restored(self, saved: Saved, space: Space) -> "JackknifeBlocks":
        return JackknifeBlocks(Blocks.restored(saved))


def blocks_of(stream: Stream[Space]) -> Blocks:
    """Those of the forgetting that is in use."""
    if ForgettingSelector in stream:
        return stream[ForgettingSelector].in_use(stream.plan).blocks
    return stream[JackknifeBlocks].blocks
