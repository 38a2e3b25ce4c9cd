"""Grids whose steps differ a thousandfold. All curves are simulated."""

import numpy as np
import pytest
import xarray as xr

import fonlinepca as fp
from tests.model.test_oracle import plain_pca

GRIDS = {
    "doses": np.r_[0, 10.0 ** np.arange(-3, 4)],
    "maturities": np.array([1 / 12, 0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30]),
    "visits": np.array([0.0, 1, 2, 4, 12, 26, 52, 104, 260]),
    "two bands": np.r_[400.0:460, 1500:1540],
}
every_grid = pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)


def curves_on(grid, count=300):
    """Smooth from point to point, and so steep where the points are close."""
    rng = np.random.default_rng(0)
    shapes = np.cos(np.pi * np.outer([0.3, 1, 2], np.linspace(0, 1, len(grid))))
    values = 5 + rng.normal(size=(count, 3)) * [2, 1, 0.5] @ shapes
    return fp.as_curves(values + 0.05 * rng.normal(size=values.shape), grid)


@every_grid
@pytest.mark.parametrize("basis", [None, 30])
def test_variances_are_plain_and_eigenfunctions_do_not_swing(grid, basis):
    curves = curves_on(grid)
    model = fp.OnlineFPCA(2, basis).fit(curves)
    expected = plain_pca(curves.values, grid, 2, None)[0]
    np.testing.assert_allclose(model.explained_variance_, expected, atol=0.01 * expected[0])
    between = model.eigenfunctions(np.linspace(grid[0], grid[-1], 500))
    assert abs(between).max() < 1.3 * abs(model.components_).max()


@every_grid
def test_gaps_leave_the_noise_small_and_the_shares_right(grid):
    curves = curves_on(grid)
    gappy = curves.where(np.random.default_rng(1).random(curves.shape) > 0.2)
    model = fp.OnlineFPCA(2, n_pilot=100).fit(gappy)
    shares = plain_pca(curves.values, grid, 2, None)[1]
    np.testing.assert_allclose(model.explained_variance_ratio_, shares, atol=0.04)
    assert model.noise_variance_ < 0.1


def test_straight_lines_have_derivatives_and_survive_saving_and_scikit_fda(tmp_path):
    curves = curves_on(grid := GRIDS["visits"])
    model = fp.OnlineFPCA(2, n_pilot=100).fit(curves)
    middles = (grid[1:] + grid[:-1]) / 2
    slopes = np.diff(model.components_) / np.diff(grid)
    np.testing.assert_allclose(model.eigenfunctions(middles, 1), slopes, atol=1e-12)
    np.testing.assert_array_equal(model.eigenfunctions(middles, 2), 0)
    model.save(tmp_path / "model.nc")
    scores = model.transform(curves)
    xr.testing.assert_allclose(fp.load(tmp_path / "model.nc").transform(curves), scores)
    theirs = fp.interop.to_skfda(model).transform(fp.interop.to_skfda(curves))
    np.testing.assert_allclose(theirs, scores, atol=1e-8)


def test_an_idle_pilot_keeps_every_point_of_the_grid():
    curves = curves_on(GRIDS["maturities"])
    curves[:50] = 5.0
    model = fp.OnlineFPCA(3, n_pilot=50).fit(curves)
    expected = plain_pca(curves.values, GRIDS["maturities"], 3, None)[0]
    np.testing.assert_allclose(model.explained_variance_, expected, rtol=0.01)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_basis_that_misses_the_close_points_is_named_once_gaps_come():
    curves = curves_on(np.geomspace(1e-5, 1, 30))
    model = fp.OnlineFPCA(2, 7, n_pilot=100).fit(curves)
    with pytest.warns(UserWarning, match="too coarse where the grid's points lie close"):
        model.partial_fit(curves.where(curves[curves.dims[1]] < 1))


@pytest.mark.parametrize("apart", [1e-6, 1e-9, 1e-12])
@pytest.mark.parametrize("missing", [0, 0.6])
def test_points_that_nearly_coincide(apart, missing):
    curves = curves_on(grid := np.array([0, 1, 1 + apart, 2, 3, 9, 9.001, 20]), 600)
    gappy = curves.where(np.random.default_rng(1).random(curves.shape) >= missing)
    first = fp.OnlineFPCA(2).fit(gappy).explained_variance_[0]
    assert first == pytest.approx(plain_pca(curves.values, grid, 1, None)[0][0], rel=0.2)
