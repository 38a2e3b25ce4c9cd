from pathlib import Path

import pandas as pd
import pytest

import fonlinepca as fp
from tests.recordings import recording


@pytest.fixture
def table():
    force = recording("stride", 80)[0]
    return pd.DataFrame({"seconds": [at / 50 for at in range(len(force))], "force": force})


def test_fit_tells_of_the_cuts_and_draws_them(run, table, draft_pictures):
    table.to_csv("a.csv", index=False)
    said = run("fit a.csv --time seconds --cut peaks --out out")
    assert "59 cycles, cut at the peaks of 'force'" in said
    assert "2 partial cycles dropped" in said
    assert Path("out/cuts.png").exists()


@pytest.mark.parametrize("time", ["--time seconds", ""])
def test_the_nightly_job_continues_a_recording_across_files(run, table, time):
    for name, rows in {"a": table[:300], "b": table[300:2500], "c": table[2500:]}.items():
        rows.to_csv(f"{name}.csv", index=False)
    run(f"fit a.csv {time} --value force --cut peaks --model m.nc")
    run("fit b.csv --model m.nc")
    assert "0 new cycles" in run("fit b.csv --model m.nc")
    run("fit c.csv --model m.nc --finished")
    assert fp.load("m.nc").n_samples_seen_ == 59
    assert "start,duration" in run("transform m.nc c.csv")
    assert "cycles, cut at the peaks" in run("monitor m.nc c.csv")
    assert "contradicts" in run("fit c.csv --model m.nc --cut 0.5", fails=True)


def test_the_commands_cut_as_a_model_from_python_was(run, table):
    table.to_csv("a.csv", index=False)
    fp.OnlineFPCA(2).fit(fp.cut(table.set_index("seconds")["force"])).save("m.nc")
    assert "59 cycles" in run("monitor m.nc a.csv")
    assert "0 new cycles" in run("fit a.csv --model m.nc")
