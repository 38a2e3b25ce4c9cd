"""Keeping the rows whose columns have given values."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose

import fonlinepca as fp
from fonlinepca.cli import main

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
DAYS = np.random.default_rng(0).normal(size=(8, 24)).cumsum(axis=1).round(4)
STAMPS = pd.date_range("2024-05-13", periods=DAYS.size, freq="h")
GOOD = pd.DataFrame({"t": STAMPS, "v": DAYS.ravel(), "flow": "in", "phase": 1.0, "valid": True})
TABLE = pd.concat([GOOD, GOOD.assign(v=50.5, flow="out", phase=2.0, valid=False)])
WRITERS = {
    "csv": lambda table, path: table.to_csv(path, index=False),
    "parquet": lambda table, path: table.to_parquet(path, index=False),
    "xlsx": lambda table, path: table.to_excel(path, index=False),
    "json": lambda table, path: table.to_json(path, orient="records", date_format="iso"),
    "npz": lambda table, path: np.savez(
        path, **table.to_dict("series") | {"flow": table["flow"].to_numpy(str)}
    ),
}


def written(folder, table=TABLE, name="a.csv"):
    WRITERS[name.partition(".")[2]](table, folder / name)
    return folder / name


@pytest.mark.parametrize("suffix", WRITERS)
def test_every_kind_of_table(tmp_path, suffix):
    path = written(tmp_path, name=f"a.{suffix}")
    for where in {"flow": "in"}, {"phase": [1], "flow": ["in", "out"]}, {"valid": True}:
        curves = fp.read_curves(path, "t", "v", where=where)
        assert_allclose(curves, DAYS)
        assert "192 left out" in curves.attrs["read_as"]


def test_a_nested_field_of_json(tmp_path):
    table = TABLE[["t", "v"]].assign(tags=[{"flow": flow} for flow in TABLE["flow"]])
    path = written(tmp_path, table, "a.json")
    assert_allclose(fp.read_curves(path, "t", "v", where={"flow": "in"}), DAYS)


@pytest.mark.parametrize("name", ["a.csv", "a.json"])
def test_one_curve_a_row_without_the_column_that_chooses(tmp_path, name):
    table = pd.DataFrame(DAYS).add_prefix("h").assign(grade=[1, 2] * 4)
    assert_allclose(fp.read_curves(written(tmp_path, table, name), where={"grade": 2}), DAYS[1::2])


def test_other_rows_may_hold_text(tmp_path):
    path = written(tmp_path, pd.concat([GOOD, GOOD.assign(v="open", flow="door")]))
    assert_allclose(fp.read_curves(path, "t", "v", where={"flow": "in"}), DAYS)


def test_rows_that_miss_by_letter_case_are_warned_of(tmp_path):
    path = written(tmp_path, TABLE.replace({"flow": {"out": "IN"}}))
    with pytest.warns(UserWarning, match="rows with 'IN' in column 'flow' are left out"):
        assert_allclose(fp.read_curves(path, "t", "v", where={"flow": "in"}), DAYS)


def test_a_file_among_several_may_have_no_such_row(tmp_path):
    paths = [written(tmp_path, own, f"{flow}.csv") for flow, own in TABLE.groupby("flow")]
    curves = fp.read_curves(paths, "t", "v", where={"flow": "in"})
    assert_allclose(curves, DAYS)
    assert "no row of out.csv" in curves.attrs["read_as"]


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"flow": ["in", "up"]}, "no row has 'up' in column 'flow', whose values are 'in', 'out'"),
        ({"flow": "in", "phase": 2}, "at once"),
        ({"way": "in"}, "no column 'way'"),
        ({"flow": []}, "must give each column a value"),
        ("flow=in", "must give each column a value"),
    ],
)
def test_a_condition_that_cannot_be_met_is_refused(tmp_path, where, message):
    with pytest.raises(ValueError, match=message):
        fp.read_curves(written(tmp_path), "t", "v", where=where)


def test_arrays_have_no_rows_to_choose(tmp_path):
    np.save(tmp_path / "a.npy", DAYS)
    np.savez(tmp_path / "a.npz", curves=DAYS)
    xr.DataArray(DAYS, name="v").to_netcdf(tmp_path / "a.nc")
    for name in "a.npy", "a.npz", "a.nc":
        with pytest.raises(ValueError, match=r"--where\) has no effect"):
            fp.read_curves(tmp_path / name, where={"flow": "in"})


def run(*words):
    return CliRunner().invoke(main, list(map(str, words)))


def test_the_nightly_model_remembers(tmp_path):
    first = written(tmp_path, TABLE[TABLE["t"] < STAMPS[144]], "first.csv")
    model = tmp_path / "model.nc"
    flags = ["--time", "t", "--value", "v", "--components", 2]
    assert run("fit", first, *flags, "--where", "flow=in", "--model", model).exit_code == 0
    assert "192 left out" in run("fit", written(tmp_path), "--model", model).output
    assert fp.load(model).n_samples_seen_ == 8
    assert fp.load(model).mean_.max() < 10
    assert "where = {'flow': ('in',)}" in run("info", model).output
    other = run("transform", model, tmp_path / "a.csv", "--where", "flow=out")
    assert "where 'flow' is 'out'" in other.output
    everything = run("transform", model, written(tmp_path, GOOD[["t", "v"]]), "--where", "")
    assert everything.exit_code == 0


def test_a_flag_without_a_value_is_wrong_usage(tmp_path):
    done = run("fit", written(tmp_path), "--where", "flow")
    assert done.exit_code == 2
    assert "Column=Value" in done.output
