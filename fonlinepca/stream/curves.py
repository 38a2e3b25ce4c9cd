"""Feeding curves to a stream, and the model of them from which gaps are filled."""

import numpy as np
from numpy.typing import NDArray

from fonlinepca._types import Array, Mask
from fonlinepca.basis.space import Space
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.gaps.prior import FLOOR, Prior
from fonlinepca.moments.weighted import Pooled
from fonlinepca.stream import dask_fit
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.decomposition import spectrum_at
from fonlinepca.stream.encoding import for_each_batch
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.parts.alpha import Alpha
from fonlinepca.stream.parts.folds import Folds
from fonlinepca.stream.parts.sparse import Sparse

MANY = 256  # curves in a call, from which on it pays to tell the stream where the call will end
WIDEST = 64  # columns that are searched for a value at a time


def learn(stream: Stream[Space], curves: CurveSet) -> None:
    with stream.plan.arithmetic():
        if curves.lazy:
            dask_fit.learn(stream, curves)
        else:
            _learn_in_memory(stream, curves)
        stream.finish()
    stream.durations = stream.durations.followed_by(curves.durations())


def present_prior(stream: Stream[Space]) -> Prior:
    """The Gaussian model of the curves as it is now."""
    prior = Prior.of_stream(stream.space.smoother, stream[Folds].pooled, stream.effective_count)
    return stream[Sparse].corrected(stream, prior)


def learning_prior(stream: Stream[Space]) -> Prior:
    """The one from which curves are filled as they are learned. EBLUP's has a low rank."""
    if not stream.plan.eblup:
        return present_prior(stream)
    spectrum = spectrum_at(stream, stream[Alpha].value, stream.plan.rank)
    factor = stream.space.to_raw(spectrum.shapes).T * np.sqrt(spectrum.values)
    pooled = stream[Folds].pooled
    noise = _left_by(stream.space, pooled.divided(spectrum.scales), spectrum.vectors)
    return Prior(pooled.mean, factor, noise * spectrum.scales**2)


def _left_by(space: Space, moments: Pooled, vectors: Array) -> float:
    """The variance at a point, in an average channel, of what the span of the vectors leaves."""
    span = np.linalg.qr(space.to_raw(vectors).T).Q
    total = moments.covariance.trace()
    left = total - np.sum(span * (moments.covariance @ span))
    noise = space.smoother.noise_of(moments).mean()
    return float(max(left / space.n_channels, noise, FLOOR * total, 1e-150))


def _learn_in_memory(stream: Stream[Space], curves: CurveSet) -> None:
    count = len(curves.values)
    if count >= MANY and not stream.plan.robust:  # a robust stream may reject any of them
        stream.expect(stream.n_seen + count - _n_empty(curves.values))
    done = 0
    while stream.space.provisional and done < count:  # encode no more than the pilot may need
        step = max(stream.plan.n_pilot - stream.n_seen, done)
        _feed(stream, curves, slice(done, done + step))
        done += step
    if done < count or not done:  # another grid is refused even where there is no curve
        _feed(stream, curves, slice(done, None))


def _feed(stream: Stream[Space], curves: CurveSet, part: slice) -> None:
    space = stream.space

    def learn_batch(batch: Batch, observed: Mask | None) -> None:
        if observed is not None:
            stream.n_skipped += len(observed) - len(batch)
        stream.learn(batch, space)

    for_each_batch(learn_batch, space, curves, stream.n_seen, part)


def _n_empty(values: NDArray[np.number]) -> int:
    """The number of rows that are all NaN. Of most rows, only the first value is read."""
    empty = np.flatnonzero(np.isnan(values[:, 0]))
    start = 1
    while empty.size and start < values.shape[1]:
        stop = start + min(start, WIDEST)
        empty = empty[np.isnan(values[empty, start:stop]).all(axis=1)]
        start = stop
    return empty.size
