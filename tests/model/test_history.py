import pickle

import numpy as np
import pytest
import xarray as xr

import fonlinepca as fp
from tests.oracles import assert_close, assert_close_up_to_sign, brownian, fed


@pytest.mark.parametrize("engine", ["exact", "ipca", "gha"])
def test_a_half_turn_is_followed_under_one_sign(engine):
    curves = fp.simulate.drifting_sensor(6000, turn=180)
    truth = fp.simulate.drifting_shape(6000, turn=180)
    history = (
        fp.OnlineFPCA(3, engine=engine, forgetting=0.01, record_every=100).fit(curves).history_
    )
    assert history["n_seen"].values.tolist() == list(range(100, 6001, 100))
    then = truth.sel(day=history["label"])
    products = (history["eigenfunctions"].sel(component=1) * then).integrate("hour")
    assert (products * np.sign(products[0])).min() >= 0.95


def test_signs_do_not_depend_on_how_often_snapshots_are_taken():
    curves = fp.simulate.drifting_sensor(3000, turn=180)
    models = [fp.OnlineFPCA(1, forgetting=0.01, record_every=n).fit(curves) for n in (None, 2999)]
    assert_close(models[0].components_, models[1].components_)
    assert models[0].components_.mean() < 0


@pytest.mark.parametrize("count", [40, 120, 280])
def test_a_snapshot_is_the_model_as_it_then_was(count):
    curves = brownian(noise=0.4)
    snapshot = fp.OnlineFPCA(3, n_pilot=100, record_every=40).fit(curves).history_.sel(n_seen=count)
    then = fp.OnlineFPCA(3, n_pilot=100).fit(curves[:count])
    assert (snapshot["label"], snapshot["alpha"]) == (count - 1, then.alpha_)
    assert_close(snapshot["eigenvalues"], then.explained_variance_)
    assert_close(snapshot["mean"], then.mean_)
    assert_close_up_to_sign(snapshot["eigenfunctions"], then.components_)


@pytest.mark.parametrize("count", [1, 35, 250, 2000])
def test_the_default_history_ends_at_the_present(count):
    model = fp.OnlineFPCA(2).fit(brownian(count))
    history = model.history_
    assert history["n_seen"][-1] == count
    assert (np.diff(history["n_seen"]) > 0).all()
    assert min(count, 6) <= history.sizes["n_seen"] <= 30
    assert_close(history["eigenfunctions"][-1], model.components_)


@pytest.mark.parametrize(
    "settings", [{"record_every": 1}, {"forgetting": 0.2}, {"record_every": 1, "n_pilot": 700}]
)
def test_thinning_keeps_memory_constant_and_snapshots_spread(settings):
    curves, model = brownian(6000, 12), fp.OnlineFPCA(2, alpha=0, **settings)
    for part in np.split(curves.values, 6):
        counts = model.partial_fit(part).history_["n_seen"].values
        assert 100 < len(counts) <= 256
        assert np.diff(counts, prepend=0).max() <= max(counts[-1] / 25, 300)
        assert len(pickle.dumps(model)) < 150_000
    whole = fed(fp.OnlineFPCA(2, alpha=0, **settings), curves.values, [777])
    xr.testing.assert_allclose(model.history_, whole.history_)


def test_labels_of_several_kinds():
    curves, model = brownian(40), fp.OnlineFPCA(2, record_every=20)
    named = curves.assign_coords(curve=[f"run {n}" for n in range(40)])
    labels = model.fit(named).partial_fit(curves.values).history_["label"]
    assert labels.values[:2].tolist() == ["run 19", "run 39"]
    assert labels[2:].isnull().all()
