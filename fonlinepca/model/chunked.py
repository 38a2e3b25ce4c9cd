"""Curves in Dask chunks. Workers read the values; only p-sized summaries come back."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fonlinepca._types import Array
from fonlinepca.basis.gaps import Prior
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.model.curve_stream import CurveStream
from fonlinepca.model.encoding import Encoded, Encoder, NotFinite
from fonlinepca.model.filling import filled
from fonlinepca.model.moments import Moments
from fonlinepca.model.scoring import Scorer
from fonlinepca.model.space import Space

FAN_IN = 8  # summaries joined by one task
AT_ONCE = 4  # chunks encoded together where order matters
GROWTH = 3  # of the stream in one round of the tree, where there are gaps
SLAB = 2048  # curves whose gaps a worker holds at a time


@dataclass(frozen=True)
class Summary:
    """Sums over a run of curves: each curve has weight 1."""

    moments: Moments
    count: int
    last: int  # the number of the last curve that was not empty

    def __add__(self, other: "Summary") -> "Summary":
        return Summary(
            self.moments + other.moments, self.count + other.count, max(self.last, other.last)
        )


@dataclass(frozen=True)
class Worker:
    """The tasks, and what they need of the model."""

    space: Space
    positions: Array | None
    prior: Prior | None = None
    n_folds: int = 1
    seed: int = 0
    ahead: int = 0  # from a curve's number in the array to its number in the stream

    def encode(self, values: NDArray[Any], start: int = 0) -> list[Encoded]:
        """Batches, labelled with the curves' numbers."""
        encoder, numbers = Encoder(self.space, self.positions), start + np.arange(len(values))
        slabs = (slice(at, at + SLAB) for at in range(0, max(len(values), 1), SLAB))
        return [encoder(values[part], start + part.start, numbers[part]) for part in slabs]

    def summarise(self, values: NDArray[Any], start: int, cuts: list[int]) -> dict[int, Summary]:
        """A summary for each stretch between ``cuts`` that this chunk has curves of."""
        assert self.prior is not None
        smoother, parts = self.space.smoother, []
        inner = [cut for cut in cuts if start < cut < start + len(values)]
        for low, high in pairwise([start, *inner, start + len(values)]):
            stretch = int(np.searchsorted(cuts, low, side="right"))
            for at in range(low, high, SLAB):
                [(batch, _)] = self.encode(values[at - start : min(at + SLAB, high) - start], at)
                if len(batch):
                    number, empty = at + self.ahead, Moments.empty(self.n_folds, smoother.rank + 1)
                    rows = filled(smoother, batch, self.prior)
                    sums = rows.added_to(empty, number, 0.0, self.seed).scaled(number + len(batch))
                    parts.append({stretch: Summary(sums, len(batch), int(batch.label(-1)))})
        return _joined(*parts)


def learn(stream: CurveStream, curves: CurveSet) -> None:
    """Feed chunks in order while order matters, and reduce the rest in a tree."""
    values, labels = curves.values.rechunk({1: -1}), curves.labels()
    worker, before = Worker(stream.space, stream.space.locate(curves)), stream.n_seen
    in_order = not stream.exact or stream.forgetting or stream.eblup or stream.history.every
    try:
        if in_order:
            _feed(stream, worker, values, 0, labels)
        else:
            _pilot_then_tree(stream, worker, values, labels)
    except NotFinite as error:
        raise curves.refusal(error.rows) from None
    stream.n_skipped += len(values) - (stream.n_seen - before)


def scores(scorer: Scorer, curves: CurveSet) -> Any:
    """Lazy scores (n, q)."""
    values = curves.values.rechunk({1: -1})
    worker = Worker(scorer.space, scorer.space.locate(curves))
    chunks = values.chunks[0], scorer.loadings.shape[1:]
    return values.map_blocks(_score, scorer, worker, chunks=chunks, meta=np.empty((0, 0)))


def _score(values: NDArray[Any], scorer: Scorer, worker: Worker) -> Array:
    try:
        return scorer(worker.encode(values))
    except NotFinite:
        raise ValueError(
            "Some curves hold infinite or overflowing values. Replace them with NaN to have them "
            "treated as gaps."
        ) from None


def _chunks(values: Any, start: int) -> list[tuple[Any, int]]:
    starts = start + np.cumsum([0, *values.chunks[0][:-1]])
    return list(zip(values.to_delayed().ravel(), starts.tolist(), strict=True))


def _pilot_then_tree(stream: CurveStream, worker: Worker, values: Any, labels: Any) -> None:
    """A prior learned from gaps is poor at first, so then the tree runs in rounds that renew it."""
    done, had_gaps, ends = 0, stream.prior is not None, np.cumsum(values.chunks[0])
    while stream.in_pilot and done < len(values):
        stop = done + max(stream.n_pilot - stream.n_seen, done)
        had_gaps |= _feed(stream, worker, values[done:stop], done, labels)
        done = stop
    while done < len(values):
        goal = min(done + (GROWTH - 1) * stream.n_seen, len(values)) if had_gaps else len(values)
        stop = int(ends[np.searchsorted(ends, goal)])
        _reduce(stream, worker, values[:stop], done, labels)
        done = stop


def _feed(stream: CurveStream, worker: Worker, values: Any, start: int, labels: Any) -> bool:
    """Learn the chunks in order, and tell whether any curve had gaps."""
    import dask

    chunks, encode = _chunks(values, start), dask.delayed(Worker.encode)
    shared, had_gaps = dask.delayed(worker, traverse=False), False
    for at in range(0, len(chunks), AT_ONCE):
        for batches in dask.compute(*(encode(shared, *c) for c in chunks[at : at + AT_ONCE])):
            for batch, _ in batches:
                batch.labels = None if labels is None else labels[batch.labels]
                stream.learn(batch)
                had_gaps |= batch.gappy is not None
    return had_gaps


def _reduce(stream: CurveStream, worker: Worker, values: Any, start: int, labels: Any) -> None:
    """Summaries stop at the checkpoints, so signs and history are those of a sequential fit."""
    import dask

    assert stream.moments is not None
    ahead, cuts = stream.n_seen - start, [stream.checkpoint - stream.n_seen + start]
    while cuts[-1] < len(values):
        cuts.append(stream.checkpoint_after(cuts[-1] + ahead) - ahead)
    model = stream.filling_prior(), len(stream.moments.weights), stream.seed, ahead
    shared = dask.delayed(Worker(worker.space, worker.positions, *model), traverse=False)
    summarise, join = dask.delayed(Worker.summarise), dask.delayed(_joined)
    tasks = [summarise(shared, *chunk, cuts) for chunk in _chunks(values[start:], start)]
    while len(tasks) > 1:
        tasks = [join(*tasks[at : at + FAN_IN]) for at in range(0, len(tasks), FAN_IN)]
    for stretch, summary in sorted(tasks[0].compute().items()):
        label = None if labels is None else labels[summary.last]
        stream.take_summary(summary.moments.scaled(1 / summary.count), summary.count, label)
        if cuts[stretch] <= len(values):
            stream.checkpoint = stream.n_seen
            stream.visit()
    stream.checkpoint = max(stream.checkpoint, stream.n_seen + 1)


def _joined(*parts: dict[int, Summary]) -> dict[int, Summary]:
    joint: dict[int, Summary] = {}
    for part in parts:
        for stretch, summary in part.items():
            joint[stretch] = joint[stretch] + summary if stretch in joint else summary
    return joint
