"""``limits="calibrated"``: limits from the bulk of the history, which its events do not raise.

A rank alone flags a fixed share of curves, so one large event hides all smaller ones. Here a curve
is also compared with a normal tail that is fitted to the history's median and 85% point. And where
a stream has calm and turbulent spells, the limits follow them.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import special

from fonlinepca._types import Array, Indices, Mask
from fonlinepca.monitoring.measures import SPE, T2, Measures
from fonlinepca.monitoring.verdicts import Verdicts

FEWEST = 20  # distinct curves, from which a law is fitted
UPPER = 0.85  # the quantile that gives the spread. Events must be rarer than the rest.
WIDENING = 1.3  # of the tail's spread, since real tails are longer than normal ones
TIE = 1e-6  # logarithms that are this near count as equal
NARROW = 0.1  # the spread of the logarithm of a statistic that has hardly varied

RECENT = 0.2 * 0.8 ** np.arange(20.0)[::-1]  # the weights of the latest curves, oldest first
CLIP = 2.5  # spreads: the most for which one of them counts
RIDGE = 10.0  # keeps a short history from showing spells by chance

_UPPER_SCORE = special.ndtri(UPPER)


@dataclass(frozen=True)
class Spells:
    """Predicts the logarithm of each ratio from those just before it.

    With u the earlier ones' standard scores, clipped, the prediction is ``slope * RECENT @ u``.
    The slope is that of a ridge regression on the history, so it is near 0 for independent curves.
    """

    centres: Array
    spreads: Array  # infinite for a statistic that has hardly varied
    slopes: Array

    @classmethod
    def fitted(cls, ratios: Array, centres: Array, spreads: Array) -> "Spells":
        spells = cls(centres, spreads, np.ones(2))
        recent = spells.shifts(ratios, np.arange(len(ratios)))
        slopes = np.vecdot(recent.T, spells._scores(ratios).T)
        slopes /= np.vecdot(recent.T, recent.T) + RIDGE
        return replace(spells, slopes=slopes.clip(0, 1) * np.where(np.isinf(spreads), 0, spreads))

    def shifts(self, history: Array, places: Indices) -> Array:
        """For curves that each come after so many of the ``history``: shape (curves, 2)."""
        first = max(places[0] - len(RECENT), 0)
        scores = np.zeros((2, len(RECENT) + places[-1] - first))
        scores[:, len(RECENT) :] = self._scores(history[first : places[-1]]).T
        recent = np.array([np.correlate(own, RECENT) for own in scores])
        return self.slopes * recent.T[places - first]

    def _scores(self, ratios: Array) -> Array:
        """A ratio that is 0 or unknown says nothing."""
        scores = (_logarithms(ratios) - self.centres) / self.spreads
        return np.where(ratios > 0, np.minimum(np.maximum(scores, -CLIP), CLIP), 0.0)


@dataclass(frozen=True)
class Law:
    """That of a curve's *oddness*: the larger of its ``(log ratio - shift - centre) / spread``."""

    spells: Spells
    centres: Array
    spreads: Array
    earlier: Array  # the oddness of the history's curves, increasing
    tail_centre: float
    tail_spread: float

    def verdicts(self, measures: Measures, level: float, shifts: Array) -> Verdicts:
        """The p-value is the smaller of the rank's and the tail's, and the limits follow suit."""
        centres = self.centres + shifts + TIE
        oddness = _oddness(_logarithms(measures.ratios()), centres, self.spreads)
        count = len(self.earlier)
        by_rank = (1 + count - self.earlier.searchsorted(oddness)) / (1 + count)
        by_tail = special.ndtr((self.tail_centre - oddness) / self.tail_spread)
        limits = np.exp(centres + self.spreads * self._threshold(level)) * measures.references
        limits[:, SPE] = np.maximum(limits[:, SPE], measures.rounding)
        return Verdicts(measures, limits, np.minimum(by_rank, by_tail), np.zeros(len(limits), bool))

    def _threshold(self, level: float) -> float:
        """The oddness above which a p-value is at most ``1 - level``."""
        by_tail = self.tail_centre + self.tail_spread * special.ndtri(level)
        places = len(self.earlier) + 1
        n_allowed = int((1 - level) * places) + 1
        while n_allowed / places > 1 - level:
            n_allowed -= 1
        return min(by_tail, self.earlier[-n_allowed]) if n_allowed else by_tail


def law_of(ratios: Array, spells: bool = True) -> Law | None:
    """From earlier curves' ratios, of shape (n, 2). None if too few of them differ."""
    return _law_of(ratios.tobytes(), spells)


@lru_cache(32)  # a live loop asks for the same law many times
def _law_of(packed: bytes, follows_spells: bool) -> Law | None:
    ratios = np.frombuffer(packed).reshape(-1, 2)
    ratios = ratios[~np.isnan(ratios[:, T2] + ratios[:, SPE])]
    if len(ratios) < FEWEST:
        return None
    logarithms = _logarithms(ratios)
    counted = (ratios > 0) & _first_of_repeats(logarithms)[:, None]
    centres, spreads = _bulk_of_each(logarithms, counted)
    varies = np.isfinite(spreads)
    if not varies.any():
        return None
    spells = Spells.fitted(ratios, centres, spreads)
    spells = spells if follows_spells else replace(spells, slopes=np.zeros(2))
    logarithms -= spells.shifts(ratios, np.arange(len(ratios)))
    centres, spreads = _bulk_of_each(logarithms, counted & varies)
    if not varies.all():  # such a statistic may reach its Gaussian limit, and what it has been
        centres[~varies] = logarithms[:, ~varies].max(initial=0.0)
        spreads[~varies] = NARROW
    oddness = _oddness(logarithms, centres, spreads)
    tail_centre, tail_spread = _bulk(oddness[counted.any(axis=1)])
    return Law(spells, centres, spreads, np.sort(oddness), tail_centre, WIDENING * tail_spread)


def _first_of_repeats(logarithms: Array) -> Mask:
    """Curves that are alike count once, so that idle days do not make the working days odd."""
    sums = logarithms[:, T2] + logarithms[:, SPE]
    order = np.argsort(sums)
    groups = np.flatnonzero(np.diff(sums[order], prepend=-np.inf) > TIE)
    first = np.zeros(len(sums), bool)
    first[np.minimum.reduceat(order, groups)] = True
    return first


def _bulk_of_each(logarithms: Array, counted: Mask) -> tuple[Array, Array]:
    centres, spreads = np.transpose([_bulk(logarithms[:, at][counted[:, at]]) for at in (T2, SPE)])
    return centres, spreads


def _bulk(values: Array) -> tuple[float, float]:
    """The mean and standard deviation of the normal law with the same median and upper point.

    With too few values, the deviation is infinite.
    """
    if len(values) < FEWEST:
        return 0.0, np.inf
    values = np.sort(values)
    median = values[len(values) // 2]
    return median, max((values[int(UPPER * len(values))] - median) / _UPPER_SCORE, 1000 * TIE)


def _logarithms(ratios: Array) -> Array:
    return np.log(np.maximum(ratios, 1e-300))


def _oddness(logarithms: Array, centres: Array, spreads: Array) -> Array:
    scores = (logarithms - centres) / spreads
    return np.maximum(scores[:, T2], scores[:, SPE])
