"""Streams that come to differ from their pilot give a right result, or one warning."""

import pickle
import warnings

import numpy as np
import pytest
import xarray as xr
from sklearn.decomposition import IncrementalPCA

import fonlinepca as fp
from fonlinepca.engines import IPCA


def waves(count, n_points=20, seed=0, sizes=(3, 2, 1), noise=0.05):
    rng = np.random.default_rng(seed)
    shapes = np.cos(np.pi * np.outer(np.arange(len(sizes)), np.linspace(0, 1, n_points)))
    scores = rng.normal(size=(count, len(sizes))) * sizes
    return 10 + scores @ shapes + noise * rng.normal(size=(count, n_points))


def rippled(count, n_points):
    ripple = np.sin(50 * np.pi * np.linspace(0, 1, n_points))
    sizes = np.random.default_rng(5).normal(0, 3, (count, 1))
    return waves(count, n_points, seed=4) + sizes * ripple


def gridded(values):
    grid = np.linspace(0, 1, values.shape[1])
    return xr.DataArray(values, {"t": grid}, ("curve", "t"))


def machine(load, heat):
    return xr.Dataset({"load": gridded(load), "heat": gridded(heat)})


def share_rebuilt(model, curves, channel):
    rebuilt = model.inverse_transform(model.transform(curves)).sel(channel=channel)
    values = curves[channel].values
    return 1 - np.mean((values - rebuilt.values) ** 2) / values.var(axis=0).mean()


def learned(model, *parts):
    """The warnings that the model gives as it learns these."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for part in parts:
            model.partial_fit(part)
    return [str(warning.message) for warning in caught]


def in_pieces(model, curves, step):
    """The model after it has learned the curves, pickled between calls."""
    for at in range(0, curves.sizes["curve"], step):
        model = pickle.loads(
            pickle.dumps(model.partial_fit(curves.isel(curve=slice(at, at + step))))
        )
    return model


@pytest.mark.parametrize(
    ("forgetting", "start", "value"),
    [(0.02, 300, 0.0), (0.02, 100, 10.0), ("auto", 300, 500.0), (0.1, 30, 9.0)],
)
def test_a_stuck_channel_leaves_the_components_to_the_other(forgetting, start, value):
    heat = waves(700, seed=1)
    heat[start:] = value
    curves = machine(waves(700), heat)
    settings = {"n_components": 3, "forgetting": forgetting, "n_pilot": 150}
    model = fp.OnlineFPCA(**settings)
    assert not learned(model, curves)
    assert share_rebuilt(model, curves.isel(curve=slice(-100, None)), "load") > 0.99
    cut = in_pieces(fp.OnlineFPCA(**settings), curves, 111)
    np.testing.assert_allclose(cut.scale_, model.scale_, rtol=1e-6)


def test_a_channel_frozen_on_its_last_curve_is_not_blamed_on_the_basis():
    heat = waves(700, seed=1)
    heat[200:] = heat[199]
    model = fp.OnlineFPCA(3, 10, forgetting=0.02, n_pilot=100)
    assert not learned(model, machine(waves(700), heat))


def test_a_channel_that_only_jitters_is_named_once_and_may_come_back():
    heat = waves(900, seed=1)
    heat[200:600] = waves(400, sizes=(0,), noise=1e-3)
    curves = machine(waves(900), heat)
    model = fp.OnlineFPCA(3, forgetting=0.02, n_pilot=100)
    [message] = learned(model, curves.isel(curve=slice(600)))
    assert "channel 'heat'" in message
    assert share_rebuilt(model, curves.isel(curve=slice(500, 600)), "load") > 0.99
    assert not learned(model, curves.isel(curve=slice(600, None)))
    np.testing.assert_allclose(model.scale_, np.sqrt(9 + 4 / 2 + 1 / 2), rtol=0.25)


def test_an_outlier_does_not_make_a_channel_seem_stuck():
    heat = waves(900, seed=1)
    heat[150] *= 1e3
    model = fp.OnlineFPCA(3, forgetting=0.05, n_pilot=100)
    assert not any("stuck" in text for text in learned(model, machine(waves(900), heat)))
    np.testing.assert_allclose(model.scale_, np.sqrt(9 + 4 / 2 + 1 / 2), rtol=0.35)


def late_starter(count, size=1e5, before=0.0):
    heat = size * waves(count, seed=1)
    heat[:110] = before * waves(110, seed=2)
    return machine(waves(count), heat)


@pytest.mark.parametrize(
    ("engine", "count", "size", "before"),
    [
        ("ipca", 130, 1e5, 0),
        ("block_ipca", 500, 1e-5, 0),
        ("ccipca", 500, 1e3, 1),
        ("gha", 500, 1e5, 0),
    ],
)
def test_engines_rescale_a_channel_that_wakes_after_the_pilot(engine, count, size, before):
    curves = late_starter(count, size, before)
    settings = {"n_components": 6, "engine": engine, "n_pilot": 100}
    model = fp.OnlineFPCA(**settings)
    assert not learned(model, curves)
    assert share_rebuilt(model, curves, "load") > 0.98
    assert share_rebuilt(model, curves, "heat") > 0.98
    deviations = np.sqrt([curves[name].values.var(axis=0).mean() for name in curves])
    np.testing.assert_allclose(model.scale_, deviations, rtol=0.3)
    if engine == "block_ipca":
        cut = in_pieces(fp.OnlineFPCA(**settings), curves, 60)
        np.testing.assert_allclose(cut.explained_variance_, model.explained_variance_, rtol=1e-6)


def test_a_shard_with_a_dead_channel_does_not_set_the_merged_scales():
    curves = late_starter(400)
    parts = curves.isel(curve=slice(110)), curves.isel(curve=slice(110, None))
    first, second = (fp.OnlineFPCA(6, engine="ipca", n_pilot=100).fit(part) for part in parts)
    assert share_rebuilt(first.merge(second), curves, "load") > 0.98


def test_a_borrowed_engine_warns_of_a_channel_that_wakes():
    model = fp.OnlineFPCA(3, engine=IncrementalPCA(6), n_pilot=100)
    [message] = learned(model, late_starter(300))
    assert "channel 'heat' now outweigh" in message


@pytest.mark.parametrize("estimator", [fp.OnlineFPCA, fp.OnlinePCA])
@pytest.mark.parametrize(
    ("pilot", "cause"),
    [
        (np.tile(waves(1), (60, 1)), "has no variance"),
        (waves(60, sizes=(3,)), "unlike what followed"),
    ],
)
def test_a_share_that_an_unlike_pilot_settled_gets_one_warning(estimator, pilot, cause):
    [message] = learned(estimator(0.9, n_pilot=60), pilot, waves(300, sizes=(3, 4, 4, 4)))
    assert cause in message
    assert not learned(estimator(0.9, n_pilot=60), waves(360, sizes=(3, 4, 4, 4)))


def test_a_merge_warns_where_the_first_models_components_are_too_few():
    shards = waves(80, sizes=(3,)), waves(80, sizes=(3, 4, 4, 4))
    first, second = (fp.OnlineFPCA(0.9, n_pilot=60).fit(shard) for shard in shards)
    with pytest.warns(UserWarning, match="settled on 1 component"):
        first.merge(second)


@pytest.mark.parametrize(
    ("settings", "count", "remedy"),
    [
        ({}, 25, "more to learn"),
        ({"n_pilot": 8}, 8, "raise n_pilot"),
        ({"forgetting": 0.2}, 60, "forget less"),
        ({"engine": IPCA(rank=4)}, 25, "raise that rank"),
    ],
)
def test_a_share_settles_on_no_more_than_can_be_monitored(settings, count, remedy):
    curves = waves(count, 80, noise=20)
    model = fp.OnlineFPCA(0.999, **settings)
    [message] = learned(model, curves)
    assert remedy in message
    assert np.isfinite(model.monitor(curves[:2])["p_value"]).all()


def test_dask_warns_of_a_coarse_basis_as_an_array_does():
    pytest.importorskip("dask")
    curves = gridded(np.concatenate([waves(100, 120), rippled(6000, 120)]))
    [plain] = learned(fp.OnlineFPCA(3, n_pilot=100), curves)
    assert learned(fp.OnlineFPCA(3, n_pilot=100), curves.chunk(curve=1500)) == [plain]
    assert "'auto'" not in plain


@pytest.mark.parametrize(
    ("n_points", "n_pilot", "chunked"), [(20, 50, 0), (60, 50, 1), (60, 250, 0)]
)
def test_a_basis_is_checked_on_the_grid_of_a_new_sensor(n_points, n_pilot, chunked):
    if chunked:
        pytest.importorskip("dask")
    first = gridded(waves(60, n_points))
    settings = {"n_components": 3, "basis": 20, "n_pilot": n_pilot}
    later = gridded(rippled(2500 if chunked else 200, 150))
    later = later.chunk(curve=500) if chunked else later
    [message] = learned(fp.OnlineFPCA(**settings), first, later)
    assert "new grid of 150 points" in message
    noisy = gridded(waves(300, 150, noise=2))
    assert not learned(fp.OnlineFPCA(**settings), first, noisy.where(noisy < 18))


def test_the_sample_of_a_new_grid_is_saved(tmp_path):
    model = fp.OnlineFPCA(3, n_pilot=50).fit(gridded(waves(60)))
    later = gridded(rippled(30, 150))
    assert not learned(model, later[:15])
    model.save(tmp_path / "model.nc")
    assert len(learned(fp.load(tmp_path / "model.nc"), later[15:])) == 1


def test_no_larger_basis_is_advised_than_can_be(monkeypatch):
    monkeypatch.setattr("fonlinepca.stream.parts.basis_check.MAX_BASIS", 20)
    [message] = learned(fp.OnlineFPCA(3, 20), rippled(60, 120))
    assert "No basis can be larger" in message


@pytest.mark.filterwarnings("ignore:One curve")
@pytest.mark.parametrize("n_idle", [0, 45])
def test_automatic_forgetting_ignores_losses_that_are_rounding(n_idle):
    values = 1e3 + waves(200, sizes=(3, 2), noise=0)
    values[:n_idle] = values[0]
    settings = {"n_components": 4, "forgetting": "auto", "n_pilot": 20}
    whole = fp.OnlineFPCA(**settings).fit(gridded(values))
    cut = in_pieces(fp.OnlineFPCA(**settings), gridded(values), 13)
    assert whole.forgetting_ == cut.forgetting_ == 0
