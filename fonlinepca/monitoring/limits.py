"""Limits and p-values from a curve's rank among the latest ones: conformal prediction."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fonlinepca._types import Array, Mask
from fonlinepca.kernels.compiling import compiled
from fonlinepca.monitoring.calibration import WINDOW
from fonlinepca.monitoring.measures import SPE, T2, Measures


@dataclass(frozen=True)
class Verdicts:
    measures: Measures
    limits: Array  # (n, 2)
    p_values: Array
    provisional: Mask  # where the history was too short for the level

    @classmethod
    def gaussian(cls, measures: Measures, level: float) -> "Verdicts":
        every = np.ones(len(measures.rounding), bool)
        limits = measures.gaussian_limits(level, every)
        p_values = measures.gaussian_p_values(every)
        return cls(measures, limits, p_values.min(axis=1), ~every)

    @classmethod
    def calibrated(
        cls, measures: Measures, level: float, past: Array, joining: Array | None = None
    ) -> "Verdicts":
        """``past`` holds earlier curves' two ratios. Each curve's own in ``joining`` follows it in.

        Those are infinite for a curve that does not join.
        """
        ratios = measures.ratios()
        worst = _worse(ratios)
        earlier = _worse(past)
        found = np.empty((4, len(ratios)))
        later = np.full(len(ratios), np.inf) if joining is None else _worse(joining)
        _rank(np.concatenate([earlier, later]), np.sort(earlier), worst, 1 - level, found)
        n_known, n_as_large, threshold, largest = found
        judged = ~np.isnan(worst)
        short = 1 / (n_known + 1) > 1 - level
        limits = np.where(short, largest, threshold)[:, None] * measures.references
        if (which := short & judged).any():
            limits[which] = np.maximum(limits[which], measures.gaussian_limits(level, which))
        limits[:, SPE] = np.maximum(limits[:, SPE], measures.rounding)
        p_values = np.where(judged, (n_as_large + 1) / (n_known + 1), np.nan)
        if (which := judged & (n_as_large == 0)).any():  # beyond all, the Gaussian tail goes on
            beyond = ratios[which] > largest[which, None]
            tails = np.where(beyond, measures.gaussian_p_values(which), 1)
            p_values[which] = np.minimum(p_values[which], tails.min(axis=1))
        return cls(measures, limits, p_values, short & judged)

    @classmethod
    def joined(cls, parts: Sequence["Verdicts"]) -> "Verdicts":
        arrays = zip(
            *((part.limits, part.p_values, part.provisional) for part in parts), strict=True
        )
        return cls(Measures.joined([part.measures for part in parts]), *map(np.concatenate, arrays))

    def capped(self, bounds: Array, level: float) -> "Verdicts":
        """So that a wild curve, whose ratios pass ``bounds``, is flagged at any level."""
        limits = np.minimum(self.limits, np.fmin(bounds * self.measures.references, np.inf))
        wild = (self.measures.ratios() > bounds).any(axis=1)
        p_values = np.where(wild, np.minimum(self.p_values, 1 - level), self.p_values)
        return Verdicts(self.measures, limits, p_values, self.provisional)


def _worse(ratios: Array) -> Array:
    return np.maximum(ratios[:, T2], ratios[:, SPE])


@compiled
def _rank(sequence: Array, ordered: Array, ratios: Array, alarms: float, found: Array) -> None:
    """Each ratio among the window before it: the window's size, how many of it are as large, the
    one that a flagged ratio exceeds, and the largest. NaN takes a place in the window, and no rank.
    ``ordered`` is the first window, sorted.
    """
    start = len(sequence) - len(ratios)
    window = np.empty(len(sequence))
    known = np.empty(WINDOW + 1)
    window[:start] = sequence[:start]
    first = 0
    end = start
    past = ordered[: start - np.isnan(ordered).sum()]
    known[: past.size] = past
    count = past.size
    for n in range(len(ratios)):
        allowed = int(alarms * (count + 1)) + 1
        while allowed / (count + 1) > alarms:
            allowed -= 1
        found[0, n] = count
        found[1, n] = count - np.searchsorted(known[:count], ratios[n])
        found[2, n] = known[count - allowed] if allowed > 0 else 0.0
        found[3, n] = known[count - 1] if count else 0.0
        new = sequence[start + n]
        if np.isinf(new):
            continue
        window[end] = new
        end = end + 1
        if not np.isnan(new):
            at = np.searchsorted(known[:count], new)
            _shift(known[at : count + 1], True)
            known[at] = new
            count = count + 1
        if end - first > WINDOW:
            if not np.isnan(window[first]):
                _shift(known[np.searchsorted(known[:count], window[first]) : count], False)
                count -= 1
            first += 1


@compiled
def _shift(values: Array, up: bool) -> None:
    if up:
        for i in range(values.size - 1):
            values[np.uint64(values.size - 1 - i)] = values[np.uint64(values.size - 2 - i)]
    else:
        for i in range(values.size - 1):
            values[i] = values[i + 1]
