"""``--window``, and what a saved model remembers of it."""

import numpy as np
import pandas as pd
import pytest

import fonlinepca as fp

TIMES = pd.date_range("2024-03-04 12:00", periods=24 * 12, freq="h", name="time")
LOG = pd.Series(np.random.default_rng(0).normal(size=len(TIMES)), TIMES, name="load")
MODEL = "--components 2 --basis 5 --alpha 0 --model m.nc"
FIRST = f"fit log.csv --time time {MODEL}"


def tonight(run, readings, words="fit log.csv --model m.nc", **more):
    readings.to_csv("log.csv")
    return run(words, **more)


@pytest.mark.parametrize("window", ["08:00-18:00", "22:00-06:00"])
def test_the_job_learns_what_one_fold_gives_however_the_log_is_cut(run, window):
    said = tonight(run, LOG[:100], f"{FIRST} --window {window}")
    for start, stop in [(100, 104), (104, 106), (106, 110), (108, 200), (200, None)]:
        said += tonight(run, LOG[start:stop])
    curves = fp.fold(LOG, window=window)
    finished = curves[curves[:, -1].notnull().values]
    expected = fp.OnlineFPCA(2, basis=5, alpha=0).fit(finished)
    model = fp.load("m.nc")
    assert model.n_samples_seen_ == len(finished)
    np.testing.assert_allclose(model.explained_variance_, expected.explained_variance_)
    assert "Warning" not in said
    assert f"x {curves.shape[-1]} points" in run("monitor m.nc log.csv")


@pytest.mark.usefixtures("draft_pictures")
@pytest.mark.parametrize("more", ["", "--step 2h"])
def test_a_period_is_finished_once_its_window_has_ended(run, more):
    said = tonight(run, LOG[:"2024-03-10 15:00"], f"{FIRST} --window 08:00-18:00 {more}")
    assert "2024-03-10 is unfinished" in said
    mistyped = pd.Series([1.0], pd.DatetimeIndex(["2042-03-10 22:00"], name="time"), name="load")
    said = tonight(run, mistyped)
    assert "0 new days" in said
    assert "Warning" not in said
    said = tonight(run, LOG["2024-03-10 21:00":"2024-03-11 03:00"])
    assert "1 new days" in said
    assert "unfinished" not in said
    said = tonight(
        run, LOG["2024-03-11 04:00":"2024-03-11 05:00"], "fit log.csv --model m.nc --out o"
    )
    assert "0 new days; 0 already" in said
    assert "7 curves used, 0 skipped" in said
    assert "model's window" in run("transform m.nc log.csv", fails=True)


def test_each_meters_window_ends_by_its_own_readings(run):
    fleet = pd.concat({"a": LOG[:"2024-03-10 20:00"], "b": LOG[:"2024-03-10 15:00"]}, names=["id"])
    table = fleet.to_frame().assign(other=fleet**2)
    said = tonight(run, table, f"{FIRST} --curve id --value load,other --window 8-18")
    assert "13 new id-days" in said
    assert "2024-03-10, b is unfinished" in said
    assert "0 new" in tonight(run, table.loc[["a"]][-2:].rename({"a": "c"}))
    assert "0 new" in tonight(run, table.loc[["a"]][-2:])


def test_another_window_is_refused(run):
    tonight(run, LOG, f"{FIRST} --window 08:00-18:00")
    run("fit log.csv --model m.nc --window 8-18")
    assert "which has 8-18" in run("monitor m.nc log.csv --window 9-18", fails=True)
    run("fit log.csv --time time --components 2 --model whole.nc")
    assert "which has none" in run("fit log.csv --model whole.nc --window 8-18", fails=True)


def test_a_model_from_python_takes_its_own_window_only(run):
    fp.OnlineFPCA(2, basis=5, alpha=0).fit(fp.fold(LOG, window=(8, 18))).save("m.nc")
    assert "--window" in tonight(run, LOG, "transform m.nc log.csv --time time", fails=True)
    assert "wider grid" in run("transform m.nc log.csv --time time --window 9-18", fails=True)
    run("transform m.nc log.csv --time time --window 08:00-18:00")


def test_a_window_on_spectra_is_remembered(run):
    table = pd.DataFrame(LOG.values.reshape(-1, 12), columns=range(300, 900, 50))
    table.to_csv("nm.csv", index=False)
    assert "x 7 points" in run(f"fit nm.csv --header --window 400-700 {MODEL}")
    assert "x 7 points" in run("monitor m.nc nm.csv --header")
    assert "contradicts" in run("fit nm.csv --model m.nc --window 400-800", fails=True)
