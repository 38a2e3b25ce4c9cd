import tracemalloc

import numpy as np
import pytest
from sklearn.decomposition import PCA

import fonlinepca as fp
from tests.oracles import assert_close, assert_close_up_to_sign, brownian, fed

ROWS = brownian(400, 12).values + 5


@pytest.mark.parametrize("n_pilot", [1, 100, 1000])
def test_equals_scikit_learns_batch_pca(n_pilot):
    model, batch = fed(fp.OnlinePCA(3, n_pilot=n_pilot), ROWS, [1, 150]), PCA(3).fit(ROWS)
    assert_close(model.explained_variance_, batch.explained_variance_)
    assert_close(model.explained_variance_ratio_, batch.explained_variance_ratio_)
    assert_close_up_to_sign(model.transform(ROWS).T, batch.transform(ROWS).T)
    restored = batch.inverse_transform(batch.transform(ROWS))
    assert_close(model.inverse_transform(model.transform(ROWS)), restored)
    assert model.score(ROWS) == pytest.approx(-np.sum((ROWS - restored) ** 2) / 400)


def test_uncentred_is_the_svd():
    model = fp.OnlinePCA(3, center=False, n_pilot=1).fit(ROWS)
    _, singular, vectors = np.linalg.svd(ROWS)
    assert not model.mean_.any()
    assert_close(model.explained_variance_, singular[:3] ** 2 / 400)
    assert_close_up_to_sign(model.components_, vectors[:3], 1e-8)


def test_a_large_dimension_builds_no_square_matrix():
    rows = np.random.default_rng(0).normal(size=(40, 20_000))
    tracemalloc.start()
    model = fp.OnlinePCA(3, n_pilot=5).fit(rows)
    assert model.components_.shape == (3, 20_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


@pytest.mark.parametrize("engine", ["exact", "secular", "perturbation"])
def test_a_full_rank_engine_refuses_a_large_dimension_at_once(engine):
    with pytest.raises(ValueError, match="limit is 4,096.*block_ipca"):
        fp.OnlinePCA(2, engine).partial_fit(np.ones(5000))


def test_eblup_is_the_papers_formula():
    model, row = fp.OnlinePCA(2, "ipca", gaps="eblup").fit(ROWS[:250]), ROWS[250].copy()
    tracked, gap = PCA(4).fit(ROWS[:250]), np.arange(12) % 3 == 0
    scaled = tracked.components_.T * np.sqrt(tracked.explained_variance_)
    row[gap] = (
        tracked.mean_[gap]
        + scaled[gap] @ np.linalg.pinv(scaled[~gap]) @ (row - tracked.mean_)[~gap]
    )
    model.partial_fit(np.where(gap, np.nan, row))
    assert_close(model.components_, fp.OnlinePCA(2, "ipca").fit([*ROWS[:250], row]).components_)


def test_empty_rows_and_a_column_never_observed():
    rows = ROWS.copy()
    rows[[0, 300]] = rows[:, 4] = np.nan
    model = fp.OnlinePCA(2).fit(rows)
    assert (model.n_samples_seen_, model.n_samples_skipped_) == (398, 2)
    assert np.flatnonzero(np.isnan(model.transform(rows)[:, 0])).tolist() == [0, 300]
    rest = PCA(2).fit(np.delete(np.delete(rows, [0, 300], 0), 4, 1))
    assert_close_up_to_sign(model.components_, np.insert(rest.components_, 4, 0, axis=1), 1e-3)
    assert np.isfinite(model.score(rows))


def test_the_pilot_does_not_keep_the_callers_buffer():
    model, buffer = fp.OnlinePCA(2), np.empty((20, 12))
    for part in np.split(ROWS, 20):
        buffer[:] = part
        model.partial_fit(buffer)
    assert_close(model.explained_variance_, PCA(2).fit(ROWS).explained_variance_)


@pytest.mark.parametrize("first_seen", [250, 900])
def test_a_column_that_first_appears_after_the_pilot(first_seen):
    generator = np.random.default_rng(0)
    rows = 285 + generator.normal(size=(1000, 1)) + generator.normal(0, 0.1, (1000, 10))
    rows[:first_seen, 4] = rows[950::3, 4] = np.nan
    model, whole = fed(fp.OnlinePCA(1), rows, [251, 901, 902]), fp.OnlinePCA(1).fit(rows)
    assert_close(model.components_, whole.components_)
    assert model.mean_[4] == pytest.approx(285, abs=0.5)
    assert 8 < model.explained_variance_[0] < 11
    assert abs(model.inverse_transform(model.transform(rows))[:, 4] - 285).max() < 5
    shards = [fp.OnlinePCA(1).fit(rows[:250]), fp.OnlinePCA(1, n_pilot=250).fit(rows[-300:])]
    for merged in (shards[0].merge(shards[1]), shards[1].merge(shards[0])):
        assert merged.mean_[4] == pytest.approx(285, abs=0.5)
