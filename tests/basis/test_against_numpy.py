"""Moments, regression and priors, against their definitions written out."""

from types import SimpleNamespace

import numpy as np
import pytest

from fonlinepca import BSplineBasis
from fonlinepca.basis.smoother import Smoother
from fonlinepca.gaps.prior import FLOOR, SHRINKAGE, Prior
from fonlinepca.gaps.regression import regress
from fonlinepca.moments.weighted import Moments, Pooled


@pytest.mark.parametrize("count", [1, 2, 1300])
@pytest.mark.parametrize("width", [3, 21])
@pytest.mark.parametrize("forgetting", [0.0, 0.5], ids=["equal weights", "weights that underflow"])
def test_moments_of_blocks(count, width, forgetting):
    rows = np.random.default_rng(count).normal(1e4, 1, (5 + count, width))
    noise, rule = rows[:, :1] - 1e4, SimpleNamespace(forgetting=forgetting, seed=0)
    moments = Moments.empty(1, width, 1).added(rows[:5], noise[:5], 0, rule)
    found = moments.added(rows[5:], noise[5:], 5, rule).pooled()
    entries = np.maximum(forgetting, 1 / np.arange(1, len(rows) + 1))
    weights = entries * np.append(np.cumprod(1 - entries[:0:-1])[::-1], 1)
    np.testing.assert_allclose(found.mean, weights @ rows, 1e-13)
    np.testing.assert_allclose(found.noise, weights @ noise, atol=1e-13)
    expected = np.cov(rows.T, aweights=weights, bias=True)
    np.testing.assert_allclose(found.covariance, expected, atol=1e-10)


@pytest.mark.parametrize("n_missing", [0, 1, 70])
@pytest.mark.parametrize("n_rest", [0, 9, 35])
def test_regression_at_the_observed_points(n_missing, n_rest):
    rng = np.random.default_rng(0)
    table, curve = rng.normal(size=(4 + n_rest, 101)), rng.normal(size=101)
    weights, variances = rng.random(101), rng.normal(size=n_rest)
    seen = rng.permutation(101) >= n_missing
    found = regress(np.where(seen, curve, np.nan)[None], table[None], weights, variances, 1)
    roots = np.sqrt(weights[seen] / weights[seen].sum())
    shapes = (table[1:4, seen] * roots).T
    away = np.eye(seen.sum()) - shapes @ np.linalg.pinv(shapes)
    rest = table[4:, seen] * roots @ away
    left = (rest.T * variances) @ rest
    assert found.errors.item() == pytest.approx(
        np.sum((away @ (roots * (curve - table[0])[seen])) ** 2)
    )
    traces = [np.linalg.matrix_power(left, power).trace() for power in (1, 2, 3)]
    np.testing.assert_allclose(found.traces[0], traces, atol=1e-12)


@pytest.mark.parametrize("noise", [1e-3, 30.0], ids=["all variances positive", "some clipped"])
def test_a_prior_is_the_clipped_and_shrunk_signal(noise):
    smoother = Smoother.on(BSplineBasis(n_basis=7), np.linspace(0, 1, 40))
    covariance = np.cov(np.random.default_rng(0).normal(size=(7, 30)))
    values, vectors = np.linalg.eigh(covariance - noise * smoother.noise_gain)
    assert (values.min() < 0) == (noise > 1)
    signal = (vectors * np.maximum(values, 0)) @ vectors.T
    target = np.diag(signal.diagonal())
    target[:2, :2], share = signal[:2, :2], SHRINKAGE / (SHRINKAGE + 30)
    factor = Prior.estimate(smoother, Pooled(np.zeros(7), covariance, np.array([noise])), 30).factor
    expected = (1 - share) * signal + share * target + FLOOR * covariance.trace() * np.eye(7)
    np.testing.assert_allclose(factor @ factor.T, expected, atol=1e-12)
