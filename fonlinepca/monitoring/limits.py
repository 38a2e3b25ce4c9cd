"""Limits and p-values from a curve's rank among the latest ones: conformal prediction."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fonlinepca._types import Array, Mask
from fonlinepca.kernels import monitoring
from fonlinepca.kernels.switch import twin_of
from fonlinepca.monitoring.measures import SPE, T2, WINDOW, Checked, Measures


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

        Those are infinite for a curve that does not join. With r the larger of a curve's ratios,
        its p-value is ``(1 + the number in the window that are r or more) / (1 + their number)``.
        """
        ratios = measures.ratios()
        worst = _worse(ratios)
        later = np.full(len(ratios), np.inf) if joining is None else _worse(joining)
        n_known, n_as_large, threshold, largest = ranks(
            _worse(past), worst, later, 1 - level, WINDOW
        )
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
    def in_turn(cls, checked: Checked, level: float, past: Array) -> "Verdicts":
        """Of curves that were checked and learned in turn, after those with the ``past`` ratios."""
        if checked.outliers is None or checked.bounds is None:
            return cls.calibrated(checked.measures, level, past, checked.ratios)
        joining = np.where(checked.outliers[:, None], np.inf, checked.ratios)
        return cls.calibrated(checked.measures, level, past, joining).capped(checked.bounds, level)

    @classmethod
    def joined(cls, parts: Sequence["Verdicts"]) -> "Verdicts":
        arrays = zip(
            *((part.limits, part.p_values, part.provisional) for part in parts), strict=True
        )
        return cls(Measures.joined([part.measures for part in parts]), *map(np.concatenate, arrays))

    def capped(self, bounds: Array, level: float) -> "Verdicts":
        """So that an outlier, whose ratios pass ``bounds``, is flagged at any level."""
        limits = np.minimum(self.limits, np.fmin(bounds * self.measures.references, np.inf))
        outliers = (self.measures.ratios() > bounds).any(axis=1)
        p_values = np.where(outliers, np.minimum(self.p_values, 1 - level), self.p_values)
        return Verdicts(self.measures, limits, p_values, self.provisional)


def _worse(ratios: Array) -> Array:
    return np.maximum(ratios[:, T2], ratios[:, SPE])


@twin_of(monitoring.ranks, work=lambda past, ratios, *_: 1e4 * len(ratios), compiles_in=1)
def ranks(past: Array, ratios: Array, joining: Array, alarms: float, window: int) -> Array:
    """Each ratio among the ``window`` before it, in which NaN takes a place but no rank.

    The four rows hold the window's size, how many of it are as large, the one that a flagged ratio
    exceeds, and the largest.
    """
    found = np.zeros((4, len(ratios)))
    for n, (ratio, new) in enumerate(zip(ratios, joining, strict=True)):
        known = np.sort(past[~np.isnan(past)])
        count = len(known)
        allowed = np.count_nonzero(np.arange(1, count + 1) / (count + 1) <= alarms)
        found[0, n] = count
        found[1, n] = count - np.searchsorted(known, ratio)
        found[2, n] = known[-allowed] if allowed else 0.0
        found[3, n] = known[-1] if count else 0.0
        if not np.isinf(new):
            past = np.append(past, new)[-window:]
    return found
