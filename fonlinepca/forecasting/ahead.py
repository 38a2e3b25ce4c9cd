"""The curves of coming periods, with intervals."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from fonlinepca._types import Array, Indices
from fonlinepca.curves.unlabel import unlabel
from fonlinepca.forecasting import records
from fonlinepca.forecasting.expectation import Expectation, Prediction
from fonlinepca.forecasting.judge import Errors
from fonlinepca.forecasting.learning import relative_spread
from fonlinepca.forecasting.meters import LEARNED
from fonlinepca.forecasting.seasonal import zero_for_nan
from fonlinepca.forecasting.state import State
from fonlinepca.results import labelled
from fonlinepca.results.imputation import impute

FEWEST = 8  # errors, from which intervals are made
N_PATHS = 200
NAMES = ("expected", "lower", "upper")


def forecast(
    state: State, periods: Indices, level: float, given: Array, begun: Array
) -> xr.Dataset:
    """``given`` is (periods, meters, given, points), and ``begun`` the first period so far.

    An interval is ``expected + q * sqrt(spread**2 + drift)``. The q are quantiles of recent errors
    over their spreads. The drift is the variance that the errors of the periods between will add.
    """
    later = state.opened()
    expectation = later.expectation
    meters = np.arange(len(later.names))
    stopped = expectation.has_stopped(meters, int(periods[0]))
    sample = later.judge.sample
    quantiles, sd = _quantiles(sample, level, len(later.judged))
    found = np.empty((3, len(periods), len(meters), later.space.n_channels, given.shape[-1]))
    drifts = _drifts(expectation, sample, periods)
    for at, (period, drift) in enumerate(zip(periods.tolist(), drifts, strict=True)):
        prediction = expectation.predict(meters, period, given[at])
        spread = relative_spread(later, prediction)
        spread = np.sqrt(spread**2 + drift * (prediction.scale / sd) ** 2)
        errors = np.zeros(spread.shape)
        if at == 0 and not np.isnan(begun).all():
            errors, shrinkage = _rest(later, prediction, begun)
            spread *= shrinkage
        spread[prediction.count < LEARNED] = np.nan
        expected = prediction.expected + errors
        if at == 0:
            expected = np.where(np.isnan(begun), expected, begun)
        found[:, at, :, later.judged] = np.stack(
            [expected, *(expected + quantile * spread for quantile in quantiles)]
        ).transpose(2, 0, 1, 3)
        found[:, at, :, later.given] = given[at].swapaxes(0, 1)[:, None]
        expectation.suppose(prediction, errors)
    found[:, :, stopped] = np.nan
    return _labelled(later, periods, found).assign_attrs(level=level)


def typical(state: State) -> xr.DataArray:
    """Each meter's level plus its offsets. Slots that it has not been seen in are NaN."""
    meters = state.expectation.meters
    values = meters.smoothed.level[:, None] + meters.smoothed.offsets
    values[meters.visits == 0] = np.nan
    units = tuple(state.space.channels.units[at] for at in state.judged)
    space = replace(state.space, channels=replace(state.channels, units=units))
    array = labelled.curve(space, values[0, 0].ravel())
    if state.calendar.n_slots > 1:
        name, order, labels = state.calendar.slot_labels()
        array = array.expand_dims({name: labels})
        values = values[:, order]
    if state.fleet:
        array = array.expand_dims({state.fleet: state.names})
    return array.copy(data=values.reshape(array.shape)).rename("typical")


def no_curve(state: State) -> xr.DataArray:
    """One that is all NaN, with the curves' labels."""
    space = state.space
    return labelled.curve(space, np.full(space.n_channels * len(space.axis.labels), np.nan))


def _quantiles(sample: Errors, level: float, n_channels: int) -> tuple[Array, Array]:
    """Of each channel's relative errors, (2, channels, 1); and their standard deviation."""
    found = np.full((3, n_channels, 1), np.nan)
    for at, own in enumerate(np.split(sample.relative, n_channels, axis=1)):
        known = own[~np.isnan(own)]
        if len(sample) >= FEWEST and known.size:
            found[:2, at, 0] = np.quantile(known, [(1 - level) / 2, (1 + level) / 2])
            found[2, at] = max(known.clip(-4, 4).std(), 1e-9)
    return np.array([np.minimum(found[0], 0), np.maximum(found[1], 0)]), found[2]


def _drifts(expectation: Expectation, sample: Errors, periods: Indices) -> Iterator[Array]:
    """For each period, the variance of its forecast over the errors before it, in scales squared.

    The forecast is linear in those errors. So made-up meters of scale 1 are given recent ones.
    """
    paths = expectation.meters.like(N_PATHS)
    paths.smoothed.level[:] = 0.0
    paths.scales.variance[:] = 1.0
    paths.scales.count[:] = paths.visits[:] = 1000
    made_up = Expectation(expectation.calendar, paths, records.copied(expectation.correction))
    shape = paths.departure.shape
    n_given = 0 if paths.response is None else paths.response.spacing.shape[1]
    no_given = np.full((N_PATHS, n_given, shape[-1]), np.nan)
    random = np.random.default_rng(0)
    yield np.zeros(shape[1:])
    prediction = made_up.predict(np.arange(N_PATHS), int(periods[0]), no_given)
    for period in periods[1:].tolist():
        drawn = (
            sample.standardised[random.integers(len(sample), size=N_PATHS)] if len(sample) else 0
        )
        made_up.suppose(prediction, zero_for_nan(np.resize(drawn, shape)))
        prediction = made_up.predict(np.arange(N_PATHS), period, no_given)
        yield prediction.expected.var(axis=0)


def _rest(state: State, found: Prediction, begun: Array) -> tuple[Array, Array]:
    """The errors to expect of a period that has begun, and the share of their spread that is left.

    The FPCA of the errors fills in the rest of them, as it would a gap.
    """
    judge = state.judge
    observed = ~np.isnan(begun)
    errors = zero_for_nan(begun - found.expected)
    shrinkage = 1.0 - observed
    standardised = found.standardised(begun).reshape(len(begun), -1)
    some = ~np.isnan(standardised).all(axis=1)
    if judge.is_ready and some.any():
        nothing = np.full_like(standardised[:1], np.nan)
        space = judge.fit.space
        rows = np.vstack([standardised[some], nothing])
        rows = rows.reshape(len(rows), *space.channels.shape, -1)
        filled = impute(judge.fit, unlabel(rows, None, None, space.known))
        values, sd = (x.reshape(-1, *begun.shape[1:]) for x in (filled.values, filled["sd"].values))
        rest = values[:-1] * (found.scale * found.widening)[some]
        errors[some] = np.where(observed[some], errors[some], rest)
        shrinkage[some] *= sd[:-1] / sd[-1]
    return errors, shrinkage


def _labelled(state: State, periods: Indices, found: Array) -> xr.Dataset:
    calendar = state.calendar
    array = no_curve(state)
    if state.fleet:
        array = array.expand_dims({state.fleet: state.names})
    if calendar.clock is None:
        array = array.expand_dims(ahead=np.arange(1, len(periods) + 1))
    else:
        array = array.expand_dims({calendar.name: calendar.clock.labels(periods)})
    arrays = (array.copy(data=values.reshape(array.shape)) for values in found)
    return xr.Dataset(dict(zip(NAMES, arrays, strict=True)))
