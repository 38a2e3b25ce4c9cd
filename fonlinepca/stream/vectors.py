"""What a stream of plain vectors is made of."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fonlinepca._blas import one_thread_if_small
from fonlinepca._types import Array
from fonlinepca.engines.weights import bessel
from fonlinepca.gaps.vectors import VectorPrior
from fonlinepca.stream import selection
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.columns import Columns, slabs
from fonlinepca.stream.loop import Kind, Stream
from fonlinepca.stream.part import Part
from fonlinepca.stream.parts.newcomers import Newcomers
from fonlinepca.stream.parts.priors import Priors
from fonlinepca.stream.parts.share_check import ShareCheck
from fonlinepca.stream.parts.signs import Signs
from fonlinepca.stream.parts.vector_tracking import VectorTracking
from fonlinepca.stream.plan import Plan
from fonlinepca.stream.spectrum import Spectrum
from fonlinepca.stream.tracker import Tracker


def _parts(plan: Plan, space: Columns) -> Iterator[Part[Columns]]:
    yield Priors(_learning_prior, VectorPrior.restored)
    yield Newcomers()
    yield VectorTracking(Tracker.blank(plan.engine, space.centred))
    yield Signs()
    if plan.share is not None:
        yield ShareCheck()


def learn(stream: Stream[Columns], rows: NDArray[Any]) -> None:
    with stream.plan.arithmetic():
        for slab, missing in slabs(rows):
            batch = Batch(slab, np.zeros((len(slab), 1)))
            if missing is not None:
                kept = ~missing.all(axis=1)
                gappy = np.any(missing[kept], axis=1)
                batch = Batch(slab[kept], batch.noise[kept], gappy=gappy if gappy.any() else None)
                stream.n_skipped += len(slab) - len(batch)
            if len(batch) == 1 and batch.gappy is None:  # the limit would cost more than the row
                stream.learn(batch, stream.space)
                continue
            with one_thread_if_small(stream.space.dimension):
                stream.learn(batch, stream.space)


def present_prior(stream: Stream[Columns]) -> VectorPrior:
    """The model of the rows as it is now."""
    prior = _engines_prior(stream)
    return replace(prior, mean=prior.mean + stream[Newcomers].levels(stream.space))


def _engines_prior(stream: Stream[Columns]) -> VectorPrior:
    tracker = stream[VectorTracking].tracker
    count = stream.effective_count
    values, vectors = tracker.eigenpairs(stream.plan.n_components)
    kept = max(stream.plan.rank, min(32, int(count) // 8))
    pairs = values[:kept], vectors[:kept].copy()
    return VectorPrior.estimate(
        tracker.mean, *pairs, tracker.total, count, stream[Newcomers].unseen()
    )


def _learning_prior(stream: Stream[Columns]) -> VectorPrior:
    if not stream.plan.eblup:
        return _engines_prior(stream)
    tracker = stream[VectorTracking].tracker
    plan = stream.plan
    values, vectors = (part[: plan.rank] for part in tracker.eigenpairs(plan.n_components))
    unseen = stream[Newcomers].unseen()
    prior = VectorPrior.estimate(tracker.mean, values, vectors, tracker.total, np.inf, unseen)
    return replace(prior, scales=np.sqrt(values), vectors=vectors.copy())


def _spectrum(stream: Stream[Columns]) -> Spectrum:
    tracker = stream[VectorTracking].tracker
    count = stream.plan.n_components
    values, vectors = (part[:count] for part in tracker.eigenpairs(count))
    scale = bessel(stream.n_seen, stream.plan.forgetting) if tracker.centred else 1.0
    mean = tracker.mean + stream[Newcomers].levels(stream.space)
    return Spectrum(mean, scale * values, vectors, scale * tracker.total)


def _translated(batch: Batch, source: Columns, target: Columns) -> Batch:
    return batch


def _selected(stream: Stream[Columns]) -> Stream[Columns]:
    def variances() -> Array:
        rows = np.ma.masked_invalid(stream.pilot.joined().rows)
        return selection.variances_of((rows - stream.space.centred * rows.mean(axis=0)).filled(0.0))

    return selection.with_count(stream, variances, _spectrum)


VECTORS = Kind(
    parts=_parts,
    spectrum=_spectrum,
    translated=_translated,
    selected=_selected,
    restore_space=Columns.restored,
    checkpoints_a_doubling=1,
)
