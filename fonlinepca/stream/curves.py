"""What a stream of curves is made of."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fonlinepca._blas import one_thread_if_small
from fonlinepca._types import Array
from fonlinepca.basis.moments import Moments, Pooled
from fonlinepca.basis.space import Space
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.gaps.prior import Prior
from fonlinepca.stream import chunked
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.course import Kind, Stream
from fonlinepca.stream.decomposition import spectrum_at, standing
from fonlinepca.stream.encoding import encoded, projected_alone
from fonlinepca.stream.part import Part
from fonlinepca.stream.parts.alpha import Alpha
from fonlinepca.stream.parts.filling import Filling
from fonlinepca.stream.parts.folds import Folds
from fonlinepca.stream.parts.history import History
from fonlinepca.stream.parts.priors import Priors
from fonlinepca.stream.parts.signs import Signs
from fonlinepca.stream.parts.tracking import Tracking
from fonlinepca.stream.plan import Plan
from fonlinepca.stream.tracker import Tracker


def _parts(plan: Plan, space: Space) -> Iterator[Part]:
    yield Priors(_learning_prior, Prior.restored)
    yield Filling()
    yield Folds.blank(plan, space)
    yield Alpha.blank(plan)
    if not plan.exact:
        yield Tracking(Tracker.blank(plan.engine))
    yield Signs()
    yield History(plan.record_every)


def learn(stream: Stream[Space], curves: CurveSet) -> None:
    n_before, count = stream.n_seen, len(curves.values)
    if curves.lazy:
        chunked.learn(stream, curves)
    elif count == 1 and (batch := projected_alone(stream.space, curves)) is not None:
        stream.learn(batch)
    else:
        with one_thread_if_small(stream.space.dimension):
            for batch, _ in encoded(stream.space, curves, labelled=True):
                stream.learn(batch)
    stream.n_skipped += count - (stream.n_seen - n_before)


def present_prior(stream: Stream[Space]) -> Prior:
    """The model of the curves as it is now."""
    moments = stream[Folds].moments.pooled()
    return Prior.estimate(stream.space.smoother, moments, stream.effective_count)


def resumed(plan: Plan, space: Space, past: Pooled, count: int, signs: Array) -> Stream[Space]:
    """A stream that takes over from a batch fit of ``count`` curves, at a fixed alpha."""
    stream = Stream.new(CURVES, plan, space).with_parts(Folds(Moments.of(past)), Signs(signs))
    stream.n_seen, stream.pilot = count, None
    stream.pass_checkpoint()
    return stream


def _learning_prior(stream: Stream[Space]) -> Prior:
    if not stream.plan.eblup:
        return present_prior(stream)
    spectrum, space = spectrum_at(stream, stream[Alpha].value, stream.plan.rank), stream.space
    factor = space.smoother.to_raw @ space.coefficients(spectrum.vectors).T
    return Prior(stream[Folds].moments.pooled().mean, factor * np.sqrt(spectrum.values), 0.0)


def _translated(batch: Batch, source: Space, target: Space) -> Batch:
    return replace(batch, rows=batch.rows @ target.turn_from(source).T)


CURVES = Kind(_parts, standing, _translated, Space.restored, checkpoints_a_doubling=3)
