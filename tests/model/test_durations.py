"""A cycle's duration is a statistic of its own. The data are simulated."""

import pickle

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import fonlinepca as fp


def cycles(durations, seed=0):
    values = np.random.default_rng(seed).normal(size=(len(durations), 12)).cumsum(axis=1)
    return fp.as_curves(values).assign_coords(duration=("curve", np.asarray(durations)))


def lognormal(count, seed=1):
    return 100 * np.exp(0.1 * np.random.default_rng(seed).normal(size=count))


def new_model():
    return fp.OnlineFPCA(2, basis=12, alpha=0.0, n_pilot=50)


def test_an_alarm_says_how_long_a_cycle_took_and_how_long_they_usually_do():
    model = new_model().fit(cycles(np.arange(89, 202)))
    checks = model.monitor(cycles([5, 130, 900]))
    assert checks["flag"].values.tolist() == [True, False, True]
    short, _, long = checks["reason"].values
    assert (short, long) == ("ended after 5, usually 89 to 201", "lasted 900, usually 89 to 201")


def test_times_keep_their_type():
    minutes = np.arange(20, 41).astype("m8[m]")
    checks = new_model().fit(cycles(minutes)).monitor(cycles(np.array([90], "m8[s]")))
    assert checks["reason"].item() == "ended after 1.5 min, usually 20 to 40 min"
    assert checks["duration_lower"].values < minutes[0] < checks["duration_upper"].values


def test_gaussian_limits_are_the_prediction_interval_of_the_logarithms():
    past = lognormal(60)
    checks = new_model().fit(cycles(past)).monitor(cycles([100.0]), 0.9, limits="gaussian")
    scale = np.log(past).std(ddof=1) * np.sqrt(1 + 1 / 60)
    expected = np.exp(stats.t.interval(0.9 ** (1 / 3), 59, np.log(past).mean(), scale))
    found = [checks["duration_lower"].item(), checks["duration_upper"].item()]
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("limits", ["calibrated", "rank", "gaussian"])
def test_the_three_statistics_share_the_level(limits):
    checks = (
        new_model().watch(cycles(lognormal(4000)), 0.9, limits=limits).isel(curve=slice(300, None))
    )
    assert checks["flag"].mean() == pytest.approx(0.1, abs=0.02)
    assert (checks["flag"] == (checks["p_value"] <= 0.1)).all()
    assert checks.attrs["level"] == 0.9


def test_faults_in_the_history_do_not_hide_the_next():
    past = np.where(np.arange(400) % 12, lognormal(400), 30)
    assert new_model().fit(cycles(past)).monitor(cycles([30.0]))["flag"].item()


def test_cycles_that_one_sample_parts_are_alike():
    past = np.where(np.arange(200) % 20, 50, 51)
    checks = new_model().fit(cycles(past)).monitor(cycles([50, 51, 60]))
    assert (checks["duration"] > checks["duration_upper"]).values.tolist() == [False, False, True]


def test_results_do_not_depend_on_calls_or_saving(tmp_path):
    curves = cycles(np.where(np.arange(1500) % 97, lognormal(1500), np.nan))
    whole = new_model().watch(curves)
    model = new_model()
    pieces = [model.watch(curves[:7]), model.watch(curves[7:130])]
    model = pickle.loads(pickle.dumps(model))
    for at in range(130, 140):
        model.partial_fit(curves[at])
    model.watch(curves[140:1401])
    model.save(tmp_path / "m.nc")
    pieces.append(fp.load(tmp_path / "m.nc").watch(curves[1401:]))
    found = xr.concat(pieces, "curve")["duration_upper"]
    np.testing.assert_allclose(found, whole["duration_upper"][np.r_[:130, 1401:1500]])


def test_a_merged_model_knows_the_durations_of_both():
    first, second = (new_model().fit(cycles(lognormal(60) * k, k)) for k in (1, 2))
    checks = first.merge(second).monitor(cycles([100.0, 200.0, 5.0]))
    assert (checks["duration"] < checks["duration_lower"]).values.tolist() == [False, False, True]
    assert (checks["duration"] < checks["duration_upper"]).all()


def test_pictures_show_an_odd_duration():
    model = new_model().fit(cycles(lognormal(60)))
    chart = fp.plot.control_chart(model.monitor(cycles([100.0, 5.0])))
    flagged = next(line for line in chart.axes[2].lines if line.get_label() == "flagged")
    assert flagged.get_ydata().tolist() == [5.0]
    assert "ended after 5" in fp.plot.alarm(model, cycles([5.0])[0]).get_title()


def test_a_model_aligns_raw_cycles_as_its_first_were(tmp_path):
    rng = np.random.default_rng(0)
    runs = [np.sqrt(np.arange(n)) + rng.normal(0, 0.1, n) for n in rng.integers(30, 40, 60)]
    aligned = fp.as_curves(runs, align="hold")
    model = fp.OnlineFPCA(2).fit(aligned[:30]).merge(fp.OnlineFPCA(2).fit(aligned[30:]))
    model.save(tmp_path / "m.nc")
    model = fp.load(tmp_path / "m.nc")
    np.testing.assert_allclose(model.transform(runs[:3]), model.transform(aligned[:3]))
    checks = model.watch([runs[0][:5], np.sqrt(np.arange(90))])
    assert [reason.split(",")[0] for reason in checks["reason"].values] == [
        "ended after 5",
        "lasted 90",
    ]
