"""Cuts where a signal rises through a threshold, with hysteresis: a Schmitt trigger."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fonlinepca._types import Array, Indices
from fonlinepca.curves.cutting.detector import Detector, noise_sd, tolerance

FEWEST_CROSSINGS = 4
NOISE_BAND = 5  # standard deviations on each side of the threshold
NOISE_RANGE = 10  # standard deviations, which noise alone does not span
NARROWEST = 0.1  # of the way from the threshold to the signal's extreme
WIDEST = 0.55


@dataclass(frozen=True)
class Crossings(Detector):
    """A crossing counts if the signal goes all the way from below ``low`` to ``high``."""

    shortest_opening: ClassVar[int] = 64
    threshold: float
    low: float
    high: float

    @classmethod
    def tuned(
        cls, steps: Array, opening: Array, last: bool, threshold: float
    ) -> "Crossings | None":
        """None if it crosses too seldom to show its noise and range, and this is not the last."""
        room = np.array([threshold - opening.min(), opening.max() - threshold]).clip(0)
        rough = cls(np.inf, threshold, threshold - room[0] / 2, threshold + room[1] / 2)
        cuts = rough.cuts(opening)
        length = int(np.median(np.diff(cuts))) if len(cuts) > 1 else len(opening)
        noise = noise_sd(opening)
        clear = room.sum() > NOISE_RANGE * noise and room.min() > 0
        if not last and not (clear and len(cuts) >= FEWEST_CROSSINGS):
            return None
        noise = max(noise, noise_sd(opening, max(length // 24, 1)))  # it may be correlated
        below, above = np.clip(NOISE_BAND * noise, NARROWEST * room, WIDEST * room)
        share = float(np.mean(opening >= threshold))
        allowed = tolerance(steps, min(share, 1 - share) * length / 3)
        return cls(allowed, threshold, float(threshold - below), float(threshold + above))

    def cuts(self, signal: Array) -> Indices:
        """Where noise crosses several times, the cut is where a sorted rise would cross."""
        outside = np.flatnonzero((signal < self.low) | (signal >= self.high))
        is_high = signal[outside] >= self.high
        rises = np.flatnonzero(~is_high[:-1] & is_high[1:])
        last_low = outside[rises]
        first_high = outside[rises + 1]
        n_below = np.cumsum(signal < self.threshold)
        return last_low + 1 + n_below[first_high] - n_below[last_low]

    def context(self, signal: Array, cut: int) -> int:
        return int(np.flatnonzero(signal[:cut] < self.low)[-1])
