"""The Gaussian model of curves from which their gaps are filled."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fonlinepca._types import Array, Saved
from fonlinepca.basis.blocks import copies
from fonlinepca.basis.moments import Pooled
from fonlinepca.basis.smoother import Smoother
from fonlinepca.engines.eigenpairs import decompose

SHRINKAGE = 10.0  # the diagonal of a covariance counts as this many more curves
FLOOR = 1e-10  # of a channel's variance: the least in any direction


@dataclass(frozen=True)
class Prior:
    """Curves are ``mean + factor @ a`` in raw coordinates, a standard normal, plus white noise."""

    mean: Array
    factor: Array
    noise: Array  # for each channel
    memo: dict[Smoother, Any] = field(default_factory=dict, init=False)  # for conditioning

    @classmethod
    def estimate(cls, smoother: Smoother, moments: Pooled, count: float) -> "Prior":
        """From the moments of ``count`` curves."""
        # Channels are made alike in size, so that their units do not matter.
        units = np.sqrt(np.maximum(moments.variances, 1e-14 * moments.squared_means) + 1e-140)
        scaled = moments.divided(units)
        values, vectors = decompose(scaled.covariance - copies(smoother.noise_gain, scaled.noise))
        signal = (vectors.T * values) @ vectors
        # The frame is ordered by roughness, so its diagonal is a smooth stationary process. It
        # keeps a few curves from passing for all that can happen.
        share = SHRINKAGE / (SHRINKAGE + count)
        signal = (1 - share) * signal + share * _stationary(smoother, signal)
        factor = np.linalg.cholesky(signal + FLOOR * np.eye(len(signal)))
        factor = factor * units.repeat(smoother.rank)[:, None]
        return cls(moments.mean, factor, np.maximum(moments.noise, FLOOR * units**2))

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


def _stationary(smoother: Smoother, covariance: Array) -> Array:
    """Each block's diagonal, but whole among unpenalised functions, whose frame is arbitrary."""
    free = smoother.stiffness == 0
    kept, count = np.eye(len(free), dtype=bool) | np.outer(free, free), len(covariance) // len(free)
    return (covariance.reshape(count, len(free), count, -1) * kept[:, None]).reshape(
        covariance.shape
    )
