"""The forecaster's parts, against plain transcriptions of their formulas."""

import numpy as np
from scipy.optimize import minimize

import fonlinepca as fp
from fonlinepca.forecasting.correction import Correction, Predictors
from fonlinepca.forecasting.early import _will_be_flagged
from fonlinepca.forecasting.response import N_KNOTS, Response
from fonlinepca.forecasting.seasonal import Seasonal

RANDOM = np.random.default_rng(0)
ONLY = np.array([0])


def test_smoothing_is_holt_and_winters():
    curves = RANDOM.normal(size=(100, 1, 1, 5))
    smoothed = Seasonal.blank(1, 7, (1, 5))
    level = curves[0, 0]
    offsets = np.zeros((7, 1, 5))
    for day, curve in enumerate(curves):
        smoothed.learn(ONLY, day % 7, curve, np.array([day // 7]))
        if day >= 7:
            level = 0.12 * (curve[0] - offsets[day % 7]) + 0.88 * level
        weight = max(0.1, 1 / (day // 7 + 1))
        offsets[day % 7] = weight * (curve[0] - level) + (1 - weight) * offsets[day % 7]
    np.testing.assert_allclose(smoothed.baseline(ONLY, 3)[0], level + offsets[3])
    np.testing.assert_allclose(smoothed.contrast(ONLY, 3)[0], offsets[3] - offsets.mean(axis=0))


def ridge(design, targets, penalty):
    made_up = np.sqrt(penalty / 0.999) * np.eye(design.shape[1])
    zeros = np.zeros((len(made_up), targets.shape[1]))
    return np.linalg.lstsq(np.vstack([design, made_up]), np.vstack([targets, zeros]))[0]


def test_the_correction_is_two_ridge_regressions():
    first, second, targets = RANDOM.normal(size=(3, 40, 1, 4))
    predictors = Predictors.of([first, second], 1, [1.0])
    correction = Correction.blank(predictors)
    correction.learn(predictors, targets, np.arange(40)[:, None] < 30)
    correction.solve()

    curves = np.stack([first, second], axis=-1)[:, 0]
    pointwise = ridge(curves[:30].reshape(-1, 2), targets[:30].reshape(-1, 1), 2 * 4)
    fitted = (curves @ pointwise)[..., 0]
    summaries = np.column_stack([first[:, 0], np.ones(40)])
    fitted += summaries @ ridge(summaries[:30], (targets[:, 0] - fitted)[:30], 30)
    np.testing.assert_allclose(correction.predicted(predictors)[:, 0], fitted)


def test_moving_the_knots_loses_nothing():
    given = RANDOM.normal(size=(12, 1, 1, 6)) * np.geomspace(1, 100, 12)[:, None, None, None]
    departures = np.abs(given)
    growing, fixed = (Response.blank(1, 1, (1, 6), 1) for _ in range(2))
    for response in (growing, fixed):
        for day in range(12):
            response.learn(ONLY, 0, given[day], departures[day], np.array([[day]]))
        fixed.first_knot[:] = growing.first_knot
        fixed.spacing[:] = growing.spacing
    assert growing.spacing.item() * (N_KNOTS - 1) > np.ptp(given)
    np.testing.assert_allclose(growing.gram, fixed.gram, atol=1e-12)
    np.testing.assert_allclose(growing.slopes, fixed.slopes, atol=1e-6)


def test_no_ending_saves_a_curve_that_had_an_early_alarm():
    judge = (
        fp.OnlineForecaster(2).fit(fp.simulate.brownian(150, 8, noise=0.1).values)._held.state.judge
    )
    bounds = np.tile([12.0, 0.5], (200, 1))

    def excess(rest, begun):
        whole = np.append(begun, rest)[None]
        return (judge.measures(whole).statistics / bounds).max()

    for begun in RANDOM.normal(size=(3, 6)):
        sizes = np.geomspace(0.1, 100, 200)[:, None]
        early = _will_be_flagged(
            judge, np.hstack([sizes * begun, np.full((200, 2), np.nan)]), bounds
        )
        least = sizes[early][0] * begun
        best = minimize(excess, np.zeros(2), (least,), "Nelder-Mead", tol=1e-2).fun
        assert 0.95 < best < 1.5
