"""The forecaster, on simulated loads with a weekly pattern."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import holidays
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter
from sklearn.base import clone

import fonlinepca as fp
from fonlinepca.forecasting import learning

pytestmark = pytest.mark.filterwarnings("error")
HOURS = np.arange(24)
SHAPE = 1 + np.sin(np.pi * HOURS / 24) ** 2


def load(n_days, seed=0, size=100.0):
    """Weekends are a third lower, and the errors persist from hour to hour."""
    times = pd.date_range("2024-01-01", periods=24 * n_days, freq="h", name="time")
    noise = lfilter([0.01], [1, -0.9], np.random.default_rng(seed).normal(size=len(times)))
    usual = np.tile(SHAPE, n_days) * np.where(times.day_of_week < 5, 1, 2 / 3)
    return pd.Series(size * (usual + noise), times, name="load")


def fleet(n_days):
    return pd.DataFrame({f"m{k}": load(n_days, k, 10.0**k) for k in range(3)})


DAYS = fp.fold(load(200))
MODEL = fp.OnlineForecaster().fit(DAYS[:150])


def rmse(checks, days):
    return float(np.sqrt(((checks["expected"] - days)[100:] ** 2).mean()))


def assert_same_checks(found, expected):
    for name in ("t2", "spe", "spe_limit", "p_value", "expected"):
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-6)
    np.testing.assert_array_equal(found["flag"], expected["flag"])


def test_a_weekday_that_looks_like_a_sunday_is_flagged():
    thursday = DAYS[150].copy(data=DAYS[146].values)
    assert pd.Timestamp(thursday["day"].item()).day_name() == "Thursday"
    assert not fp.OnlineFPCA().fit(DAYS[:150]).monitor(thursday)["flag"]
    check = MODEL.monitor(thursday)
    assert check["reason"].item().startswith("low")
    assert check["expected"].shape == (24,)
    assert not MODEL.monitor(DAYS[150])["flag"]


def test_the_error_is_near_the_least_that_the_simulation_allows():
    least = np.sqrt(np.mean(np.cumsum(0.81**HOURS)))  # of the autoregression, 1 to 24 steps ahead
    assert least < 1.02 * rmse(fp.OnlineForecaster().watch(DAYS), DAYS) < 1.2 * least


def test_the_typical_curves_are_the_weekdays():
    typical = MODEL.typical_
    np.testing.assert_allclose(typical.sel(weekday="Wed"), 100 * SHAPE, atol=3)
    np.testing.assert_allclose(typical.sel(weekday="Sun"), 100 * SHAPE * 2 / 3, atol=3)
    assert MODEL.fpca_.components_.sizes == {"component": 5, "hour": 24}


def test_a_forecast_is_what_watch_then_expects_and_its_intervals_cover():
    days = fp.fold(load(500))
    model = fp.OnlineForecaster().fit(days[:100])
    inside = []
    for at in range(100, 490, 5):
        ahead = model.forecast(5, level=0.8)
        came = days[at : at + 5]
        inside.append((ahead["lower"] <= came).values & (came <= ahead["upper"]).values)
        np.testing.assert_allclose(model.watch(came)["expected"][0], ahead["expected"][0])
    np.testing.assert_allclose(np.mean(inside, axis=(0, 2)), 0.8, atol=0.06)


def test_the_rest_of_a_period_follows_from_its_start():
    readings = load(151)
    readings[-24:] += 6
    model = fp.OnlineForecaster()
    model.feed(readings[:-24])
    before = model.forecast().isel(day=0)
    model.feed(readings[-24:-12])
    after = model.forecast().isel(day=0)
    assert after["day"] == before["day"]
    np.testing.assert_array_equal(after["upper"][:12], readings[-24:-12])
    assert abs(after["expected"][12] - readings.iloc[-12]) < 0.5 * abs(
        before["expected"][12] - readings.iloc[-12]
    )
    assert (after["upper"] - after["lower"])[12] < 0.8 * (before["upper"] - before["lower"])[12]


def test_a_small_meter_counts_as_much_as_a_large_one():
    days = fp.fold(fleet(120))
    model = fp.OnlineForecaster()
    assert model.watch(days[:-1])["flag"].mean("day").max() < 0.05
    dark = days[-1].where((days["hour"] < 10) | (days["meter"] != "m0"), 0)
    check = model.monitor(dark)
    assert check["flag"].values.tolist() == [True, False, False]
    assert check["odd_shift"][0] == pytest.approx(-1.5, abs=0.5)
    assert model.forecast(2)["upper"].dims == ("day", "meter", "hour")


def test_meters_may_start_late_stop_or_sit_at_zero():
    days = fp.fold(pd.DataFrame({name: load(200, k) for k, name in enumerate("abcde")}))
    days[:100, 1] = np.nan
    days[100:, 2] = np.nan
    days[:, 3] = 0
    days[:100, 4] = 0
    model = fp.OnlineForecaster()
    checks = model.watch(days.drop_isel(day=[60, 61, 150]))
    assert checks["flag"].mean("day").max() < 0.04
    assert checks["t2"].sel(meter=["b", "e"])[:115].isnull().all()
    assert checks["t2"].sel(meter=["a", "b", "e"])[125:].notnull().all()
    expected = model.forecast()["expected"][0]
    assert expected.sel(meter="c").isnull().all()
    assert (expected.sel(meter="d") == 0).all()


@pytest.mark.parametrize("factor", [0, 1.1, 50])
def test_a_lasting_change_is_flagged_and_then_absorbed(factor):
    days = DAYS.copy()
    days[100:] *= factor
    checks = fp.OnlineForecaster().watch(days)
    assert checks["flag"][100]
    assert checks["flag"][140:].sum() <= 2
    assert abs(checks["expected"] - days)[-14:].mean() <= 4 * factor


def test_a_lasting_change_of_one_weekday_is_absorbed():
    days = DAYS.copy()
    days[98::7] *= 0.1
    flags = fp.OnlineForecaster().watch(days)["flag"][98::7]
    assert flags[0]
    assert not flags[7:].any()


def test_a_stream_without_noise_still_has_its_faults_flagged():
    days = DAYS[:80].copy(data=np.tile(SHAPE, (80, 1)))
    days[70, 5:9] = 0
    assert np.flatnonzero(fp.OnlineForecaster().watch(days)["flag"]).tolist() == [70]


def with_weather(n_days):
    times = load(n_days).index
    weather = lfilter([0.7], [1, -0.99], np.random.default_rng(1).normal(size=len(times)))
    hours = np.arange(len(times))
    heat = 12 - 12 * np.cos(2 * np.pi * hours / 8766) - 4 * np.cos(2 * np.pi * hours / 24) + weather
    demand = load(n_days) + 3 * np.maximum(heat - 20, 0) + 2 * np.maximum(12 - heat, 0)
    return pd.DataFrame({"load": demand, "heat": heat})


def test_a_given_channel_explains_a_load_that_rises_in_heat_and_in_cold():
    table = with_weather(301)
    days = xr.Dataset({name: fp.fold(column[:-24]) for name, column in table.items()})
    days["heat"][200, 3] = -9999
    days["heat"][210:212] = np.nan
    model = fp.OnlineForecaster(given="heat")
    checks = model.watch(days).sel(channel="load").drop_isel(day=[210, 211])
    blind = fp.OnlineForecaster().watch(days["load"])
    assert rmse(checks, days["load"]) < 0.5 * rmse(blind, days["load"])
    assert set(checks["odd_channel"].values) <= {"", "load"}

    tomorrow = table["heat"][-24:]
    forms = (tomorrow, table, fp.fold(tomorrow), tomorrow.values, tomorrow.values[None])
    found = [model.forecast(given=form)["expected"].sel(channel="load")[0] for form in forms]
    np.testing.assert_allclose(found, [found[0]] * 5)
    np.testing.assert_allclose(found[0], table["load"][-24:], atol=10)
    with pytest.raises(ValueError, match=r"depends on \['heat'\]"):
        model.forecast()
    with pytest.raises(ValueError, match="lacks the day"):
        model.forecast(2, given=tomorrow)


def test_a_fed_table_with_a_given_column_has_channels():
    checks = fp.OnlineForecaster(given="heat").feed(with_weather(3))
    assert checks["expected"].sizes == {"day": 3, "channel": 2, "hour": 24}


def test_holidays_are_expected_to_be_like_the_last_ones(tmp_path):
    days = fp.fold(load(400))
    calendar = holidays.US()
    closed = np.array([day in holidays.US() for day in days.indexes["day"]])
    days[closed] *= 0.3
    model = fp.OnlineForecaster(holidays=calendar)
    errors = abs(model.watch(days[:-40])["expected"] - days)[closed[:-40]]
    assert errors[-4:].mean() < 10
    assert not calendar  # the user's own has not been filled
    model.save(tmp_path / "m.nc")
    assert_same_checks(fp.load(tmp_path / "m.nc").watch(days[-40:]), model.watch(days[-40:]))


def test_results_do_not_depend_on_calls_order_or_saving(tmp_path):
    table = fleet(70).mask(np.random.default_rng(0).random((70 * 24, 3)) < 0.03)
    table.iloc[-1] = fleet(70).iloc[-1]
    whole = fp.OnlineForecaster().watch(fp.fold(table)).stack(row=["day", "meter"])
    rows = table.melt(var_name="meter", ignore_index=False).dropna().reset_index()
    rows = rows.sample(frac=1, random_state=0).sort_values("time", kind="stable")
    ends = np.flatnonzero(rows["time"].dt.hour == 23)[40::7]
    model = fp.OnlineForecaster()
    found = []
    for at, piece in enumerate(np.split(np.arange(len(rows)), ends)):
        found.append(model.feed(rows.iloc[piece], curve="meter"))
        model.save(tmp_path / "m.nc")
        model = fp.load(tmp_path / "m.nc") if at % 2 else pickle.loads(pickle.dumps(model))
    fed = xr.concat(found, "row")
    fed = fed.isel(row=~fed["early"].values).sortby(["day", "meter"])
    assert_same_checks(fed, whole.transpose("row", ...))


@pytest.mark.parametrize("kind", [None, "amount", "counter", "state"])
def test_an_outage_is_reported_early_and_once(kind):
    readings = load(103)
    readings[-24 * 2 + 10 : -24 * 2 + 16] = 0
    readings = readings.cumsum().shift(fill_value=0) if kind == "counter" else readings
    model = fp.OnlineForecaster()
    model.feed(readings[: -24 * 3], kind=kind, step="1h")
    reports = []
    for time in readings.index[-24 * 3 :]:
        checks = model.feed(readings[[time]])
        model = pickle.loads(pickle.dumps(model)) if time.hour == 13 else model
        reports += [(time.hour, bool(early)) for early in checks["early"][checks["flag"]].values]
    assert [early for _, early in reports] == [True, False]
    assert reports[0][0] <= 12


def test_curves_without_dates_go_by_their_order():
    values = np.random.default_rng(0).normal(size=(150, 1000)) + np.arange(150)[:, None] / 20
    model = fp.OnlineForecaster(2).fit(values)
    assert float(model.forecast()["expected"].mean()) == pytest.approx(7.5, abs=0.3)
    assert model.monitor(np.tile(values[0], (20, 1)))["flag"].all()


def test_cycles_have_their_durations_checked():
    rng = np.random.default_rng(0)
    runs = [np.sqrt(np.arange(n)) + rng.normal(0, 0.1, n) for n in rng.integers(30, 40, 60)]
    model = fp.OnlineForecaster().fit(fp.as_curves(runs, align="stretch"))
    assert model.watch([runs[0], runs[1][:5]])["reason"].values[1].startswith("ended after 5")


@pytest.mark.parametrize(("period", "dim", "size"), [("8h", "slot", 21), ("1W", "hour", 168)])
def test_the_calendar_follows_the_period(period, dim, size):
    curves = fp.fold(load(140), period)
    model = fp.OnlineForecaster().fit(curves[:-1])
    assert model.typical_.sizes[dim] == size
    ahead = model.forecast()["expected"]
    assert ahead.indexes[curves.dims[0]] == curves.indexes[curves.dims[0]][-1]
    np.testing.assert_allclose(ahead[0], curves[-1], atol=10)


def test_the_dates_of_a_table_show_the_calendar():
    table = DAYS[:150].to_pandas().rename_axis(None)
    model = fp.OnlineForecaster().fit(table)
    np.testing.assert_allclose(model.forecast()["expected"], MODEL.forecast()["expected"])


def test_lazy_curves_are_read_a_period_at_a_time(monkeypatch):
    monkeypatch.setattr(learning, "BLOCK_VALUES", 1)
    days = fp.fold(fleet(40))
    read = []

    def noted(chunk, block_id=None):
        read.append(block_id[0])
        return chunk

    lazy = da.from_array(days.values, (1, 3, 24)).map_blocks(noted, meta=np.empty((0, 0, 0)))
    checks = fp.OnlineForecaster().watch(days.copy(data=lazy))
    assert read[:40] == list(range(40))
    assert_same_checks(checks, fp.OnlineForecaster().watch(days))


def test_monitoring_and_failures_leave_the_model_as_it_was():
    model = pickle.loads(pickle.dumps(MODEL))
    broken = DAYS[150:].copy()
    broken[-1, 3] = np.inf
    with pytest.raises(ValueError, match="infinite"):
        model.watch(broken)
    assert model.monitor(DAYS[:150])["flag"].mean() < 0.05
    assert_same_checks(model.monitor(DAYS[150:]), model.watch(DAYS[150:]))


def test_threads_take_turns():
    days = fp.fold(fleet(30))
    model = fp.OnlineForecaster().fit(days[:1])

    def work(meter):
        for day in days[1:, meter]:
            model.partial_fit(day)
            model.forecast()

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(work, range(3)))
    assert model.n_samples_seen_ == 90


def test_memory_does_not_grow_with_the_days():
    days = fp.fold(load(3000))
    model = fp.OnlineForecaster().fit(days[:1500])
    size = len(pickle.dumps(model))
    assert len(pickle.dumps(model.partial_fit(days[1500:]))) < 1.2 * size


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: fp.OnlineForecaster(holidays="US").fit(DAYS), "list of dates"),
        (lambda: fp.OnlineForecaster(holidays=["2024-01-01"]).fit(DAYS.values), "with dates"),
        (lambda: fp.OnlineForecaster(given="heat").fit(DAYS), "some of the channels"),
        (lambda: fp.OnlineForecaster().forecast(), "no curves yet"),
        (lambda: MODEL.monitor(DAYS.values), "goes by the calendar"),
        (lambda: MODEL.monitor(DAYS[:, ::2]), "another grid"),
        (lambda: MODEL.monitor(fp.fold(fleet(2))), "of one series"),
        (lambda: MODEL.forecast(0), "periods"),
        (lambda: MODEL.forecast(given=HOURS), "no given channels"),
        (lambda: clone(MODEL).fit(DAYS[:3]).set_params(given="x").watch(DAYS), "given changed"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ValueError, match=words):
        call()
