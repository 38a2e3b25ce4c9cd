import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fonlinepca as fp
from fonlinepca.cli import blocks
from tests.oracles import assert_close, brownian

CURVES = brownian(60, 12)


@pytest.fixture
def table(run):
    CURVES.to_pandas().to_csv("curves.csv")
    return "curves.csv"


def test_help_and_version_import_nothing_heavy():
    for flag, expected in [("--help", "demo"), ("--version", fp.__version__)]:
        command = [sys.executable, "-X", "importtime", "-m", "fonlinepca", flag]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        assert expected in done.stdout
        assert "numpy" not in done.stderr


def test_the_demo_says_that_it_is_simulated(run):
    assert "Simulated" in run("demo --out here")
    names = {path.name for path in Path("here").iterdir()}
    pictures = {"summary.png", "evolution.png", "control_chart.png", "alarm.png"}
    tables = {"components.csv", "bands.csv", "scores.csv", "monitor.csv"}
    assert names == {"report.html", *tables, *pictures}


@pytest.mark.usefixtures("draft_pictures")
def test_fit_prints_and_writes_what_the_library_finds(run, table, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_VALUES", 200)
    printed = run(
        f"fit {table} --components 2 --basis 6 --alpha 1e-6 "
        "--engine ipca --forgetting 0.05 --pilot 20 --out o"
    )
    model = fp.OnlineFPCA(2, 6, 1e-6, "ipca", 0.05, 20).fit(CURVES)
    assert "60 curves used, 0 skipped" in printed
    assert all(f"{share:.2%}" in printed for share in model.explained_variance_ratio_.values)
    assert_close(pd.read_csv("o/components.csv", index_col="t").T, model.components_)
    assert_close(pd.read_csv("o/scores.csv", index_col="curve"), model.transform(CURVES))


@pytest.mark.usefixtures("draft_pictures")
def test_labels_stay_text(run):
    names = ["=1+1", r"$\nocommand$", "@a", "-b", "x\r=2", "plain"]
    CURVES[:6].to_pandas().set_axis(names).to_csv(r"$\x$.csv", index_label=r"=$\bad$", quoting=1)
    run(r"fit $\x$.csv --components 2 --out o")
    written = pd.read_csv("o/scores.csv")[r"'=$\bad$"].tolist()
    assert written == ["'=1+1", names[1], "'@a", "'-b", "x\r=2", "plain"]


@pytest.mark.usefixtures("draft_pictures")
def test_the_commands_on_a_saved_model(run, table):
    run(f"fit {table} --components 2 --record-every 20 --model m.nc")
    before, model = Path("m.nc").read_bytes(), fp.load("m.nc")
    odd = CURVES[:9].copy()
    odd[4, 5] += 9
    odd.to_pandas().to_csv("new.csv")

    assert "curve,component1,component2" in run("transform new.csv --model m.nc")
    run("transform new.csv --model m.nc --out o")
    assert_close(pd.read_csv("o/scores.csv", index_col=0), model.transform(odd))
    run("transform m.nc new.csv --out s.csv")
    assert Path("s.csv").read_bytes() == Path("o/scores.csv").read_bytes()
    assert "would overwrite" in run("transform m.nc new.csv --out new.csv", fails=True)
    assert "Expected MODEL FILE" in run("monitor new.csv", fails=True)
    assert "1 of 9 curves flagged" in run("monitor new.csv --model m.nc --out o")
    table = pd.read_csv("o/monitor.csv")
    assert np.flatnonzero(table["flag"]).tolist() == [4]
    assert table["reason"][4].startswith("high at ")
    assert table["reason"][4] in run("monitor new.csv --model m.nc --limits gaussian")
    assert Path("o/alarm.png").exists()
    odd[:4].to_pandas().to_csv("sound.csv")
    run("monitor sound.csv --model m.nc --out o")
    assert not Path("o/alarm.png").exists()
    assert "summary.png, modes.png, evolution.png, evolution.gif" in run(
        "plot --model m.nc --out o --gif"
    )
    assert "n_components = 2" in run("info m.nc")
    assert Path("m.nc").read_bytes() == before


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fit absent.csv", "does not exist"),
        ("fit curves.csv --time when", "no column 'when'"),
        ("fit curves.csv --components 9 --basis 5", "more than the 5 functions"),
        ("fit curves.csv --alpha lots", "not a number, 'auto' or 'pilot'"),
        ("fit curves.csv --engine oja", "Choose from"),
        ("fit curves.csv --wait 3", "no effect without --model"),
        ("fit curves.csv --out curves.csv/o", "Not a directory"),
        ("fit curves.csv --model curves.csv", "not a fonlinepca model"),
        ("info --model curves.csv", "not a fonlinepca model"),
    ],
)
@pytest.mark.usefixtures("draft_pictures")
def test_errors_exit_without_a_traceback(run, table, words, message):
    assert message in run(words, fails=True)


def test_results_never_overwrite_the_input(run, table):
    Path(table).rename("scores.csv")
    assert "would overwrite" in run("fit scores.csv --out .", fails=True)


def test_a_suspected_code_is_warned_of_and_the_flag_takes_it(run):
    CURVES.where(CURVES["curve"] > 1, -9999).to_pandas().to_csv("a.csv")
    assert "Warning: 24 values are exactly -9999" in run("fit a.csv")
    assert "58 curves used, 2 skipped" in run("fit a.csv --na-values -9999,-200")
