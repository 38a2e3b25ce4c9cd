"""Files of cycles of unequal length. All are made up."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import fonlinepca as fp

CASES = Path(__file__).parents[1] / "files" / "cases"
BATCHES = pd.read_csv(CASES / "batches.csv")
FEW = "--basis 8 --alpha 0 --components 2"


@pytest.fixture
def bakes(tmp_path):
    """An oven's log, with names for its loads and European stamps and numbers."""
    lengths = np.arange(20, 44, 2)
    minutes = np.concatenate([np.arange(length) for length in lengths])
    stamps = pd.date_range("2024-05-13 22:00", periods=len(minutes), freq="min")
    table = pd.DataFrame({"Ofen": np.repeat([f"B-{n}" for n in lengths], lengths)})
    table["Zeit"] = stamps.strftime("%d.%m.%Y %H:%M")
    table["Minute"] = minutes
    table["Kern"] = 20.5 + 2 * minutes - minutes**2 / 32
    table["Luft"] = 180.25 - minutes
    table.to_csv(tmp_path / "bakes.csv", sep=";", decimal=",", index=False)
    return tmp_path / "bakes.csv"


def test_a_long_table_without_flags_names_its_cycles(bakes):
    with pytest.warns(UserWarning, match="--curve batch_id --value temp"):
        fp.read_curves(CASES / "batches.csv")
    with pytest.warns(UserWarning, match="--curve Ofen --value Kern"):
        fp.read_curves(bakes)
    with pytest.raises(ValueError, match="--curve.*batch_id"):
        fp.read_curves(CASES / "batches.csv", value="temp", align="hold")


def test_curves_that_end_apart_get_one_warning(bakes):
    strides = {"curve": "stride", "position": "ms", "value": "knee"}
    loads = {"curve": "Ofen", "position": "Minute", "value": "Kern,Luft"}
    for path, names in ((CASES / "strides.csv", strides), (bakes, loads)):
        with pytest.warns(UserWarning, match="--align") as caught:
            fp.read_curves(path, **names)
        assert len(caught) == 1
    curves = fp.read_curves(CASES / "strides.csv", **strides, align="stretch")
    assert fp.OnlineFPCA(2).fit(curves).explained_variance_ratio_[0] > 0.99


def test_the_order_of_rows_serves():
    curves = fp.read_curves(CASES / "batches.csv", curve="batch_id", value="temp", align="hold")
    held = BATCHES.assign(row=BATCHES.groupby("batch_id").cumcount())
    held = held.pivot(index="batch_id", columns="row", values="temp").ffill(axis=1)
    assert len(curves) == 30
    assert_allclose(curves, held)


def test_timestamps_as_positions(bakes):
    curves = fp.read_curves(bakes, curve="Ofen", position="Zeit", value="Kern,Luft", align="hold")
    assert_array_equal(curves["duration"], np.arange(19, 43, 2).astype("m8[m]"))
    assert_allclose(curves[0, 1], 180.25 - np.minimum(np.arange(42), 19))


def test_files_that_overlap_and_a_file_for_each_cycle(tmp_path):
    names = {"curve": "batch_id", "value": "temp", "align": "hold"}
    whole = fp.read_curves(CASES / "batches.csv", **names)
    BATCHES[:700].to_csv(tmp_path / "a.csv", index=False)
    BATCHES[600:].to_csv(tmp_path / "b.csv", index=False)
    xr.testing.assert_equal(fp.read_curves(tmp_path / "?.csv", **names), whole)
    for name, rows in BATCHES.groupby("batch_id"):
        rows[["temp", "pressure"]].to_csv(tmp_path / f"{name:02}.csv", index=False)
    assert_array_equal(fp.read_curves(tmp_path / "??.csv", value="temp", align="hold"), whole)


def test_rows_of_unequal_length(tmp_path):
    (tmp_path / "rows.csv").write_text("1.5,2,3\n4.5,5\n6.5,9,7,8\n")
    curves = fp.read_curves(tmp_path / "rows.csv", align="hold", header=False)
    assert_array_equal(curves, [[1.5, 2, 3, 3], [4.5, 5, 5, 5], [6.5, 9, 7, 8]])
    assert_array_equal(curves["duration"], [3, 2, 4])


def test_the_nightly_job_learns_each_batch_once_and_whole(run):
    BATCHES[:700].to_csv("monday.csv", index=False)
    BATCHES[690:].to_csv("tuesday.csv", index=False)
    flags = f"--curve batch_id --value temp,pressure --align hold {FEW}"
    waiting = BATCHES["batch_id"][699]
    assert f"batch_id {waiting} waits" in run(f"fit monday.csv --model m.nc {flags}")
    assert "0 new cycles" in run("fit monday.csv --model m.nc")
    assert f"{30 - waiting} new cycles" in run("fit tuesday.csv --model m.nc")
    assert "rows wait" in run("info m.nc")
    assert "1 new cycles" in run("fit tuesday.csv --model m.nc --finished")
    assert "contradicts" in run("fit tuesday.csv --model m.nc --align stretch", fails=True)
    model = fp.load("m.nc")
    assert model.n_samples_seen_ == 30
    assert abs(model.transform(BATCHES).mean("batch_id")).max() < 1e-9
    assert model.feed(BATCHES, finished=True).sizes["batch_id"] == 0


def test_a_model_from_python_reads_files_as_its_table_was(run):
    curves = fp.as_curves(BATCHES, curve="batch_id", value="temp", align="hold")
    model = fp.OnlineFPCA(2, basis=8, alpha=0).fit(curves)
    model.save("m.nc")
    BATCHES[: (BATCHES["batch_id"] < 3).sum()].to_csv("two.csv", index=False)
    run("transform m.nc two.csv --out scores.csv")
    assert_allclose(pd.read_csv("scores.csv").iloc[:, -2:], model.transform(curves[:2]), rtol=1e-5)
