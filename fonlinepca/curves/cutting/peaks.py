"""Cuts at the peaks of a signal, whatever its baseline does.

The signal is smoothed and its moving average is taken off. A peak counts if its prominence is near
that of the largest peaks on both sides. The filters work on integers, whose sums are exact, so a
peak does not depend on where the stretch around it begins.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.ndimage import maximum_filter1d

from fonlinepca._types import Array, Indices
from fonlinepca.curves.cutting.detector import Detector

# In periods, on each side of a sample:
BASELINE = 1.5
BASES = 1.5  # within which a peak's prominence is measured
NEIGHBOURS = 2.5  # within which it is compared with others
OWN = 0.5  # within which all belongs to the peak's own cycle
REFRACTORY = 0.25  # within which there is no second peak
MOST_QUANTA = 2**38  # so that the sum over a filter's window fits in 64 bits


@dataclass(frozen=True, eq=False)
class Candidates:
    """Local maxima of a filtered signal."""

    filtered: Array
    period: int
    places: Indices
    prominences: Array
    left_bases: Indices
    right_bases: Indices

    def only(self, which: Indices) -> "Candidates":
        arrays: tuple[Any, ...] = (self.places, self.prominences, self.left_bases, self.right_bases)
        return Candidates(self.filtered, self.period, *(array[which] for array in arrays))

    def flanks(self, depth: float) -> tuple[Array, Array]:
        """Where each peak rises and falls through this share of its prominence below its top."""
        from scipy.signal import peak_widths  # it is slow to import

        bases = (self.prominences, self.left_bases, self.right_bases)
        _, _, left, right = peak_widths(self.filtered, self.places, depth, bases)
        return left, right

    def middles(self, depth: float) -> Indices:
        """Halfway between the flanks."""
        if not depth or not len(self.places):
            return self.places
        left, right = self.flanks(depth)
        middles = (np.ceil(left - 1e-6) + np.floor(right + 1e-6)).astype(np.intp) // 2
        farthest = int(OWN * self.period)
        return middles.clip(self.places - farthest, self.places + farthest)


@dataclass(frozen=True)
class Peaks(Detector):
    shortest_opening: ClassVar[int] = 1024
    period: int  # in samples
    smoothing: int  # half the width of a moving average, which is taken twice
    centre: float
    quantum: float  # the signal is rounded to multiples of this
    floor: float = 0.0  # the least prominence, in quanta
    share: float = 0.5  # and as a share of the neighbours'
    depth: float = 0.0  # at which a peak's middle is taken; 0 is its very top
    usual_step: float = 0.0

    def cuts(self, signal: Array) -> Indices:
        return np.unique(self.chosen(self.candidates(signal)).middles(self.depth))

    def context(self, signal: Array, cut: int) -> int:
        return max(cut - self.reach, 0)

    @property
    def reach(self) -> int:
        periods = BASELINE + BASES + NEIGHBOURS + REFRACTORY + 2 * OWN
        return int(periods * self.period) + 2 * self.smoothing + 8

    @property
    def slack(self) -> float:
        return REFRACTORY / 2 * self.period * self.usual_step

    def candidates(self, signal: Array) -> Candidates:
        from scipy.signal import find_peaks, peak_prominences

        quanta = np.rint((signal - self.centre) / self.quantum).clip(-MOST_QUANTA, MOST_QUANTA)
        smooth = _smoothed(quanta.astype(np.int64), self.smoothing)
        filtered = (smooth - _smoothed(smooth, int(BASELINE * self.period / 2))).astype(float)
        # A top that another exceeds close by cannot count. Leaving those out saves most work.
        close = maximum_filter1d(filtered, 2 * (self.period // 16) + 1)
        places, _ = find_peaks(filtered, height=close, plateau_size=(1, BASES * self.period))
        window = 2 * int(BASES * self.period) + 1
        return Candidates(
            filtered, self.period, places, *peak_prominences(filtered, places, window)
        )

    def chosen(self, found: Candidates) -> Candidates:
        found = found.only(np.flatnonzero(found.prominences >= self.floor))
        found = found.only(np.flatnonzero(self.shares(found) >= self.share))
        middles = found.middles(0.5)
        order = np.argsort(middles, kind="stable")
        found = found.only(order)
        return found.only(_unrivalled(middles[order], found.prominences, REFRACTORY * self.period))

    def shares(self, found: Candidates) -> Array:
        """Each prominence over the largest before it, or the largest after it if that is less.

        So a sudden change of amplitude loses no peak. The largest of its own cycle always counts.
        """
        spikes = np.zeros(len(found.filtered))
        spikes[found.places] = found.prominences
        half = int(NEIGHBOURS * self.period / 2)
        before = maximum_filter1d(spikes, 2 * half + 1, origin=half, mode="constant")
        after = maximum_filter1d(spikes, 2 * half + 1, origin=-half, mode="constant")
        # At an end of the recording, one side has to speak for both.
        before[: 2 * half] = np.maximum(before, after)[: 2 * half]
        after[-2 * half :] = np.maximum(before, after)[-2 * half :]
        own = maximum_filter1d(spikes, 2 * int(OWN * self.period) + 1, mode="constant")
        return found.prominences / np.maximum(np.minimum(before, after), own)[found.places]


def _smoothed(quanta: Indices, half: int) -> Indices:
    """A moving average taken twice. The running sums may wrap around; their differences hold."""
    width = 2 * half + 1
    for _ in range(2 if half else 0):
        sums = np.cumsum(np.pad(quanta, (half + 1, half), mode="symmetric"))
        quanta = (sums[width:] - sums[:-width]) // width
    return quanta


def _unrivalled(places: Indices, sizes: Array, distance: float) -> Indices:
    """Those that have no larger peak within the distance. Of equals, the first wins."""
    beaten = np.zeros(len(places), bool)
    for lag in range(1, len(places)):
        near = places[lag:] - places[:-lag] <= distance
        if not near.any():
            break
        later_wins = sizes[lag:] > sizes[:-lag]
        beaten[:-lag] |= near & later_wins
        beaten[lag:] |= near & ~later_wins
    return np.flatnonzero(~beaten)
