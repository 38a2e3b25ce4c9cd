"""The Gaussian model of curves from which their gaps are filled."""

from dataclasses import dataclass

import numpy as np

from fonlinepca._types import Array, Saved
from fonlinepca.basis.moments import Pooled
from fonlinepca.basis.smoother import Smoother

SHRINKAGE = 10.0  # the diagonal of a covariance counts as this many more curves


@dataclass(frozen=True)
class Prior:
    """Curves are ``mean + factor @ a`` in raw coordinates, a standard normal, plus white noise."""

    mean: Array
    factor: Array
    noise: float

    @classmethod
    def estimate(cls, smoother: Smoother, moments: Pooled, count: float) -> "Prior":
        """From the moments of ``count`` curves."""
        mean, raw, noise = moments.mean, moments.covariance, moments.noise
        floor = max(1e-10 * np.trace(raw), 1e-24 * np.sum(mean**2), 1e-150)
        values, vectors = np.linalg.eigh(raw - noise * smoother.noise_gain)
        signal = (vectors * np.maximum(values, 0.0)) @ vectors.T
        # The frame is ordered by roughness, so its diagonal is a smooth stationary process. It
        # keeps a few curves from passing for all that can happen.
        share = SHRINKAGE / (SHRINKAGE + count)
        signal = (1 - share) * signal + share * _stationary(smoother, signal)
        factor = np.linalg.cholesky(signal + floor * np.eye(len(signal)))
        return cls(mean, factor, max(noise, floor))

    @classmethod
    def restored(cls, saved: Saved) -> "Prior":
        return cls(saved["mean"], saved["factor"], saved["noise"])

    def saved(self) -> Saved:
        return {"mean": self.mean, "factor": self.factor, "noise": self.noise}

    def rows_at_once(self) -> int:
        """How many curves' conditional covariances fit in little memory."""
        return max(4, 2**19 // len(self.mean) ** 2)


def _stationary(smoother: Smoother, covariance: Array) -> Array:
    """The diagonal, but whole among the unpenalised functions, whose frame is arbitrary."""
    free = smoother.stiffness == 0
    return covariance * (np.eye(len(free), dtype=bool) | np.outer(free, free))
