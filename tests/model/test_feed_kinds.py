"""Counters, states and amounts, fed in pieces, give the curves of one fold."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose

import fonlinepca as fp
from fonlinepca.cli import main

DAYS = 6
END = pd.Timestamp("2024-01-01") + pd.Timedelta(days=DAYS)
KINDS = ["counter", "state", "amount"]

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def log_of(kind, seed=0):
    """With a last reading just after the last day."""
    rng = np.random.default_rng(seed)
    minutes = 60 * np.arange(24 * DAYS + 2)
    values = rng.uniform(1, 2, len(minutes))
    if kind == "counter":
        values = 500 + values.cumsum()
        values[40:] -= 520  # a rollover
        values[66:75] = 0  # a dropout over midnight
        values[95:98] = np.nan
    else:
        minutes[1:-1] += rng.integers(0, 50, len(minutes) - 2)
    log = pd.Series(values, pd.Timestamp("2024-01-01") + pd.to_timedelta(minutes, "min"), name="v")
    return log.drop(log.index[30:110]) if kind == "state" else log


@pytest.fixture
def learned(monkeypatch):
    """The curves that models check and learn, by their labels."""
    curves = {}
    original = fp.OnlineFPCA.check_and_learn

    def recording(model, new, limits):
        labels = [new[name].values for name in ("day", "meter") if name in new.coords]
        for key, curve in zip(zip(*labels, strict=True), new.values, strict=True):
            assert key not in curves
            curves[key] = curve
        return original(model, new, limits)

    monkeypatch.setattr(fp.OnlineFPCA, "check_and_learn", recording)
    return curves


def new_model():
    return fp.OnlineFPCA(2, basis=5, alpha=1e-3)


def in_order(learned, *meter):
    return [learned[key] for key in sorted(learned) if key[1:] == meter]


def finished(curves):
    return curves.where(curves["day"] < END, drop=True).dropna("day", how="all")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("more", [{}, {"window": "20:00-08:00", "stamps": "end"}])
def test_one_reading_at_a_time(kind, more, learned, tmp_path):
    log = log_of(kind)
    model = new_model()
    model.feed(log[:1], step="2h", kind=kind, **more)
    for at in range(1, len(log)):
        model.feed(log[at : at + 1])
        if at % 50 == 0:
            model.save(tmp_path / "model.nc")
            model = fp.load(tmp_path / "model.nc")
    expected = finished(fp.fold(log, step="2h", kind=kind, **more))
    assert_allclose(in_order(learned), expected[:-1] if more else expected)
    assert model.n_readings_waiting_ < 24


@pytest.mark.parametrize("kind", ["counter", "state"])
def test_shuffled_pieces_of_a_fleet_with_a_late_meter(kind, learned):
    logs = {"a": log_of(kind), "b": log_of(kind, 1)}
    model = new_model()
    for start in range(0, 190, 19):
        pieces = {
            meter: log[max(start - lag - 30, 0) : max(start - lag + 19, 0)]
            for (meter, log), lag in zip(logs.items(), (0, 40), strict=True)
        }
        rows = pd.concat(pieces, names=["meter", "time"]).reset_index()
        model.feed(rows.sample(frac=1, random_state=0), curve="meter", step="1h", kind=kind)
        model = pickle.loads(pickle.dumps(model))
    for meter, log in logs.items():
        assert_allclose(in_order(learned, meter), finished(fp.fold(log, step="1h", kind=kind)))


def test_a_state_waits_for_a_meter_that_rests_for_weeks(learned):
    days = pd.date_range("2024-01-01", periods=21)
    model = new_model()
    model.feed(pd.DataFrame({"a": [1.0], "b": [5.0]}, days[:1]), step="4h", kind="state")
    for day in days[1:]:
        model.feed(pd.Series([float(day.day)], [day], name="a"))
    model.feed(pd.Series([0.0], days[-1:], name="b"))
    assert_allclose(in_order(learned, "b"), np.full((20, 6), 5))


@pytest.mark.parametrize("kind", ["counter", "state"])
def test_channels(kind, learned):
    log = log_of(kind)
    other = log_of(kind, 1).set_axis(log.index)
    if kind == "state":
        other.iloc[5:50] = np.nan  # unchanged, and left blank
    both = xr.Dataset({"p": ("time", log), "q": ("time", other)}, {"time": log.index})
    model = new_model()
    for start in range(0, len(log), 7):
        model.feed(both.isel(time=slice(start, start + 7)), step="1h", kind=kind)
    expected = finished(fp.fold(both.to_array(), step="1h", kind=kind))
    assert_allclose(in_order(learned), expected.transpose("day", ...))


@pytest.mark.parametrize("kind", KINDS)
def test_nightly_files_remember_the_kind(kind, tmp_path):
    log = log_of(kind).rename_axis("time")
    flags = ["--time", "time", "--step", "1h", "--kind", kind]
    path = tmp_path / "model.nc"
    new_model().save(path)
    for _, day in log.groupby(log.index.day // 2):
        day.to_csv(file := tmp_path / "day.csv")
        done = CliRunner().invoke(main, ["fit", str(file), "--model", str(path), *flags])
        assert done.exit_code == 0, done.output
        assert "Warning" not in done.output
        flags = []
    expected = new_model().fit(finished(fp.fold(log, step="1h", kind=kind)))
    assert fp.load(path).n_samples_seen_ == expected.n_samples_seen_
    assert_allclose(fp.load(path).mean_, expected.mean_)


def test_a_model_of_folded_curves_keeps_their_kind(learned):
    log = log_of("counter")
    model = new_model().fit(fp.fold(log[:49], kind="counter"))
    with pytest.raises(ValueError, match="contradicts"):
        model.feed(log[48:], kind="state")
    model.feed(log[48:])
    assert_allclose(in_order(learned), finished(fp.fold(log, kind="counter"))[2:])


def test_a_finer_stretch_at_the_end_of_a_day_is_waited_for(learned):
    minutes = np.concatenate([np.arange(0, 2760, 60), np.arange(2760, 2880, 10)])
    log = pd.Series(np.sin(minutes), pd.Timestamp("2024") + pd.to_timedelta(minutes, "min"))
    hourly = pd.Series(np.cos(np.arange(24)), pd.date_range("2024-01-03", periods=24, freq="h"))
    log = pd.concat([log, hourly])
    model = new_model()
    for at in range(len(log)):
        model.feed(log[at : at + 1], step="1h")
    assert_allclose(in_order(learned), fp.fold(log, step="1h"))


def test_a_counter_is_warned_of_once():
    hours = pd.date_range("2024", periods=96, freq="h")
    total = pd.Series(np.random.default_rng(0).uniform(1, 2, 96).cumsum(), hours)
    model = new_model()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for start in range(0, 96, 6):
            model.feed(total[start : start + 6])
    assert ["kind='counter'" in str(warning.message) for warning in caught] == [True]


def test_a_log_with_few_changes_a_day_is_warned_of_once(tmp_path):
    minutes = np.random.default_rng(0).integers(10, 300, 90).cumsum()
    door = pd.Series(np.arange(90.0) % 2, pd.Timestamp("2024") + pd.to_timedelta(minutes, "min"))
    new_model().save(path := tmp_path / "model.nc")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for start in range(0, 90, 5):
            model = fp.load(path)
            model.feed(door[start : start + 5], step="1h")
            model.save(path)
    assert sum("kind='state'" in str(warning.message) for warning in caught) == 1
