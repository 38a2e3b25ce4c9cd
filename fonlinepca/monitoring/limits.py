"""The three kinds of control limits, and the part of the history that each goes by."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fonlinepca._checks import real_number
from fonlinepca._types import Array, Indices
from fonlinepca.monitoring import calibrated_limits
from fonlinepca.monitoring.checking import refresh_interval
from fonlinepca.monitoring.measures import Checked, Measures
from fonlinepca.monitoring.rank_limits import ranked
from fonlinepca.monitoring.verdicts import Verdicts
from fonlinepca.stream.window import LONGEST_LAG, WINDOW

KINDS = ("calibrated", "rank", "gaussian")


@dataclass(frozen=True)
class Limits:
    level: float
    kind: str

    @classmethod
    def checked(cls, level: object, kind: object) -> "Limits":
        if not isinstance(kind, str) or kind not in KINDS:
            raise ValueError(f"limits must be 'calibrated', 'rank' or 'gaussian'; got {kind!r}.")
        return cls(real_number("level", level, 0, 1, ends="()"), kind)

    @property
    def cross_validated(self) -> bool:
        """Whether the pilot's curves enter the history by cross-validation."""
        return self.kind == "calibrated"

    @property
    def n_needed(self) -> int:
        """The earlier curves that these limits take."""
        if self.kind == "calibrated":
            return calibrated_limits.FEWEST
        return int(np.ceil(1 / (1 - self.level) - 1 - 1e-9))

    def judge(self, measures: Measures, past: Array, n_seen: int) -> Verdicts:
        """Curves that are not learned, after ``n_seen`` of which the latest had these ratios."""
        if self.kind == "gaussian":
            return Verdicts.gaussian(measures, self.level)
        if self.kind == "rank":
            return ranked(measures, self.level, past)
        end = max(len(past) - n_seen % lag_interval(n_seen), 0)
        return self._calibrated(measures, past, end, np.array([len(past)]))

    def judge_in_turn(self, checked: Checked, past: Array, n_seen: int) -> Verdicts:
        """The same for curves of which each joins the history before the next is judged."""
        measures = checked.measures
        if self.kind == "gaussian":
            verdicts = Verdicts.gaussian(measures, self.level)
        elif self.kind == "rank":
            joining = np.where(checked.joins[:, None], checked.ratios, np.inf)
            verdicts = ranked(measures, self.level, past, joining)
        else:
            verdicts = self._calibrated_in_turn(checked, past, n_seen)
        return verdicts if checked.bounds is None else verdicts.capped(checked.bounds, self.level)

    def _calibrated_in_turn(self, checked: Checked, past: Array, n_seen: int) -> Verdicts:
        """Each run of curves whose histories end at the same place shares one law."""
        count = len(checked.ratios)
        if count < 2:
            return self.judge(checked.measures, past, n_seen)
        joins = checked.joins
        learned = ~checked.rejections
        history = np.concatenate([past, checked.ratios[joins]])
        counts = n_seen + np.cumsum(learned) - learned
        lags = counts % lag_interval(n_seen)
        places = len(past) + np.cumsum(joins) - joins
        ends = np.maximum(places - lags, 0)
        cuts = [0, *(1 + np.flatnonzero(np.diff(ends))), count]
        found = []
        for start, stop in pairwise(cuts):
            measures = checked.measures.cut(start, stop)
            found.append(self._calibrated(measures, history, ends[start], places[start:stop]))
        return Verdicts.joined(found)

    def _calibrated(
        self, measures: Measures, history: Array, end: int, places: Indices
    ) -> Verdicts:
        """By the law of the history up to ``end``, for curves that follow so many of it."""
        window = history[max(end - WINDOW, 0) : end]
        if (law := calibrated_limits.law_of(window)) is None:
            return ranked(measures, self.level, window, tie=calibrated_limits.TIE)
        return law.verdicts(measures, self.level, law.spells.shifts(history, places))


def lag_interval(n_seen: int) -> int:
    """A law is fitted anew at multiples of this. It changes only at a stop, between two blocks."""
    return min(refresh_interval(n_seen), LONGEST_LAG)
