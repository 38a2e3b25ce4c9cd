"""Learning curves in Dask chunks. Workers read the values; only p-sized summaries come back."""

from contextlib import nullcontext
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fonlinepca._blas import one_thread_if_small
from fonlinepca._types import Array, Indices, Label, Labels
from fonlinepca.basis.space import Space
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.curves.ragged import positions_of
from fonlinepca.kernels import switch
from fonlinepca.stream.batch import Batch, Origin, Rows
from fonlinepca.stream.chunks import ChunkIterator
from fonlinepca.stream.encoding import Encoded, Encoder, NotFinite
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.parts.priors import Priors

if TYPE_CHECKING:
    from dask.delayed import Delayed

FAN_IN = 8  # summaries joined by one task
AT_ONCE = 4  # chunks encoded together where order matters
GROWTH = 3  # of the stream in one round of the tree, at most
CURVES_A_GAP = 8  # a round has about one curve with gaps for each this many curves before it
SLAB = 2048  # curves whose gaps a worker holds at a time


@dataclass(frozen=True)
class Summary:
    """What the parts of a stream need of some consecutive curves."""

    parts: dict[str, Any]
    count: int
    n_gappy: int
    last: int  # the number of the last curve that was not empty

    def __add__(self, other: "Summary") -> "Summary":
        shared = self.parts.keys() & other.parts.keys()
        parts = self.parts | other.parts | {n: self.parts[n] + other.parts[n] for n in shared}
        counts = self.count + other.count, self.n_gappy + other.n_gappy
        return Summary(parts, *counts, max(self.last, other.last))


@dataclass(frozen=True)
class Reader:
    """Encodes chunks on a worker."""

    space: Space
    positions: Array | None
    bit_for_bit: bool = False

    def encode(self, chunk: NDArray[Any], part: slice, start: int) -> list[Encoded]:
        """Batches of this part, whose first curve has the number ``start``; labelled by number."""
        values = chunk[part]
        encoder = Encoder(self.space, self.positions)
        numbers = start + np.arange(len(values))
        slabs = (slice(at, at + SLAB) for at in range(0, max(len(values), 1), SLAB))
        with switch.required() if self.bit_for_bit else nullcontext():
            return [encoder(values[slab], start + slab.start, numbers[slab]) for slab in slabs]

    def origin(self, values: Rows, batch: Batch, first: int) -> Origin:
        """Of a batch that ``encode`` made. ``values`` begin with curve number ``first``."""
        positions = positions_of(self.positions, slice(first, None))
        return Origin(values, positions, np.asarray(batch.labels, np.int64) - first)


@dataclass(frozen=True)
class Remote:
    """A chunk that stays with its worker, from which rows are fetched as they are wanted."""

    chunk: "Delayed"

    def __getitem__(self, numbers: Indices) -> NDArray[Any]:
        return self.chunk[numbers].compute()


@dataclass(frozen=True)
class Round:
    """One round of the tree, as a worker sees it."""

    reader: Reader
    stream: Stream[Space]  # as the round began
    ahead: int  # from a curve's number in the array to its number in the stream
    cuts: list[int]  # the numbers in the array at which the stream stops

    def summarise(self, chunk: NDArray[Any], part: slice, start: int) -> dict[int, Summary]:
        """A summary for each stretch between cuts that this part has curves of."""
        values = chunk[part]
        parts = []
        inner = [cut for cut in self.cuts if start < cut < start + len(values)]
        for low, high in pairwise([start, *inner, start + len(values)]):
            stretch = int(np.searchsorted(self.cuts, low, side="right"))
            for at in range(low, high, SLAB):
                slab = slice(at - start, min(at + SLAB, high) - start)
                [(batch, _)] = self.reader.encode(values, slab, at)
                if len(batch):
                    batch.origin = self.reader.origin(values, batch, start)
                    parts.append({stretch: self._summary(batch, at)})
        return _joined(*parts)

    def _summary(self, batch: Batch, start: int) -> Summary:
        """What each part needs of a batch whose first curve has the number ``start``."""
        last = start if batch.labels is None else batch.labels.item(-1)
        batch.labels = None  # they are only numbers here
        then = self.stream.with_parts(n_seen=start + self.ahead)
        summaries = {}
        for part in then.parts.values():
            summary, batch = part.summarise(then, batch)
            if summary is not None:
                summaries[part.name] = summary
        return Summary(summaries, len(batch), batch.n_gappy, last)


def learn(stream: Stream[Space], curves: CurveSet) -> None:
    """Feed chunks in order while order matters, and reduce the rest in a tree."""
    stream.space.locate(curves)  # another grid is refused even where there is no curve
    if len(curves.values):
        try:
            DaskFit(stream, curves, ChunkIterator(curves.values), curves.labels()).run()
        except NotFinite as error:
            raise curves.refusal(error.rows) from None


@dataclass
class DaskFit:
    """One call's way through a Dask array: groups of chunks in order, or rounds of a tree."""

    stream: Stream[Space]
    curves: CurveSet
    chunks: ChunkIterator
    labels: Labels | None
    done: int = 0  # curves of the array
    gappy_share: float = 0.0  # of the latest curves

    @property
    def reader(self) -> Reader:
        return Reader(
            self.stream.space, self.stream.space.locate(self.curves), self.stream.plan.bit_for_bit
        )

    def run(self) -> None:
        stream = self.stream
        edges = self.chunks.edges
        count = stream.n_seen + edges[-1]
        n_in_order = max(part.n_in_order(stream, count) for part in stream.parts.values())
        first_in_order = edges[-1] - n_in_order
        while self.done < edges[-1]:
            chunk = self.chunks.chunk_of(self.done)
            group_end = edges[min(chunk + AT_ONCE, len(edges) - 1)]
            if stream.in_pilot:
                lacking = max(stream.plan.n_pilot - stream.n_seen, self.done)
                self._feed(min(self.done + lacking, group_end))
            elif self.done >= first_in_order:
                self._feed(group_end)
            elif (stop := self._end_of_round(chunk)) is None:
                self._feed(edges[chunk + 1])
            else:
                self._reduce(min(stop, first_in_order))

    def _end_of_round(self, chunk: int) -> int | None:
        """Gaps are filled from one prior for a whole round, so they make rounds short.

        None where a round would not reach the end of this chunk.
        """
        edges = self.chunks.edges
        n_seen = self.stream.n_seen
        served = self.done + n_seen / (CURVES_A_GAP * max(self.gappy_share, 1e-18))
        wide = edges[min(chunk + AT_ONCE, len(edges) - 1)]
        goal = min(served, max(self.done + (GROWTH - 1) * n_seen, wide), edges[-1])
        stop = edges[self.chunks.chunk_of(int(goal))]
        return stop if stop > self.done else None

    def _feed(self, stop: int) -> None:
        """Learn the curves up to ``stop`` in order."""
        import dask

        reader = self.reader
        pieces = self.chunks.pieces(self.done, stop)
        n_gappy = 0
        chunks = dask.persist(*(chunk for chunk, _, _ in pieces))
        shared = dask.delayed(reader, traverse=False)
        encode = dask.delayed(Reader.encode)
        tasks = [
            encode(shared, chunk, *piece[1:]) for chunk, piece in zip(chunks, pieces, strict=True)
        ]
        for chunk, (_, part, first), slabs in zip(
            chunks, pieces, dask.compute(*tasks), strict=True
        ):
            for batch, kept in slabs:
                self.stream.n_skipped += 0 if kept is None else len(kept) - len(batch)
                batch.origin = reader.origin(Remote(chunk), batch, first - part.start)
                batch.labels = None if self.labels is None else self.labels[batch.labels]
                with one_thread_if_small(reader.space.dimension):
                    self.stream.learn(batch, reader.space)
                n_gappy += batch.n_gappy
        self.done, self.gappy_share = stop, n_gappy / (stop - self.done)

    def _reduce(self, stop: int) -> None:
        """Summaries end at the stops, so signs, history and blocks are those of a sequential fit.

        Where a round meets far more gaps than it was sized for, the rest of it is not used.
        """
        stream = self.stream
        start = self.done
        n_before = self.stream.n_seen
        ahead = stream.n_seen - start
        checkpoints, stops = _stops_until(stream, stop + ahead)
        cuts = [count - ahead for count in stops]
        renewed = stream.with_parts(stream[Priors].renewed(stream))
        allowed = 2 * stream.n_seen / CURVES_A_GAP
        n_gappy = 0
        for stretch, summary in self._tree(Round(self.reader, renewed, ahead, cuts), stop):
            if (n_gappy := n_gappy + summary.n_gappy) > allowed:
                self.gappy_share = 1.0
                break
            label = None if self.labels is None else self.labels[summary.last]
            _take_summary(stream, summary, label)
            self.done = min(cuts[stretch], stop)
            if cuts[stretch] <= stop and stops[stretch] in checkpoints:
                stream.pass_checkpoint()
        else:
            self.done = stop
            self.gappy_share = n_gappy / (stop - start)
        stream.n_skipped += self.done - start - (stream.n_seen - n_before)

    def _tree(self, work: Round, stop: int) -> list[tuple[int, Summary]]:
        import dask

        shared = dask.delayed(work, traverse=False)
        summarise = dask.delayed(Round.summarise)
        join = dask.delayed(_joined)
        tasks = [summarise(shared, *piece) for piece in self.chunks.pieces(self.done, stop)]
        while len(tasks) > 1:
            tasks = [join(*tasks[at : at + FAN_IN]) for at in range(0, len(tasks), FAN_IN)]
        return sorted(tasks[0].compute().items())


def _stops_until(stream: Stream[Space], count: int) -> tuple[list[int], list[int]]:
    """The checkpoints to come, and all the stops, until one has reached ``count``.

    A part that takes the last curves in order needs no stop before them.
    """
    checkpoints = [stream.checkpoint]
    stops = []
    then = stream.fork()
    parts = [part for part in stream.parts.values() if not part.n_in_order(stream, count)]
    while then.n_seen < count:
        then.n_seen = min(checkpoints[-1], *(part.due(then) for part in parts))
        stops.append(then.n_seen)
        if then.n_seen == checkpoints[-1]:
            checkpoints.append(stream.checkpoint_after(then.n_seen))
    return checkpoints, stops


def _take_summary(stream: Stream[Space], summary: Summary, label: Label) -> None:
    """Learn curves that do not go past the next checkpoint."""
    for key, part in stream.parts.items():
        if part.name in summary.parts:
            stream.parts[key] = part.take_summary(stream, summary.parts[part.name], summary.count)
    stream.n_seen += summary.count
    stream.label = label
    stream.checkpoint = max(stream.checkpoint, stream.n_seen + 1)
    stream.find_next_stop()


def _joined(*parts: dict[int, Summary]) -> dict[int, Summary]:
    joint: dict[int, Summary] = {}
    for part in parts:
        for stretch, summary in part.items():
            joint[stretch] = joint[stretch] + summary if stretch in joint else summary
    return joint
