"""What a stream of curves is made of."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fonlinepca._blas import one_thread_if_small
from fonlinepca._types import Array
from fonlinepca.basis.bspline import BSplineBasis
from fonlinepca.basis.space import Space
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.gaps.prior import Prior
from fonlinepca.moments.weighted import Moments, Pooled
from fonlinepca.monitoring.calibration import Limits, tail
from fonlinepca.monitoring.screen import Screen
from fonlinepca.stream import dask_fit, selection
from fonlinepca.stream.batch import joined
from fonlinepca.stream.decomposition import reported, spectrum_at, standing
from fonlinepca.stream.encoding import encoded, projected_alone, translated
from fonlinepca.stream.loop import Kind, Stream
from fonlinepca.stream.part import Part
from fonlinepca.stream.parts.alpha import Alpha
from fonlinepca.stream.parts.basis_check import BasisCheck
from fonlinepca.stream.parts.filling import Filling, filled_pilot
from fonlinepca.stream.parts.folds import Folds
from fonlinepca.stream.parts.forgetting import ForgettingSelector
from fonlinepca.stream.parts.history import History
from fonlinepca.stream.parts.jackknife import JackknifeBlocks
from fonlinepca.stream.parts.leverage import Leverage
from fonlinepca.stream.parts.priors import Priors
from fonlinepca.stream.parts.scales import Scales
from fonlinepca.stream.parts.signs import Signs
from fonlinepca.stream.parts.sparse import Sparse
from fonlinepca.stream.parts.tracking import Tracking
from fonlinepca.stream.plan import Plan
from fonlinepca.stream.tracker import Tracker


def _parts(plan: Plan, space: Space) -> Iterator[Part]:
    yield Priors(_learning_prior, Prior.restored)
    yield Filling()
    yield Limits(Screen() if plan.robust else None)
    yield Sparse()
    yield Folds.blank(plan, space)
    if plan.adaptive:
        yield ForgettingSelector.blank(plan, space)
    else:
        yield JackknifeBlocks()
    if space.smoother.residual_gain:
        yield BasisCheck.blank(space)
    if not plan.robust:
        yield Leverage.blank(space)
    yield Alpha.blank(plan, space)
    yield Scales.blank(plan)
    if not plan.exact:
        yield Tracking(Tracker.blank(plan.engine))
    yield Signs()
    yield History(plan.record_every)


def learn(stream: Stream[Space], curves: CurveSet) -> None:
    if curves.lazy:
        dask_fit.learn(stream, curves)
    elif len(curves.values) == 1 and (batch := projected_alone(stream.space, curves)) is not None:
        stream.learn(batch)
    else:
        done = 0
        count = len(curves.values)
        calm = 0 if stream.plan.robust else _start_of_tail(stream, curves)
        while stream.space.provisional and done < count:  # no more than needed, in this basis
            most = max(stream.plan.n_pilot - stream.n_seen, done)
            _feed(stream, curves, slice(done, done + most), calm)
            done += most
        if done < count or not done:
            _feed(stream, curves, slice(done, None), calm)
    stream.finish()


def _start_of_tail(stream: Stream[Space], curves: CurveSet) -> int:
    """The number of the first curve on which the limits will depend, once all are learned."""
    values = curves.values
    start = len(curves.values)
    lacking = tail(stream.n_seen + start)
    while lacking and start > lacking:
        part = values[start - lacking : start]
        start = start - lacking
        lacking = int(np.isnan(part[np.isnan(part[:, 0])]).all(axis=1).sum())
    return 0 if lacking else start


def merged(first: Stream[Space], second: Stream[Space]) -> Stream[Space]:
    """Where their pilots chose different bases, both move to the finer."""
    mine = first.space.smoother.basis
    theirs = second.space.smoother.basis
    if first.in_pilot or second.in_pilot or mine == theirs:
        return first.merged(second)
    space = max(first.space, second.space, key=lambda space: space.dimension)
    if first.space.elastic:
        ends = *mine.domain, *np.add(theirs.domain, first.space.axis.shift_from(second.space.axis))
        space = first.space.with_basis(BSplineBasis((min(ends), max(ends)), space.n_basis))
    first, second = (
        s if s.space is space else s.moved(replace(space, channels=s.space.channels))
        for s in (first, second)
    )
    return first.merged(second)


def _feed(stream: Stream[Space], curves: CurveSet, part: slice, calm: int) -> None:
    """Curves before number ``calm`` are learned in a hurry."""
    space = stream.space
    start = part.start
    horizon = stream.horizon
    with one_thread_if_small(space.dimension):
        for batch, kept in encoded(space, curves, stream.n_seen, part):
            if calm and not horizon:  # only now, while other threads are at work
                surely_learned = ~np.isnan(curves.values[start:, 0])
                horizon = stream.n_seen + int(np.count_nonzero(surely_learned))
            stream.n_skipped += 0 if kept is None else len(kept) - len(batch)
            early = max(calm - start, 0)
            early = early if kept is None else int(kept[:early].sum())
            pieces = batch.cut(0, early), batch.cut(early, len(batch))
            for hurried, piece in zip((True, False), pieces, strict=True):
                if len(piece):
                    stream.hurry(hurried, horizon)
                    stream.learn(piece, space)
            start += len(batch if kept is None else kept)


def present_prior(stream: Stream[Space]) -> Prior:
    """The model of the curves as it is now."""
    prior = Prior.of_stream(stream.space.smoother, stream[Folds].pooled, stream.effective_count)
    return stream[Sparse].corrected(stream, prior)


def resumed(plan: Plan, space: Space, past: Pooled, count: int, signs: Array) -> Stream[Space]:
    """A stream that takes over from a batch fit of ``count`` curves, at a fixed alpha."""
    stream = Stream.new(CURVES, plan, space).with_parts(
        Folds(Moments.of(past)), Signs(signs), JackknifeBlocks(since=count)
    )
    stream.n_seen = count
    stream.pilot = None
    stream.pass_checkpoint()
    return stream


def _learning_prior(stream: Stream[Space]) -> Prior:
    if not stream.plan.eblup:
        return present_prior(stream)
    spectrum = spectrum_at(stream, stream[Alpha].value, stream.plan.rank)
    space = stream.space
    factor = space.to_raw(spectrum.shapes).T * np.sqrt(spectrum.values)
    return Prior(stream[Folds].pooled.mean, factor, spectrum.scales**2)


def _settled(stream: Stream[Space]) -> Stream[Space]:
    stream = selection.with_basis(selection.screened(selection.with_every_channel(stream)))

    def variances() -> Array:
        rows = filled_pilot(stream.space.smoother, joined(stream.pilot or ())).rows
        return selection.variances_of(selection.standardised(rows, stream.plan, stream.space))

    return selection.with_count(stream, variances, reported)


CURVES = Kind(_parts, standing, translated, _settled, Space.restored, checkpoints_a_doubling=3)
