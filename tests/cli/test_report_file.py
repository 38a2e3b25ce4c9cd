"""Which commands write report.html, and of what."""

from pathlib import Path

import pandas as pd
import pytest

import fonlinepca as fp

pytestmark = pytest.mark.usefixtures("draft_pictures")
PAGE = Path("o/report.html")
READ = "--time time --value load --components 2"


def write_log(path, n_days):
    values = fp.simulate.brownian(80, 24).values[:n_days].ravel()
    times = pd.date_range("2024-01-01", periods=len(values), freq="h", name="time")
    Path(path).parent.mkdir(exist_ok=True)
    pd.Series(values, times, name="load").to_csv(path)


@pytest.mark.parametrize("command", ["fit", "watch"])
def test_each_night_with_new_curves_has_a_page_and_so_has_the_model(run, command):
    job = f"{command} log.csv {READ} --model m.nc --out o"
    write_log("log.csv", 70)
    assert "Wrote report.html, " in run(job)
    first = PAGE.read_bytes()
    assert b"<h1>log.csv" in first
    assert "report.html" not in run(job)
    assert PAGE.read_bytes() == first
    PAGE.unlink()
    assert "Wrote report.html" in run(job)
    write_log("log.csv", 80)
    run(job)
    assert b"80 curves" in PAGE.read_bytes()
    assert "Wrote report.html, " in run("plot m.nc --out o")
    assert b"<h1>m.nc</h1>" in PAGE.read_bytes()


def test_the_page_takes_the_checks_and_scores_of_the_run(run, monkeypatch):
    monkeypatch.delattr(fp.OnlineFPCA, "monitor")
    monkeypatch.delattr("fonlinepca.reporting.charts.scores")
    write_log("log.csv", 80)
    run(f"fit log.csv {READ} --pilot 30 --level 0.8 --out o")
    assert b'"nFlagged":%d' % Path("o/monitor.csv").read_text().count("True") in PAGE.read_bytes()


@pytest.mark.parametrize(
    "words",
    [
        f"fit {PAGE}",
        f"fit log.csv --model {PAGE}",
        f"watch {PAGE} --model m.nc",
        f"watch log.csv --model {PAGE}",
        f"plot {PAGE}",
    ],
)
def test_an_input_is_not_overwritten(run, words):
    write_log("log.csv", 2)
    write_log(PAGE, 2)
    before = PAGE.read_bytes()
    assert "would overwrite" in run(f"{words} --out o", fails=True)
    assert PAGE.read_bytes() == before
