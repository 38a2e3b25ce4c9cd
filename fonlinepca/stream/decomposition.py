"""From what a stream of curves keeps to its PCA."""

from collections.abc import Iterable, Iterator

import numpy as np

from fonlinepca._types import Array
from fonlinepca.basis.alpha import smoothed_mean
from fonlinepca.basis.blocks import congruent, times
from fonlinepca.basis.moments import Pooled
from fonlinepca.basis.space import Space
from fonlinepca.engines.eigenpairs import decompose, largest
from fonlinepca.engines.weights import bessel
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.course import Stream
from fonlinepca.stream.parts.alpha import Alpha
from fonlinepca.stream.parts.folds import Folds
from fonlinepca.stream.parts.probe import beyond_basis
from fonlinepca.stream.parts.scales import Scales
from fonlinepca.stream.parts.signs import Signs
from fonlinepca.stream.parts.tracking import Tracking
from fonlinepca.stream.spectrum import Spectrum


def spectrum_at(stream: Stream[Space], alpha: Array, count: int | None = None) -> Spectrum:
    """The first ``count`` components at these alphas, with any signs; those asked for if None."""
    return next(spectra_at(stream, alpha, count or stream.plan.n_components))


def spectra_at(stream: Stream[Space], alpha: Array, *counts: int) -> Iterator[Spectrum]:
    """The same for several counts, from one decomposition."""
    moments, smoother, forgetting = (
        stream[Folds].moments.pooled(),
        stream.space.smoother,
        stream.plan.forgetting,
    )
    scales, unbias = stream[Scales].of(stream, moments, alpha), bessel(stream.n_seen, forgetting)
    moments = moments.divided(scales)
    covariance = congruent(smoother.smoothings(alpha), moments.covariance)
    if Tracking in stream:
        all_values, all_vectors = stream[Tracking].tracker.eigenpairs(max(counts))
    else:
        all_values, all_vectors = largest(covariance, max(counts))
    for count in counts:
        if stream.plan.shapes:
            mean, values, vectors, total = _unshrunk(stream, moments, all_vectors[:count], scales)
        else:
            mean, total = smoother.smoothing(alpha) @ moments.mean, covariance.trace()
            values, vectors = all_values[:count] * (total > 0), all_vectors[:count]
        yield Spectrum(
            times(mean, scales),
            unbias * values,
            vectors,
            float(unbias * total),
            alpha,
            forgetting,
            scales,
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
    """From centred raw coordinates, in the channels' own units, to scores: shape (rank, q)."""
    if stream.plan.shapes:
        scaled = _regression(stream.space.to_raw(spectrum.vectors).T)[1].T
    else:
        scaled = spectrum.vectors @ stream.space.smoother.smoothing(spectrum.alpha)
    return times(scaled, 1 / spectrum.scales).T


def _unshrunk(
    stream: Stream[Space], moments: Pooled, vectors: Array, scales: Array
) -> tuple[Array, Array, Array, float]:
    """The PCA of the scaled, unsmoothed curves within the span of the smooth ``vectors``."""
    space, covariance = stream.space, moments.covariance
    span, loadings = _regression(space.to_raw(vectors).T)
    values, rotation = decompose(loadings.T @ covariance @ loadings)
    left = max(covariance.trace() - np.sum(span * (covariance @ span)), 0.0)
    left += beyond_basis(stream, moments, scales)[0].sum()
    mean = space.from_raw(smoothed_mean(space.smoother, moments, span, stream.effective_count))
    return mean, values, rotation @ vectors, values.sum() + space.smoother.length * left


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
