"""The kernels of the monitor and of the stream give what their twins do."""

import numpy as np
import pytest

from fonlinepca.monitoring.rank_limits import ranks
from fonlinepca.monitoring.residual_law import matched_gamma
from fonlinepca.stream.backlog import weighted_distance
from fonlinepca.stream.parts.leverage import farthest
from fonlinepca.stream.tracker import centre


@pytest.mark.parametrize("n_past", [0, 7, 30])
@pytest.mark.parametrize("alarms", [0.01, 0.1, 1 - 0.9])
def test_ranks(n_past, alarms):
    rng = np.random.default_rng(n_past)
    past, ratios = rng.integers(0, 20, n_past) / 4, rng.integers(0, 24, 100) / 4
    past[::5] = ratios[::9] = np.nan
    joining = np.where(rng.random(100) < 0.2, np.inf, ratios)
    arguments = past, ratios, joining, alarms, 30
    np.testing.assert_array_equal(ranks.kernel(*arguments), ranks.twin(*arguments))


@pytest.mark.parametrize("centred", [True, False])
def test_centre(centred):
    rng = np.random.default_rng(0)
    arguments = 5 + rng.normal(size=(40, 7)), 1 / np.arange(3, 43), np.full(7, 5.0), 2.0, centred
    for fast, plain in zip(centre.kernel(*arguments), centre.twin(*arguments), strict=True):
        np.testing.assert_allclose(fast, plain, 1e-12, 1e-14)


def test_distances_from_the_mean():
    rng = np.random.default_rng(0)
    rows, mean, weights = rng.normal(size=(20, 9)), rng.normal(size=9), rng.random(9)
    with_gap = np.where(np.arange(9) == 4, np.nan, rows[0])
    for switch, arguments in (
        (farthest, (rows, mean, weights)),
        (weighted_distance, (with_gap, mean, weights)),
    ):
        np.testing.assert_allclose(switch.kernel(*arguments), switch.twin(*arguments), 1e-12)


def test_matched_gamma():
    rng = np.random.default_rng(0)
    traces = np.sum(rng.random((9, 4, 1)) ** [1, 2, 3], axis=1) * (np.arange(9) > 0)[:, None]
    points = np.append(rng.uniform(5, 30, 8), np.nan)
    arguments = traces, points, points - 3, rng.dirichlet([1, 1], 9), rng.random((3, 2)), 1e-14
    np.testing.assert_allclose(matched_gamma.kernel(*arguments), matched_gamma.twin(*arguments))
