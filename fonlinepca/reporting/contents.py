"""All that one report says and draws."""

from copy import copy
from dataclasses import dataclass, field

import numpy as np
import xarray as xr
from sklearn.exceptions import NotFittedError

from fonlinepca._types import Array, Indices
from fonlinepca.basis.space import Space
from fonlinepca.curves.alignment import CYCLES
from fonlinepca.curves.conforming import conformed
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.curves.types import CurvesLike
from fonlinepca.curves.unlabel import unlabel
from fonlinepca.forecasting.estimator import OnlineForecaster
from fonlinepca.model.fpca import OnlineFPCA
from fonlinepca.monitoring.reference import can_judge
from fonlinepca.reporting import alarms, charts, sentences
from fonlinepca.reporting.checks import Checks, flags_of, made
from fonlinepca.reporting.curves import one_each, rows_checked
from fonlinepca.reporting.encoding import Json, caption, exact, grid_axis, texts
from fonlinepca.reporting.labels import CurveLabels
from fonlinepca.reporting.shapes import LEVEL, Shapes
from fonlinepca.results.changes import changes_if_any
from fonlinepca.results.fit import CurveFit


@dataclass
class Contents:
    opening: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # how it was made, and what was thinned
    data: Json = field(default_factory=dict)


class Gatherer:
    """Reads a model, curves and checks into :class:`Contents`."""

    def __init__(self, model: OnlineFPCA | OnlineForecaster, scores: Array | None = None) -> None:
        self._scores = scores  # of the curves to come, if they are at hand
        self._model = model = copy(model)  # the whole page shows one moment
        self._of_errors = isinstance(model, OnlineForecaster)
        self._fit: CurveFit | None
        if isinstance(model, OnlineForecaster):
            self._space = model.space()
            self._fit = _fit_of_errors(model)
        else:
            self._fit = model.present()
            self._space = self._fit.space
        self._changes = None if self._fit is None else changes_if_any(self._fit)
        self._contents = Contents()

    def gather(self, X: "CurvesLike | None", given: xr.Dataset | None) -> Contents:
        contents = self._contents
        curves = None if X is None else self._unlabelled(X)
        flags = None if given is None else flags_of(given)
        if flags is not None and not flags.size:
            flags = given = None
        if curves is not None and not len(curves.values):
            curves = None
        like = flags if flags is not None or curves is None else one_each(curves)
        labels = None if like is None else CurveLabels.of(like)
        learned = self._model.learned()
        latest = None if learned is None else learned.latest
        contents.opening += [
            sentences.what_was_read(self._space, self._model.n_samples_seen_, latest, labels),
            sentences.what_is_explained(self._fit, self._of_errors),
            sentences.what_changed(self._changes, self._of_errors),
        ]
        self._add_model(labels)
        if labels is None:
            contents.opening.append("No curves came with the model, so none is checked here.")
            return contents
        checks = self._checks(curves, given, labels)
        rows = np.arange(len(labels))
        if curves is not None and flags is not None:
            rows = rows_checked(curves, flags)
        self._add_curves(labels, checks, curves, rows)
        return contents

    def _unlabelled(self, X: CurvesLike) -> CurveSet:
        model = self._model
        if isinstance(model, OnlineFPCA):
            return model.unlabelled(X)
        X = conformed(X, model.held_notes().get(CYCLES))  # type: ignore[arg-type]
        return unlabel(X, model.dim, model.channel, self._space.known)

    def _checks(
        self, curves: CurveSet | None, given: xr.Dataset | None, labels: CurveLabels
    ) -> Checks | None:
        contents = self._contents
        if given is not None:
            if self._of_errors and "expected" not in given:
                contents.notes.append("The checks do not say what the forecaster expected.")
            checks = Checks.of(given, self._space)
        elif self._of_errors or (self._fit is not None and can_judge(self._fit.started)):
            assert curves is not None
            checks, how = made(self._model, curves, labels, self._space)
            contents.notes.append(how)
        else:
            contents.opening.append("The model has learned too few curves to tell which are odd.")
            return None
        contents.opening.append(sentences.what_was_odd(checks, labels))
        if len(labels.meter_names) > 1 and not self._of_errors:
            contents.opening.append(sentences.ONE_MODEL_FOR_ALL)
        if checks.note:
            contents.notes.append(checks.note)
        return checks

    def _add_model(self, labels: CurveLabels | None) -> None:
        data = self._contents.data
        data |= {
            "ofErrors": self._of_errors,
            "grid": grid_axis(self._space.axis),
            "channels": _channels(self._space, self._fit),
            "level": LEVEL,
        }
        if self._fit is None:
            return
        shapes = Shapes(self._fit, self._contents.notes)
        data["components"] = shapes.components()
        data["history"] = shapes.history()
        data["changes"] = shapes.changes(self._changes)
        if self._changes is None or labels is None or self._of_errors:
            return
        for change in data["changes"]:
            if self._fit.label is not None:
                label = self._changes["label"].sel(aspect=change["aspect"]).values[()]
                change["place"] = exact(labels.place_of(label))
            elif len(labels) == self._fit.n_seen + self._fit.n_skipped:  # the whole stream
                change["place"] = exact(labels.places[change["count"] - 1])

    def _add_curves(
        self,
        labels: CurveLabels,
        checks: Checks | None,
        curves: CurveSet | None,
        rows: Indices,
    ) -> None:
        """``rows`` has, for each label, the row of its curve."""
        data = self._contents.data
        notes = self._contents.notes
        flagged = np.empty(0, int) if checks is None else checks.oddest_first()
        listed = flagged[: alarms.MOST_LISTED]
        if len(listed) < len(flagged):
            notes.append(f"The table has the {len(listed):,} oddest of {len(flagged):,} alarms.")
        meters = charts.chosen_meters(labels, listed, notes)
        shown, overview = charts.chosen_rows(labels, meters, listed, notes)
        data["points"] = charts.points(labels, shown, overview, meters)
        own_fit = None if self._of_errors else self._fit
        if curves is not None and own_fit is not None:
            data["points"] |= charts.scores_of(own_fit, curves, rows[shown], self._scores)
        if checks is None:
            return
        data["points"] |= charts.control_chart(checks, shown)
        data["alarms"] = alarms.table(checks, listed, shown, self._space)
        data["nFlagged"] = len(flagged)
        if curves is None:
            notes.append("The curves were not given, so neither they nor their scores are drawn.")
            return
        expected = [checks.expected.get(row) for row in listed.tolist()]
        data["flagged"] = alarms.flagged_curves(curves, rows[listed], expected, self._space, notes)
        if own_fit is not None:
            data["usual"] = alarms.usual_range(own_fit, checks.level or 0.99)
            if len(listed):
                notes.append("A flagged curve is drawn against the model's latest mean and range.")


def _fit_of_errors(model: OnlineForecaster) -> CurveFit | None:
    try:
        fit = model.fpca_.present()
    except NotFittedError:
        return None
    return fit if can_judge(fit.started) else None


def _channels(space: Space, fit: CurveFit | None) -> list[Json]:
    """``inFit`` is the channel's number in the fit. A forecaster's given channels have none."""
    channels = space.channels
    if not channels.dim:
        return [{"name": "", "title": caption(space.name or "value", space.unit), "inFit": 0}]
    fitted = (space if fit is None else fit.space).channels.labels.tolist()
    return [
        {
            "name": name,
            "title": caption(name, unit),
            "inFit": fitted.index(label) if label in fitted else None,
        }
        for label, name, unit in zip(
            channels.labels.tolist(), texts(channels.labels), channels.units, strict=True
        )
    ]
