"""Choosing alpha by the loss on held-out curves, from moments of their raw coordinates alone.

The held-out curves are left raw: smoothing them too would always favour the largest alpha.
"""

from collections.abc import Callable

import numpy as np

from fonlinepca._channels import part
from fonlinepca._leading import DIRECT, leading
from fonlinepca._types import Array
from fonlinepca.basis.smoother import RUNGS, Smoother
from fonlinepca.basis.space import Space
from fonlinepca.basis.splits import Splits
from fonlinepca.kernels.mean import ROUNDING, alphas_of_mean
from fonlinepca.kernels.switch import twin_of
from fonlinepca.moments.weighted import Pooled

NEGLIGIBLE = 1e-4  # a coordinate that is shrunk to this has no say in a loss
HUGE = 512  # coordinates, beyond which a search begins with every other decade
AS_GOOD = 0.5  # standard errors, within which a smaller alpha for shapes counts as good as the best

Loss = Callable[[Smoother, Splits, float, int], Array]
"""For an alpha and a number of components: each split's mean squared error within the basis."""


def shapes_loss(smoother: Smoother, splits: Splits, alpha: float, count: int) -> Array:
    """The distance from the span of the smoothed eigenfunctions. The mean is left as it is.

    With Q an orthonormal basis of that span, C the held-out covariance, and d the held-out mean
    less the training mean, it is ``tr C - tr Q'CQ + |d - QQ'd|^2``.
    """
    shrink = smoother.shrinkage(alpha)[:, None]
    size = max(
        np.flatnonzero(shrink > NEGLIGIBLE).max(initial=0) + 1,
        min(DIRECT, len(shrink)),
        min(count, len(shrink)),
    )
    shrink = shrink[:size]
    training = splits.training[:, :size, :size]
    span = np.zeros((len(training), smoother.rank, min(count, size)))
    span[:, :size] = leading(lambda x: shrink * (training @ (shrink * x)), size, count)
    shift = (splits.held_out_mean - splits.training_mean)[..., None]
    caught = np.sum(
        span[:, :size] * (splits.held_out[:, :size, :size] @ span[:, :size]), axis=(1, 2)
    )
    left = np.sum((shift - span @ (span.mT @ shift)) ** 2, axis=(1, 2))
    return np.linalg.trace(splits.held_out) - caught + left


def span_loss(smoother: Smoother, splits: Splits, alpha: float, count: int) -> Array:
    """The distance from the smoothed mean plus the span of the eigenfunctions.

    With U their raw coordinates, and C the held-out curves' second moments about that mean, it is
    ``tr C - tr (U'U)^-1 U'CU``.
    """
    bias = splits.held_out_mean - splits.training_mean * smoother.shrinkage(alpha)
    held_out = splits.held_out + bias[:, :, None] * bias[:, None, :]
    smoothing = smoother.smoothing(alpha)
    values, vectors = np.linalg.eigh(smoothing @ splits.training @ smoothing.T)
    real = values[:, -count:] > 1e-13 * np.abs(values[:, -1:])
    span = smoother.unsmoothing @ vectors[:, :, -count:] * real[:, None, :]
    span *= np.sqrt(smoother.length)
    gram = span.mT @ span + np.eye(count) * ~real[:, None, :]
    caught = np.linalg.solve(gram, span.mT @ held_out @ span)
    return np.linalg.trace(held_out) - np.linalg.trace(caught)


def reconstruction_loss(smoother: Smoother, splits: Splits, alpha: float, count: int) -> Array:
    """The distance from what the scores of the smoothed curve rebuild, shrinkage included.

    With the loadings L, the eigenfunctions U, and the training mean m, which smoothing turns into
    Sm, it is the mean of ``|u - Sm - UL'(u - m)|^2`` over the held-out curves u.
    """
    smoothing = smoother.smoothing(alpha)
    vectors = leading(
        lambda x: smoothing @ (splits.training @ (smoothing.T @ x)), len(smoothing), count
    )
    loadings = smoothing.T @ vectors
    shapes = smoother.unsmoothing @ vectors
    shift = (splits.held_out_mean - splits.training_mean)[..., None]
    bias = splits.held_out_mean - splits.training_mean * smoother.shrinkage(alpha)
    left = np.sum((bias[..., None] - shapes @ (loadings.mT @ shift)) ** 2, axis=(1, 2))
    return unexplained(splits.held_out, loadings, shapes) + left


LOSSES: dict[str, Loss] = {
    "shapes": shapes_loss,
    "span": span_loss,
    "reconstruction": reconstruction_loss,
}


def unexplained(covariance: Array, loadings: Array, shapes: Array) -> Array:
    """The variance of ``u - shapes @ loadings' u``, where u has this covariance."""
    cross_covariance = covariance @ loadings
    rebuilt = np.sum((shapes.mT @ shapes) * (loadings.mT @ cross_covariance), axis=(-2, -1))
    return (
        np.linalg.trace(covariance) - 2 * np.sum(shapes * cross_covariance, axis=(-2, -1)) + rebuilt
    )


def losses(loss: Loss, smoother: Smoother, splits: Splits, alphas: Array, count: int) -> Array:
    """Shape (splits, alphas), in the domain's units, with what the basis cannot hold."""
    inside = np.column_stack([loss(smoother, splits, alpha, count) for alpha in alphas])
    return smoother.length * np.maximum(splits.outside + inside, 0.0)


def best(smoother: Smoother, splits: Splits, loss: Array) -> int:
    """The first candidate whose mean ``loss`` is the least, up to rounding."""
    rounding = 1e-11 * smoother.length * np.linalg.trace(splits.held_out).mean()
    return int(np.argmax(loss <= loss.min() + rounding))


def search(
    loss: Loss, space: Space, splits: Splits | None, count: int, exhaustive: bool = False
) -> Array:
    """For each channel, the alpha that is best for it alone. The least, without splits."""
    smoother = space.smoother
    channels = range(space.n_channels)
    if splits is None:
        return np.full(len(channels), smoother.ladder[0])
    count = min(count, space.n_basis)
    return np.array(
        [_best_rung(loss, smoother, splits.channel(c), count, exhaustive) for c in channels]
    )


def _best_rung(
    loss: Loss, smoother: Smoother, splits: Splits, count: int, exhaustive: bool
) -> float:
    """Found by decades, and then by halving."""
    alphas = smoother.ladder
    found = np.full((len(splits.outside), len(alphas)), np.inf)
    at = 0
    steps = [2 * RUNGS] * (smoother.rank > HUGE) + [RUNGS, RUNGS // 2, RUNGS // 4]
    for done, step in enumerate([1] if exhaustive else steps):
        near = (at - step, at + step) if done else range(0, len(alphas), step)
        if tried := [i for i in near if 0 <= i < len(alphas)]:
            found[:, tried] = losses(loss, smoother, splits, alphas[tried], count)
        at = best(smoother, splits, found.mean(axis=0))
        if loss is shapes_loss:
            at = _least_as_good(found, at)
    return float(alphas[at])


def _least_as_good(found: Array, best: int) -> int:
    """A span changes little once alpha is large, so there chance alone could pick the best."""
    tried = np.flatnonzero(np.isfinite(found[0]))
    excess = found[:, tried] - found[:, [best]]
    error = excess.std(axis=0, ddof=1) / np.sqrt(len(excess))
    return int(tried[np.argmax(excess.mean(axis=0) <= AS_GOOD * error)])


def smoothed_mean(
    smoother: Smoother, moments: Pooled, span: Array, span_covariance: Array, count: float
) -> Array:
    """The mean of ``count`` curves under an alpha of its own, in raw coordinates.

    Along the orthonormal columns ``span`` it stays raw, so that scores average zero. Elsewhere,
    Stein's estimate of its error picks the alpha: what leaving one curve out at a time would give.
    ``span_covariance`` is ``span' covariance``.
    """
    rows = np.ascontiguousarray(span.T)
    alphas = _alphas_of_mean(
        smoother.ladder,
        smoother.stiffness,
        rows,
        span_covariance,
        moments.mean,
        moments.covariance,
        float(count),
    )
    change = (smoother.shrinkage(alphas[:, None]).ravel() - 1) * moments.mean
    return moments.mean + change - (rows @ change) @ rows


def _work_of_mean(alphas: Array, stiffness: Array, span: Array, *_: object) -> float:
    return span.shape[1] * 8 * len(alphas)


@twin_of(alphas_of_mean, work=_work_of_mean, compiles_in=1.0)
def _alphas_of_mean(
    alphas: Array,
    stiffness: Array,
    span: Array,
    span_covariance: Array,
    mean: Array,
    covariance: Array,
    count: float,
) -> Array:
    """For each channel, the alpha whose shrinkage S gives its mean the least risk.

    With Q the projection off the span, and C the covariance, smoothing adds to the risk
    ``|Q (S - I) mean|^2 + 2 tr((S - I) Q C) / (count - 1)`` (Stein 1981). The first choice is none.
    """
    rank = len(stiffness)
    alphas = np.append(0.0, alphas)
    shrunk_by = 1 / (1 + alphas[:, None] * stiffness) - 1
    variances = covariance.diagonal()
    variances_off_span = variances - np.sum(span * span_covariance, axis=0)
    found = np.empty(len(mean) // rank)
    for channel in range(len(mean) // rank):
        own = part(channel, rank)
        changes = shrunk_by * mean[own]
        risks = np.sum(changes**2, axis=1) - np.sum((changes @ span[:, own].T) ** 2, axis=1)
        risks += 2 * shrunk_by @ variances_off_span[own] / max(count - 1, 1)
        as_good = risks <= risks.min() + ROUNDING * variances[own].sum() / count
        found[channel] = alphas[np.argmax(as_good)]
    return found
