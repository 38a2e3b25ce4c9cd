"""Limits from the history, and watch."""

import numpy as np
import pytest
import xarray as xr

import fonlinepca as fp
from tests.designs import yao
from tests.oracles import assert_close, assert_same_model, brownian, fed, with_gaps

pytestmark = pytest.mark.filterwarnings("ignore:One curve")


def heavy(count, seed=0):
    """Far from Gaussian: each curve has a size of its own."""
    return brownian(count, seed=seed) * np.random.default_rng(seed).lognormal(0, 0.5, (count, 1))


def agree(report):
    beyond = (report["t2"] > report["t2_limit"]) | (report["spe"] > report["spe_limit"])
    assert report["flag"].equals(beyond)
    assert report["flag"].equals(report["p_value"] <= 1 - report.attrs["level"])


@pytest.mark.parametrize("level", [0.9, 0.99])
@pytest.mark.parametrize("gaps", [False, True])
def test_the_level_holds_where_gaussian_limits_fail(level, gaps):
    curves = with_gaps(heavy(6000)) if gaps else heavy(6000)
    model = fp.OnlineFPCA(3).fit(curves[:2000])
    assert model.monitor(curves[2000:], limits="gaussian")["flag"].mean() > 0.03
    for report in (model.monitor(curves[2000:], level), model.watch(curves[2000:], level)):
        assert 0.6 < report["flag"].mean() / (1 - level) < 1.5
        assert report.attrs["limits"] == "calibrated"
        agree(report)


def test_a_p_value_is_the_rank_among_the_last_thousand():
    report = fp.OnlineFPCA(3).watch(heavy(2600), 0.99, limits="rank")
    model = fp.OnlineFPCA(3).fit(heavy(2600)[:2560])  # a reference model is renewed here
    gaussian, rank = (model.monitor(heavy(2600)[2560:], limits=k) for k in ("gaussian", "rank"))
    ratios = np.maximum(
        gaussian["t2"] / gaussian["t2_limit"], gaussian["spe"] / gaussian["spe_limit"]
    )
    past = model.present().ratios[-1000:].max(axis=1)
    expected = [(1 + np.sum(past >= ratio)) / 1001 for ratio in ratios.values]
    np.testing.assert_allclose(rank["p_value"], expected, atol=0.01)
    np.testing.assert_allclose(report["p_value"][2560:], expected, atol=0.03)


@pytest.mark.parametrize(
    ("count", "level", "kind"),
    [(9, 0.9, "rank"), (60, 0.99, "rank"), (2000, 0.9999, "rank"), (15, 0.99, "calibrated")],
)
def test_a_short_history_widens_gaussian_limits_and_says_so(count, level, kind):
    model, new = fp.OnlineFPCA(3).fit(heavy(count)), heavy(500, 1)
    report, gaussian = (model.monitor(new, level, limits=k) for k in (kind, "gaussian"))
    assert report.attrs["limits"] == "widened gaussian"
    assert "too short" in report.attrs["note"]
    assert (report["spe_limit"] >= gaussian["spe_limit"]).all()
    assert report["flag"].sum() <= gaussian["flag"].sum()
    agree(report)
    agree(gaussian)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"robust": True},
        {"forgetting": "auto"},
        {"engine": "ipca", "forgetting": 0.02},
        {"alpha": 0},
    ],
)
def test_watch_depends_on_no_cut_or_save_and_learns_as_fit_does(settings, tmp_path):
    curves = with_gaps(heavy(420))
    curves[[3, 200]], curves[150, 7], curves[300] = np.nan, 40, 50 * np.sin(np.arange(40))
    whole, model, parts = (*(fp.OnlineFPCA(3, n_pilot=70, **settings) for _ in "ab"), [])
    report = whole.watch(curves)
    for part in np.split(np.arange(420), [1, 2, 30, 69, 72, 73, 128, 301]):
        parts.append(model.watch(curves[part]))
        model.save(tmp_path / "m.nc")
        model = fp.load(tmp_path / "m.nc")
    xr.testing.assert_allclose(xr.concat(parts, "curve"), report, rtol=1e-6)
    assert set(report) == {*whole.monitor(curves), "rejected"} - {"residual"}
    assert report["flag"][[3, 150, 300]].values.tolist() == [False, True, True]
    assert report["t2"][:4].isnull().all()
    fitted = fp.OnlineFPCA(3, n_pilot=70, **settings).fit(curves)
    assert_same_model(model, fitted, 1e-7)
    xr.testing.assert_allclose(model.monitor(curves), fitted.monitor(curves), rtol=1e-6, atol=1e-7)
    agree(report)


@pytest.mark.parametrize("n_empty", [0, 700])
def test_a_long_call_and_dask_leave_the_same_limits_as_short_calls(n_empty):
    curves = heavy(6000)
    curves[6000 - n_empty :] = np.nan
    expected = fed(fp.OnlineFPCA(3), curves, list(range(500, 6000, 500))).monitor(curves[:50])
    for given in [curves] + [curves.chunk(curve=400)] * (not n_empty):
        xr.testing.assert_allclose(fp.OnlineFPCA(3).fit(given).monitor(curves[:50]), expected)


def test_merged_shards_are_calibrated():
    merged = fp.OnlineFPCA(3).fit(heavy(700)).merge(fp.OnlineFPCA(3).fit(heavy(900, 1)))
    assert 0.004 < merged.monitor(heavy(5000, 2))["flag"].mean() < 0.02


def test_ragged_and_sparse_curves_are_watched():
    sparse = yao(0, 1500)
    table = sparse.rename(t="position").to_dataframe("value").dropna().reset_index()
    table["position"] += np.random.default_rng(0).uniform(0, 0.1, len(table))
    for curves in (sparse, table):
        report = fp.OnlineFPCA(2).watch(curves)
        assert 0.002 < report["flag"].mean() < 0.03
        agree(report)


@pytest.mark.parametrize("limits", ["calibrated", "rank", "gaussian"])
@pytest.mark.parametrize("scale", [1e-60, 1, 1e60])
def test_few_points_are_not_flagged_by_rounding_and_limits_stay_finite(limits, scale):
    curves = scale * fp.simulate.drifting_sensor(1500, 24, turn=0)
    counts = np.arange(500)[:, None] % 5 + 1
    few = curves[1000:].where(np.random.default_rng(0).random((500, 24)).argsort(axis=1) < counts)
    report = fp.OnlineFPCA(3).fit(curves[:1000]).monitor(few, limits=limits)
    assert report["flag"].mean() < 0.02
    for name in ("t2_limit", "spe_limit"):
        assert (np.isfinite(report[name]) & (report[name] > 0)).all()


def test_one_curve_gives_scalars_and_a_failure_changes_nothing():
    curves = brownian(400)
    model = fp.OnlineFPCA(3).fit(curves[:384])
    expected, report = model.monitor(curves[384]), model.watch(curves[384])
    assert report["flag"].shape == ()
    assert_close(report["t2"], expected["t2"], 0.02)
    with pytest.raises(ValueError, match="infinite"):
        model.watch(curves.where(curves["curve"] != 399, np.inf))
    with pytest.raises(ValueError, match="name 'flag'"):
        model.watch(curves.rename(curve="flag"))
    assert model.n_samples_seen_ == 385
