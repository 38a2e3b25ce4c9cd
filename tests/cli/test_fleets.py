"""The nightly job with many meters, stray dates, other steps and corrections."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fonlinepca as fp
from tests.oracles import assert_same_model, brownian

CASES = Path(__file__).parents[1] / "files" / "cases"


@pytest.fixture
def nights(run):
    for path in CASES.glob("night_*.csv"):
        shutil.copy(path, path.name.removeprefix("night_"))
    run(
        "fit first.csv --time timestamp --value load --components 3 --basis 12 --alpha 1e-6 "
        "--model m.nc"
    )


def of_files(*names):
    days = fp.read_curves([f"{name}.csv" for name in names], "timestamp", step="1h")
    return fp.OnlineFPCA(3, 12, 1e-6).fit(days.sel(day=slice("2024")))


def test_200_meters_over_20_nights_with_late_and_repeated_files(run):
    generator = np.random.default_rng(0)
    stamps = pd.date_range("2024", periods=120, freq="4h")
    rows = pd.MultiIndex.from_product([[f"m{n}" for n in range(200)], stamps], names=["meter", "t"])
    table = pd.DataFrame({"kwh": brownian(4000, 6).values.ravel()}, rows).reset_index()
    late = np.repeat(generator.random(4000) < 0.1, 6)
    table["night"] = table["t"].dt.day + (late | (table["t"].dt.hour > 12) & (table.index < 1200))
    table = table[(table["meter"] != "m7") | table["t"].between("2024-01-04", "2024-01-10 23:00")]
    flags = "--time t --value kwh --curve meter --components 3 --basis 5 --alpha 1e-6"
    for night, rows in table.groupby("night"):
        rows.drop(columns="night").to_csv(f"{night}.csv", index=False)
        for _ in range(1 + (night % 7 == 0)):
            assert "came back" not in run(f"fit {night}.csv {flags} --model m.nc")
    whole = fp.OnlineFPCA(3, 5, 1e-6).fit(fp.read_curves("*.csv", "t", "kwh", curve="meter"))
    assert whole.n_samples_seen_ == 4000 - 13
    assert_same_model(fp.load("m.nc"), whole, signs=False)


@pytest.mark.usefixtures("draft_pictures")
def test_scores_and_flags_name_the_meter(run):
    table = pd.read_csv(CASES / "many_meters.csv")
    table.loc[len(table) - 5, "kwh"] += 500
    table.to_csv("a.csv", index=False)
    for extra in ("", "--model m.nc"):
        printed = run(
            f"fit a.csv --time stamp --value kwh --curve meter --components 1 --out o {extra}"
        )
        assert "M3" in printed
        for name in ("scores", "monitor"):
            assert pd.read_csv(f"o/{name}.csv").iloc[-1, :2].tolist() == ["2023-05-17", "M3"]


@pytest.mark.usefixtures("nights")
def test_a_stray_date_is_named_and_costs_no_other_reading(run):
    assert "dated 2042-03-01 10:00" in run("fit stray_date.csv --model m.nc")
    assert "2042" not in run("fit morning.csv --model m.nc")
    assert "1 new days" in run("fit afternoon.csv --model m.nc")
    expected = of_files("first", "stray_date", "morning", "afternoon")
    model = fp.load("m.nc")
    assert (model.n_samples_seen_, model.n_samples_skipped_) == (27, 0)
    np.testing.assert_allclose(model.mean_, expected.mean_)


@pytest.mark.usefixtures("nights")
def test_a_lone_reading_after_an_outage_waits_and_is_learned(run):
    later = pd.read_csv("first.csv").tail(24).replace("2024-02-29", "2024-06-01", regex=True)
    later[:1].to_csv("one.csv", index=False)
    later[1:].to_csv("rest.csv", index=False)
    assert "set aside" in run("fit one.csv --model m.nc")
    run("fit rest.csv --model m.nc")
    assert_same_model(fp.load("m.nc"), of_files("first", "one", "rest"))


@pytest.mark.usefixtures("nights")
def test_a_changed_step_is_said_and_loses_nothing(run):
    printed = run("monitor m.nc finer.csv")
    assert "0 of 1 curves flagged" in printed
    assert "step has changed from 1h to 15min" in printed
    finer = pd.read_csv("finer.csv")
    for part in (finer[:50], finer[50:93], finer[93:]):
        part.to_csv("part.csv", index=False)
        run("fit part.csv --model m.nc")
    days = fp.read_curves("first.csv", "timestamp").values
    expected = fp.OnlineFPCA(3, 12, 1e-6).fit(
        [*days, finer["load"].to_numpy().reshape(24, 4).mean(axis=1)]
    )
    np.testing.assert_allclose(fp.load("m.nc").mean_, expected.mean_)


@pytest.mark.usefixtures("nights")
def test_a_day_of_one_reading_is_not_flagged(run):
    assert "0 of 2 curves flagged" in run("monitor m.nc hour_ending.csv")


@pytest.mark.usefixtures("nights")
def test_a_learned_day_that_comes_back_changed_is_named(run):
    table = pd.read_csv("first.csv")
    table[100:130].to_csv("same.csv", index=False)
    table[100:101].assign(load=0.5).to_csv("other.csv", index=False)
    assert "came back" not in run("fit same.csv first.csv --model m.nc")
    assert "1 learned curves came back with other values, or with more (first: 2024-02-09)" in run(
        "fit other.csv --model m.nc"
    )


def test_rows_of_several_customers_a_date(run):
    rows = pd.MultiIndex.from_product(
        [pd.date_range("2024", periods=5), ["a", "b", "c"]], names=["date", "id"]
    )
    table = pd.DataFrame(brownian(15, 8).values, rows)
    table[:-1].to_csv("a.csv")
    table[-2:].to_csv("b.csv")
    run("fit a.csv --components 2 --model m.nc")
    assert "1 new dates; 1 already learned" in run("fit b.csv --model m.nc")


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("noleap.nc", "--time time --period 1Y"),
        ("elapsed_seconds.csv", "--time seconds --time-unit s"),
        ("hour_ending.csv", "--time Date,Time"),
        ("date_parts_rows.txt", ""),
    ],
)
@pytest.mark.usefixtures("draft_pictures")
def test_other_clocks_are_learned_once_and_drawn(run, name, flags):
    shutil.copy(CASES / name, name)
    run(f"fit {name} {flags} --components 1 --model m.nc --out o")
    count = fp.load("m.nc").n_samples_seen_
    assert f"{count} already learned" in run(f"fit {name} --model m.nc")
    assert count in (6, 7, 8)
