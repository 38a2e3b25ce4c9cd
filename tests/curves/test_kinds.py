"""Counters, states and amounts, and clocks that are not quite regular. All data are made up."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import fonlinepca as fp

CASES = Path(__file__).parents[1] / "files" / "cases"
HOURS = pd.date_range("2024-01-01", periods=49, freq="h")
USE = np.random.default_rng(0).uniform(1, 2, 48)
TOTAL = pd.Series(np.append(900, 900 + USE.cumsum()), HOURS)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def only_warning(read, *args, **settings):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        read(*args, **settings)
    [warning] = caught
    return str(warning.message)


def at_minutes(minutes, values):
    return pd.Series(values, HOURS[0] + pd.to_timedelta(minutes, "min"))


def test_a_register_is_warned_of_and_then_differenced():
    file = (CASES / "register.csv", "time", "total_kwh")
    assert "--kind counter" in only_warning(fp.read_curves, *file)
    assert_allclose(fp.read_curves(*file, kind="counter")[0, :2], [1.009, 0.975])
    assert "kind='counter'" in only_warning(fp.fold, TOTAL)
    assert_allclose(fp.fold(TOTAL, kind="counter"), USE.reshape(2, 24))


@pytest.mark.parametrize(
    ("where", "change", "unknown"),
    [
        (slice(10, None), lambda total: total - total.iloc[0], [9]),  # a reset
        (slice(10, None), lambda total: total - 900, [9]),  # a rollover
        (slice(10, 13), lambda total: 0 * total, [9, 12]),  # a dropout
        (slice(10, 11), lambda total: 9 * total, [9, 10]),  # a spike
        (slice(10, 13), lambda total: np.nan * total, [9, 10, 11, 12]),  # a gap
    ],
)
def test_a_fault_of_a_counter_is_a_gap(where, change, unknown):
    total = TOTAL.copy()
    total.iloc[where] = change(total.iloc[where])
    use = fp.fold(total, kind="counter").values.ravel()
    assert np.flatnonzero(np.isnan(use)).tolist() == unknown
    assert_allclose(use[13:], USE[13:])


def test_a_counter_read_at_odd_times_is_interpolated():
    minutes = np.append(0, np.random.default_rng(1).uniform(5, 15, 160).cumsum())
    totals = minutes**1.5
    use = fp.fold(at_minutes(minutes, totals), step="1h", kind="counter")
    assert_allclose(use[0], np.diff(np.interp(60 * np.arange(25), minutes, totals)), rtol=1e-6)


def test_a_log_of_changes_is_warned_of_and_then_held():
    file = (CASES / "on_change.csv", "last_changed", "state")
    assert "--kind state" in only_warning(fp.read_curves, *file, step="15min")
    assert fp.read_curves(*file, step="15min", kind="state").mean() == pytest.approx(85, abs=3)


def test_a_state_is_the_mean_of_its_value_at_every_minute():
    minutes = np.append(0, np.sort(np.random.default_rng(2).choice(2879, 60, replace=False)) + 1)
    door = at_minutes(minutes, np.arange(61.0) % 2)
    assert "kind='state'" in only_warning(fp.fold, door, step="1h")
    expected = door.resample("min").ffill().resample("h").mean()[:24]
    assert_allclose(fp.fold(door, step="1h", kind="state")[0], expected)


def test_the_last_change_in_a_repeated_hour_is_the_one_that_holds():
    times = pd.Timestamp("2024-10-27", tz="UTC") + pd.to_timedelta([-120, 50, 70, 600], "min")
    heater = pd.Series([0.0, 1, 0, 1], times)  # on at 02:50 in Paris, and off at 02:10
    assert (fp.fold(heater, step="1h", tz="Europe/Paris", kind="state")[0, 3:11] == 0).all()


def test_amounts_are_summed():
    sales = at_minutes([3, 3, 41, 59, 60, 200], [2.0, 2, 1, 4, 7, 5])
    assert_array_equal(fp.fold(sales, step="1h", kind="amount")[0, :4], [9, 7, np.nan, 5])
    energy = fp.read_curves(
        CASES / "end_stamps.csv", "time", "kwh", step="1h", stamps="end", kind="amount"
    )
    assert_allclose(
        energy, pd.read_csv(CASES / "end_stamps.csv")["kwh"].values.reshape(20, 24, 4).sum(2)
    )


def test_a_steady_meters_repeated_amounts_count_once():
    rain = pd.Series(USE, HOURS[:48])
    summed = fp.fold(pd.concat([rain, rain[5:9]]), step="2h", kind="amount")
    assert_allclose(summed, USE.reshape(2, 12, 2).sum(2))
    assert summed.attrs["n_repeated"] == 4


def test_finer_stretches_are_averaged_from_each_point_to_the_next():
    curves = fp.read_curves(CASES / "mixed_steps.csv", "time", "watts", step="10min")
    assert {4.5, 14.5, 24.5} <= set(curves.values.ravel())
    minutes = np.concatenate([np.arange(0, 1380, 30), np.arange(1380, 1440, 5)])
    [day] = fp.fold(at_minutes(minutes, -minutes), step="30min")
    assert_allclose(day[-3:], [-1350, -1392.5, -1422.5])


def test_a_phase_that_moves_keeps_the_step():
    assert fp.read_curves(CASES / "moved_phase.csv", "time", "glucose").shape[1] == 96
    minutes = 10 * np.arange(288) + np.repeat([1, 6], 144)
    assert_array_equal(fp.fold(at_minutes(minutes, -minutes)), -minutes.reshape(2, 144))


def test_stamps_that_end_their_intervals_are_hinted_at(tmp_path):
    pd.Series(USE, HOURS[1:].rename("time"), name="kwh").to_csv(own := tmp_path / "a.csv")
    for file, n_days in ((CASES / "end_stamps.csv", 20), (own, 2)):
        assert "--stamps end" in only_warning(fp.read_curves, file, "time", "kwh")
        assert len(fp.read_curves(file, "time", "kwh", stamps="end")) == n_days
        assert len(fp.read_curves(file, "time", "kwh", stamps="start")) == n_days + 1


@pytest.mark.parametrize("day", ["2024-03-10", "2024-11-03"])
def test_end_stamps_fold_as_start_stamps_do_when_clocks_change(day, tmp_path):
    zone = "America/Chicago"
    by_start = pd.Series(USE, pd.date_range(day, periods=48, freq="h", tz=zone, name="t"), name="v")
    by_end = by_start.shift(freq="h")
    by_end.tz_convert("UTC").to_csv(file := tmp_path / "a.csv")
    assert_array_equal(fp.fold(by_end, stamps="end"), fp.fold(by_start))
    assert_allclose(fp.read_curves(file, "t", "v", tz=zone, stamps="end"), fp.fold(by_start))


def test_a_zones_own_abbreviation_comes_first(tmp_path):
    rows = (f"{time} PST,{value}\n" for time, value in zip(HOURS, USE, strict=False))
    (file := tmp_path / "a.csv").write_text("t,v\n" + "".join(rows))
    assert_allclose(fp.read_curves(file, "t", "v", tz="Asia/Manila"), USE.reshape(2, 24))


def test_old_months_and_cftime_origins():
    times = xr.date_range("1400-02-01", periods=48, calendar="standard", use_cftime=True)
    days = xr.DataArray(USE, {"time": times})
    assert fp.fold(days, "1M").count("day").values.tolist() == [29, 19]
    assert times[28] in fp.fold(days, "10D", origin=times[28])["period"].values


@pytest.mark.parametrize(
    ("settings", "message"), [({"kind": "total"}, "'counter'"), ({"tz": "Asia"}, "no time zone")]
)
def test_unknown_settings_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        fp.fold(pd.Series(USE, HOURS[:48]), **settings)
