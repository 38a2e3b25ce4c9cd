"""The warning where a fixed alpha or an engine is far from plain PCA. Curves are simulated."""

import warnings

import numpy as np
import pytest

import fonlinepca as fp

GRID = np.linspace(0, 1, 40)


def waves(count, frequency, seed=0):
    rng = np.random.default_rng(seed)
    shape = np.cos(np.pi * frequency * GRID)
    return np.outer(rng.normal(size=count), shape) + 0.05 * rng.normal(size=(count, len(GRID)))


def test_an_alpha_from_a_pilot_of_flat_curves_is_named():
    curves = np.r_[waves(50, 0), 3 * waves(300, 0, 1) * (1 + np.cos(9 * np.pi * GRID))]
    with pytest.warns(UserWarning, match="the alpha that the pilot chose smooths too much"):
        fp.OnlineFPCA(1, 30, "pilot", n_pilot=50).fit(curves)


def test_an_engine_that_lags_is_named():
    curves = np.r_[waves(50, 1), 2 * waves(300, 4)]
    slow = fp.engines.GHA(rate=1e-4)
    with pytest.warns(UserWarning, match="lags behind. Fit again with engine='exact'"):
        fp.OnlineFPCA(1, 20, 1e-9, slow, n_pilot=50).fit(curves)


def test_noise_that_smoothing_leaves_is_no_shortfall():
    curves = waves(80, 1) + 3 * np.random.default_rng(5).normal(size=(80, len(GRID)))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert fp.OnlineFPCA(3, 40, "pilot", n_pilot=20).fit(curves).alpha_ > 1e-7
