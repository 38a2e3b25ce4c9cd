import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from filelock import FileLock

import fonlinepca as fp
from fonlinepca.cli import main
from tests.oracles import assert_same_model, brownian, with_gaps

FIRST = "--time time --value load --components 2 --pilot 10 --model m.nc"


def make_log():
    values = with_gaps(brownian(40, 12)).values
    values[[0, 17, 18]] = np.nan
    stamps = pd.date_range("2024-01-01", periods=values.size, freq="2h", name="time")
    return pd.Series(values.ravel(), stamps, name="load").drop(stamps[25 * 12 : 27 * 12])


LOG = make_log()


def one_run(log=LOG):
    return fp.OnlineFPCA(2, n_pilot=10).fit(fp.fold(log))


def feed(run, log, flags=FIRST):
    log.to_csv("new.csv")
    return run(f"fit new.csv {flags}")


@pytest.mark.parametrize("cuts", [[120, 240], [5, 6, 7, 100, 205, 299, 300, 301], [12, 210, 216]])
def test_pieces_cut_anywhere_and_given_twice_make_the_model_of_one_run(run, cuts):
    for start, stop in zip([0, *cuts], [*cuts, len(LOG)], strict=True):
        for _ in range(2):
            feed(run, LOG[start:stop], FIRST if start == 0 else "--model m.nc")
    assert_same_model(fp.load("m.nc"), one_run())
    xr.testing.assert_allclose(fp.load("m.nc").history_, one_run().history_)


def test_a_growing_file(run):
    assert "No curve is finished yet" in feed(run, LOG[:20])
    printed = feed(run, LOG[:65])
    assert "4 new days" in printed
    assert "2024-01-06 is unfinished" in printed
    assert "4 already learned" in feed(run, LOG[:30].combine_first(LOG[:65]))
    feed(run, LOG[:30])
    feed(run, LOG[65:])
    assert_same_model(fp.load("m.nc"), one_run())


def test_a_late_file_fills_the_days_that_were_missed(run):
    feed(run, pd.concat([LOG[:48], LOG[96:]]))
    assert "4 new days" in feed(run, LOG[48:96])
    assert (fp.load("m.nc").n_samples_seen_, fp.load("m.nc").n_samples_skipped_) == (35, 5)


def test_the_order_of_day_and_month_is_remembered(run):
    LOG[: 14 * 12].to_csv("a.csv", date_format="%d/%m/%Y %H:%M")
    LOG["2024-02"].to_csv("b.csv", date_format="%d/%m/%Y %H:%M")
    run(f"fit a.csv {FIRST}")
    assert "9 new days" in run("fit b.csv --model m.nc")


def test_a_model_saved_from_python_goes_on_from_its_latest_day(run):
    one_run(LOG[:120]).save("m.nc")
    assert "10 already learned" in feed(run, LOG)
    assert_same_model(fp.load("m.nc"), one_run())


def test_the_ledger_survives_a_load_and_save_in_python(run):
    feed(run, LOG[:65])
    fp.load("m.nc").save("m.nc")
    feed(run, LOG[65:], "--model m.nc")
    assert_same_model(fp.load("m.nc"), one_run())


def test_dated_rows_are_learned_once(run):
    table = brownian(30, 8).to_pandas().set_axis(pd.date_range("2024", periods=30))
    feed(run, table[:20], "--model m.nc")
    assert "10 new dates; 15 already learned" in feed(run, table[5:], "--model m.nc")
    assert_same_model(fp.load("m.nc"), fp.OnlineFPCA().fit(table))


def test_several_sensors_in_netcdf(run):
    array = xr.concat([LOG.to_xarray(), -2 * LOG.to_xarray()], pd.Index(["a", "b"], name="site"))
    for part in (array[:, :100], array[:, 100:]):
        part.to_netcdf("new.nc")
        run(f"fit new.nc {FIRST}")
    expected = fp.OnlineFPCA(2, n_pilot=10).fit(fp.fold(array).transpose("day", ...))
    assert_same_model(fp.load("m.nc"), expected)


CONTRADICTIONS = [
    "--components 3",
    "--basis 9",
    "--alpha 0",
    "--engine gha",
    "--forgetting 0.1",
    "--smoothing curves",
    "--period 1W",
    "--step 4h",
    "--origin 2024-01-01T06:00",
    "--value other",
]


def test_flags_that_contradict_the_model_are_refused(run):
    feed(run, LOG[:120])
    before = Path("m.nc").read_bytes()
    for flag in CONTRADICTIONS:
        printed = run(f"fit new.csv --model m.nc {flag}", fails=True)
        assert "contradicts the saved model" in printed, flag
        assert Path("m.nc").read_bytes() == before, flag
    run("fit new.csv --model m.nc --basis auto --smoothing shapes --engine exact")
    run("fit new.csv --model m.nc --period 24h --step 120min")


@pytest.mark.usefixtures("draft_pictures")
def test_a_failed_run_saves_nothing(run):
    feed(run, LOG[:120])
    before = Path("m.nc").read_bytes()
    LOG.mask(LOG.index == LOG.index[-1], np.inf).to_csv("bad.csv")
    LOG.to_csv("good.csv")
    assert "infinite" in run("fit bad.csv --model m.nc", fails=True)
    run("fit good.csv --model m.nc --out good.csv/o", fails=True)
    assert Path("m.nc").read_bytes() == before


def test_a_second_run_is_refused_when_its_wait_is_over(run):
    LOG.to_csv("new.csv")
    with FileLock("m.nc.lock"):
        assert "still in use" in run(f"fit new.csv {FIRST} --wait 0", fails=True)


def test_two_runs_at_once_lose_no_update(run):
    LOG[:120].to_csv("a.csv")
    LOG[120:].to_csv("b.csv")
    start = [sys.executable, "-m", "fonlinepca", "fit", *FIRST.split()]
    with FileLock("m.nc.lock"):
        jobs = [subprocess.Popen([*start, f], stderr=subprocess.PIPE) for f in ("a.csv", "b.csv")]
        assert all(b"Waiting" in job.stderr.readline() for job in jobs)
    for job in jobs:
        job.communicate()
    assert (fp.load("m.nc").n_samples_seen_, fp.load("m.nc").n_samples_skipped_) == (35, 5)


def test_a_share_of_variance_and_r2(run):
    printed = feed(run, LOG, "--time time --components 0.9 --pilot 30 --model m.nc")
    model = fp.load("m.nc")
    assert (model.n_components, model.n_components_) == (0.9, 3)
    assert f"rebuild {model.r2_:.2%}" in printed


@pytest.mark.usefixtures("draft_pictures")
def test_the_job_flags_odd_days_and_can_say_so_by_its_status(run):
    feed(run, LOG[:360], f"{FIRST} --robust --forgetting auto")
    odd = LOG[360:372] + 50 * np.sin(np.arange(12))
    odd.to_csv("odd.csv")
    command = ["fit", "odd.csv", "--model", "m.nc", "--out", "o", "--fail-on-alarm"]
    first, again = (CliRunner().invoke(main, command) for _ in "ab")
    assert (first.exit_code, again.exit_code) == (3, 0)
    assert "1 of 1 curves flagged" in first.output
    assert "1 outlying curves" in first.output
    flags = pd.read_csv("o/monitor.csv")
    assert flags[["day", "flag", "rejected"]].values.tolist() == [["2024-02-02", True, True]]
    assert Path("o/control_chart.png").exists()
    assert (
        CliRunner().invoke(main, ["monitor", "m.nc", "odd.csv", "--fail-on-alarm"]).exit_code == 3
    )
