"""Runs of consecutive curves, for error bars that allow for days being correlated.

A run's moments are the difference between the stream's at its two ends. So the stream's are noted
now and then, which costs a curve nothing, and two runs are joined by dropping a note.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fonlinepca._types import Array, Saved
from fonlinepca.basis.space import Space
from fonlinepca.engines.weights import left_of, power_of_two
from fonlinepca.moments.weighted import Moments
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import Part
from fonlinepca.stream.parts.folds import Folds
from fonlinepca.stream.plan import Plan

FEWEST = 16  # runs. At twice as many, neighbours are joined.


@dataclass(frozen=True)
class JackknifeBlocks(Part):
    ends: tuple[tuple[int, Array], ...] = ()  # counts, and the stream's packed moments then
    since: int = 0  # the count of curves that were learned without runs

    name = "runs"

    def left_out(self, stream: Stream[Space]) -> Iterator[tuple[int, float, Moments]]:
        """For each run: its length, its weight, and the moments of all other curves."""
        whole = Moments.of(stream[Folds].pooled)
        count = stream.n_seen
        forgetting = stream.plan.forgetting
        ends = [end for end in self._kept(count, forgetting).ends if end[0] < count]
        start = 0
        before = whole.scaled(0.0)
        covered = not self.since and count <= 2 * FEWEST * self._length(count, forgetting)
        for stop, packed in (*ends, (count, whole.packed())):
            until = whole.unpacked(packed).scaled(left_of(stop, count, forgetting))
            if start or covered:
                weight = (until.weights - before.weights).item()
                yield stop - start, weight, (whole + before) + until.scaled(-1.0)
            start = stop
            before = until

    def added(
        self, plan: Plan, folds: Folds, batch: Batch, n_before: int, horizon: int
    ) -> tuple["JackknifeBlocks", Folds]:
        """These runs and their folds, after a batch that may reach past the ends of some."""
        runs = self
        count = n_before
        while count < n_before + len(batch):
            end = runs._next_end(count, plan.forgetting, horizon)
            part = batch.cut(count - n_before, end - n_before)
            folds = folds.added(plan, part, count)
            count = count + len(part)
            runs = runs._noted(count, plan.forgetting, folds) if count == end else runs
        return runs, folds

    def start(self, stream: Stream[Space], pilot: Batch) -> tuple["JackknifeBlocks", Batch]:
        plan = replace(stream.plan, alpha=0.0)  # one fold will do
        return self.added(plan, Folds.blank(plan, stream.space), pilot, 0, stream.horizon)[0], pilot

    def due(self, stream: Stream[Space]) -> int:
        return self._next_end(stream.n_seen, stream.plan.forgetting, stream.horizon)

    def act(self, stream: Stream[Space]) -> "JackknifeBlocks":
        count = stream.n_seen
        forgetting = stream.plan.forgetting
        due = count % self._length(count, forgetting) == 0
        return self._noted(count, forgetting, stream[Folds]) if due else self

    def merge(self, stream: Stream[Space], theirs: Stream[Space]) -> "JackknifeBlocks":
        """Their runs follow ours."""
        mine = self._noted(stream.n_seen, 0.0, stream[Folds])
        other = theirs[JackknifeBlocks]
        moments = theirs[Folds].moments
        ours = Folds(Moments.of(stream[Folds].pooled))
        ends = [] if other.since else [*mine.ends]
        for count, packed in other.ends:
            then = theirs.with_parts(Folds(moments.unpacked(packed)))
            then.n_seen = count
            ends.append((stream.n_seen + count, ours.merge(stream, then).moments.packed()))
        since = stream.n_seen + other.since if other.since else self.since
        return JackknifeBlocks(tuple(ends), since)._kept(stream.n_seen + theirs.n_seen, 0.0)

    def moved(self, stream: Stream[Space], space: Space) -> "JackknifeBlocks":
        moments = stream[Folds].moments
        folds = (
            (n, Folds(moments.unpacked(packed)).moved(stream, space)) for n, packed in self.ends
        )
        return replace(self, ends=tuple((n, then.moments.packed()) for n, then in folds))

    def summarise(self, stream: Stream[Space], batch: Batch) -> tuple[int, Batch]:
        return len(batch), batch

    def take_summary(self, stream: Stream[Space], summary: int, count: int) -> "JackknifeBlocks":
        return self._noted(stream.n_seen + count, 0.0, stream[Folds])

    def saved(self) -> Saved:
        counts = np.array([n for n, _ in self.ends], np.int64)
        moments = [x for _, x in self.ends]
        return {"ends": counts, "moments_at_ends": moments, "kept_since": self.since}

    def restored(self, saved: Saved, space: object) -> "JackknifeBlocks":
        return JackknifeBlocks(
            tuple(zip(saved["ends"].tolist(), saved["moments_at_ends"], strict=True)),
            saved["kept_since"],
        )

    def _length(self, count: int, forgetting: float) -> int:
        """A power of two. With forgetting, the runs span the last 2/f to 4/f curves."""
        remembered = min(count - self.since, 2 / (forgetting or 1e-18))
        return power_of_two(remembered / FEWEST)

    def _next_end(self, count: int, forgetting: float, horizon: int) -> int:
        """Those that would be dropped before the count ``horizon`` are passed over."""
        last = count if self.since else max(count, horizon)
        length = self._length(last, forgetting)
        return (max(count, last - 2 * FEWEST * length - 1) // length + 1) * length

    def _noted(self, count: int, forgetting: float, folds: Folds) -> "JackknifeBlocks":
        if self.ends and self.ends[-1][0] == count:
            return self
        longer = JackknifeBlocks((*self.ends, (count, folds.moments.packed())), self.since)
        return longer._kept(count, forgetting)

    def _kept(self, count: int, forgetting: float) -> "JackknifeBlocks":
        """With the first end in each stretch of one length."""
        length = self._length(count, forgetting)
        firsts = dict[int, tuple[int, Array]]()
        earliest = max(count - 2 * FEWEST * length, length)
        for end in self.ends:
            if end[0] >= earliest:
                firsts.setdefault(end[0] // length, end)
        return JackknifeBlocks(tuple(firsts.values()), self.since)
