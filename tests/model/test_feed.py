"""``feed`` gives the model of one ``fold``, however the readings arrive. The data are simulated."""

import datetime as dt
import os
import pickle
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

import fonlinepca as fp
from fonlinepca.cli import main
from fonlinepca.ingest import waiting
from fonlinepca.model import feeding

pytestmark = pytest.mark.filterwarnings("ignore:The 6 basis functions")


def new_model(**settings):
    return fp.OnlineFPCA(2, basis=6, alpha=1e-3, **settings)


def hourly(n_days, seed=0, start="2024-03-01", tz=None):
    values = np.random.default_rng(seed).normal(size=(n_days, 24)).cumsum(axis=1).ravel()
    return pd.Series(values, pd.date_range(start, periods=len(values), freq="h", tz=tz), name="v")


LOAD = hourly(12)
FLEET = pd.DataFrame({name: hourly(12, seed) for seed, name in enumerate("abc")})
LONG = FLEET.rename_axis("time").melt(var_name="m", value_name="v", ignore_index=False)
LONG = LONG.reset_index().sort_values("time", kind="stable")


def assert_same_model(model, other):
    assert model.n_samples_seen_ == other.n_samples_seen_
    for name in ("components_", "mean_", "explained_variance_"):
        ours, theirs = getattr(model, name), getattr(other, name)
        np.testing.assert_allclose(abs(ours), abs(theirs), atol=1e-9 * float(abs(theirs).max()))


def pieces(table, seed, longest):
    """They overlap, and each is shuffled."""
    rng = np.random.default_rng(seed)
    stop = 0
    while stop < len(table):
        start = max(0, stop - rng.integers(longest // 2))
        stop += rng.integers(1, longest) if stop else 1
        yield table.iloc[start:stop].sample(frac=1, random_state=rng)


def reloaded(model, folder):
    model.save(folder / "m.nc")
    return fp.load(folder / "m.nc")


def nightly(folder, table, *flags):
    table.rename_axis("time").to_csv(folder / "a.csv", index="time" not in table)
    words = ["fit", folder / "a.csv", "--model", folder / "m.nc", "--time", "time", *flags]
    done = CliRunner().invoke(main, list(map(str, words)))
    assert done.exit_code == 0, done.output
    return fp.load(folder / "m.nc")


def test_the_taxi_series_in_pieces_gives_the_model_of_one_fold(tmp_path):
    path = Path(os.environ.get("FONLINEPCA_DATA", ""), "nyc_taxi.csv")
    if not path.exists():
        pytest.skip("needs FONLINEPCA_DATA")
    taxi = pd.read_csv(path, index_col=0, parse_dates=True).iloc[:, 0]
    model = new_model(n_pilot=50)
    days = []
    for piece in pieces(taxi, 0, 1500):
        days += list(model.feed(piece)["day"].values)
        model = reloaded(model, tmp_path)
    assert days == list(fp.fold(taxi)["day"].values)
    assert_same_model(model, new_model(n_pilot=50).fit(fp.fold(taxi)))


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"period": "12h", "origin": pd.Timestamp("2024-01-01 06:00")},
        {"stamps": "end"},
        {"window": (dt.time(22), dt.time(6))},
        {"tz": "Asia/Tokyo"},
        pytest.param({"step": "2h"}, marks=pytest.mark.filterwarnings("ignore:1 learned curves")),
    ],
    ids=str,
)
def test_pieces_give_the_checks_of_one_fold_by_settings_given_once(settings):
    model = new_model()
    checks = []
    for at, piece in enumerate(pieces(LOAD, 1, 30)):
        checks.append(model.feed(piece, **({} if at else settings)))
        model = pickle.loads(pickle.dumps(model))
    days = fp.fold(LOAD, **settings)
    found = xr.concat(checks, days.dims[0], combine_attrs="drop")
    n_finished = found.sizes[days.dims[0]]
    assert len(days) - 1 <= n_finished
    whole = new_model()
    xr.testing.assert_allclose(
        found[["t2", "flag"]], whole.watch(days[:n_finished])[["t2", "flag"]]
    )
    assert_same_model(model, whole)


@pytest.mark.parametrize("form", ["long", "wide", "columns"])
def test_a_fleet_whose_meters_report_late(form, tmp_path):
    due = LONG.assign(
        due=LONG["time"] + pd.to_timedelta(LONG["m"].map({"a": 0, "b": 7, "c": 60}), "h")
    )
    model = new_model()
    reported = []
    for piece in pieces(due.sort_values("due").drop(columns="due"), 2, 200):
        wide = piece.pivot(index="time", columns="m", values="v")
        lots = {"long": [piece], "wide": [wide], "columns": [wide[[m]].dropna() for m in wide]}
        for lot in lots[form]:
            checks = model.feed(lot, **({"curve": "m"} if form == "long" else {}))
            meters = checks.coords.get("m", checks.coords.get("meter"))
            if checks["flag"].size:
                reported += zip(checks["day"].values, meters.values, strict=True)
        model = reloaded(model, tmp_path)
    assert len(set(reported)) == len(reported) == 36
    assert_same_model(model, new_model().fit(fp.fold(FLEET)))


ARRAY = xr.DataArray(FLEET.rename_axis(index="time", columns="m"))
FORMS = {
    "series": (LOAD, {}),
    "zone": (LOAD.tz_localize("Asia/Tokyo"), {}),
    "tz": (LOAD, {"tz": "Asia/Tokyo", "stamps": "end"}),
    "window": (LOAD, {"window": "08:00-18:00"}),
    "step": (LOAD, {"step": "3h"}),
    "two columns": (LOAD.reset_index(), {}),
    "wide": (FLEET.mask(FLEET > 3), {}),
    "long": (LONG, {"curve": "m"}),
    "channels": (FLEET, {"value": ["b", "a"]}),
    "array": (ARRAY, {}),
    "dataset": (ARRAY.to_dataset("m"), {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_short_cut_gives_what_the_plain_way_does(form, monkeypatch):
    table, settings = FORMS[form]
    labelled = isinstance(table, xr.DataArray | xr.Dataset)
    scale = 3 if form == "long" else 1
    order = np.arange(40 * scale, 54 * scale)
    order = np.insert(order, 3, order[1])

    def run():
        model = new_model()
        model.feed(table.isel(time=slice(40)) if labelled else table[: 40 * scale], **settings)
        lots = [table.isel(time=at) if labelled else table[at : at + 1] for at in order]
        checks = [model.feed(lot) for lot in lots]
        count = model.n_readings_waiting_
        checks.append(
            model.feed(table.isel(time=slice(54, None)) if labelled else table[54 * scale :])
        )
        return model, checks, count

    full = []
    plain_feed = feeding.feed
    monkeypatch.setattr(feeding, "feed", lambda *given: full.append(1) or plain_feed(*given))
    quick, quick_checks, quick_count = run()
    assert len(full) <= 4 + scale
    monkeypatch.setattr(feeding, "feed_quickly", lambda *given: None)
    plain, plain_checks, plain_count = run()
    for ours, theirs in zip(quick_checks, plain_checks, strict=True):
        xr.testing.assert_allclose(ours, theirs)
    assert quick_count == plain_count or form == "window"
    assert quick.n_samples_skipped_ == plain.n_samples_skipped_
    assert_same_model(quick, plain)


def test_a_first_reading_waits_and_is_saved(tmp_path):
    model = new_model()
    none = model.feed(LOAD[:1])
    assert model.feed(LOAD[12:13]).sizes == model.feed(LOAD[:0]).sizes == {"day": 0}
    model = reloaded(pickle.loads(pickle.dumps(model)), tmp_path)
    assert model.n_readings_waiting_ == 2
    checks = model.feed(LOAD[1:])
    assert list(none.variables) == list(checks.variables)
    assert_same_model(model, new_model().fit(fp.fold(LOAD)))


@pytest.mark.parametrize("stamps", ["start", "end"])
@pytest.mark.parametrize("start", ["2024-03-29", "2024-10-25"])
def test_single_readings_fold_alike_when_clocks_change(start, stamps):
    load = hourly(5, start=start, tz="Europe/Paris")
    model = new_model()
    model.feed(load[:46], stamps=stamps)
    for at in [*range(46, 54), 50, 51]:
        model.feed(load[at : at + 1].tz_convert("UTC"))
    model.feed(load[54:])
    days = fp.fold(load, stamps=stamps)
    assert_same_model(model, new_model().fit(days[: model.n_samples_seen_]))


def test_the_caller_may_reuse_its_buffer():
    model = new_model()
    model.feed(buffer := LOAD[:10].copy())
    buffer[:] = 0
    model.feed(LOAD[10:])
    assert_same_model(model, new_model().fit(fp.fold(LOAD)))


def test_a_period_too_short_for_the_step_is_refused_without_waiting():
    with pytest.raises(ValueError, match="holds only one reading"):
        new_model().feed(LOAD[::24])


def test_an_outage_gets_one_warning():
    model = new_model()
    model.feed(LOAD[:48])
    with pytest.warns(UserWarning, match="far from all others") as caught:
        count = sum(model.feed(LOAD[at : at + 1]).sizes["day"] for at in range(210, 216))
    assert (count, len(caught)) == (1, 1)


def test_channels_come_as_a_dataset_or_as_columns():
    whole = new_model().fit(xr.Dataset({name: fp.fold(FLEET[name]) for name in "ab"}))
    model = new_model()
    model.feed(ARRAY.to_dataset("m")[["a", "b"]].isel(time=slice(100)))
    with pytest.raises(ValueError, match="has the channels"):
        model.feed(FLEET)
    model.feed(FLEET[["b", "a"]][100:])
    assert_same_model(model, whole)


@pytest.mark.parametrize("noted", [True, False])
@pytest.mark.parametrize("settings", [{}, {"window": "08:00-18:00"}, {"period": "12h"}], ids=str)
def test_a_model_fitted_on_folded_curves_goes_on_from_them(settings, noted):
    days = fp.fold(LOAD, **settings)
    model = new_model().fit(days[:4] if noted else days[:4].drop_encoding())
    given = {} if noted or "window" in settings else settings
    assert model.feed(LOAD, **given)["flag"].size == len(days) - 4
    assert_same_model(model, new_model().fit(days))


def test_curves_learned_between_feeds_are_not_learned_again():
    model = new_model()
    model.feed(LOAD[:80])
    model.partial_fit(fp.fold(LOAD)[3:6]).feed(LOAD)
    assert_same_model(model, new_model().fit(fp.fold(LOAD)))


@pytest.mark.parametrize("cut", [1, 100])
@pytest.mark.parametrize(
    ("table", "settings"),
    [
        (LOAD.to_frame(), {"tz": "Asia/Tokyo", "stamps": "end", "window": "08:00-18:00"}),
        (LONG, {"curve": "m", "period": "12h"}),
        (FLEET, {"value": "a,b"}),
    ],
)
def test_feed_and_the_nightly_job_continue_each_other(table, settings, cut, tmp_path):
    whole = new_model()
    whole.feed(table, **settings)
    model = new_model()
    model.feed(table[:cut], **settings)
    model.save(tmp_path / "m.nc")
    model = nightly(tmp_path, table[cut:200])
    model.feed(table[200:])
    assert_same_model(model, whole)


def test_feed_goes_on_from_a_file_that_the_nightly_job_began(tmp_path):
    flags = ["--components=2", "--basis=6", "--alpha=1e-3", "--curve=m", "--tz=Asia/Tokyo"]
    model = nightly(tmp_path, LONG[:400], *flags)
    model.feed(LONG[300:])
    assert_same_model(model, new_model().fit(fp.fold(FLEET, tz="Asia/Tokyo")[:-1]))


def test_rows_that_the_nightly_job_leaves_out_are_refused(tmp_path):
    table = LOAD.rename_axis("time").rename("v").reset_index().assign(event="reading")
    table[:100].to_csv(tmp_path / "a.csv", index=False)
    flags = ["--time=time", "--value=v", "--where=event=reading", f"--model={tmp_path / 'm.nc'}"]
    CliRunner().invoke(main, ["fit", str(tmp_path / "a.csv"), *flags])
    model = fp.load(tmp_path / "m.nc")
    model.feed(table[100:101])
    n_waiting = model.n_readings_waiting_
    with pytest.raises(ValueError, match="'calibration'"):
        model.feed(table[101:102].assign(event="calibration"))
    assert model.n_readings_waiting_ == n_waiting > 0


def test_the_nightly_job_does_not_relearn_dated_rows_or_cftime_days(tmp_path):
    rows = fp.fold(LOAD).to_pandas()
    rows.to_csv(tmp_path / "a.csv")
    times = xr.date_range("2000", periods=len(LOAD), freq="h", calendar="noleap", use_cftime=True)
    series = xr.DataArray(LOAD.values, {"time": times}, name="v")
    series.to_netcdf(tmp_path / "a.nc")
    for name, options in [("a.csv", {}), ("a.nc", {"time": "time"})]:
        model = new_model().fit(fp.read_curves(tmp_path / name, **options)[:8])
        model.save(path := tmp_path / "m.nc")
        flags = [f"--{flag}={given}" for flag, given in options.items()]
        CliRunner().invoke(main, ["fit", str(tmp_path / name), "--model", str(path), *flags])
        assert fp.load(path).n_samples_seen_ == 12
    assert model.feed(series).sizes == {"day": 4}


@pytest.mark.parametrize("cut", [1, 50])
@pytest.mark.parametrize(
    ("readings", "settings", "words"),
    [
        (LOAD, {"period": "1W"}, "period='7D' contradicts"),
        (LOAD, {"tz": "Asia/Tokyo"}, "contradicts"),
        (LOAD, {"stamps": "end"}, "contradicts"),
        (LOAD, {"value": "w"}, "not among"),
        (LOAD.rename("w"), {}, "follows one series"),
        (FLEET, {}, "follows one series"),
        (LONG, {}, "set curve='m'"),
        (LOAD[50:51] * np.inf, {}, "infinite"),
        (LOAD.reset_index(drop=True), {}, "timestamps"),
    ],
)
def test_a_refusal_leaves_the_model_as_it_was(readings, settings, words, cut):
    model = new_model()
    model.feed(LOAD[:cut])
    before = pickle.dumps(model)
    with pytest.raises(ValueError, match=words):
        model.feed(readings, **settings)
    assert pickle.dumps(model) == before


def test_a_reading_that_comes_too_late_is_named():
    model = new_model()
    model.feed(LOAD[:60].drop(LOAD.index[30]))
    model.feed(LOAD[29:30])
    with pytest.warns(UserWarning, match="first: 2024-03-02"):
        model.feed(LOAD[30:31])


def test_the_number_of_waiting_readings_is_limited(monkeypatch):
    monkeypatch.setattr(waiting, "MOST_WAITING", 10)
    monkeypatch.setattr("fonlinepca.ingest.inbox.MOST_WAITING", 10)
    model = new_model()
    model.feed(LOAD[:33])
    model.feed(LOAD[33:34])
    with pytest.raises(ValueError, match="limit is 10"):
        model.feed(LOAD[34:35])


def test_fit_starts_afresh_and_merge_tells_of_waiting_readings():
    model = new_model()
    model.feed(LOAD[:100])
    with pytest.warns(UserWarning, match="8 readings"):
        assert model.merge(copy(model)).n_readings_waiting_ == 0
    assert model.fit(fp.fold(LOAD)).n_readings_waiting_ == 0


def test_threads_lose_no_reading():
    model = new_model()
    model.feed(LONG[:72], curve="m")

    def send(meter):
        own = LONG[72:216].query(f"m == '{meter}'")
        return sum(model.feed(own[at : at + 1])["flag"].size for at in range(len(own)))

    with ThreadPoolExecutor(3) as pool:
        assert sum(pool.map(send, "abc")) == 6
    assert_same_model(model, new_model().fit(fp.fold(FLEET[:72])))
