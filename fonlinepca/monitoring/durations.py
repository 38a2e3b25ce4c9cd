"""A cycle's duration as a third statistic, beside T2 and the squared prediction error.

Alignment hides a cycle that is short or long, so its duration is tested by itself. The three tests
share the level L as independent ones would: the duration is tested at ``L**(1/3)``.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from fonlinepca._types import Array
from fonlinepca.curves.curveset import DURATION, CurveSet
from fonlinepca.monitoring.calibrated_limits import UPPER, WIDENING
from fonlinepca.monitoring.limits import Limits, lag_interval
from fonlinepca.stream.durations import Durations
from fonlinepca.stream.window import WINDOW

Columns = dict[str, NDArray[Any]]

SHARE = 1 / 3  # of the false alarms
FEWEST = 8  # earlier durations, from which one is judged
LEAST_SPREAD = 0.002  # of the logarithms, so that rounding makes no alarm
COARSEST = 0.1  # of the median: a larger step between two durations is no sampling step
TIE = 1e-6
SHORT = "ended after"
LONG = "lasted"


@dataclass(frozen=True)
class DurationLaw:
    """Of a duration's *oddness*: ``|log duration - centre| / spread``, with a spread a side."""

    kind: str
    centre: float
    spreads: Array  # below the centre, and above it
    freedom: float  # of Student's law for the tails
    earlier: Array  # the history's durations

    @classmethod
    def of(cls, durations: Array, kind: str) -> "DurationLaw":
        """The Gaussian law has the mean and the sd. The others have the median and the 15% and 85%
        points, which faults do not move, and are worth about half as many durations.
        """
        logarithms = _logarithms(durations)
        count = len(durations)
        least = max(LEAST_SPREAD, _sampling_step(logarithms) / 2)
        if kind == "gaussian":
            spread = max(logarithms.std(ddof=1) * np.sqrt(1 + 1 / count), least)
            return cls(kind, logarithms.mean(), np.full(2, spread), count - 1, durations)
        low, centre, high = np.quantile(logarithms, [1 - UPPER, 0.5, UPPER])
        spreads = np.array([centre - low, high - centre]) / special.ndtri(UPPER)
        return cls(kind, centre, WIDENING * np.maximum(spreads, least), count / 2, durations)

    def judge(self, durations: Array, level: float) -> Array:
        """For each: its p-value, the two limits, and the least and the most within them so far."""
        oddness = self._oddness(durations)
        earlier = np.sort(self._oddness(self.earlier))
        p_values = 2 * special.stdtr(self.freedom, -oddness)
        threshold = special.stdtrit(self.freedom, (1 + level) / 2)
        n_allowed = int((1 - level) * (len(earlier) + 1))
        if self.kind != "gaussian" and n_allowed:
            n_as_odd = len(earlier) - earlier.searchsorted(oddness - TIE)
            by_rank = (1 + n_as_odd) / (1 + len(earlier))
            at_rank = earlier[-n_allowed] + TIE
            p_values = by_rank if self.kind == "rank" else np.minimum(p_values, by_rank)
            threshold = at_rank if self.kind == "rank" else min(threshold, at_rank)
        lower, upper = np.exp(self.centre + threshold * self.spreads * [-1, 1])
        usual = self.earlier[(lower <= self.earlier) & (self.earlier <= upper)]
        ends = (usual.min(), usual.max()) if usual.size else (lower, upper)
        return np.column_stack(np.broadcast_arrays(p_values, lower, upper, *ends))

    def _oddness(self, durations: Array) -> Array:
        """Within ``LEAST_SPREAD`` of the centre, there is none."""
        distances = _logarithms(durations) - self.centre
        oddness = np.abs(distances) / self.spreads[(distances > 0).astype(int)]
        return np.maximum(oddness, LEAST_SPREAD / self.spreads.min())


def for_shapes(limits: Limits, curves: CurveSet) -> Limits:
    """What the other two statistics are left of the level, if these curves have durations."""
    if curves.durations() is None:
        return limits
    return replace(limits, level=limits.level ** (1 - SHARE))


def with_durations(
    columns: Columns, curves: CurveSet, past: Durations, limits: Limits, in_turn: bool
) -> Columns:
    """The report of the shapes, with the test of the durations if the curves have any.

    ``in_turn``, each joins the ``past`` before the next is judged.
    """
    durations = curves.durations()
    if durations is None:
        return columns
    assert curves.array is not None
    coordinate = curves.array.coords.variables[DURATION]
    timed = coordinate.dtype.kind == "m"
    p_values, lower, upper, least, most = _judged(durations, past, limits, in_turn).T
    odd = (durations < lower) | (durations > upper)
    reasons = columns["reason"].copy()
    unit = None if timed else str(coordinate.attrs.get("units", ""))
    for at in np.flatnonzero(odd):
        reasons[at] = _reason(durations[at], least[at], most[at], unit)
    with np.errstate(divide="ignore"):
        of_shapes = -np.expm1(np.log1p(-columns["p_value"]) / (1 - SHARE))
        of_durations = -np.expm1(np.log1p(-p_values) / SHARE)
    return columns | {
        "flag": columns["flag"] | odd,
        "p_value": np.fmin(of_shapes, of_durations),
        "reason": reasons,
        "duration_lower": _as_times(lower) if timed else lower,
        "duration_upper": _as_times(upper) if timed else upper,
    }


def tells_of_duration(reason: str) -> bool:
    return reason.startswith((SHORT, LONG))


def _judged(durations: Array, past: Durations, limits: Limits, in_turn: bool) -> Array:
    """The law is renewed at counts, so that how cycles are split into calls does not matter."""
    known = np.flatnonzero(~np.isnan(durations))
    history = np.concatenate([past.latest, durations[known]])
    n_dropped = past.count - len(past.latest)
    found = np.full((len(durations), 5), np.nan)
    done = 0
    while done < len(known):
        count = past.count + done
        renewed = count - count % lag_interval(count)
        stop = renewed + lag_interval(count) - past.count if in_turn else len(known)
        window = history[: (renewed if in_turn else count) - n_dropped][-WINDOW:]
        if len(window) >= FEWEST:
            rows = known[done:stop]
            law = DurationLaw.of(window, limits.kind)
            found[rows] = law.judge(durations[rows], limits.level**SHARE)
        done = stop
    return found


def _logarithms(durations: Array) -> Array:
    return np.log(np.maximum(durations, 1e-30))


def _sampling_step(logarithms: Array) -> float:
    """From the median to the nearest other duration. Cycles that one sample parts are alike."""
    distances = np.abs(logarithms - np.quantile(logarithms, 0.5, method="lower"))
    steps = distances[(distances > TIE) & (distances <= COARSEST)]
    return float(steps.min()) if steps.size else 0.0


def _as_times(seconds: Array) -> NDArray[np.timedelta64]:
    return pd.to_timedelta(np.minimum(seconds, 9e9), "s").to_numpy()


def _reason(duration: float, least: float, most: float, unit: str | None) -> str:
    """Such as "ended after 5, usually 89 to 201". Without a ``unit``, the numbers are seconds."""
    size = 1.0
    if unit is None:
        units = {"days": 86_400.0, "h": 3600.0, "min": 60.0, "s": 1.0}
        unit, size = next(((u, s) for u, s in units.items() if most >= 3 * s), ("ms", 1e-3))
    own, low, high = (f"{float(f'{x / size:.4g}'):,.10g}" for x in (duration, least, most))
    verb = SHORT if duration < least else LONG
    usual = low if low == high else f"{low} to {high}"
    return f"{verb} {own} {unit}".rstrip() + f", usually {usual} {unit}".rstrip()
