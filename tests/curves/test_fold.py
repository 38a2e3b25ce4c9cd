import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import fonlinepca as fp


def hourly(start="2024-01-01", count=96, step="1h", zone=None):
    stamps = pd.date_range(start, periods=count, freq=step, unit="us", tz=zone)
    return pd.Series(np.arange(count, dtype=float), stamps, name="load")


def test_days():
    curves = fp.fold(hourly())
    assert (curves.dims, curves.name, curves["hour"].attrs["units"]) == (
        ("day", "hour"),
        "load",
        "hours",
    )
    assert_array_equal(curves, np.arange(96).reshape(4, 24))
    assert_array_equal(curves["day"], pd.date_range("2024-01-01", periods=4))
    assert_array_equal(curves["hour"], np.arange(24))


@given(st.integers(0, 999), st.sampled_from([0, 0.3, 0.6]), st.sampled_from([0, 2, 300]))
def test_absent_unsorted_and_jittered_rows(seed, absent, jitter):
    generator, series = np.random.default_rng(seed), hourly(count=240)
    kept = generator.random(240) >= absent
    kept[[0, -1]] = True
    messy = series.set_axis(
        series.index + pd.to_timedelta(generator.integers(-jitter, jitter + 1, 240), "s")
    )
    curves = fp.fold(messy[kept].sample(frac=1, random_state=seed))
    assert_array_equal(curves["hour"], np.arange(24))
    assert_array_equal(curves.values.ravel(), series.where(kept))


def test_repeats_are_averaged_and_counted():
    series = hourly()
    curves = fp.fold(pd.concat([series, series.iloc[:3] + 10, series.iloc[5:6] * np.nan]))
    assert_array_equal(curves[0, :6], [5, 6, 7, 3, 4, 5])
    assert curves.attrs["n_repeated"] == 3


def test_partial_and_absent_periods_are_present():
    series = hourly("2024-01-01 18:00")
    curves = fp.fold(series[series.index.day != 3])
    assert curves.count("hour").values.tolist() == [6, 24, 0, 24, 18]


def test_readings_on_the_half_hour_stay_there():
    assert_array_equal(fp.fold(hourly("2024-01-01 00:30"))["hour"], np.arange(24) + 0.5)


def test_clock_changes():
    spring = fp.fold(hourly("2024-03-30", 71, zone="Europe/Paris"))
    assert_array_equal(spring[1, :4], [24, 25, np.nan, 26])
    autumn = fp.fold(hourly("2024-10-26", 73, zone="Europe/Paris"))
    assert_array_equal(autumn[1, :4], [24, 25, 26.5, 28])
    assert (spring.shape, autumn.shape, autumn.attrs["n_repeated"]) == ((3, 24), (3, 24), 1)


@pytest.mark.parametrize(
    ("step", "count", "settings", "sizes", "first"),
    [
        ("1h", 400, {"period": "1W"}, {"week": 3, "hour": 168}, "2024-01-01"),
        (
            "1h",
            400,
            {"period": "7D", "origin": "2023-12-31"},
            {"week": 3, "hour": 168},
            "2023-12-31",
        ),
        (
            "1h",
            24,
            {"period": "8h", "origin": "2024-01-01 06:00"},
            {"period": 4, "minute": 8},
            "2024-01-02 22:00",
        ),
        ("1min", 120, {"period": "h"}, {"hour": 2, "minute": 60}, "2024-01-03"),
        (
            "10ms",
            300,
            {"period": pd.Timedelta("1s")},
            {"period": 3, "millisecond": 100},
            "2024-01-03",
        ),
        ("1D", 700, {"period": "1Y"}, {"year": 2, "day": 366}, "2024-01-01"),
        ("1D", 60, {"period": "1M"}, {"month": 3, "day": 31}, "2024-01-01"),
        ("MS", 30, {"period": "1Y"}, {"year": 3, "month": 12}, "2024-01-01"),
    ],
)
def test_other_periods(step, count, settings, sizes, first):
    curves = fp.fold(hourly("2024-01-03", count, step), **settings)
    assert dict(curves.sizes) == sizes
    assert curves[curves.dims[0]].values[0] == np.datetime64(first)
    assert_array_equal(curves.values[~np.isnan(curves.values)], np.arange(count))


def test_other_dimensions_index_curves():
    series = hourly()
    array = xr.DataArray(np.outer(series, [1, -1]), {"time": series.index, "site": ["a", "b"]})
    curves = fp.fold(array)
    assert curves.dims == ("site", "day", "hour")
    assert_array_equal(curves.sel(site="b"), -fp.fold(series))


def test_an_ambiguous_step_is_settled_by_an_argument():
    series = pd.concat([hourly(count=144, step="10min"), hourly("2024-01-02", step="15min")])
    with pytest.raises(ValueError, match="ambiguous: readings lie 10min, 15min apart.*step"):
        fp.fold(series)
    assert_array_equal(fp.fold(series, step="30min")[:, :2], [[1, 4], [0.5, 2.5]])


@pytest.mark.parametrize(
    ("series", "settings", "message"),
    [
        (pd.concat([hourly(), hourly("9999-01-01", 1)]), {}, "9999.*mistyped date"),
        (pd.concat([hourly(step="1s"), hourly("9999-01-01", 1)]), {}, "9999.*the limit is"),
        (hourly(step="7min"), {}, "7min, does not divide 1D"),
        (hourly(step="1D"), {}, "only one reading"),
        (hourly(count=1), {}, "Give step"),
        (hourly(count=0), {}, "empty"),
        (hourly(), {"period": "daily"}, "period must be a positive length of time"),
        (hourly(), {"origin": "dawn"}, "origin must be a time"),
        (hourly(), {"period": 24}, "no unit"),
        (hourly().reset_index(drop=True), {}, "timestamps"),
        (pd.Series([1, 2], pd.to_datetime(["2024", None])), {}, "no timestamp"),
    ],
)
def test_refusals(series, settings, message):
    with pytest.raises(ValueError, match=message):
        fp.fold(series, **settings)
