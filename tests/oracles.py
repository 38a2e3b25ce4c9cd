"""Slow, obvious versions of the formulas, and comparisons that many tests share."""

import numpy as np
from scipy.integrate import quad_vec
from scipy.interpolate import BSpline
from scipy.linalg import sqrtm

import fonlinepca as fp

ENGINES = [
    *("exact", "ipca", "block_ipca", "ccipca", "gha", "sga", "sga_nn", "snl", "snl_nn"),
    *("perturbation", "secular", "block_power"),
]


def splines(size):
    """Cubic B-splines on [0, 1], as one function with ``size`` outputs."""
    knots = np.r_[0, 0, 0, np.linspace(0, 1, size - 2), 1, 1, 1]
    return BSpline(knots, np.eye(size), 3)


def products(size, derivative):
    functions = splines(size)

    def integrand(t):
        return np.outer(functions(t, derivative), functions(t, derivative))

    return quad_vec(integrand, 0, 1, points=functions.t[4:-4], epsrel=1e-13)[0]


def smoothing_matrix(grid, size, alpha):
    """(B'WB + alpha P)^-1 B'W and B, on the grid rescaled to [0, 1]."""
    t = (grid - grid[0]) / (grid[-1] - grid[0])
    design, weights = splines(size)(t), np.trapezoid(np.eye(len(t)), t)
    weighted = design.T * weights
    return np.linalg.solve(weighted @ design + alpha * products(size, 2), weighted), design


def stream_weights(count, forgetting):
    weights = np.empty(0)
    for n in range(1, count + 1):
        entry = max(forgetting or 0, 1 / n)
        weights = np.append(weights * (1 - entry), entry)
    return weights


def batch_fpca(values, grid, size, alpha, n_components, forgetting=None):
    smoothing, design = smoothing_matrix(grid, size, alpha)
    coefficients, weights = values @ smoothing.T, stream_weights(len(values), forgetting)
    root, mean = sqrtm(products(size, 0) * (grid[-1] - grid[0])), weights @ coefficients
    variances, vectors = np.linalg.eigh(np.cov(coefficients @ root, rowvar=False, aweights=weights))
    vectors = vectors[:, ::-1][:, :n_components]
    return {
        "variances": variances[::-1][:n_components],
        "total": variances.sum(),
        "components": (design @ np.linalg.solve(root, vectors)).T,
        "mean": design @ mean,
        "scores": (coefficients - mean) @ root @ vectors,
    }


def brownian(count=300, points=40, noise=0.1, seed=0):
    return fp.simulate.brownian(count, points, noise, seed)


def with_gaps(curves, share=0.3, seed=1):
    """Every other curve loses this share of its points."""
    keep = np.random.default_rng(seed).random(curves.shape) > share
    keep[::2] = True
    return curves * np.where(keep, 1, np.nan)


def fed(model, rows, cuts):
    """The model after the rows, cut into calls at these places."""
    for start, stop in zip([0, *cuts], [*cuts, len(rows)], strict=True):
        model.partial_fit(rows[start:stop])
    return model


def assert_close(actual, expected, tolerance=1e-9):
    """Within ``tolerance`` of the largest expected value."""
    expected = np.asarray(expected)
    scale = np.nanmax(np.abs(expected))
    np.testing.assert_allclose(np.asarray(actual), expected, rtol=0, atol=tolerance * scale)


def assert_close_up_to_sign(actual, expected, tolerance=1e-9):
    actual, expected = np.asarray(actual), np.asarray(expected)
    assert_close(actual * np.sign(np.sum(actual * expected, axis=1))[:, None], expected, tolerance)


def assert_same_model(actual, expected, tolerance=1e-9, signs=True):
    assert actual.n_samples_seen_ == expected.n_samples_seen_
    assert actual.n_samples_skipped_ == expected.n_samples_skipped_
    for name in ("mean_", "explained_variance_", "explained_variance_ratio_"):
        assert_close(getattr(actual, name), getattr(expected, name), tolerance)
    compare = assert_close if signs else assert_close_up_to_sign
    compare(actual.components_, expected.components_, tolerance)
