"""OnlinePCA of labelled maps, against NumPy's weighted PCA."""

import os
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose
from sklearn.base import clone

import fonlinepca as fp
from fonlinepca.cli import main
from fonlinepca.curves import layout


def simulated(n=60, shape=(7, 9)):
    """Three patterns and noise, with land, and with both poles."""
    rng = np.random.default_rng(0)
    values = (rng.normal(size=(n, 3)) * [5, 3, 2]) @ rng.normal(size=(3, np.prod(shape)))
    values = 280 + (values + 0.1 * rng.normal(size=values.shape)).reshape(n, *shape)
    values[:, 2:4, 3:5] = np.nan
    coords = {
        "time": pd.date_range("2000", periods=n),
        "lat": np.linspace(-90, 90, shape[0], dtype=np.float32),
        "lon": 10.0 * np.arange(shape[1]),
    }
    return xr.DataArray(values, coords, name="sst", attrs={"units": "K"})


FIELD = simulated()
AREA = np.cos(np.deg2rad(FIELD.lat))


def check(model, field, weights):
    """Each map is found as the regression of the field on its scores, which suits a weight of 0."""
    flat = field.values.reshape(len(field), -1)
    centred = flat - flat.mean(axis=0)
    area = np.maximum(weights.broadcast_like(field[0]).values.ravel().astype(float), 0)
    left, singular, _ = np.linalg.svd(np.nan_to_num(centred * np.sqrt(area)), full_matrices=False)
    maps = (left[:, :3] / singular[:3]).T @ centred
    found = model.components_.values.reshape(3, -1)
    signs = np.sign(np.nansum(found * maps, axis=1))
    assert_allclose(found, signs[:, None] * maps, atol=1e-6)
    assert_allclose(model.explained_variance_ratio_, singular[:3] ** 2 / np.sum(singular**2))
    assert_allclose(model.explained_variance_, singular[:3] ** 2 / (len(flat) - 1))
    assert_allclose(model.mean_, field.mean("time"), atol=1e-9)
    assert_allclose(model.transform(field), left[:, :3] * singular[:3] * signs, atol=1e-6)


def one_by_one(model, field):
    for each in field:
        model.partial_fit(each)
    return model


@pytest.mark.parametrize("n_pilot", [10, 250])
@pytest.mark.parametrize("weights", [AREA, AREA.values[:, None], AREA.where(FIELD[0].notnull())])
def test_it_is_the_weighted_pca(weights, n_pilot):
    model = fp.OnlinePCA(3, n_pilot=n_pilot, weights=weights).fit(FIELD)
    check(model, FIELD, AREA)
    assert model.n_features_in_ == 7 * 9 - 4


def test_the_real_sea_temperatures(tmp_path):
    path = Path(os.environ.get("FONLINEPCA_DATA", "absent")) / "sst_ndjfm_anom.nc"
    if not path.exists():
        pytest.skip("FONLINEPCA_DATA does not hold the sea temperatures")
    field = xr.load_dataset(path).sst
    area = np.cos(np.deg2rad(field.latitude))
    check(fp.OnlinePCA(3, weights=area).fit(field), field, area)
    fp.OnlinePCA(3, weights=area).fit(field[:20]).save(tmp_path / "model.nc")
    check(one_by_one(fp.load(tmp_path / "model.nc"), field[20:]), field, area)


def test_results_keep_their_labels():
    model = fp.OnlinePCA(3, weights=AREA).fit(FIELD)
    assert model.components_.dims == ("component", "lat", "lon")
    scores = model.transform(FIELD.transpose("lon", "time", "lat"))
    assert scores.time.equals(FIELD.time)
    xr.testing.assert_allclose(model.transform(FIELD[4]), scores[4])
    rebuilt = model.inverse_transform(scores)
    xr.testing.assert_allclose(rebuilt, FIELD, atol=0.6)
    xr.testing.assert_allclose(model.inverse_transform(scores[4]), rebuilt[4])
    second = model.mean_ + scores.sel(component=2) * model.components_.sel(component=2)
    assert_allclose(model.inverse_transform(scores.sel(component=2)), second.transpose(*FIELD.dims))
    assert rebuilt.attrs == {"units": "K"}
    loss = (AREA * (rebuilt - FIELD) ** 2).sum() / len(FIELD)
    assert model.score(FIELD) == pytest.approx(-float(loss), rel=1e-5)
    assert "60 maps of 59 cells" in model._repr_html_()


def test_tables_of_scores_keep_the_dates():
    model = fp.OnlinePCA(3, weights=AREA).set_output(transform="pandas")
    assert model.fit_transform(FIELD).index.equals(FIELD.get_index("time"))
    assert model.set_output(transform="polars").transform(FIELD[0]).shape == (1, 3)


def test_summaries_are_brief(tmp_path):
    model = fp.OnlinePCA(3, weights=AREA).fit(FIELD)
    assert repr(model).startswith("OnlinePCA(n_components=3, weights=...) <60 maps")
    model.save(tmp_path / "model.nc")
    printed = CliRunner().invoke(main, ["info", str(tmp_path / "model.nc")]).output
    assert "weights = an array of shape (7,)\nMaps: 7 lat by 9 lon; 59 cells" in printed


def test_dask_is_read_a_part_at_a_time(monkeypatch):
    monkeypatch.setattr(layout, "PART_VALUES", 63 * 10)
    lazy = FIELD.chunk(time=5, lon=4)
    model = fp.OnlinePCA(3, n_pilot=12, weights=AREA).fit(lazy)
    check(model, FIELD, AREA)
    assert [len(part) for part in model.present().space.layout.parts(lazy)] == [10] * 6


@pytest.mark.parametrize(
    ("n_pilot", "shape", "engine"),
    [(250, (7, 9), "auto"), (10, (7, 9), "auto"), (10, (7, 9), "ccipca"), (10, (22, 23), "auto")],
)
def test_cells_that_come_late_are_learned_however_the_maps_are_split(n_pilot, shape, engine):
    whole = simulated(shape=shape)
    field = whole.copy()
    field[0] = np.nan
    field[:3, 1, 1] = np.nan
    field[:20, 5, :3] = np.nan
    field[:33, 4, 6] = np.nan
    model = fp.OnlinePCA(3, engine, n_pilot=n_pilot).fit(field)
    split = one_by_one(clone(model).partial_fit(field[:1]), field[1:])
    assert (split.n_samples_seen_, split.n_samples_skipped_) == (59, 1)
    xr.testing.assert_allclose(split.components_, model.components_, atol=1e-9)
    assert model.mean_.isnull().equals(whole[0].isnull().drop_vars("time"))
    matrix = field.values.reshape(60, -1)[:, whole[0].notnull().values.ravel()]
    peer = fp.OnlinePCA(3, engine, n_pilot=n_pilot).fit(matrix)
    assert_allclose(model.explained_variance_, peer.explained_variance_, rtol=1e-2)
    assert_allclose(model.mean_.values[whole[0].notnull()], peer.mean_, atol=1e-2)


def test_values_outside_the_learned_cells_are_told_of():
    model = fp.OnlinePCA(3).fit(FIELD)
    with pytest.warns(UserWarning, match="4 cells have values here"):
        model.transform(FIELD.fillna(0))


@pytest.mark.parametrize("n_pilot", [10, 25, 250])
def test_merging(n_pilot):
    def fitted(field, weights=AREA):
        return fp.OnlinePCA(3, n_pilot=n_pilot, weights=weights).fit(field)

    check(fitted(FIELD[:20]).merge(fitted(FIELD[20:])), FIELD, AREA)
    joint = fitted(FIELD[:20].where(FIELD.lon > 0)).merge(fitted(FIELD[20:].where(FIELD.lon < 80)))
    assert_allclose(joint.mean_, FIELD.mean("time"), atol=4)
    with pytest.raises(ValueError, match="differ in weights"):
        fitted(FIELD).merge(fitted(FIELD, None))


@pytest.mark.parametrize("weights", [AREA, AREA.values[:, None], AREA * xr.ones_like(FIELD[0])])
@pytest.mark.parametrize("count", [0, 5, 30])
def test_saved_and_pickled_models_go_on(weights, count, tmp_path):
    model = fp.OnlinePCA(3, n_pilot=10, weights=weights)
    if count:
        model.fit(FIELD[:count])
    model.save(tmp_path / "model.nc")
    for twin in fp.load(tmp_path / "model.nc"), pickle.loads(pickle.dumps(model)):
        check(twin.partial_fit(FIELD[count:]), FIELD, AREA)
    if count:
        shown = xr.load_dataset(tmp_path / "model.nc")
        xr.testing.assert_equal(shown.components, model.components_)


def test_weights_let_the_first_map_come_alone():
    check(one_by_one(fp.OnlinePCA(3, weights=AREA), FIELD), FIELD, AREA)


@pytest.mark.parametrize(
    ("weights", "field", "message"),
    [
        (AREA - 0.5, FIELD, "not negative"),
        (0 * AREA, FIELD, "not all 0"),
        (AREA.where(AREA.lat != 0), FIELD, "NaN at 7 cells .* lat=0.0, lon=0.0"),
        (AREA[::-1], FIELD, "other coordinates for lat"),
        (AREA.values, FIELD, "an axis for each"),
        (AREA, FIELD.transpose("lat", ...), "first dimension"),
        (np.ones(9), FIELD[:, 0], "weights are for a field"),
        (None, FIELD.fillna(np.inf), "infinite .* lat=-30.0, lon=30.0"),
        (None, FIELD * np.nan, "nothing to fit"),
    ],
)
def test_bad_input_is_refused(weights, field, message):
    with pytest.raises(ValueError, match=message):
        fp.OnlinePCA(3, weights=weights).fit(field)


def test_other_grids_and_new_weights_are_refused():
    model = fp.OnlinePCA(3, weights=AREA).fit(FIELD)
    for other in FIELD[:, ::-1], FIELD[:, 1:], FIELD.rename(lon="x"):
        with pytest.raises(ValueError, match="maps have"):
            model.partial_fit(other)
    with pytest.raises(ValueError, match="weights changed"):
        model.set_params(weights=2 * AREA).partial_fit(FIELD)


def test_a_labelled_matrix_gives_plain_arrays():
    assert type(fp.OnlinePCA(3).fit(FIELD[:, 0]).components_) is np.ndarray


def test_maps_are_drawn_about_zero():
    model = fp.OnlinePCA(3).fit(FIELD.expand_dims(level=[500, 850], axis=1))
    with pytest.raises(ValueError, match="level="):
        fp.plot.maps(model)
    mesh = fp.plot.maps(model, components=2, level=500).axes[0].collections[0]
    assert_allclose(mesh.get_array().filled(np.nan), model.components_[1, 0])
    assert mesh.norm.vmin == -mesh.norm.vmax
