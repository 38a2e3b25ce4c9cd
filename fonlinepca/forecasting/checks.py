"""What a forecaster's ``watch``, ``monitor`` and ``feed`` return."""

from dataclasses import replace

import numpy as np
import xarray as xr

from fonlinepca._types import Array, Indices
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.forecasting.expectation import Prediction
from fonlinepca.forecasting.judge import Judge
from fonlinepca.forecasting.state import State
from fonlinepca.monitoring.durations import Columns, for_shapes, with_durations
from fonlinepca.monitoring.limits import Limits
from fonlinepca.monitoring.measures import Measures
from fonlinepca.monitoring.reasons import Reasons
from fonlinepca.monitoring.report import columns, described
from fonlinepca.monitoring.verdicts import Verdicts


class Checks:
    """Of some curves, filled in as they are forecast and judged."""

    def __init__(self, state: State, curves: CurveSet, limits: Limits) -> None:
        count = len(curves.values)
        shape = count, len(state.judged), curves.n_points
        self.errors = np.full(shape, np.nan).reshape(count, shape[1] * shape[2])
        self.scales = np.full(shape[:2], np.nan)
        self._expected = np.full((count, state.space.n_channels, curves.n_points), np.nan)
        self._state = state
        self._judged = state.judged
        self._durations = state.durations  # as they are before these curves
        self._curves = curves
        self._limits = limits
        self._of_shapes = for_shapes(limits, curves)
        self._found: list[tuple[Indices, Verdicts]] = []
        errors = replace(curves, values=self.errors, channels=state.channels, places=None)
        self._reasons = Reasons(errors, replace(state.judge.fit.stream.space, unit=""))

    def note(self, rows: Indices, found: Prediction, standardised: Array) -> None:
        self._expected[rows[:, None], self._judged] = found.expected
        self._expected[rows[:, None], self._state.given] = found.given
        self.errors[rows] = standardised.reshape(len(rows), -1)
        self.scales[rows] = (found.scale * found.widening)[..., 0]

    def judge(self, rows: Indices, judge: Judge, measures: Measures) -> None:
        if not (judge.is_ready and len(rows)):
            return
        verdicts = judge.verdicts(measures, self._of_shapes)
        self._found.append((rows, verdicts))
        self.explain(rows[verdicts.flags], judge, verdicts.limits[verdicts.flags])

    def explain(self, rows: Indices, judge: Judge, limits: Array) -> None:
        """With the shift in the meter's own units."""
        if not len(rows):
            return
        self._reasons.explain(rows, judge.fit.reference, limits)
        found = self._reasons.columns
        channels = np.zeros(len(rows), int)
        if "odd_channel" in found:
            names = self._state.channels.labels.astype(str)
            channels = (found["odd_channel"][rows, None] == names).argmax(axis=1)
        found["odd_shift"][rows] *= self.scales[rows, channels]

    def dataset(self, in_turn: bool) -> xr.Dataset:
        """``in_turn`` if each curve was learned before the next was checked."""
        count = len(self.errors)
        none = Verdicts(Measures.unknown(0), np.empty((0, 2)), np.empty(0), np.empty(0, bool))
        rows = np.concatenate([np.empty(0, int), *(rows for rows, _ in self._found)])
        verdicts = Verdicts.joined([none, *(verdicts for _, verdicts in self._found)])
        found: Columns = {}
        for name, values in columns(verdicts).items():
            found[name] = np.full(count, False if values.dtype == bool else np.nan)
            found[name][rows] = values
        found |= self._reasons.columns
        found = with_durations(found, self._curves, self._durations, self._limits, in_turn)
        found["expected"] = self._expected
        attrs = described(verdicts, self._limits)
        return self._curves.dataset(found, self._state.space.axis, attrs)
