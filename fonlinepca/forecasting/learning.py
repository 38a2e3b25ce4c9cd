"""Going through curves in the order of time: each is forecast, checked, and then learned."""

import warnings
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from fonlinepca._types import Array, Indices
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.curves.numbers import LARGEST
from fonlinepca.forecasting import records
from fonlinepca.forecasting.checks import Checks
from fonlinepca.forecasting.expectation import Prediction
from fonlinepca.forecasting.judge import Errors
from fonlinepca.forecasting.rows import steps
from fonlinepca.forecasting.state import State

BLOCK_VALUES = 2**16  # that are read at a time, unless one period has more
LEAST_SPREAD = 0.05  # of the scale, at a point that has hardly varied


def learn(state: State, curves: CurveSet, checks: Checks | None = None) -> None:
    """Teach ``state`` the curves, and fill in the ``checks`` of each as it was just before."""
    periods, meters = state.placed(curves)
    learner = _Learner(state, checks)
    for rows, values in _read(curves, steps(periods, meters)):
        learner.take(rows, int(periods[rows[0]]), meters[rows], values)
    learner.judge()
    if learner.n_too_late:
        warnings.warn(
            f"{learner.n_too_late:,} curves lie too far before their meters' latest to be "
            "forecast, and were passed over. To learn them, fit again on all the curves.",
            stacklevel=5,
        )
    if len(periods) and periods.max() >= state.newest:
        state.newest = int(periods.max())
        labels = curves.labels()
        state.label = (
            None if labels is None else labels[np.flatnonzero(periods == state.newest)[-1]]
        )
    state.durations = state.durations.followed_by(curves.durations())


def rewind(state: State, curves: CurveSet) -> None:
    """Start those meters afresh whose curves go back to a period that they have learned."""
    periods, meters = state.placed(curves)
    expectation = state.expectation
    expectation.restart(np.unique(meters[periods <= expectation.meters.last[meters]]))


def check_as_next(state: State, curves: CurveSet, checks: Checks) -> None:
    """Check each curve as if it were its meter's next. ``state`` must have been opened."""
    periods, meters = state.placed(curves)
    if state.calendar.clock is None:
        periods = np.full(len(periods), state.newest + 1)
    for period in np.unique(periods).tolist():
        rows = np.flatnonzero(periods == period)
        for some in np.array_split(rows, 1 + len(rows) * curves.values.shape[1] // 2**20):
            values, given = state.split(_finite(curves, some))
            state.expectation.restart(_stopped(state, meters[some], period))
            found = state.expectation.predict(meters[some], period, given)
            checks.note(some, found, found.standardised(values))
    rows = np.flatnonzero(~np.isnan(checks.errors).all(axis=1))
    measures = state.judge.measures(checks.errors[rows])
    state.judge.follow_spells(measures, meters[rows], state.spells.copy())
    checks.judge(rows, state.judge, measures)


def relative_spread(state: State, found: Prediction) -> Array:
    """The mean size of the next errors at each point, of which intervals are multiples."""
    spread = state.expectation.meters.scales.spread[found.meters]
    return np.maximum(spread, LEAST_SPREAD * found.scale) * found.widening


class _Learner:
    """Errors are judged together, when the judge is about to change."""

    def __init__(self, state: State, checks: Checks | None) -> None:
        self.n_too_late = 0
        self._state = state
        self._checks = checks
        self._rows: list[Indices] = []
        self._meters: list[Indices] = []
        self._errors: list[Errors] = []
        self._n_errors = 0

    def take(self, rows: Indices, period: int, meters: Indices, values: Array) -> None:
        """Curves of one period."""
        state = self._state
        expectation = state.expectation
        curves, given = state.split(values)
        observed = ~np.isnan(curves).all(axis=(1, 2))
        too_late = expectation.is_too_late(meters, period)
        taken = observed & ~too_late
        self.n_too_late += int(np.sum(observed & too_late))
        state.n_seen += int(taken.sum())
        state.n_skipped += int(np.sum(~taken))
        if period > state.present and taken.any():
            self._open(period)
        if not taken.all():
            self._expect_only(rows[~observed], period, meters[~observed], given[~observed])
            rows, meters = rows[taken], meters[taken]
            curves, given = curves[taken], given[taken]
        if len(rows):
            expectation.restart(_stopped(state, meters, period))
            found = expectation.predict(meters, period, given)
            self._collect(rows, found, curves)
            expectation.learn(found, curves)

    def judge(self) -> None:
        if not self._errors:
            return
        state = self._state
        errors = records.joined(*self._errors)
        measures = state.judge.measures(errors.standardised)
        cuts = np.cumsum([0, *map(len, self._meters)])
        for meters, (start, stop) in zip(self._meters, pairwise(cuts), strict=True):
            state.judge.follow_spells(measures.cut(start, stop), meters, state.spells)
        if self._checks is not None:
            self._checks.judge(np.concatenate(self._rows), state.judge, measures)
        state.judge = state.judge.with_errors(errors, measures)
        self._rows = []
        self._meters = []
        self._errors = []
        self._n_errors = 0

    def _open(self, period: int) -> None:
        state = self._state
        state.present = period
        state.expectation.correction.solve()
        if state.judge.is_due(self._n_errors):
            self.judge()
        if state.judge.is_due():
            state.judge = state.judge.renewed()

    def _expect_only(self, rows: Indices, period: int, meters: Indices, given: Array) -> None:
        expectation = self._state.expectation
        running = ~expectation.has_stopped(meters, period)
        if self._checks is not None and running.any():
            found = expectation.predict(meters[running], period, given[running])
            self._checks.note(rows[running], found, np.full(found.expected.shape, np.nan))

    def _collect(self, rows: Indices, found: Prediction, curves: Array) -> None:
        standardised = found.standardised(curves)
        if self._checks is not None:
            self._checks.note(rows, found, standardised)
        judged = ~np.isnan(standardised).all(axis=(1, 2))
        if not judged.any():
            return
        relative = standardised * (
            found.scale * found.widening / relative_spread(self._state, found)
        )
        periods = np.full(len(rows), found.period)
        errors = Errors(
            standardised=standardised.reshape(len(rows), -1),
            relative=relative.reshape(len(rows), -1),
            periods=periods,
            lots=self._state.lots(found.meters, periods),
            ratios=np.full((len(rows), 2), np.nan),
        )
        self._rows.append(rows[judged])
        self._meters.append(found.meters[judged])
        self._errors.append(
            errors if judged.all() else records.chosen(errors, np.flatnonzero(judged))
        )
        self._n_errors += int(judged.sum())


def _stopped(state: State, meters: Indices, period: int) -> Indices:
    return meters[state.expectation.has_stopped(meters, period)]


def _read(curves: CurveSet, sets: Iterator[Indices]) -> Iterator[tuple[Indices, Array]]:
    """Each set of rows with its values. Small ones are read together."""
    block: list[Indices] = []
    size = 0
    for rows in (*sets, None):
        if block and (rows is None or (size + len(rows)) * curves.values.shape[1] > BLOCK_VALUES):
            values = _finite(curves, np.concatenate(block))
            yield from zip(block, np.split(values, np.cumsum([*map(len, block)])), strict=False)
            block = []
            size = 0
        if rows is not None:
            block.append(rows)
            size += len(rows)


def _finite(curves: CurveSet, rows: Indices) -> Array:
    values = np.asarray(curves.values[rows], dtype=float)
    if (too_large := (np.abs(values) > LARGEST).any(axis=1)).any():
        raise curves.refusal(rows[too_large])
    return values
