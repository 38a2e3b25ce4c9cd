import os

import dask
import dask.array as da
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
    "settings", [{"engine": "gha"}, {"forgetting": 0.01}, {"record_every": 500}, {"gaps": "eblup"}]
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


@pytest.mark.parametrize("complete", [0, 250, 4000])
def test_the_tree_renews_its_prior_whenever_gaps_and_a_new_shape_begin(complete):
    generator, values = np.random.default_rng(1), brownian(12_000, 30).values
    late = max(complete, 250)
    values[late:] += generator.normal(size=(12_000 - late, 1)) * np.sin(np.arange(30) / 2.3)
    into_gap = np.arange(30) - generator.integers(0, 21, (12_000 - complete, 1))
    values[complete:][(into_gap >= 0) & (into_gap < 10)] = np.nan
    tree, ordered = (
        fp.OnlineFPCA(3, 15, 1e-7).fit(x) for x in (da.from_array(values, 100), values)
    )
    assert tree.n_samples_seen_ == 12_000
    np.testing.assert_allclose(tree.explained_variance_, ordered.explained_variance_, rtol=0.04)


def test_eblup_never_goes_through_the_tree():
    curves = CURVES.copy()
    curves[400::40, 5:20] = np.nan
    models = (
        fp.OnlineFPCA(alpha=0, gaps="eblup").fit(x) for x in (curves.chunk(curve=500), curves)
    )
    assert_same_model(*models)


SHARED_WORK = {
    "a mean": lambda x: 1 + x - x.mean(axis=0),
    "a running sum": lambda x: x.cumsum(axis=0) / 100,
    "a seasonal mean": lambda x: 2 * x - x.reshape(5, 600, 40).mean(axis=0)[np.arange(3000) % 600],
    "neighbours": lambda x: x[1:] - x[:-1],
}


@pytest.mark.parametrize("settings", [{}, {"forgetting": 0.01}])
@pytest.mark.parametrize("work", SHARED_WORK.values(), ids=SHARED_WORK)
def test_work_that_chunks_share_is_not_repeated(work, settings):
    reads = []
    lazy = da.from_array(CURVES.values, (30, 40))
    lazy = lazy.map_blocks(lambda block: (reads.append(1), block)[1], meta=np.empty((0, 0)))
    model = fp.OnlineFPCA(3, alpha=0, **settings).fit(work(lazy))
    assert len(reads) <= 3 * lazy.npartitions
    assert_same_model(model, fp.OnlineFPCA(3, alpha=0, **settings).fit(work(CURVES.values)))


@pytest.mark.parametrize("chunks", [(1, 500, 900), (40, 100, 100), (1, 500, 1)])
def test_chunks_of_a_field_stay_bounded(chunks):
    model = fp.OnlineFPCA(3, alpha=0, dim="t").fit(CURVES)
    field = xr.DataArray(da.zeros((40, 500, 900), chunks=chunks), dims=("t", "y", "x"))
    assert np.prod(model.transform(field).data.chunksize[:2]) * 40 <= 2**22


@pytest.mark.parametrize("kind", [float, np.int16])
def test_a_mask_in_the_chunks_marks_gaps(kind):
    hidden = with_gaps(CURVES[:200]).isnull().values
    masked = np.ma.array(np.where(hidden, 9999, 100 * CURVES[:200]).astype(kind), mask=hidden)
    lazy = da.from_array(masked, (70, 40), meta=np.empty((0, 0), kind))
    for estimator in (fp.OnlineFPCA, fp.OnlinePCA):
        model = estimator(2).fit(masked)
        assert_same_model(estimator(2).fit(lazy), model)
        assert_close(model.transform(lazy), model.transform(masked))
        assert model.score(lazy) == pytest.approx(model.score(masked))
    np.testing.assert_array_equal(fp.as_curves(lazy).isnull(), hidden)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x: x * 1j, "Complex"),
        (lambda x: x.astype("M8[s]"), "times, not numbers"),
        (lambda x: x[x[:, 5] > 0], "compute_chunk_sizes"),
        (lambda x: x[:, :7], "X has 7 features"),
        (lambda x: da.where(x > 3, np.inf, x), "infinite"),
    ],
)
def test_lazy_input_is_checked(spoil, message):
    model, lazy = fp.OnlineFPCA(2).fit(CURVES[:300]), spoil(da.from_array(CURVES.values, (700, 40)))
    for call in (model.partial_fit, model.transform, model.monitor):
        with pytest.raises(ValueError, match=message):
            call(lazy)
    assert model.partial_fit(CURVES[:0].chunk()).n_samples_seen_ == 300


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
        centred = [fp.OnlineFPCA(alpha=0).fit(1 + x - x.mean("curve")) for x in (curves, CURVES)]
        assert_same_model(*centred)
        assert_same_model(fp.OnlineFPCA(alpha=1e-7).fit(fatal), expected)
    assert marker.exists()
