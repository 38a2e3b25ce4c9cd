"""Windows, against pandas' own selection of the readings."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fonlinepca as fp

OPEN = ("08:00", "18:00")


def log(start="2024-03-04", periods=96, freq="h", tz=None):
    times = pd.date_range(start, periods=periods, freq=freq, tz=tz)
    return pd.Series(np.random.default_rng(0).normal(size=periods), times, name="load")


@pytest.mark.parametrize(
    "window",
    [
        OPEN,
        "08:00-18:00",
        "8am to 6pm",
        ("07:10", "18:50"),
        (dt.time(8), dt.time(18)),
        (dt.timedelta(hours=8), np.timedelta64(18, "h")),
        ("8h", "18h"),
        np.array([8, 18]),
    ],
)
def test_every_spelling_keeps_both_ends(window):
    curves = fp.fold(log(), window=window)
    np.testing.assert_array_equal(curves["hour"], np.arange(8, 19))
    np.testing.assert_array_equal(curves.values.ravel(), log().between_time(*OPEN))


@pytest.mark.parametrize("window", [("22:00", "06:00"), (22, 6), (22, 30)])
def test_a_night_is_of_the_day_on_which_it_starts(window):
    series = log("2024-03-04 12:00")
    nights = fp.fold(series, window=window)
    np.testing.assert_array_equal(nights["hour"], np.arange(22, 31))
    np.testing.assert_array_equal(nights["day"], pd.date_range("2024-03-04", periods=4))
    np.testing.assert_array_equal(nights.values.ravel(), series.between_time("22:00", "06:00"))


def test_the_hour_that_the_clocks_skip_is_a_gap_in_its_night():
    nights = fp.fold(log("2024-03-30 12:00", 48, tz="Europe/Paris"), window=(22, 6))
    assert nights["hour"][nights[0].isnull()].values.tolist() == [26]


@pytest.mark.parametrize(
    ("settings", "window", "part"),
    [
        ({"stamps": "end"}, OPEN, (8, 18)),
        ({"origin": "2024-01-01 06:00"}, OPEN, (2, 12)),
        ({"step": "2h"}, OPEN, (8, 18)),
        ({"period": "1W"}, "Tue 08:00-Thursday", (32, 95.9)),
        ({"period": "1h"}, ("10min", "50min"), (10, 50)),
        ({"period": "1M"}, (4, 6), (4, 6)),
    ],
)
def test_a_window_is_that_part_of_the_whole_curves(settings, window, part):
    fleet = pd.DataFrame({"a": log(periods=2000, freq="10min")}).assign(b=lambda t: -t["a"])
    whole = fp.fold(fleet, **settings)
    expected = whole.sel({whole.dims[-1]: slice(*part)}).dropna(whole.dims[0], how="all")
    xr.testing.assert_equal(fp.fold(fleet, window=window, **settings), expected)


def test_winters_of_months():
    series = log("2020-06-01", 36, "MS")
    winters = fp.fold(series, "1Y", window=(11, 2))
    expected = series[series.index.month.isin([11, 12, 1, 2])]
    np.testing.assert_array_equal(winters, expected.values.reshape(3, 4))


def test_readings_outside_set_neither_the_step_nor_the_periods():
    nights = log("2024-03-01", 20_000, "37s").between_time("20:00", "05:00")
    day = log().between_time(*OPEN)
    xr.testing.assert_identical(
        fp.fold(pd.concat([day, nights]), window=OPEN), fp.fold(day, window=OPEN)
    )


@pytest.mark.parametrize(
    ("period", "window", "message"),
    [
        ("1D", ("08:10", "08:50"), "no point .* step is 1h"),
        ("1D", ("08:00", "08:00"), "only one point"),
        ("1D", ("20:00", "23:00"), "none of the readings"),
        ("1D", (400, 700), "does not fit"),
        ("1D", (8, np.nan), "a start and an end"),
        ("1D", ("08:00", 18), "of one kind"),
        ("1D", "08:00", "a start and an end"),
        ("1D", "08:00-25:00", "a start and an end"),
        ("1W", OPEN, "Mon 08:00"),
    ],
)
def test_refusals(period, window, message):
    with pytest.raises(ValueError, match=f"window.*{message}"):
        fp.fold(log().between_time(*OPEN), period, window=window)


@pytest.mark.parametrize("window", [OPEN, ("22:00", "06:00"), ("00:00", "23:00")])
def test_a_model_of_a_window_refuses_whole_days(window):
    series = log(periods=960, freq="15min")
    model = fp.OnlineFPCA(2, basis=6, alpha=0).fit(fp.fold(series, window=window))
    with pytest.raises(ValueError, match="window="):
        model.partial_fit(fp.fold(series))


def wide(path, headers):
    values = np.random.default_rng(0).normal(size=(6, len(headers))).round(3)
    pd.DataFrame(values, columns=headers).to_csv(path / "wide.csv", index=False)
    return path / "wide.csv", values


HOURS = [f"{hour:02}:00" for hour in range(24)]


@pytest.mark.parametrize(
    ("headers", "window", "kept"),
    [
        (range(300, 900, 100), (400, 700), slice(1, 5)),
        (range(-30, 30, 10), "-20--10", slice(1, 3)),
        (HOURS, OPEN, slice(8, 19)),
        (HOURS, ("18:00", "00:00"), slice(18, 24)),
        (HOURS[20:] + HOURS[:8], ("22:00", "06:00"), slice(2, 11)),
        (HOURS[20:] + HOURS[:8], ("01:00", "03:00"), slice(5, 8)),
        ([f"2024-03-0{day}" for day in range(1, 8)], "2024-03-02-2024-03-04", slice(1, 4)),
    ],
)
def test_a_files_own_grid_is_cut(tmp_path, headers, window, kept):
    path, values = wide(tmp_path, headers)
    np.testing.assert_array_equal(fp.read_curves(path, header=True, window=window), values[:, kept])


@pytest.mark.parametrize(
    ("headers", "window", "message"),
    [
        (range(300, 900, 100), (10, 20), "runs from 300 to 800"),
        (range(300, 900, 100), (700, 400), "lower end first"),
        (range(300, 900, 100), OPEN, "numbers from 300 to 800"),
        (HOURS, ("22:00", "06:00"), "timestamped readings"),
    ],
)
def test_refusals_on_a_files_own_grid(tmp_path, headers, window, message):
    with pytest.raises(ValueError, match=message):
        fp.read_curves(wide(tmp_path, headers)[0], header=True, window=window)


@pytest.mark.parametrize("value", ["cm", "cm,kg"])
def test_curves_with_their_own_positions_are_cut(tmp_path, value):
    ages = np.random.default_rng(0).uniform(0, 10, 40).round(3)
    table = pd.DataFrame(
        {"child": np.repeat(list("abcd"), 10), "age": ages, "cm": ages, "kg": ages}
    )
    table.to_csv(tmp_path / "long.csv", index=False)
    settings = {"curve": "child", "position": "age", "value": value}
    found = fp.read_curves(tmp_path / "long.csv", window=(2, 6), **settings)
    table[table["age"].between(2, 6)].to_csv(tmp_path / "long.csv", index=False)
    expected = fp.read_curves(tmp_path / "long.csv", **settings)
    xr.testing.assert_equal(found, expected)
    assert found["age"].attrs == expected["age"].attrs


def test_only_codes_within_the_window_are_warned_of(tmp_path):
    series = log()
    series[series.index.hour == 3] = -9999
    series.rename_axis("time").to_csv(tmp_path / "log.csv")
    fp.read_curves(tmp_path / "log.csv", "time", window=OPEN)
    with pytest.warns(UserWarning, match="exactly -9999"):
        fp.read_curves(tmp_path / "log.csv", "time", window=(2, 9))
