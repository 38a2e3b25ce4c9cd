import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.cluster import MiniBatchKMeans
from sklearn.decomposition import IncrementalPCA

import fonlinepca as fp
from fonlinepca.engines.rank_one import rank_one_update
from tests.oracles import assert_close, assert_same_model, brownian, fed


class Covariance(fp.engines.Engine):
    def start(self, rows, weights, rank):
        return {"c": (weights * rows.T) @ rows}

    def update(self, state, rows, weights):
        for row, weight in zip(rows, weights, strict=True):
            state["c"] += weight * (np.outer(row, row) - state["c"])
        return state

    def eigenpairs(self, state):
        values, vectors = np.linalg.eigh(state["c"])
        return values[::-1], vectors.T[::-1]


def test_a_users_engine_gets_centring_forgetting_and_merging():
    curves = brownian()
    own, exact = (fp.OnlineFPCA(3, 10, 0, e, 0.02, 20).fit(curves) for e in (Covariance(), "exact"))
    assert_same_model(own, exact)
    halves = [fp.OnlinePCA(3, Covariance(), n_pilot=20).fit(x) for x in (curves[:99], curves[99:])]
    assert_same_model(halves[0].merge(halves[1]), fp.OnlinePCA(3).fit(curves), signs=False)


def test_a_users_engine_is_refused_before_anything_is_written(tmp_path):
    for engine in (Covariance(), IncrementalPCA(4)):
        with pytest.raises(ValueError, match="cannot be saved.*Nothing was written"):
            fp.OnlinePCA(2, engine).fit(brownian()).save(tmp_path / "model.nc")
    assert not list(tmp_path.iterdir())


def test_vectors_given_as_columns_are_caught():
    class Transposed(Covariance):
        def eigenpairs(self, state):
            values, vectors = super().eigenpairs(state)
            return values[:3], vectors[:3].T

    with pytest.raises(ValueError, match="as rows of length 40"):
        fp.OnlinePCA(2, Transposed()).fit(brownian())


def test_incremental_pca_as_an_engine():
    curves, given = brownian(500), IncrementalPCA(10)
    model = fed(fp.OnlineFPCA(3, 10, 0, given, n_pilot=3), curves, [1, 2, 77, 78])
    assert_same_model(model, fp.OnlineFPCA(3, 10, 0, n_pilot=3).fit(curves), signs=False)
    assert not hasattr(given, "components_")
    with pytest.raises(ValueError, match="cannot be merged"):
        model.merge(model)


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"engine": "oja"}, ValueError, "Choose from: exact, ipca"),
        ({"engine": fp.engines.GHA}, TypeError, r"Write GHA\(\)"),
        ({"engine": 3}, TypeError, "start, update and eigenpairs"),
        ({"engine": MiniBatchKMeans(2)}, TypeError, "no components_"),
        ({"engine": IncrementalPCA(), "forgetting": 0.1}, ValueError, "no effect"),
        ({"engine": IncrementalPCA(2)}, ValueError, "at least 5"),
        ({"engine": fp.engines.IPCA(rank=2)}, ValueError, "rank must lie between"),
    ],
)
def test_what_cannot_be_an_engine(settings, error, message):
    with pytest.raises(error, match=message):
        fp.OnlinePCA(**settings).fit(brownian())


@pytest.mark.parametrize("kind", ["GHA", "SGANN", "SNLNN"])
def test_a_diverging_rate_is_reported_and_changes_nothing(kind):
    rows = brownian(400).values
    model = fp.OnlinePCA(2, getattr(fp.engines, kind)(rate=1e6)).fit(rows[:250])
    with pytest.raises(ValueError, match="diverged.*Lower rate"):
        model.partial_fit(rows[250:])
    assert_same_model(model, fp.OnlinePCA(2).fit(rows[:250]))


@given(st.integers(0, 10**6), st.sampled_from([0, 1e-15, 1e-9, 1e-3]), st.integers(0, 12))
def test_the_secular_solver_on_clusters_and_tiny_components(seed, closeness, decades):
    generator = np.random.default_rng(seed)
    values = np.sort(generator.integers(0, 3, 12) + closeness * generator.random(12))[::-1].copy()
    z, vectors = generator.normal(size=12) * 0.1 ** generator.uniform(0, decades, 12), np.eye(12)
    expected = np.diag(values) + np.outer(z, z)
    rank_one_update(values, vectors, z)
    assert_close(vectors @ vectors.T, np.eye(12), 1e-14)
    assert_close((vectors.T * values) @ vectors, expected, 1e-13)


def test_only_the_chosen_engine_is_compiled_and_only_once(tmp_path):
    script = "import fonlinepca as fp, numpy; fp.OnlinePCA(2, 'gha', n_pilot=2).fit(numpy.eye(9))"
    listings = []
    for _ in range(2):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        subprocess.run([sys.executable, "-c", script], env=environment, check=True)
        listings.append({path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nb?")})
    modules = {path.name.split(".")[2] for path in listings[0]}
    assert modules == {"gha", "gradient", "rows"}
    assert listings[1] == listings[0]
