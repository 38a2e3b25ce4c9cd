"""Varimax, against a search over angles and scikit-learn's factor analysis."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.spatial.transform import Rotation
from sklearn.decomposition import FactorAnalysis
from sklearn.exceptions import NotFittedError

import fonlinepca as fp
from fonlinepca.results import varimax

CONVENTIONS = pytest.mark.parametrize("convention", ["orthonormal", "loadings"])
EVEN = np.linspace(0, 1, 101)


def bumps(grid=EVEN, n=120, seed=0):
    """Simulated: three overlapping bumps with correlated heights."""
    rng = np.random.default_rng(seed)
    heights = rng.normal(size=(n, 3)) @ [[3, 1, 1], [0, 2, 1], [0, 0, 1]]
    values = heights @ np.exp(-(((grid - np.array([[0.2], [0.45], [0.8]])) / 0.2) ** 2))
    days = np.datetime64("2020-01-01", "ns") + np.arange(n) * np.timedelta64(1, "D")
    return xr.DataArray(values, {"day": days, "t": grid})


def fitted(curves, **settings):
    return fp.OnlineFPCA(3, basis=20, alpha=1e-9, **settings).fit(curves)


def assert_same_rows(ours, theirs, atol):
    """Up to order and sign."""
    for row in theirs:
        assert min(abs(ours - sign * row).max(axis=1).min() for sign in (1, -1)) < atol


@CONVENTIONS
def test_two_components_agree_with_a_search_over_angles(convention):
    grid = EVEN**2
    model = fitted(bumps(grid))
    rows = model.components_.values[:2]
    judged = rows
    if convention == "loadings":
        rows = np.sqrt(model.explained_variance_.values[:2, None]) * rows
        judged = rows / np.hypot(*rows)
    angles = np.linspace(0, np.pi / 2, 4001)
    turns = Rotation.from_rotvec(np.outer(angles, [0, 0, 1])).as_matrix()[:, :2, :2]
    squares = (turns @ judged) ** 2
    criterion = np.trapezoid(squares**2, grid) - np.trapezoid(squares, grid) ** 2
    best = turns[criterion.sum(axis=1).argmax()] @ rows
    best /= np.sqrt(np.trapezoid(best**2, grid))[:, None]
    view = model.rotated("varimax", n_components=2, convention=convention)
    assert_same_rows(view.components_.values, best, 2e-3)


def test_many_rows_agree_with_scikit_learn():
    rng = np.random.default_rng(1)
    table = rng.normal(size=(200, 4)) @ rng.normal(size=(4, 15)) ** 3 + rng.normal(size=(200, 15))
    plain = FactorAnalysis(4, svd_method="lapack", max_iter=20, tol=1e3).fit(table).components_
    theirs = FactorAnalysis(4, svd_method="lapack", max_iter=20, tol=1e3, rotation="varimax")
    ours = varimax.varimax(plain, np.ones(15)).T @ plain
    assert_same_rows(ours, theirs.fit(table).components_, 2e-3 * abs(ours).max())


def test_a_start_at_the_minimum_is_left():
    rows = np.array([[1.0, 1, 0], [1, -1, 0]]) / np.sqrt(2)
    assert_same_rows(varimax.varimax(rows, np.ones(3)).T @ rows, np.eye(2, 3), 1e-12)


def test_a_search_that_is_cut_short_warns(monkeypatch):
    monkeypatch.setattr(varimax, "MAX_SWEEPS", 1)
    with pytest.warns(UserWarning, match="not converged"):
        fitted(bumps()).rotated()


@CONVENTIONS
def test_what_each_convention_keeps(convention):
    table = bumps().values
    model = fp.OnlinePCA(3).fit(table)
    view = model.rotated(convention=convention)
    covariance = np.cov(view.transform(table).T)
    gram = view.components_ @ view.components_.T
    diagonal = gram if convention == "orthonormal" else covariance
    np.testing.assert_allclose(diagonal, np.diag(np.diag(diagonal)), atol=1e-9)
    np.testing.assert_allclose(np.diag(gram), 1)
    np.testing.assert_allclose(np.diag(covariance), view.explained_variance_)
    np.testing.assert_allclose(view.explained_variance_ratio_.sum(), 1)
    rotation = view.rotation_matrix_
    np.testing.assert_allclose(rotation @ rotation.T, np.eye(3), atol=1e-12)
    np.testing.assert_allclose(view.inverse_transform(view.transform(table)), table, atol=1e-9)
    assert (np.diff(view.explained_variance_) < 0).all()
    assert (view.components_.max(axis=1) == abs(view.components_).max(axis=1)).all()


@CONVENTIONS
def test_an_uneven_grid_does_not_bias_it(convention):
    even = fitted(bumps()).rotated(convention=convention).explained_variance_ratio_
    model = fitted(bumps(np.union1d(EVEN, np.linspace(0.0003, 0.2503, 400))))
    weighted = model.rotated(convention=convention).explained_variance_ratio_
    unweighted = model.rotated(convention=convention, weighted=False).explained_variance_ratio_
    assert abs(weighted - even).max() < 1e-3 < abs(unweighted - even).max()


def test_the_units_of_a_channel_do_not_matter():
    first = fitted(xr.Dataset({"a": bumps(), "b": bumps() ** 2})).rotated()
    second = fitted(xr.Dataset({"a": bumps(), "b": 1000 * bumps() ** 2})).rotated()
    np.testing.assert_allclose(first.rotation_matrix_, second.rotation_matrix_, atol=1e-6)
    np.testing.assert_allclose(1000 * first.components_[:, 1], second.components_[:, 1], atol=1e-2)


@CONVENTIONS
def test_labels_gaps_and_lazy_curves(convention):
    curves = bumps()
    model = fitted(curves)
    view = model.rotated(n_components=2, convention=convention)
    gappy = curves.copy()
    gappy[0, 10:20] = np.nan
    gappy[1] = np.nan
    scores = view.transform(gappy)
    lazy = view.transform(gappy.chunk(day=50))
    assert lazy.chunks
    xr.testing.assert_allclose(lazy.compute(), scores)
    xr.testing.assert_equal(scores.day, curves.day)
    assert scores[1].isnull().all()
    np.testing.assert_allclose(scores[0], view.transform(curves.values[0]), atol=1e-2)
    rebuilt = model.inverse_transform(model.transform(gappy).sel(component=[1, 2]))
    xr.testing.assert_allclose(view.inverse_transform(scores), rebuilt)
    second = scores.sel(component=2)
    alone = second * view.components_.sel(component=2) + view.mean_
    np.testing.assert_allclose(view.inverse_transform(second), alone, atol=1e-10)


def test_the_view_and_the_model_leave_each_other_alone():
    curves = bumps()
    model = fitted(curves, n_pilot=20)
    for curve in curves[:10]:
        model.partial_fit(curve)
    view = model.rotated()
    components = model.components_
    before = view.components_.copy(), view.transform(curves)
    view.components_.values[:] = 0
    view.rotation_matrix_.values[:] = 0
    xr.testing.assert_identical(model.components_, components)
    for curve in bumps(n=10, seed=1):
        model.partial_fit(curve)
    model.set_output(transform="pandas")
    for kept in (view, pickle.loads(pickle.dumps(view))):
        xr.testing.assert_allclose(kept.components_, before[0])
        xr.testing.assert_allclose(kept.transform(curves), before[1])


@CONVENTIONS
@pytest.mark.parametrize("rank", [0, 1, 2])
def test_components_without_variance_stay_out(convention, rank):
    rng = np.random.default_rng(0)
    table = 0.1 + rng.normal(size=(30, rank)) @ rng.normal(size=(rank, 6))
    model = fp.OnlinePCA(4).fit(table)
    view = model.rotated(convention=convention)
    np.testing.assert_allclose(view.explained_variance_[rank:], 0, atol=1e-12)
    np.testing.assert_allclose(view.inverse_transform(view.transform(table)), table)
    one = model.rotated(n_components=1, convention=convention)
    np.testing.assert_allclose(abs(one.components_), abs(model.components_[:1]))


@pytest.mark.parametrize(
    "wrong",
    [
        {"method": "promax"},
        {"convention": "xeofs"},
        {"weighted": "yes"},
        {"n_components": 0},
        {"n_components": 4},
    ],
)
def test_refusals(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        fp.OnlinePCA(3).fit(bumps().values).rotated(**wrong)


def test_an_unfitted_model_is_refused():
    with pytest.raises(NotFittedError):
        fp.OnlineFPCA().rotated()


def test_the_plot_shows_the_rotated_components():
    view = fitted(bumps()).rotated()
    ax = fp.plot.components(view)
    np.testing.assert_array_equal([line.get_ydata() for line in ax.lines], view.components_)


def test_a_model_of_cycles_takes_a_raw_recording():
    seconds = np.arange(3000) / 50
    noise = np.random.default_rng(0).normal(0, 0.05, 3000)
    recording = pd.Series(np.sin(3 * seconds) + np.sin(seconds / 9) + noise, seconds)
    cycles = fp.cut(recording, at="peaks", align="stretch")
    view = fp.OnlineFPCA(2, basis=10, alpha=1e-6).fit(cycles).rotated()
    xr.testing.assert_allclose(view.transform(recording), view.transform(cycles))


@CONVENTIONS
def test_a_field_gives_maps_and_a_cell_of_twice_the_area_counts_as_two(convention):
    curves = bumps(np.linspace(0, 1, 12))
    coords = {"day": curves.day, "lat": [0, 30, 60], "lon": [10, 20, 30, 40]}
    field = xr.DataArray(curves.values.reshape(-1, 3, 4), coords)
    field[:, 1, 2] = np.nan
    areas = xr.DataArray([3, 2, 1], {"lat": field.lat})
    view = fp.OnlinePCA(3, weights=areas).fit(field).rotated(convention=convention)
    copies = [0, 0, 0, 1, 1, 2]
    table = field.values[:, copies].reshape(len(field), -1)
    known = ~np.isnan(table[0])
    plain = fp.OnlinePCA(3).fit(table[:, known]).rotated(convention=convention)

    maps = view.components_
    assert maps.dims == ("component", "lat", "lon")
    assert maps[:, 1, 2].isnull().all()
    np.testing.assert_allclose(maps.values[:, copies].reshape(3, -1)[:, known], plain.components_)
    scores = view.transform(field.chunk(day=50))
    xr.testing.assert_equal(scores.day, field.day)
    np.testing.assert_allclose(scores, plain.transform(table[:, known]), atol=1e-8)
    xr.testing.assert_allclose(view.inverse_transform(scores), field, atol=1e-8)
    xr.testing.assert_allclose(view.inverse_transform(view.transform(field[0])), field[0])
