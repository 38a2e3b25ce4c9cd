"""``limits="calibrated"``: limits from the bulk of the history, which its events do not raise.

A rank alone flags a fixed share of curves, so one large event hides all smaller ones. Here a curve
is also compared with a normal tail that is fitted to the history's median and 85% point.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from fonlinepca._types import Array
from fonlinepca.monitoring.measures import SPE, T2, Measures
from fonlinepca.monitoring.verdicts import Verdicts

FEWEST = 20  # distinct values, from which a law is fitted
UPPER = 0.85  # the quantile that gives the spread. Events must be rarer than the rest.
WIDENING = 1.25  # of the tail's spread, since real tails are longer than normal ones
TIE = 1e-6  # logarithms that are this near count as equal
NARROW = 0.1  # the spread of the logarithm of a statistic that has hardly varied

_UPPER_SCORE = special.ndtri(UPPER)


@dataclass(frozen=True)
class Law:
    """That of a curve's *oddness*: the larger of its two ``(log ratio - centre) / spread``."""

    centres: Array
    spreads: Array
    history: Array  # the oddness of the earlier curves, increasing
    tail_centre: float
    tail_spread: float

    def verdicts(self, measures: Measures, level: float) -> Verdicts:
        """The p-value is the smaller of the rank's and the tail's, and the limits follow suit."""
        oddness = _oddness(_logarithms(measures.ratios()) - TIE, self.centres, self.spreads)
        count = len(self.history)
        by_rank = (1 + count - self.history.searchsorted(oddness)) / (1 + count)
        by_tail = special.ndtr((self.tail_centre - oddness) / self.tail_spread)
        bounds = np.exp(self.centres + self.spreads * self._threshold(level) + TIE)
        limits = bounds * measures.references
        limits[:, SPE] = np.maximum(limits[:, SPE], measures.rounding)
        return Verdicts(measures, limits, np.minimum(by_rank, by_tail), np.zeros(len(limits), bool))

    def _threshold(self, level: float) -> float:
        """The oddness above which a p-value is at most ``1 - level``."""
        by_tail = self.tail_centre + self.tail_spread * special.ndtri(level)
        places = len(self.history) + 1
        n_allowed = int((1 - level) * places) + 1
        while n_allowed / places > 1 - level:
            n_allowed -= 1
        return min(by_tail, self.history[-n_allowed]) if n_allowed else by_tail


def law_of(ratios: Array) -> Law | None:
    """From earlier curves' ratios, of shape (n, 2). None if too few of them differ."""
    return _law_of(ratios.tobytes())


@lru_cache(32)  # a live loop asks for the same law many times
def _law_of(packed: bytes) -> Law | None:
    ratios = np.frombuffer(packed).reshape(-1, 2)
    ratios = ratios[~np.isnan(ratios[:, T2] + ratios[:, SPE])]
    logarithms = _logarithms(ratios)
    fits = [_bulk(np.sort(logarithms[ratios[:, at] > 0, at])) for at in (T2, SPE)]
    if not any(fits):
        return None
    # A statistic that has hardly varied may reach its Gaussian limit, and what it has been.
    usual = logarithms.max(axis=0, initial=0.0)
    centres, spreads = np.transpose([fit or (usual[at], NARROW) for at, fit in enumerate(fits)])
    history = np.sort(_oddness(logarithms, centres, spreads))
    tail = _bulk(history)
    if tail is None:
        return None
    return Law(centres, spreads, history, tail[0], WIDENING * tail[1])


def _bulk(increasing: Array) -> tuple[float, float] | None:
    """The mean and standard deviation of the normal law with the same median and upper point.

    Repeats count once, so that a machine's idle days do not make its working days odd.
    """
    distinct = np.append(increasing[:1], increasing[1:][increasing[1:] - increasing[:-1] > TIE])
    if len(distinct) < FEWEST:
        return None
    median = distinct[len(distinct) // 2]
    return median, (distinct[int(UPPER * len(distinct))] - median) / _UPPER_SCORE


def _logarithms(ratios: Array) -> Array:
    return np.log(np.maximum(ratios, 1e-300))


def _oddness(logarithms: Array, centres: Array, spreads: Array) -> Array:
    scores = (logarithms - centres) / spreads
    return np.maximum(scores[:, T2], scores[:, SPE])
