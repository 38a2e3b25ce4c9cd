"""The online forecaster."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
import xarray as xr
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from fonlinepca._blas import one_thread_if_small
from fonlinepca._checks import real_number, whole_number
from fonlinepca._guard import guarded
from fonlinepca._types import Saved
from fonlinepca.basis.space import Space
from fonlinepca.curves.alignment import CYCLES
from fonlinepca.curves.channels import CHANNEL
from fonlinepca.curves.conforming import conformed
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.curves.folding import notes_of_fold
from fonlinepca.curves.types import CurvesLike
from fonlinepca.curves.unlabel import unlabel
from fonlinepca.forecasting import ahead, early, learning, planning
from fonlinepca.forecasting.checks import Checks
from fonlinepca.forecasting.given import given_values
from fonlinepca.forecasting.held import Held
from fonlinepca.forecasting.present import Present, with_early
from fonlinepca.forecasting.state import State
from fonlinepca.ingest.clocks import Learned
from fonlinepca.model.feeder import Feeder
from fonlinepca.model.fpca import OnlineFPCA
from fonlinepca.model.notebook import Displayed, Overview, facts_of_curves
from fonlinepca.monitoring.limits import Limits
from fonlinepca.storage import schema
from fonlinepca.storage.schema import Contents


class OnlineForecaster(Feeder, Displayed, BaseEstimator):
    """Forecasts each meter's next curve, and checks the error by an :class:`OnlineFPCA`.

    So a weekday that looks like a Sunday is flagged, and a small meter counts as much as a large
    one. Dates label the periods; curves without them go by their order. Any other dimension holds
    meters. A meter is not checked until it has given a season and 14 more curves. Its checks are
    those of :class:`OnlineFPCA`, and add ``expected``, which is shaped like the curves.

    Parameters
    ----------
    n_components
        Of the FPCA of the errors.
    holidays
        Dates, or a calendar of the ``holidays`` package.
    given
        The name of a channel that explains the others and is not judged, or a list of names.
    channel, dim
        The dimensions of a DataArray that hold the channels and the grid, if that is not plain.

    Examples
    --------
    >>> from fonlinepca import simulate
    >>> model = OnlineForecaster().fit(simulate.drifting_sensor(100, 24))
    >>> model.forecast(periods=2)["expected"].sizes
    Frozen({'day': 2, 'hour': 24})
    """

    SAVED_AS = "OnlineForecaster"  #: :meta private:
    _held = Held()

    def __init__(
        self,
        n_components: int | float = 5,
        holidays: Any = None,
        given: Any = None,
        *,
        channel: str | None = None,
        dim: str | None = None,
    ) -> None:
        self.n_components = n_components
        self.holidays = holidays
        self.given = given
        self.channel = channel
        self.dim = dim

    @guarded
    def fit(self, X: CurvesLike, y: object = None) -> Self:
        """Start afresh and learn ``X``. ``y`` is ignored."""
        with self._turn():
            held, _ = self._after(Held(), X, None)
            if held.state is None or not held.state.n_seen:
                raise ValueError("There is nothing to fit: X holds no observed value.")
            self._held = held
        return self

    @guarded
    def partial_fit(self, X: CurvesLike, y: object = None) -> Self:
        """Learn one more period, or many more. If this raises, the model is as it was."""
        with self._turn():
            self._held, _ = self._after(self._held, X, None)
        return self

    @guarded
    def watch(
        self, X: CurvesLike, level: float = 0.99, *, limits: str = "calibrated"
    ) -> xr.Dataset:
        """Forecast, check and learn each period in turn. If this raises, the model is as it was."""
        return self.check_and_learn(X, Limits.checked(level, limits))

    @guarded
    def monitor(
        self, X: CurvesLike, level: float = 0.99, *, limits: str = "calibrated"
    ) -> xr.Dataset:
        """What :meth:`watch` would give, with the model left as it is.

        Curves without dates are each checked as the next one. A meter whose curves go back to a
        period that it has learned is taken for a new one, since its state is of a later time.
        """
        held = self._held
        state = held.fitted
        curves = self._unlabel(held, X)
        in_turn = state.calendar.clock is not None
        state = state.fork() if in_turn else state.opened()
        checks = Checks(state, curves, Limits.checked(level, limits))
        with one_thread_if_small(curves.n_points):
            if in_turn:
                learning.rewind(state, curves)
                learning.learn(state, curves, checks)
            else:
                learning.check_as_next(state, curves, checks)
        return checks.dataset(in_turn)

    @guarded
    def forecast(self, periods: int = 1, level: float = 0.9, given: Any = None) -> xr.Dataset:
        """The ``expected`` curves of coming periods, between ``lower`` and ``upper``.

        Each point lies in its interval with the probability ``level``. If :meth:`feed` has a part
        of the present period, that period comes first, and its rest is forecast from that part.
        A meter that has stopped has NaN, and so have the intervals of one that is being learned.

        ``given`` holds the given channels of those periods: as curves, or as timestamped readings.
        Where it is NaN, their usual values are taken.
        """
        count = whole_number("periods", periods)
        level = real_number("level", level, 0, 1, ends="()")
        held = self._held
        state = held.fitted
        notes = dict(held.notes)
        present = Present.of(state, notes)
        numbers = present.period + np.arange(count)
        values = given_values(state, given, numbers, notes).copy()
        values[0] = np.where(np.isnan(present.given), values[0], present.given)
        return ahead.forecast(state, numbers, level, values, present.values)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole model to one NetCDF file, in one step, for :func:`~fonlinepca.load`."""
        from fonlinepca.storage.netcdf import write  # NetCDF is slow to import

        held = self._held
        held.refuse_other_settings(self)
        if others := self.get_params(deep=False).keys() - OnlineForecaster._get_param_names():
            raise ValueError(
                f"A file opens as a plain OnlineForecaster, which has no {sorted(others)}. Pickle "
                "the model instead. Nothing was written."
            )
        results = {"n_samples_seen": held.state.n_seen} if held.state else {}
        write(path, self.SAVED_AS, held.saved(self.get_params(deep=False)), results)

    @property
    def fpca_(self) -> OnlineFPCA:
        """A copy of the FPCA of the errors, which are in units of each meter's usual error."""
        held = self._held
        stream = held.fitted.judge.renewed().fit.stream
        settings = planning.fpca_of_errors(held.settings["n_components"]).get_params(deep=False)
        return OnlineFPCA.holding(Contents(settings, stream))

    @property
    def typical_(self) -> xr.DataArray:
        """Each meter's usual curve at present, for each weekday or other place in the season."""
        return ahead.typical(self._held.fitted)

    @property
    def n_samples_seen_(self) -> int:
        """The curves learned so far, of all meters."""
        return self._started().n_seen

    @property
    def n_samples_skipped_(self) -> int:
        """Those passed over: empty ones, and any that came far too late."""
        return self._started().n_skipped

    # The next methods are for the package's other layers, and are left out of the API reference.

    def space(self) -> Space:
        """The grid and the channels of the curves.

        :meta private:
        """
        return self._started().space

    def learned(self) -> Learned | None:
        """:meta private:"""
        if (state := self._held.state) is None:
            return None
        return Learned(state.space.axis, state.space.channels, state.label)

    def channel_to_feed(self) -> str | None:
        """Some channels can be given only if a table's columns are channels, and not meters.

        :meta private:
        """
        return self.channel or (None if self.given is None else CHANNEL)

    def held_notes(self) -> Mapping[str, object]:
        """:meta private:"""
        return self._held.notes

    def keep(self, notes: Mapping[str, object], n_skipped: int = 0) -> None:
        """:meta private:"""
        with self._turn():
            held = self._held
            held.refuse_other_settings(self)
            state = held.state
            if state is not None and n_skipped:
                state = replace(state, n_skipped=state.n_skipped + n_skipped)
            self._held = replace(held, state=state, notes=notes)

    def check_and_learn(self, curves: CurvesLike, limits: Limits) -> xr.Dataset:
        """:meta private:"""
        if isinstance(curves, xr.DataArray) and curves.ndim > 1 and not len(curves):
            return self._no_checks(curves, limits)
        with self._turn():
            held, checks = self._after(self._held, curves, limits)
            assert checks is not None
            report = checks.dataset(in_turn=True)
            self._held = held
        return report

    def early_alarms(self, limits: Limits) -> xr.Dataset | None:
        """The checks of unfinished periods that are out of bounds, and were not so before.

        :meta private:
        """
        with self._turn():
            held = self._held
            if held.state is None:
                return None
            found, reported = early.alarms(held.state, dict(held.notes), held.reported, limits)
            self._held = replace(held, reported=reported)
        return found

    @classmethod
    def holding(cls, contents: Saved) -> Self:
        """:meta private:"""
        model = cls(**contents["settings"])
        model._held = Held.restored(contents, model.get_params(deep=False))
        return model

    def __sklearn_is_fitted__(self) -> bool:
        state = self._held.state
        return state is not None and state.n_seen > 0

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        settings = super().__repr__(N_CHAR_MAX)
        if (state := self._held.state) is None:
            return settings
        return f"{settings} <{_counts(state)}>"

    def __getstate__(self) -> Saved:
        attributes = vars(self).copy()
        attributes.pop("_lock", None)
        contents = attributes.pop("_held", Held()).saved(self.get_params(deep=False))
        return attributes | {"_format_version": schema.FORMAT_VERSION, "_contents": contents}

    def __setstate__(self, pickled: Saved) -> None:
        attributes = dict(pickled)
        schema.refuse_newer("This pickle", attributes.pop("_format_version"))
        contents = attributes.pop("_contents")
        self.__dict__.update(attributes)
        self._held = Held.restored(contents, self.get_params(deep=False))

    def _overview(self) -> Overview | None:
        if (state := self._held.state) is None or not state.n_seen:
            return None
        facts = {"Learned": _counts(state), **facts_of_curves(state.space, state.label)}
        errors = self.fpca_._overview()
        if errors is None:
            return Overview(facts | {"Errors": "too few curves to check any"})
        return replace(errors, facts=facts | {"Errors": "the forecasts' errors have these shapes"})

    def _after(
        self, held: Held, X: CurvesLike, limits: Limits | None
    ) -> tuple[Held, Checks | None]:
        """What the model would hold after these curves; and with ``limits``, their checks."""
        held.refuse_other_settings(self)
        curves = self._unlabel(held, X)
        if held.state is None:
            state = planning.new_state(curves, self.n_components, self.holidays, self.given)
            notes = dict(held.notes) | notes_of_fold(X)
            held = Held(settings=self.get_params(deep=False), notes=notes)
        else:
            state = held.state.fork()
        checks = None if limits is None else Checks(state, curves, limits)
        with one_thread_if_small(curves.n_points):
            learning.learn(state, curves, checks)
        return replace(held, state=state), checks

    def _unlabel(self, held: Held, X: CurvesLike) -> CurveSet:
        if held.state is None:
            return unlabel(X, self.dim, self.channel or planning.channels_in(X, self.given))
        space = held.state.space
        X = conformed(X, held.notes.get(CYCLES))  # type: ignore[arg-type]
        curves = unlabel(X, self.dim, self.channel, space.known)
        planning.refuse_ragged(curves)
        if space.locate(curves) is not None:
            raise ValueError(
                f"These curves lie on another grid than the model's. Put them on its "
                f"{space.axis.name!r}, with .reindex() or .interp()."
            )
        return curves

    def _no_checks(self, none: xr.DataArray, limits: Limits) -> xr.Dataset:
        """Of the usual form, but that ``expected`` needs a grid."""
        checks = OnlineFPCA().check_and_learn(none, limits).drop_vars("rejected")
        if (state := self._held.state) is None:
            return checks
        like = ahead.no_curve(state).expand_dims({none.dims[0]: 0})
        return checks.assign(expected=like)

    def _completed(self, checks: xr.Dataset, limits: Limits) -> xr.Dataset:
        return with_early(checks, self.early_alarms(limits))

    def _become(self, twin: Self) -> None:
        self._held = twin._held

    def _started(self) -> State:
        if (state := self._held.state) is None:
            raise NotFittedError("This OnlineForecaster is not fitted yet. Call fit or feed first.")
        return state


def _counts(state: State) -> str:
    meters = f" of {len(state.names):,} meters" if state.fleet else ""
    return f"{state.n_seen:,} curve{'s' * (state.n_seen != 1)}{meters}"
