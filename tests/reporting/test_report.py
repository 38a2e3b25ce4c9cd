"""What the page says and holds. The browser's part is tested on its own."""

import json
import re
from html import unescape
from html.parser import HTMLParser

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fonlinepca as fp
from fonlinepca.reporting import alarms, charts, checks, encoding, shapes

MARKUP = '</script><b>$x$ %{y} &amp; "<!--'
DAYS = pd.date_range("2024-01-01", periods=150)


def data_of(page):
    return json.loads(re.search(r'id="data">(.*?)</script>', page.html, re.S)[1])


def words_of(page):
    return unescape(page.html[page.html.index("<main>") : page.html.index("</main>")])


def daily(*sizes, points=24, **coords):
    """(day, ..., hour), with a spike on day 120 in the last meter or channel."""
    random = np.random.default_rng(0)
    hours = np.arange(points) * 24 / points
    waves = np.array([np.sin(np.pi * k * hours / 24) / k for k in (1, 2, 3)])
    values = random.normal(size=(len(DAYS), *sizes, 3)) @ waves
    values += 10 + random.normal(0, 0.05, values.shape)
    values[(120, *[-1] * len(sizes), slice(7, 10))] += 6
    coords = {"day": DAYS, **coords, "hour": hours}
    return xr.DataArray(values, coords, list(coords), name="load")


def name_of(data, alarm):
    points = data["points"]
    return points["periods"]["names"][points["period"][alarm["point"]]]


@pytest.fixture(scope="module")
def watched():
    curves = daily()
    model = fp.OnlineFPCA(3, n_pilot=50)
    return model, curves, model.watch(curves)


def test_the_page_holds_the_models_own_numbers(watched):
    model, curves, found = watched
    page = fp.report(*watched)
    data = data_of(page)
    swings = 2 * np.sqrt(model.explained_variance_)
    near = {"atol": 1e-3, "rtol": 1e-4}
    drawn = data["components"]
    np.testing.assert_allclose(np.squeeze(drawn["effects"]), swings * model.components_, **near)
    lower = swings * model.bands()["eigenfunctions_lower"]
    np.testing.assert_allclose(np.squeeze(drawn["lower"]), lower, **near)
    history = model.history_["eigenfunctions"]
    np.testing.assert_allclose(np.squeeze(data["history"]["functions"]), history, **near)
    np.testing.assert_allclose(data["points"]["scores"], model.transform(curves).T, **near)
    ratios = found["t2"] / found["t2_limit"]
    np.testing.assert_allclose(np.array(data["points"]["t2"], float), ratios, **near)
    assert len(data["alarms"]) == found["flag"].sum()
    assert name_of(data, data["alarms"][0]) == "2024-04-30"
    np.testing.assert_allclose(data["flagged"]["curves"][0][0]["y"], curves[120], **near)
    assert f"2024-04-30 ({found['reason'][120].item()})" in words_of(page)


def test_a_change_is_told_and_placed():
    curves = daily()
    curves[80:] += 5
    model = fp.OnlineFPCA(3, n_pilot=50).fit(curves)
    page = fp.report(model, curves)
    change = model.changes().sel(aspect="mean")
    assert change["summary"].item() in words_of(page)
    (drawn,) = (entry for entry in data_of(page)["changes"] if entry["aspect"] == "mean")
    assert pd.Timestamp(drawn["place"], unit="ms") == change["label"].values
    assert np.mean(drawn["after"]["mean"]) > np.mean(drawn["before"]["mean"]) + 4


def test_it_shows_what_it_has(watched):
    model, curves, found = watched
    assert "points" not in data_of(fp.report(model))
    assert "were not given" in words_of(fp.report(model, checks=found))
    page = fp.report(model, curves)
    assert "against the model as it stands" in words_of(page)
    assert data_of(page)["points"]["flag"] == model.monitor(curves)["flag"].values.tolist()
    assert "too few curves" in words_of(fp.report(fp.OnlineFPCA(2).fit(curves[:3]), curves[:3]))
    assert "points" not in data_of(fp.report(model, curves[:0], found.isel(day=slice(0))))
    for one in (fp.report(model, curves[120]), fp.report(model, curves[120], found.isel(day=120))):
        assert name_of(data_of(one), data_of(one)["alarms"][0]) == "2024-04-30"


def test_checks_find_their_curves_by_label(watched):
    model, curves, found = watched
    for given, checked in ((curves, found.isel(day=slice(100, None))), (curves[::-1], found)):
        drawn = data_of(fp.report(model, given, checked))["flagged"]["curves"][0][0]["y"]
        np.testing.assert_allclose(drawn, curves[120], atol=1e-3)
    with pytest.raises(ValueError, match="not all of these curves"):
        fp.report(model, curves[:100], found)


def test_wrong_arguments_are_named(watched):
    model, curves, _ = watched
    with pytest.raises(TypeError, match="got OnlinePCA"):
        fp.report(fp.OnlinePCA())
    with pytest.raises(TypeError, match=r"result of model\.watch"):
        fp.report(model, curves, curves)
    for unfitted in (fp.OnlineFPCA(), fp.OnlineForecaster()):
        with pytest.raises(ValueError, match="not fitted"):
            fp.report(unfitted)


def test_labels_stay_text(tmp_path):
    curves = daily(2, 2, meter=["a", MARKUP], channel=[MARKUP, "b"])
    model = fp.OnlineFPCA(2, channel="channel").fit(curves)
    page = fp.report(model, curves, title=MARKUP + "\udcff")
    page.save(tmp_path / "report.html")
    tags = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert [tag for tag, _ in tags if tag in ("b", "script")] == ["script"] * 3
    assert not any("src" in attributes for _, attributes in tags)
    assert f"<h1>{MARKUP}" in words_of(page)
    assert (
        data_of(page)["points"]["meterNames"][1] == data_of(page)["channels"][0]["name"] == MARKUP
    )
    parser.feed(page._repr_html_())
    assert tags[-1][1]["srcdoc"] == page.html


@pytest.mark.parametrize("block", [2**22, 2000])
def test_a_forecasters_alarms_come_with_what_it_expected(block, monkeypatch):
    monkeypatch.setattr(checks, "BLOCK_VALUES", block)
    curves = daily(2, meter=["a", "b"]).transpose("meter", ...)
    model = fp.OnlineForecaster(3)
    found = model.watch(curves)
    for page in (fp.report(model, curves, found), fp.report(model, curves)):
        data = data_of(page)
        assert "b, 2024-04-30" in words_of(page)
        assert "forecast errors" in words_of(page)
        at = [name_of(data, alarm) for alarm in data["alarms"]].index("2024-04-30")
        drawn = data["flagged"]["curves"][at][0]
        np.testing.assert_allclose(drawn["y"], curves[1, 120], atol=1e-3)
        np.testing.assert_allclose(drawn["expected"], found["expected"][1, 120], atol=1e-3)
    assert model.n_samples_seen_ == 300


def test_a_young_forecaster_has_a_page_and_goes_on_with_later_curves():
    curves = daily()
    model = fp.OnlineForecaster(3).fit(curves[:5])
    assert "too few forecasts" in words_of(fp.report(model, curves[:5]))
    assert "a copy of the model" in words_of(fp.report(model, curves[5:]))
    assert model.n_samples_seen_ == 5


def test_a_given_channel_has_no_components():
    curves = daily(2, channel=["weather", "load"])
    model = fp.OnlineForecaster(2, given="weather")
    data = data_of(fp.report(model, curves, model.watch(curves)))
    assert [channel["inFit"] for channel in data["channels"]] == [None, 0]
    assert data["alarms"][0]["channel"] == 1


def test_a_fed_fleets_checks_name_their_meters():
    curves = daily(2, meter=["a", "b"])
    table = curves.to_dataframe().reset_index()
    table["time"] = table.pop("day") + pd.to_timedelta(table.pop("hour"), unit="h")
    model = fp.OnlineForecaster(2)
    found = model.feed(table, time="time", value="load", curve="meter")
    assert "b, 2024-04-30" in words_of(fp.report(model, curves, found))


def ragged(curves):
    table = curves.to_dataframe().reset_index()
    table["hour"] += np.random.default_rng(0).uniform(0, 0.5, len(table))
    return fp.as_curves(table.drop(index=[3, 2881]), curve="day", position="hour", value="load")


NO_LEAP = xr.date_range("2023-01-01", periods=150, calendar="noleap", use_cftime=True)
KINDS = {
    "array": (lambda c: c.values, "curve 120"),
    "table": (lambda c: c.to_pandas(), "2024-04-30"),
    "zoned": (lambda c: c.assign_coords(day=DAYS.tz_localize("Asia/Tokyo")), "2024-04-30"),
    "periods": (lambda c: c.assign_coords(day=DAYS.to_period("D")), "2024-04-30"),
    "cftime": (lambda c: c.assign_coords(day=NO_LEAP), "2023-05-01"),
    "text": (lambda c: c.assign_coords(day=[f"run {n}" for n in range(150)]), "run 120"),
    "falling": (lambda c: c.assign_coords(day=np.arange(150, 0, -1)), "day 30"),
    "pairs": (lambda c: c.expand_dims(site=["x"]).stack(n=["site", "day"]).T, "2024-04-30"),
    "date grid": (lambda c: c.assign_coords(hour=DAYS[:24].values), "2024-04-30"),
    "cftime grid": (lambda c: c.assign_coords(hour=NO_LEAP[:24].values), "2024-04-30"),
    "elapsed grid": (lambda c: c.assign_coords(hour=np.arange(24).astype("m8[h]")), "2024-04-30"),
    "text grid": (lambda c: c.assign_coords(hour=list("abcdefghijklmnopqrstuvwx")), "2024-04-30"),
    "gaps": (
        lambda c: c.where((c.hour != 3) | (c.day < DAYS[99])).where(c.day != DAYS[5]),
        "04-30",
    ),
    "ragged": (ragged, "2024-04-30"),
    "cycles": (lambda c: c.assign_coords(duration=("day", 60 + np.arange(150.0) % 7)), "04-30"),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_curves(kind):
    convert, oddest = KINDS[kind]
    curves = convert(daily())
    model = fp.OnlineFPCA(3, basis=8, alpha=0.0, n_pilot=50)
    found = model.watch(curves)
    for page in (fp.report(model, curves, found), fp.report(model, curves)):
        data = data_of(page)
        assert oddest in name_of(data, data["alarms"][0])
        curve = data["flagged"]["curves"][0][0]
        peak = (curve.get("x") or data["flagged"]["x"])[np.nanargmax(np.array(curve["y"], float))]
        start, stop = data["alarms"][0]["stretch"]
        assert data["components"]["x"][0] <= start <= peak <= stop <= data["components"]["x"][-1]
        assert ("durations" in data["points"]) == (kind == "cycles")


def test_lazy_curves_are_read_in_blocks(watched, monkeypatch):
    model, curves, _ = watched
    monkeypatch.setattr(checks, "BLOCK_VALUES", 50 * 24)
    monkeypatch.setattr("fonlinepca.reporting.curves.BLOCK_VALUES", 50 * 24)
    whole = data_of(fp.report(model, curves))
    sizes = []
    finish = da.core.concatenate3

    def counting(arrays):
        sizes.append((joined := finish(arrays)).size)
        return joined

    monkeypatch.setattr(da.core, "concatenate3", counting)
    lazy = data_of(fp.report(model, curves.chunk(day=25)))
    assert lazy["points"] == whole["points"]
    assert 0 < max(sizes) <= 50 * 24


def test_all_that_is_thinned_is_told(monkeypatch):
    limits = {
        charts: {"MOST_AT_ONCE": 40, "MOST_OF_METERS": 60, "MOST_METERS": 2},
        alarms: {"MOST_LISTED": 5, "MOST_POINTS": 10, "POINTS_OF_ALL": 30},
        shapes: {"MOST_POINTS": 12, "MOST_SNAPSHOTS": 3, "MOST_COMPONENTS": 2},
    }
    for module, settings in limits.items():
        for name, limit in settings.items():
            monkeypatch.setattr(module, name, limit)
    curves = daily(4, meter=list("abcd"))
    model = fp.OnlineFPCA(3, n_pilot=50)
    page = fp.report(model, curves, model.watch(curves, level=0.9))
    data = data_of(page)
    told = ["2 of 3 components", "12 of 24 points", "slider has 3", "5 oddest of", "2 of 4 meters"]
    for words in [*told, "of 600 curves", "3 oddest curves", "10 of its 24", "about 30 curves"]:
        assert words in words_of(page)
    assert np.shape(data["history"]["functions"]) == (3, 2, 1, 12)
    assert len(data["points"]["flag"]) <= 40 + 60 + 5
    assert "d" in [data["points"]["meterNames"][meter] for meter in data["points"]["menu"]]
    assert max(data["flagged"]["curves"][0][0]["y"]) == pytest.approx(
        curves.values[120, 3].max(), 1e-3
    )


@pytest.mark.parametrize(("offset", "size"), [(0, 1), (1e9, 1), (0, 1e-30), (0, 1e30), (5, 0)])
def test_rounding_keeps_a_curves_shape(offset, size):
    curve = offset + size * np.sin(np.arange(50.0))
    np.testing.assert_allclose(encoding.rounded(curve), curve, rtol=0, atol=2e-4 * size)
