"""Choosing alpha by the loss on held-out curves, from moments of their raw coordinates alone."""

import numpy as np

from fonlinepca._types import Array
from fonlinepca.basis.smoother import Smoother
from fonlinepca.basis.splits import Splits

RUNGS = 4  # candidates in a decade


def ladder(smoother: Smoother) -> Array:
    """Candidates from almost no smoothing to almost straight lines."""
    stiff = smoother.stiffness[smoother.stiffness > 0]
    if stiff.size == 0:
        return np.array([1e-7])
    low, high = np.floor(np.log10(0.01 / stiff.max())), np.ceil(np.log10(1 / stiff.min()))
    return 10 ** (np.arange(RUNGS * low, RUNGS * high + 1) / RUNGS)


def losses(smoother: Smoother, splits: Splits, alphas: Array, n_components: int) -> Array:
    """The mean squared distance of held-out curves from the training eigenfunctions' span.

    The held-out curves are left raw: smoothing them too would always favour the largest alpha.
    They are centred by the smoothed training mean, so an alpha that spoils the mean pays for it.
    The result has shape (splits, alphas), in the domain's units.
    """
    to_raw = smoother.to_raw @ smoother.inverse_root * np.sqrt(smoother.length)
    result = np.empty((len(splits.outside), len(alphas)))
    for at, alpha in enumerate(alphas):
        bias = splits.held_out_mean - splits.training_mean / (1 + alpha * smoother.stiffness)
        held_out = splits.held_out + bias[:, :, None] * bias[:, None, :]
        smoothing = smoother.smoothing(alpha)
        values, vectors = np.linalg.eigh(smoothing @ splits.training @ smoothing.T)
        # A direction without variance is set by rounding errors, so it earns nothing.
        real = values[:, -n_components:] > 1e-13 * np.abs(values[:, -1:])
        span = to_raw @ vectors[:, :, -n_components:] * real[:, None, :]
        gram = span.mT @ span + np.eye(n_components) * ~real[:, None, :]
        caught = np.linalg.solve(gram, span.mT @ held_out @ span)
        result[:, at] = splits.outside + np.linalg.trace(held_out) - np.linalg.trace(caught)
    return smoother.length * np.maximum(result, 0.0)


def best(smoother: Smoother, splits: Splits, loss: Array) -> int:
    """The first candidate whose mean ``loss`` is the least, up to rounding."""
    rounding = 1e-11 * smoother.length * np.trace(splits.held_out.mean(axis=0))
    return int(np.argmax(loss <= loss.min() + rounding))


def search(
    smoother: Smoother, splits: Splits | None, n_components: int, exhaustive: bool = False
) -> float:
    """The best of the ladder, found by decades and then by halving. The least, without splits."""
    alphas = ladder(smoother)
    if splits is None:
        return float(alphas[0])
    if exhaustive:
        loss = losses(smoother, splits, alphas, n_components).mean(axis=0)
        return float(alphas[best(smoother, splits, loss)])
    loss, at = np.full(len(alphas), np.inf), 0
    for step in (RUNGS, RUNGS // 2, RUNGS // 4):
        near = range(0, len(alphas), RUNGS) if step == RUNGS else (at - step, at + step)
        tried = [i for i in near if 0 <= i < len(alphas)]
        loss[tried] = losses(smoother, splits, alphas[tried], n_components).mean(axis=0)
        at = best(smoother, splits, loss)
    return float(alphas[at])
