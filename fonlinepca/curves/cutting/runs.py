"""Cuts where a boolean or step signal changes."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fonlinepca._types import Array, Indices, Mask
from fonlinepca.curves.cutting.detector import Detector, tolerance

FEWEST_CHANGES = 4


@dataclass(frozen=True)
class Runs(Detector):
    """A cycle is a run of one value; or, if there are only zeros and ones, a run of ones."""

    shortest_opening: ClassVar[int] = 16
    boolean: bool
    pauses: bool  # whether the recording usually stops between runs, so that this is no gap

    @classmethod
    def tuned(cls, steps: Array, opening: Array, last: bool) -> "Runs | None":
        """None if it changes too seldom to show its kind, and this is not the last opening."""
        changes = np.flatnonzero(np.diff(opening))
        if not last and len(changes) < FEWEST_CHANGES:
            return None
        boolean = bool(np.isin(opening, (0, 1)).all())
        if not boolean and len(changes) > 0.75 * len(opening):
            raise ValueError(
                "The signal to cut by changes at nearly every sample, so it is no boolean or step "
                "signal. To cut at a channel's peaks, name it with on, or cut_on (--cut-on)."
            )
        runs = np.diff(changes) if len(changes) > 1 else np.zeros(1)
        allowed = tolerance(steps, float(np.quantile(runs, 0.25)) / 4)
        n_paused = np.count_nonzero(steps[changes] > allowed)
        return cls(allowed, boolean, bool(n_paused > max(0.4 * len(changes), 1)))

    def cuts(self, signal: Array) -> Indices:
        return np.flatnonzero(np.diff(signal)) + 1

    def context(self, signal: Array, cut: int) -> int:
        return cut - 1

    def begin_cycles(self, signal: Array, cuts: Indices) -> Mask:
        return (signal[cuts] != 0) | (not self.boolean)

    def gaps(self, steps: Array, signal: Array) -> Mask:
        within_run = np.diff(signal) == 0
        idle = within_run & (signal[1:] == 0) & self.boolean
        return (steps > self.tolerance) & (within_run | (not self.pauses)) & ~idle
