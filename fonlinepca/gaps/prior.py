"""The Gaussian model of curves from which their gaps are filled."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import lapack

from fonlinepca._channels import copies
from fonlinepca._types import Array, Saved
from fonlinepca.basis.smoother import Smoother
from fonlinepca.engines.eigenpairs import cholesky, decompose
from fonlinepca.moments.weighted import Pooled

SHRINKAGE = 10.0  # the diagonal of a covariance counts as this many more curves
FLOOR = 1e-10  # of a channel's variance: the least in any direction
NOISE_SHARE = 0.05  # of the variance, where the curves have yet to tell


@dataclass(frozen=True)
class Prior:
    """Curves are ``mean + factor @ a`` in raw coordinates, a standard normal, plus white noise."""

    mean: Array
    factor: Array
    noise: Array  # for each channel
    memo: dict[Smoother, object] = field(default_factory=dict, init=False)  # for conditioning

    @classmethod
    def estimate(cls, smoother: Smoother, moments: Pooled, count: float) -> "Prior":
        """From the moments of ``count`` curves.

        The covariance is theirs less the noise's part, with negative eigenvalues clipped, and then
        shrunk towards its diagonal. A constant channel's would be all rounding. It gets a fixed,
        tiny one instead, under which the first curves that vary are filled smoothly.
        """
        # Channels are made alike in size, so that their units do not matter.
        units = np.sqrt(np.maximum(moments.variances, 1e-14 * moments.squared_means) + 1e-140)
        scaled = moments.divided(units)
        signal = scaled.covariance - copies(smoother.noise_gain, scaled.noise)
        constant = ~moments.varies
        blank = np.flatnonzero(constant.repeat(smoother.rank))
        signal[blank] = 0.0
        signal[:, blank] = 0.0
        if lapack.dpotrf(signal, lower=1)[1]:  # it fails where a variance is negative
            values, vectors = decompose(signal)
            signal = (vectors.T * values) @ vectors
        # The frame is ordered by roughness, so its diagonal is a smooth stationary process. It
        # keeps a few curves from passing for all that can happen.
        share = SHRINKAGE / (SHRINKAGE + count)
        _shrink(signal, smoother.stiffness, share)
        factor = cholesky(signal)
        if blank.size:
            factor[blank, blank] = np.sqrt(FLOOR * brownian_shares(smoother)[blank % smoother.rank])
        floors = FLOOR * units**2
        noise = np.where(constant, NOISE_SHARE * floors, np.maximum(moments.noise, floors))
        return cls(moments.mean, factor * units.repeat(smoother.rank)[:, None], noise)

    @classmethod
    def of_stream(cls, smoother: Smoother, moments: Pooled, count: float) -> "Prior":
        """The same from a stream's moments, whose noise is 0 if the basis leaves no residual."""
        return cls.estimate(smoother, replace(moments, noise=smoother.noise_of(moments)), count)

    @classmethod
    def restored(cls, saved: Saved) -> "Prior":
        return cls(saved["mean"], saved["factor"], saved["noise"])

    def saved(self) -> Saved:
        return {"mean": self.mean, "factor": self.factor, "noise": self.noise}

    def rows_at_once(self) -> int:
        """How many curves' posteriors fit in little memory."""
        return max(4, 2**16 // len(self.mean))


def brownian_shares(smoother: Smoother) -> Array:
    """Variances of the raw coordinates that fall with frequency as Brownian motion's do."""
    decay = 1 / np.sqrt(1 + smoother.stiffness / 10)
    return decay / decay.sum()


def _shrink(covariance: Array, stiffness: Array, share: float) -> None:
    """In place: ``(1 - share) C + share diag(C) + FLOOR I``, for each pair of channels' block C.

    Covariances among unpenalised functions are kept, since their frame is arbitrary.
    """
    rank = len(stiffness)
    unpenalised = stiffness == 0
    factors = np.where(unpenalised[:, None] & unpenalised, 1.0, 1 - share)
    factors.flat[:: rank + 1] = 1.0
    n_channels = len(covariance) // rank
    covariance *= factors if n_channels == 1 else np.tile(factors, (n_channels, n_channels))
    covariance.flat[:: len(covariance) + 1] += FLOOR
