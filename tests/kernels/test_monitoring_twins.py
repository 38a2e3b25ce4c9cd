"""The kernels of the ranks and of the running mean give what their twins do."""

import numpy as np
import pytest

from fonlinepca.monitoring.limits import ranks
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
