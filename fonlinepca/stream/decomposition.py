"""From what a stream of curves keeps to its PCA."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from fonlinepca._channels import congruent, each, times
from fonlinepca._types import Array
from fonlinepca.basis.alpha import smoothed_mean
from fonlinepca.basis.smoother import Smoother
from fonlinepca.basis.space import Space
from fonlinepca.engines.eigenpairs import decompose, iterated, largest, thin_svd
from fonlinepca.engines.weights import bessel
from fonlinepca.moments.weighted import Pooled
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.parts.alpha import Alpha
from fonlinepca.stream.parts.basis_check import BasisCheck, beyond_basis
from fonlinepca.stream.parts.folds import Folds
from fonlinepca.stream.parts.scales import Scales
from fonlinepca.stream.parts.signs import Signs
from fonlinepca.stream.parts.tracking import Tracking
from fonlinepca.stream.spectrum import Spectrum

LARGE = 350  # dimensions, beyond which a few eigenpairs are sooner found by iteration

DECOMPOSITION = (Folds, BasisCheck, Alpha, Scales, Tracking)
"""The parts that a PCA is computed from."""


def spectrum_at(stream: Stream[Space], alpha: Array, count: int | None = None) -> Spectrum:
    """The first ``count`` components at these alphas, with any signs; those asked for if None."""
    return next(spectra_at(stream, alpha, count or stream.plan.n_components))


def spectra_at(stream: Stream[Space], alpha: Array, *counts: int) -> Iterator[Spectrum]:
    """The same for several counts, from one decomposition.

    With C the covariance of the raw coordinates and ``S = M^1/2 E (I + alpha K)^-1`` the smoother,
    the components are the eigenvectors of ``S C S'``: the PCA of the ``M^1/2 beta`` (Cardot and
    Degras, "Online Principal Component Analysis in High Dimension: Which Algorithm to Choose?").
    """
    stream = with_present_scales(stream)
    smoother = stream.space.smoother
    scales = stream[Scales].of(stream, stream[Folds].pooled, alpha)
    moments = stream[Folds].pooled.divided(scales)
    unbias = bessel(stream.n_seen, stream.plan.forgetting)
    if Tracking in stream:
        values, vectors = stream[Tracking].tracker.eigenpairs(max(counts))
    else:
        values, vectors = _eigenpairs(smoother, moments.covariance, alpha, max(counts))
    for count in counts:
        if stream.plan.shapes:
            found = _of_raw_curves(stream, moments, vectors[:count], scales)
        else:
            found = _of_smoothed_curves(
                stream.space, moments, values[:count], vectors[:count], alpha
            )
        yield Spectrum(
            mean=times(found.mean, scales),
            values=unbias * found.values,
            vectors=found.vectors,
            total=float(unbias * found.total),
            alpha=alpha,
            forgetting=stream.plan.forgetting,
            scales=scales,
            loadings=found.loadings,
        )


def with_present_scales(stream: Stream[Space]) -> Stream[Space]:
    """While an engine's scales wait to be renewed, the exact PCA stands in for it."""
    if Tracking not in stream or (scales := stream[Scales].renewed(stream)) is stream[Scales]:
        return stream
    return stream.with_parts(scales, without=Tracking)


def pilot_pasts(
    stream: Stream[Space], pilot: Batch, counts: Iterable[int]
) -> Iterator[Stream[Space]]:
    """The stream at these counts of its filled pilot, with a batch PCA in place of its engine."""
    folds = Folds.blank(stream.plan, stream.space)
    done = 0
    for count in counts:
        folds = folds.added(stream.plan, pilot.cut(done, count), done)
        done = count
        yield stream.with_parts(folds, without=Tracking, n_seen=count)


def loadings_of(stream: Stream[Space], spectrum: Spectrum) -> Array:
    """From centred raw coordinates, in the channels' own units, to scores: shape (rank, q)."""
    if (scaled := spectrum.loadings) is None:
        smoother = stream.space.smoother
        scaled = (
            each(spectrum.vectors, smoother.rooted_frame)
            * smoother.shrinkage(spectrum.alpha[:, None]).ravel()
        )
    return times(scaled, 1 / spectrum.scales).T


def _eigenpairs(
    smoother: Smoother, covariance: Array, alpha: Array, count: int
) -> tuple[Array, Array]:
    """Those of the smoothed curves, from the covariance of their raw coordinates."""
    size = len(alpha) * smoother.basis.n_basis
    frame = smoother.rooted_frame
    if size > max(LARGE, 20 * count):
        shrink = smoother.shrinkage(alpha[:, None]).ravel()

        def product(columns: Array) -> Array:
            return each(each(columns.T, frame) * shrink @ covariance * shrink, frame.T).T

        if found := iterated(product, size, count):
            return found
    return largest(congruent(smoother.smoothings(alpha), covariance), count)


class _Scaled(NamedTuple):
    """A :class:`Spectrum` of the scaled curves, before Bessel's correction."""

    mean: Array
    values: Array
    vectors: Array
    total: float
    loadings: Array | None


def _of_smoothed_curves(
    space: Space, moments: Pooled, values: Array, vectors: Array, alpha: Array
) -> _Scaled:
    mean = space.from_raw(space.smoother.shrinkage(alpha[:, None]).ravel() * moments.mean)
    total = space.smoother.variances(moments.covariance, alpha).sum()
    return _Scaled(mean, values if total > 0 else 0 * values, vectors, total, None)


def _of_raw_curves(
    stream: Stream[Space], moments: Pooled, vectors: Array, scales: Array
) -> _Scaled:
    """The PCA of the unsmoothed curves within the span of the smooth ``vectors``.

    With F their raw coordinates, the least-squares scores of a curve u are ``F^+ u``. The vectors
    are rotated to the eigenvectors of the scores' covariance, ``F^+ C F^+'``.
    """
    space = stream.space
    span, sizes, turn = thin_svd(space.to_raw(vectors).T)
    if not sizes[-1] > 1e-6 * sizes[0]:  # a shape that the grid cannot see gets no score
        seen = sizes > 1e-6 * sizes[0]
        span = span[:, seen]
        sizes = sizes[seen]
        turn = turn[seen]
    to_scores = turn.T / sizes  # from coordinates in the span
    cross_covariance = span.T @ moments.covariance
    within = cross_covariance @ span
    values, rotation = decompose(to_scores @ within @ to_scores.T)
    unexplained = max(moments.covariance.trace() - within.trace(), 0.0)
    unexplained += beyond_basis(stream, moments, scales).varying.sum()
    mean = smoothed_mean(space.smoother, moments, span, cross_covariance, stream.effective_count)
    return _Scaled(
        mean=space.from_raw(mean),
        values=values,
        vectors=rotation @ vectors,
        total=values.sum() + space.smoother.length * unexplained,
        loadings=rotation @ to_scores @ span.T,
    )


def standing(stream: Stream[Space]) -> Spectrum:
    """At the alpha of the last search, which costs no new one."""
    return spectrum_at(stream, stream[Alpha].value)


def reported(stream: Stream[Space]) -> Spectrum:
    """What a model reports."""
    alpha = stream[Alpha].now(stream)
    spectrum = spectrum_at(stream, alpha)
    return stream[Signs].given_to(spectrum, stream)
