from functools import cache

import numpy as np
import pandas as pd
import pytest

import fonlinepca as fp
from fonlinepca.metrics import eigenspace_error
from tests.designs import yao, yao_errors
from tests.oracles import ENGINES, assert_close, assert_same_model, brownian, fed, with_gaps


@cache
def fitted_whole(seed):
    curves = brownian(1000, 200, 0.1, seed).values
    return curves, fp.OnlineFPCA(5, 28, 1e-7, n_pilot=100).fit(curves)


def missing(kind, generator):
    if kind == "scattered":
        return generator.random((1000, 200)) < 0.8
    start = generator.integers(0, 141, (1000, 1))
    return (start <= np.arange(200)) & (np.arange(200) < start + 60)


@pytest.mark.parametrize(
    ("kind", "complete", "bound"),
    [("scattered", 100, 0.013), ("run", 100, 0.015), ("run", 0, 0.025)],
)
def test_accuracy(kind, complete, bound):
    truth, errors, fifths = fp.simulate.brownian_eigenfunctions(5, 200), [], []
    for seed in range(30):
        curves, whole = fitted_whole(seed)
        gaps = missing(kind, np.random.default_rng(99 + seed))
        gaps[:complete] = False
        model = fp.OnlineFPCA(5, 28, 1e-7, n_pilot=100).fit(np.where(gaps, np.nan, curves))
        errors.append(eigenspace_error(model.components_, truth))
        fifths.append(model.explained_variance_[4] / whole.explained_variance_[4])
    assert np.mean(errors) <= bound
    assert np.mean(fifths) == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("gaps", ["conditional", "eblup"])
def test_every_engine(engine, gaps):
    curves = brownian(400)
    whole = fp.OnlineFPCA(2, 12, 1e-7, engine, n_pilot=100).fit(curves)
    model = fp.OnlineFPCA(2, 12, 1e-7, engine, n_pilot=100, gaps=gaps).fit(with_gaps(curves))
    assert eigenspace_error(model.components_, whole.components_) < 0.002
    np.testing.assert_allclose(model.explained_variance_, whole.explained_variance_, rtol=0.04)


def test_the_noise_variance_is_estimated():
    curves = with_gaps(fp.simulate.drifting_sensor(600, noise=0.3), 0.7)
    assert fp.OnlineFPCA(3).fit(curves).noise_variance_ == pytest.approx(0.09, rel=0.08)


def test_a_handful_of_points_a_curve():
    curves = brownian(2000, 100)
    sparse = curves.where(np.random.default_rng(1).random(curves.shape).argsort(axis=1) < 5)
    model, truth = fp.OnlineFPCA(2).fit(sparse), fp.simulate.brownian_eigenfunctions(2)
    assert eigenspace_error(model.components_, truth) < 0.03
    np.testing.assert_allclose(model.explained_variance_, truth["variance"], rtol=0.25)


@pytest.mark.parametrize("never", [slice(10, 16), slice(0, 4), slice(None, None, 2)])
def test_points_that_are_never_observed(never):
    curves = brownian(600) + 280
    hidden = curves.copy()
    hidden[:, never] = np.nan
    whole, model = (fp.OnlineFPCA(2).fit(x) for x in (curves, hidden))
    assert eigenspace_error(model.components_, whole.components_) < 0.06
    assert abs(model.mean_ - whole.mean_).max() < 0.25 * curves.std()


def test_empty_curves_are_counted_and_keep_their_labels():
    curves = brownian(300)
    curves[[0, 100, 299]] = np.nan
    model = fed(fp.OnlineFPCA(2), curves, [1])
    assert (model.n_samples_seen_, model.n_samples_skipped_) == (297, 3)
    assert_close(model.components_, fp.OnlineFPCA(2).fit(curves.dropna("curve")).components_)
    scores = model.transform(curves)
    assert scores["curve"][scores.isnull().any("component")].values.tolist() == [0, 100, 299]
    assert model.score(curves) == pytest.approx(model.score(curves.dropna("curve")))


def test_scores_with_gaps_are_those_of_the_imputed_curves():
    curves = with_gaps(brownian())
    model = fp.OnlineFPCA(3).fit(curves)
    assert_close(model.transform(curves), model.transform(model.impute(curves)))


def test_impute_keeps_observed_values_and_its_intervals_cover():
    curves = brownian(1500)
    model, truth = fp.OnlineFPCA().fit(curves[:1000]), curves[1000:]
    hidden = truth.where((truth["t"] < 0.3) | (truth["t"] > 0.6))
    filled, gaps = model.impute(hidden), hidden.isnull().values
    np.testing.assert_array_equal(filled.values[~gaps], truth.values[~gaps])
    assert not filled["sd"].values[~gaps].any()
    assert (
        0.93 < np.mean(abs(filled - truth).values[gaps] < 1.96 * filled["sd"].values[gaps]) < 0.97
    )
    np.testing.assert_allclose(model.impute(np.full(40, np.nan)), model.mean_, atol=0.01)


def test_a_later_batch_on_another_grid():
    fine = fp.simulate.drifting_sensor(600, 241, turn=0, noise=0)
    model = fp.OnlineFPCA(3, 12, 0).fit(fine[:300, ::5])
    expected = fp.OnlineFPCA(3, 12, 0).fit(fine[:, ::5])
    model.partial_fit(fine[300:450, ::3]).partial_fit(fine[450:, 7:200:4])
    assert eigenspace_error(model.components_, expected.components_) < 1e-4
    assert_close(model.explained_variance_, expected.explained_variance_, 1e-3)


def test_part_of_the_grid_is_the_same_as_gaps():
    curves = brownian()
    part, model = curves[:, 5:30:2], fp.OnlineFPCA(3).fit(curves)
    assert_close(model.transform(part), model.transform(part.reindex(t=curves["t"])))


class TestRagged:
    generator = np.random.default_rng(0)
    curve = np.repeat(np.arange(800), generator.integers(4, 20, 800))
    t = generator.uniform(0, 10, len(curve))
    scores = generator.normal(0, [3, 1], (800, 2))[curve]
    value = scores[:, 0] + scores[:, 1] * np.cos(np.pi * t / 5) + generator.normal(0, 0.1, len(t))
    table = pd.DataFrame({"curve": curve, "position": t, "value": value})

    def test_a_long_table_is_learned(self):
        model = fp.OnlineFPCA(2).fit(self.table)
        grid = model.components_["position"].values
        assert eigenspace_error(model.components_, [grid**0, np.cos(np.pi * grid / 5)]) < 0.005
        np.testing.assert_allclose(model.explained_variance_, [90, 5], rtol=0.15)

    def test_cutting_changes_nothing_once_the_basis_is_given(self):
        curves, basis = fp.as_curves(self.table), fp.BSplineBasis((0, 10), 8)
        whole = fp.OnlineFPCA(2, basis).fit(curves)
        assert_same_model(fed(fp.OnlineFPCA(2, basis), curves, [1, 300]), whole)
        assert_close(whole.transform(curves[5]), whole.transform(curves)[5])

    def test_results_point_by_point(self):
        curves = fp.as_curves(self.table)
        model = fp.OnlineFPCA(2).fit(curves)
        report = model.monitor(curves)
        assert report["flag"].mean() < 0.04
        assert report["residual"].isnull().equals(curves.isnull())
        np.testing.assert_array_equal(model.impute(curves), curves)


class TestVerySparse:
    def test_the_truth_is_reached(self):
        errors = np.mean([yao_errors(fp.OnlineFPCA(2).fit(yao(s, 2000))) for s in range(15)], 0)
        np.testing.assert_allclose(errors[:2], [1, 0.25], rtol=0.12)
        assert errors[2] <= 0.03

    def test_few_curves(self):
        assert np.mean([yao_errors(fp.OnlineFPCA(2).fit(yao(s, 100)))[2] for s in range(15)]) <= 0.3

    @pytest.mark.parametrize("settings", [{}, {"forgetting": 0.002}, {"alpha": 1e-5}])
    def test_cuts_and_saves_change_nothing(self, settings, tmp_path):
        curves = yao(0, 900)
        fed(fp.OnlineFPCA(2, **settings), curves[:500], [1, 251, 252]).save(tmp_path / "m.nc")
        model = fp.load(tmp_path / "m.nc").partial_fit(curves[500:])
        assert_same_model(model, fp.OnlineFPCA(2, **settings).fit(curves), 1e-7)

    def test_merging_and_dask(self):
        curves = yao(0, 6000)
        merged = fp.OnlineFPCA(2).fit(curves[:1000]).merge(fp.OnlineFPCA(2).fit(curves[1000:2000]))
        lazy = fp.OnlineFPCA(2).fit(curves.chunk(curve=100))
        for model in (merged.partial_fit(curves[2000:]), lazy):
            np.testing.assert_allclose(yao_errors(model), [1, 0.25, 0], rtol=0.12, atol=0.02)
