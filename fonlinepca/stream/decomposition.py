"""From what a stream of curves keeps to its PCA."""

from collections.abc import Iterable, Iterator

import numpy as np

from fonlinepca._types import Array
from fonlinepca.basis.alpha import smoothed_mean
from fonlinepca.basis.moments import Pooled
from fonlinepca.basis.space import Space
from fonlinepca.engines.eigenpairs import decompose
from fonlinepca.engines.weights import bessel
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.course import Stream
from fonlinepca.stream.parts.alpha import Alpha
from fonlinepca.stream.parts.folds import Folds
from fonlinepca.stream.parts.probe import Probe
from fonlinepca.stream.parts.signs import Signs
from fonlinepca.stream.parts.tracking import Tracking
from fonlinepca.stream.spectrum import Spectrum


def spectrum_at(stream: Stream[Space], alpha: float, count: int | None = None) -> Spectrum:
    """The first ``count`` components at this alpha, with any signs; those asked for if None."""
    count, moments = count or stream.plan.n_components, stream[Folds].moments.pooled()
    smoothing = stream.space.smoother.smoothing(alpha)
    covariance = smoothing @ moments.covariance @ smoothing.T
    if Tracking in stream:
        values, vectors = stream[Tracking].tracker.eigenpairs(count)
    else:
        values, vectors = decompose(covariance)
    scale = bessel(stream.n_seen, stream.plan.forgetting)
    if stream.plan.shapes:
        return _unshrunk(stream, moments, vectors[:count], scale, alpha)
    total = scale * float(covariance.trace())
    values = scale * values[:count] * (total > 0)
    return Spectrum(
        smoothing @ moments.mean, values, vectors[:count], total, alpha, stream.plan.forgetting
    )


def pilot_pasts(
    stream: Stream[Space], pilot: Batch, counts: Iterable[int]
) -> Iterator[Stream[Space]]:
    """The stream at these counts of its filled pilot, with a batch PCA in place of its engine."""
    folds, done = Folds.blank(stream.plan, stream.space), 0
    for count in counts:
        folds = folds.added(stream.plan, pilot.cut(done, count), done)
        past = stream.with_parts(folds)
        past.n_seen = done = count
        past.parts.pop(Tracking, None)
        yield past


def loadings_of(stream: Stream[Space], spectrum: Spectrum) -> Array:
    """From centred raw coordinates to scores: shape (rank, q)."""
    smoother = stream.space.smoother
    if stream.plan.shapes:
        return _regression(smoother.unsmoothing @ spectrum.vectors.T)[1]
    return (spectrum.vectors @ smoother.smoothing(spectrum.alpha)).T


def beyond_basis(stream: Stream[Space], moments: Pooled) -> tuple[float, float]:
    """The mean square of what the basis leaves: as curves vary, and in their mean."""
    if Probe in stream:
        return stream[Probe].lost_variance(stream.space, moments)
    return moments.noise if stream.space.smoother.grid is None else 0.0, 0.0


def _unshrunk(
    stream: Stream[Space], moments: Pooled, vectors: Array, scale: float, alpha: float
) -> Spectrum:
    """The PCA of the unsmoothed curves within the span of the smooth ``vectors``."""
    smoother, covariance = stream.space.smoother, moments.covariance
    span, loadings = _regression(smoother.unsmoothing @ vectors.T)
    values, rotation = decompose(loadings.T @ covariance @ loadings)
    left = max(covariance.trace() - np.sum(span * (covariance @ span)), 0.0)
    total = values.sum() + smoother.length * (left + beyond_basis(stream, moments)[0])
    mean = smoother.smoothing(0.0) @ smoothed_mean(smoother, moments, span, stream.effective_count)
    return Spectrum(
        mean,
        scale * values,
        rotation @ vectors,
        scale * float(total),
        alpha,
        stream.plan.forgetting,
    )


def _regression(shapes: Array) -> tuple[Array, Array]:
    """Orthonormal columns that span these, and those that give least-squares coefficients."""
    span, sizes, rotation = np.linalg.svd(shapes, full_matrices=False)
    seen = sizes > 1e-6 * sizes[0]
    return span[:, seen], span[:, seen] / sizes[seen] @ rotation[seen]


def standing(stream: Stream[Space]) -> Spectrum:
    """At the alpha of the last search, which costs no new one."""
    return spectrum_at(stream, stream[Alpha].value)


def reported(stream: Stream[Space]) -> Spectrum:
    """What a model reports."""
    alpha = stream[Alpha].now(stream)
    spectrum = spectrum_at(stream, alpha)
    return stream[Signs].given_to(spectrum, stream)
