"""What all ways of finding cuts share."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fonlinepca._types import Array, Indices, Mask

NOT_A_GAP = 1.75  # times a long ordinary step


@dataclass(frozen=True)
class Detector:
    """Tuned once, on the opening of a recording. After that a cut depends on its neighbourhood."""

    shortest_opening: ClassVar[int]  # in samples
    tolerance: float  # the longest time between two samples in which no cut can hide

    def cuts(self, signal: Array) -> Indices:
        """Of a stretch without gaps, in rising order."""
        raise NotImplementedError

    def context(self, signal: Array, cut: int) -> int:
        """The first sample that is needed to find this cut and all later ones."""
        raise NotImplementedError

    @property
    def reach(self) -> int:
        """A cut is certain once so many samples have followed it."""
        return 0

    @property
    def slack(self) -> float:
        """The time by which a cut near an end of the recording may lie from its certain place."""
        return 0.0

    def begin_cycles(self, signal: Array, cuts: Indices) -> Mask:
        """Whether a cycle follows each cut, and not a pause."""
        return np.ones(len(cuts), bool)

    def gaps(self, steps: Array, signal: Array) -> Mask:
        """Whether there is one between each sample and the next."""
        return steps > self.tolerance


def tolerance(steps: Array, n_samples: float) -> float:
    """The time of so many samples, but enough for the jitter of an uneven clock."""
    if not len(steps):
        return np.inf
    usual, long = np.quantile(steps, [0.5, 0.9], method="lower")
    return float(max(n_samples * usual, NOT_A_GAP * long + 3 * (long - usual)))


def noise_sd(signal: Array, lag: int = 1) -> float:
    """From the median size of fourth differences, whose variance is 70 times that of the noise."""
    for _ in range(4):
        signal = signal[lag:] - signal[:-lag]
    return float(1.4826 * np.median(np.abs(signal)) / np.sqrt(70)) if len(signal) else 0.0
