"""From what a stream of curves keeps to its PCA."""

from fonlinepca.basis.space import Space
from fonlinepca.engines.eigenpairs import decompose
from fonlinepca.engines.weights import bessel
from fonlinepca.stream.course import Stream
from fonlinepca.stream.parts.alpha import Alpha
from fonlinepca.stream.parts.folds import Folds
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
    total = scale * float(covariance.trace())
    values = scale * values[:count] * (total > 0)
    return Spectrum(smoothing @ moments.mean, values, vectors[:count], total, alpha)


def standing(stream: Stream[Space]) -> Spectrum:
    """At the alpha of the last search, which costs no new one."""
    return spectrum_at(stream, stream[Alpha].value)


def reported(stream: Stream[Space]) -> Spectrum:
    """What a model reports."""
    alpha = stream[Alpha].now(stream)
    spectrum = stream.spectrum() if alpha == stream[Alpha].value else spectrum_at(stream, alpha)
    return stream[Signs].given_to(spectrum, stream)
