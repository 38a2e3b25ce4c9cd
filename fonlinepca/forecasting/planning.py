"""From a forecaster's settings and its first curves, to the state that it begins with."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from fonlinepca._types import Indices
from fonlinepca.basis.space import Space
from fonlinepca.curves.channels import Channels, channel_dimension
from fonlinepca.curves.clock import Clock
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.curves.folding import FOLDED, notes_of_fold
from fonlinepca.curves.unlabel import unlabel
from fonlinepca.forecasting.calendar import Calendar, clock_of, holiday_dates
from fonlinepca.forecasting.expectation import Expectation
from fonlinepca.forecasting.judge import Judge
from fonlinepca.forecasting.rows import Rows
from fonlinepca.forecasting.state import State
from fonlinepca.ingest.settings import names_in
from fonlinepca.model.fpca import OnlineFPCA
from fonlinepca.model.planning import new_stream

N_PILOT = 100


def fpca_of_errors(n_components: int | float) -> OnlineFPCA:
    """Each channel's errors have a scale of 1 already."""
    return OnlineFPCA(n_components, n_pilot=N_PILOT, scale=None)


def channels_in(X: object, given: Any) -> str | None:
    """The dimension that this package made for channels, or else the one that has those given."""
    if not isinstance(X, xr.DataArray):
        return None
    names = set() if given is None else set(map(str, names_in(given)))
    having = (dim for dim, index in X.indexes.items() if names & set(map(str, index[:64])))
    dim = channel_dimension(X) or next(having, None)
    return None if dim is None else str(dim)


def new_state(curves: CurveSet, n_components: int | float, holidays: Any, given: Any) -> State:
    refuse_ragged(curves)
    space = Space.of(curves, "auto", 1, None, alpha_is_given=True)
    places = _places_of(given, space.channels)
    rows = Rows.of(curves)
    calendar = Calendar.of(rows.time, _clock(curves, rows), holiday_dates(holidays))
    shape = space.n_channels - len(places), curves.n_points
    stream = new_stream(fpca_of_errors(n_components), _no_errors(space, places))
    expectation = Expectation.blank(calendar, shape, len(places))
    return State(space, places, rows.fleet, np.empty(0, str), expectation, Judge.blank(stream))


def refuse_ragged(curves: CurveSet) -> None:
    if curves.positions is not None:
        raise ValueError(
            "A forecaster compares curves point by point, and these each have their own positions. "
            "Put them on one grid, with fold or align."
        )


def _clock(curves: CurveSet, rows: Rows) -> Clock | None:
    if rows.stamps is None:
        return None
    if folded := notes_of_fold(curves.array).get(FOLDED):
        return Clock(**folded["clock"])
    return clock_of(rows.stamps, rows.time, rows.calendar)


def _places_of(given: Any, channels: Channels) -> Indices:
    if given is None:
        return np.empty(0, np.int64)
    labels = channels.labels.astype(str).tolist() if channels.dim else []
    names = [str(name) for name in ([given] if given in labels else names_in(given))]
    if not set(names) < set(labels):
        raise ValueError(
            f"given must name some of the channels, and leave one to forecast; got {given!r}, and "
            f"the curves have {labels or 'none'}. A Dataset has a channel for each variable."
        )
    return np.array(sorted({labels.index(name) for name in names}), np.int64)


def _no_errors(space: Space, given: Indices) -> CurveSet:
    """They have the curves' grid and their other channels, and no units."""
    labels = np.delete(space.channels.labels, given)
    channels = replace(space.channels, labels=labels, units=("",) * len(labels))
    axis = space.axis
    array = xr.DataArray(
        np.empty((0, *channels.shape, len(axis.labels))),
        channels.coords() | axis.coords(),
        ("_curve", *channels.dims, axis.name),
        name="standardised error",
    )
    return unlabel(array, axis.name, channels.dim)
