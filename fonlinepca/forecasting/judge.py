"""Checks standardised errors by an FPCA of the earlier ones.

The FPCA and its limits are renewed only between two periods. So all meters of a period meet the
same limits, in whatever order they finish it, and an early alarm knows those limits beforehand.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fonlinepca._types import Array, Indices, Saved
from fonlinepca.assembly import CURVES
from fonlinepca.basis.space import Space
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.forecasting import records
from fonlinepca.forecasting.seasonal import zero_for_nan
from fonlinepca.monitoring import calibrated_limits
from fonlinepca.monitoring.limits import Limits
from fonlinepca.monitoring.measures import Measures
from fonlinepca.monitoring.rank_limits import ranked
from fonlinepca.monitoring.reference import can_judge
from fonlinepca.monitoring.verdicts import Verdicts
from fonlinepca.results.fit import CurveFit
from fonlinepca.results.monitoring import measured
from fonlinepca.stream.curves import learn
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.window import WINDOW

DAMPED = 0.85  # the level beyond whose limits an error is scaled down before it is learned
SPELL_WEIGHT = 0.2  # of a period
SPELL_SLOPE = 0.6  # the share of a spell that is expected to last
LONGEST_LAG = 64  # errors that wait to be learned, besides those of the present period
OF_A_PERIOD = 32  # errors that join the history, so that a large fleet's spans many periods
SAMPLE_VALUES = 2**18
SAMPLE_ROWS = 256


@dataclass(frozen=True)
class Errors:
    """One row a curve, with one channel after another."""

    standardised: Array
    relative: Array  # to the meter's spread at each point
    periods: Indices
    lots: Indices  # a number drawn for the meter and the period, by which they are ordered
    ratios: Array  # (n, 2): to the Gaussian limits; NaN until they are judged

    @classmethod
    def none(cls, size: int) -> "Errors":
        numbers = np.empty(0, np.int64)
        return cls(np.empty((0, size)), np.empty((0, size)), numbers, numbers, np.empty((0, 2)))

    def __len__(self) -> int:
        return len(self.periods)


@dataclass(frozen=True, eq=False)
class Judge:
    fit: CurveFit  # of the errors
    history: Array  # (n, 2): the ratios of recent errors, before they were learned
    sample: Errors  # the latest of those, for the forecasts' intervals
    waiting: tuple[Errors, ...] = ()  # to be learned

    @classmethod
    def blank(cls, stream: Stream[Space]) -> "Judge":
        size = stream.space.n_channels * len(stream.space.axis.labels)
        return cls(CurveFit(stream), np.empty((0, 2)), Errors.none(size))

    @classmethod
    def restored(cls, saved: Saved) -> "Judge":
        fit = CurveFit(Stream.restored(CURVES, saved["stream"]))
        waiting = Errors(**saved["waiting"])
        return cls(fit, saved["history"], Errors(**saved["sample"]), (waiting,))

    def saved(self) -> Saved:
        return {
            "stream": self.fit.stream.saved(),
            "history": self.history,
            "sample": records.saved(self.sample),
            "waiting": records.saved(self._all_waiting()),
        }

    @property
    def is_ready(self) -> bool:
        return self.fit.stream.n_seen > 0 and can_judge(self.fit.started)

    def is_due(self, n_more: int = 0) -> bool:
        """Whether, with so many more errors, the next period is to begin with a renewal."""
        n_seen = self.fit.stream.n_seen
        wanted = max(n_seen // 4, 4) if n_seen else self.fit.stream.plan.n_components + 3
        return sum(map(len, self.waiting)) + n_more >= min(wanted, LONGEST_LAG)

    def measures(self, standardised: Array) -> Measures:
        if not (self.is_ready and len(standardised)):
            return Measures.unknown(len(standardised))
        return measured(self.fit, self.as_curves(standardised))[0]

    def follow_spells(self, measures: Measures, meters: Indices, spells: Array) -> None:
        """Move the limits of some meters' next curves by their spells, and update those, in place.

        A meter's *spell* is a running mean of how far the logarithm of each statistic has lain from
        its centre. So its limits tighten while it is calm, and widen while it is turbulent.
        """
        ratios = measures.ratios()
        measures.references *= np.exp(SPELL_SLOPE * spells[meters])
        if (law := self._law) is not None:
            reach = calibrated_limits.CLIP * law.spreads
            deviations = np.log(np.where(ratios > 0, ratios, np.nan)) - law.centres
            change = SPELL_WEIGHT * (deviations.clip(-reach, reach) - spells[meters])
            spells[meters] += zero_for_nan(change)

    def verdicts(self, measures: Measures, limits: Limits) -> Verdicts:
        if limits.kind == "gaussian":
            return Verdicts.gaussian(measures, limits.level)
        if limits.kind == "rank" or self._law is None:
            return ranked(measures, limits.level, self.history)
        return self._law.verdicts(measures, limits.level, np.zeros(2))

    def with_errors(self, errors: Errors, measures: Measures) -> "Judge":
        """A fault that was learned whole would teach the FPCA to accept the next one.

        So an error whose statistic is k times its limit at the level DAMPED is divided by k.
        """
        errors = replace(errors, ratios=measures.ratios())
        sizes = np.nanmean(errors.standardised**2, axis=1)
        excess = sizes / 2.0**2
        if self._law is not None:
            bounds = self._law.verdicts(measures, DAMPED, np.zeros(2)).limits
            excess = (measures.statistics / bounds).max(axis=1)
        damped = errors.standardised / np.fmax(excess, 1.0)[:, None]
        kept = (sizes > 1e-6) | (not self.is_ready)  # a constant meter tells nothing of the others
        informative = records.chosen(replace(errors, standardised=damped), kept)
        later = replace(self, waiting=(*self.waiting, informative))
        vars(later)["_law"] = self._law
        return later

    def renewed(self) -> "Judge":
        """With the waiting errors learned."""
        errors = self._all_waiting()
        if not len(errors):
            return self
        errors = records.chosen(errors, np.lexsort((errors.lots, errors.periods)))
        stream = self.fit.stream.fork()
        learn(stream, self.as_curves(errors.standardised))
        place = np.arange(len(errors)) - errors.periods.searchsorted(errors.periods)
        drawn = records.chosen(errors, place < OF_A_PERIOD)
        n_rows = int(np.clip(SAMPLE_VALUES // errors.relative.shape[1], 32, SAMPLE_ROWS))
        sample = records.chosen(records.joined(self.sample, drawn), slice(-n_rows, None))
        outdated = len(drawn) // 5  # the first ratios are by poor models, so they leave early
        history = np.concatenate([self.history[outdated:], drawn.ratios])[-WINDOW:]
        return Judge(CurveFit(stream), history, sample)

    def as_curves(self, standardised: Array) -> CurveSet:
        return CurveSet(standardised, (len(standardised),), channels=self.fit.stream.space.channels)

    @cached_property
    def _law(self) -> calibrated_limits.Law | None:
        return calibrated_limits.law_of(self.history, spells=False)

    def _all_waiting(self) -> Errors:
        return records.joined(records.chosen(self.sample, slice(0)), *self.waiting)
