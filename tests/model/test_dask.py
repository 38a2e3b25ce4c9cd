import os

import dask
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import fonlinepca as fp
from fonlinepca.metrics import eigenspace_error
from tests.oracles import assert_close, assert_same_model, brownian, with_gaps

CURVES = brownian(3000)


@pytest.mark.parametrize("chunks", [{"curve": 97}, {"curve": 1000, "t": 7}, {}])
@pytest.mark.parametrize("alpha", [1e-7, "auto"])
def test_the_tree_equals_the_sequential_fit_with_its_history(chunks, alpha):
    model = fp.OnlineFPCA(alpha=alpha).fit(CURVES[:2000].chunk(chunks))
    model.partial_fit(CURVES[2000:].chunk(chunks))
    expected = fp.OnlineFPCA(alpha=alpha).fit(CURVES)
    assert_same_model(model, expected)
    xr.testing.assert_allclose(model.history_, expected.history_)


@pytest.mark.parametrize(
    "settings", [{"engine": "gha"}, {"forgetting": 0.01}, {"record_every": 500}]
)
def test_where_order_matters_chunks_are_streamed(settings):
    curves = with_gaps(CURVES[:1200])
    curves[[0, 700]] = np.nan
    model = fp.OnlineFPCA(**settings).fit(curves.chunk(curve=130))
    assert_same_model(model, fp.OnlineFPCA(**settings).fit(curves))


def test_gaps_in_the_tree_are_close_to_sequential():
    curves = with_gaps(CURVES, 0.5)
    curves[[5, 2000]] = curves[1000:1300] = np.nan
    model, expected = (fp.OnlineFPCA(alpha=1e-7).fit(x) for x in (curves.chunk(curve=100), curves))
    assert (model.n_samples_seen_, model.n_samples_skipped_) == (2698, 302)
    assert eigenspace_error(model.components_, expected.components_) < 1e-3
    np.testing.assert_allclose(model.explained_variance_, expected.explained_variance_, rtol=0.02)


def test_transform_stays_lazy():
    def refuse(*args, **kwargs):
        raise AssertionError("something was computed")

    curves = with_gaps(CURVES).coarsen(curve=100).construct(curve=("site", "day"))
    model = fp.OnlineFPCA().fit(curves)
    with dask.config.set(scheduler=refuse):
        scores = model.transform(curves.chunk(site=4))
    assert scores.chunks is not None
    xr.testing.assert_allclose(scores.compute(), model.transform(curves))
    assert model.score(curves.chunk(site=4)) == pytest.approx(model.score(curves))


def test_an_infinite_value_in_a_chunk_is_located_and_changes_nothing():
    curves, model = CURVES.copy(), fp.OnlineFPCA().fit(CURVES[:300])
    curves[2500, 0] = np.inf
    with pytest.raises(ValueError, match="infinite values .first: curve=2500"):
        model.partial_fit(curves.chunk(curve=400))
    assert model.n_samples_seen_ == 300


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_zarr_store_opens_lazily(tmp_path):
    CURVES.chunk(curve=500).to_zarr(tmp_path / "curves.zarr")
    curves = fp.read_curves(tmp_path / "curves.zarr")
    assert curves.chunks is not None
    assert_same_model(fp.OnlineFPCA().fit(curves), fp.OnlineFPCA().fit(CURVES))


def test_a_cluster_of_two_processes_survives_the_death_of_one(tmp_path):
    marker = tmp_path / "died"

    def die_once(block, block_id=None):
        if block_id[0] == 6 and not marker.exists():
            marker.touch()
            os._exit(1)
        return block

    curves, expected = CURVES.chunk(curve=300), fp.OnlineFPCA(alpha=1e-7).fit(CURVES)
    fatal = curves.copy(data=curves.data.map_blocks(die_once, meta=np.empty((0, 0))))
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster):
        model = fp.OnlineFPCA(alpha=1e-7).fit(curves)
        assert_same_model(model, expected)
        assert_close(model.transform(curves).compute(), expected.transform(CURVES))
        assert_same_model(fp.OnlineFPCA(alpha=1e-7).fit(fatal), expected)
    assert marker.exists()
