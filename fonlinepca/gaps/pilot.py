"""A prior for filling gaps, learned from a pilot that has gaps itself."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from fonlinepca._banded import dense
from fonlinepca._channels import diagonal, part
from fonlinepca._types import Array
from fonlinepca.basis.smoother import Smoother
from fonlinepca.gaps.conditioning import deviance, fill
from fonlinepca.gaps.prior import NOISE_SHARE, Prior, brownian_shares
from fonlinepca.gaps.statistics import COUNT, LEVEL, SQUARES, split
from fonlinepca.moments.weighted import Pooled

MAX_PASSES = 40
HELD_OUT = 4  # one incomplete curve in this many


def learn_prior(smoother: Smoother, complete: Array, noise: Array, packed: Array) -> Prior:
    """EM from a rough start. It would overfit, so it stops where held-out curves stop gaining.

    ``complete`` and ``noise`` are the complete curves', and ``packed`` is the others' statistics.
    """
    held = np.arange(len(packed)) % HELD_OUT == HELD_OUT - 1
    n_passes = 3
    if held.any():
        least = np.inf
        for done, prior in enumerate(
            islice(_passes(smoother, complete, noise, packed[~held]), MAX_PASSES)
        ):
            loss = deviance(smoother, prior, packed[held]).sum()
            if loss > least - 0.01 * held.sum():
                break
            least = loss
            n_passes = done
    return next(islice(_passes(smoother, complete, noise, packed), n_passes, None))


def _passes(smoother: Smoother, complete: Array, noise: Array, packed: Array) -> Iterator[Prior]:
    """The prior before each pass of EM (Dempster, Laird and Rubin 1977).

    The covariance is that of the filled rows, plus their mean posterior covariance. The noise
    variance is ``sum |x - Bc|^2 / sum(count - tr(B'BV) / v)``: MacKay's (1992) update, which
    reaches EM's fixed point sooner.
    """
    prior = _rough_prior(smoother, complete, packed)
    count = len(complete) + len(packed)
    spare = 0 if smoother.grid is None else len(smoother.grid) - smoother.rank
    while True:
        yield prior
        filled = fill(smoother, prior, packed)
        spread = filled.posterior_covariances.summed(np.ones((1, len(packed))))[0]
        stacked = np.concatenate([complete, filled.rows])
        mean = stacked.mean(axis=0)
        covariance = ((stacked - mean).T @ (stacked - mean) + spread) / count
        residual_squares = spare * noise.sum(axis=0) + filled.residual_squares.sum(axis=0)
        used = filled.fitted_variances / prior.noise
        freedom = spare * len(complete) + np.sum(packed[..., COUNT] - used, axis=0)
        variance = residual_squares / np.maximum(freedom, 1e-3)
        prior = Prior.estimate(smoother, Pooled(mean, covariance, variance), count)


def _rough_prior(smoother: Smoother, complete: Array, packed: Array) -> Prior:
    """With channels that are independent."""
    parts = (complete[:, part(at, smoother.rank)] for at in range(packed.shape[1]))
    priors = [_of_channel(smoother, rows, packed[:, at]) for at, rows in enumerate(parts)]
    means, factors, noise = zip(*((p.mean, p.factor, p.noise) for p in priors), strict=True)
    return Prior(np.concatenate(means), diagonal(np.array(factors)), np.concatenate(noise))


def _of_channel(smoother: Smoother, complete: Array, packed: Array) -> Prior:
    """A smooth pooled mean, and variances that fall with frequency as Brownian motion's do.

    The mean is a ridge regression on the points of all curves together.
    """
    decay = brownian_shares(smoother)
    packed = packed[packed[:, COUNT] > 0]
    frame = smoother.frame
    size = smoother.basis.n_basis
    origin = packed[0, LEVEL] * smoother.constant if len(packed) else complete[:1].sum(axis=0)
    shifted = complete - origin
    one = frame @ smoother.constant
    typical = packed[:, COUNT].mean() if len(packed) else 1.0  # points, for a complete curve
    lifts = packed[:, LEVEL] - packed[:1, LEVEL]
    own, bands = (sums[:, 0] for sums in split(packed, size))
    gram = frame.T @ dense(bands.sum(0)) @ frame
    gram += typical * len(complete) * np.eye(smoother.rank)
    lifted = dense(np.tensordot(lifts, bands, 1)) @ one
    right_side = typical * shifted.sum(axis=0) + (own.sum(axis=0) + lifted) @ frame
    squares = typical * np.sum(shifted**2) + packed[:, SQUARES].sum()
    squares += lifts @ (2 * own @ one + lifts * packed[:, COUNT])
    mean = np.linalg.solve(gram + np.diag(0.1 / decay), right_side)
    points = typical * max(len(complete) + len(packed), 1)
    variance = max((squares - mean @ right_side) / points, 1e-24 * origin @ origin, 1e-150)
    factor = np.diag(np.sqrt(variance * decay))
    return Prior(origin + mean, factor, np.array([NOISE_SHARE * variance]))
