"""From what a stream of curves keeps to its PCA."""

from collections.abc import Iterable, Iterator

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
from fonlinepca.stream.parts.basis_check import beyond_basis
from fonlinepca.stream.parts.folds import Folds
from fonlinepca.stream.parts.scales import Scales
from fonlinepca.stream.parts.signs import Signs
from fonlinepca.stream.parts.tracking import Tracking
from fonlinepca.stream.spectrum import Spectrum

LARGE = 350  # dimensions, beyond which a few eigenpairs are sooner found by iteration


def spectrum_at(stream: Stream[Space], alpha: Array, count: int | None = None) -> Spectrum:
    """The first ``count`` components at these alphas, with any signs; those asked for if None."""
    return next(spectra_at(stream, alpha, count or stream.plan.n_components))


def spectra_at(stream: Stream[Space], alpha: Array, *counts: int) -> Iterator[Spectrum]:
    """The same for several counts, from one decomposition."""
    moments = stream[Folds].pooled
    smoother = stream.space.smoother
    forgetting = stream.plan.forgetting
    scales = stream[Scales].of(stream, moments, alpha)
    unbias = bessel(stream.n_seen, forgetting)
    moments = moments.divided(scales)
    if Tracking in stream:
        all_values, all_vectors = stream[Tracking].tracker.eigenpairs(max(counts))
    else:
        all_values, all_vectors = _eigenpairs(smoother, moments.covariance, alpha, max(counts))
    for count in counts:
        values = all_values[:count]
        vectors = all_vectors[:count]
        loadings = None
        if stream.plan.shapes:
            mean, values, vectors, total, loadings = _unshrunk(stream, moments, vectors, scales)
        else:
            mean = stream.space.from_raw(smoother.shrinkage(alpha[:, None]).ravel() * moments.mean)
            total = smoother.variances(moments.covariance, alpha).sum()
            values = values * (total > 0)
        yield Spectrum(
            times(mean, scales),
            unbias * values,
            vectors,
            float(unbias * total),
            alpha,
            forgetting,
            scales,
            loadings,
        )


def pilot_pasts(
    stream: Stream[Space], pilot: Batch, counts: Iterable[int]
) -> Iterator[Stream[Space]]:
    """The stream at these counts of its filled pilot, with a batch PCA in place of its engine."""
    folds = Folds.blank(stream.plan, stream.space)
    done = 0
    for count in counts:
        folds = folds.added(stream.plan, pilot.cut(done, count), done)
        past = stream.with_parts(folds)
        past.n_seen = done = count
        past.parts.pop(Tracking, None)
        yield past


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


def _unshrunk(
    stream: Stream[Space], moments: Pooled, vectors: Array, scales: Array
) -> tuple[Array, Array, Array, float, Array]:
    """The PCA of the scaled, unsmoothed curves within the span of the smooth ``vectors``."""
    space = stream.space
    covariance = moments.covariance
    span, sizes, turn = thin_svd(space.to_raw(vectors).T)
    if not sizes[-1] > 1e-6 * sizes[0]:  # a shape that the grid cannot see gets no score
        seen = sizes > 1e-6 * sizes[0]
        span = span[:, seen]
        sizes = sizes[seen]
        turn = turn[seen]
    # from the span to least-squares scores
    pulled = span.T @ covariance
    back = turn.T / sizes
    inner = pulled @ span
    values, rotation = decompose(back @ inner @ back.T)
    left = (
        max(covariance.trace() - inner.trace(), 0.0)
        + beyond_basis(stream, moments, scales)[0].sum()
    )
    mean = space.from_raw(
        smoothed_mean(space.smoother, moments, span, pulled, stream.effective_count)
    )
    total = values.sum() + space.smoother.length * left
    return mean, values, rotation @ vectors, total, rotation @ back @ span.T


def standing(stream: Stream[Space]) -> Spectrum:
    """At the alpha of the last search, which costs no new one."""
    return spectrum_at(stream, stream[Alpha].value)


def reported(stream: Stream[Space]) -> Spectrum:
    """What a model reports."""
    alpha = stream[Alpha].now(stream)
    spectrum = spectrum_at(stream, alpha)
    return stream[Signs].given_to(spectrum, stream)
