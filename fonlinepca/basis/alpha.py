"""Choosing alpha by the loss on held-out curves, from moments of their raw coordinates alone.

The held-out curves are left raw: smoothing them too would always favour the largest alpha.
"""

from collections.abc import Callable

import numpy as np

from fonlinepca._types import Array
from fonlinepca.basis.blocks import part
from fonlinepca.basis.leading import leading
from fonlinepca.basis.moments import Pooled
from fonlinepca.basis.smoother import Smoother
from fonlinepca.basis.space import Space
from fonlinepca.basis.splits import Splits

RUNGS = 4  # candidates in a decade
DOUBT = 0.5  # standard errors, within which a smaller alpha for shapes counts as good as the best

Loss = Callable[[Smoother, Splits, float, int], Array]
"""For an alpha and a number of components: each split's mean squared error within the basis."""


def ladder(smoother: Smoother) -> Array:
    """Candidates from almost no smoothing to almost straight lines."""
    stiff = smoother.stiffness[smoother.stiffness > 0]
    if stiff.size == 0:
        return np.array([1e-7])
    low, high = np.floor(np.log10(0.01 / stiff.max())), np.ceil(np.log10(1 / stiff.min()))
    return 10 ** (np.arange(RUNGS * low, RUNGS * high + 1) / RUNGS)


def shapes_loss(smoother: Smoother, splits: Splits, alpha: float, count: int) -> Array:
    """The distance from the span of the smoothed eigenfunctions. The mean is left as it is."""
    shrink = smoother.shrinkage(alpha)[:, None]
    span = leading(lambda x: shrink * (splits.training @ (shrink * x)), smoother.rank, count)
    shift = (splits.held_out_mean - splits.training_mean)[..., None]
    caught = np.sum(span * (splits.held_out @ span), axis=(1, 2))
    left = np.sum((shift - span @ (span.mT @ shift)) ** 2, axis=(1, 2))
    return np.linalg.trace(splits.held_out) - caught + left


def span_loss(smoother: Smoother, splits: Splits, alpha: float, count: int) -> Array:
    """The distance from the smoothed mean plus the span of the eigenfunctions."""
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
    """The distance from what the scores of the smoothed curve rebuild, shrinkage included."""
    smoothing = smoother.smoothing(alpha)
    vectors = leading(
        lambda x: smoothing @ (splits.training @ (smoothing.T @ x)), len(smoothing), count
    )
    loadings, shapes = smoothing.T @ vectors, smoother.unsmoothing @ vectors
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
    pulled = covariance @ loadings
    rebuilt = np.sum((shapes.mT @ shapes) * (loadings.mT @ pulled), axis=(-2, -1))
    return np.linalg.trace(covariance) - 2 * np.sum(shapes * pulled, axis=(-2, -1)) + rebuilt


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
    smoother, channels = space.smoother, range(space.n_channels)
    if splits is None:
        return np.full(len(channels), ladder(smoother)[0])
    count = min(count, space.n_basis)
    return np.array(
        [_best_rung(loss, smoother, splits.channel(c), count, exhaustive) for c in channels]
    )


def _best_rung(
    loss: Loss, smoother: Smoother, splits: Splits, count: int, exhaustive: bool
) -> float:
    """Found by decades, and then by halving."""
    alphas = ladder(smoother)
    found, at = np.full((len(splits.outside), len(alphas)), np.inf), 0
    for done, step in enumerate([1] if exhaustive else [RUNGS, RUNGS // 2, RUNGS // 4]):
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
    return int(tried[np.argmax(excess.mean(axis=0) <= DOUBT * error)])


def smoothed_mean(smoother: Smoother, moments: Pooled, span: Array, count: float) -> Array:
    """The mean of ``count`` curves under an alpha of its own, in raw coordinates.

    Along the orthonormal columns ``span`` it stays raw, so that scores average zero. Elsewhere,
    Stein's estimate of its error picks the alpha: what leaving one curve out at a time would give.
    """
    shrink = smoother.shrinkage(np.append(0.0, ladder(smoother))[:, None]) - 1
    variances = moments.covariance.diagonal() - np.sum(span * (moments.covariance @ span), axis=1)
    change = np.zeros(len(span))
    for at, variance in enumerate(moments.variances):  # each channel has an alpha of its own
        own = part(at, smoother.rank)
        changes = shrink * moments.mean[own]
        risks = np.sum(changes**2, axis=1) - np.sum((changes @ span[own]) ** 2, axis=1)
        risks += 2 * shrink @ variances[own] / max(count - 1, 1)
        change[own] = changes[np.argmax(risks <= risks.min() + 1e-11 * variance / count)]
    return moments.mean + change - span @ (change @ span)
