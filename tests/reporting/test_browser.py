"""The report, used in headless Chromium as a reader would use it."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib import pyplot

import fonlinepca as fp
from fonlinepca.cli import main, outputs

MARKUP = "</script><b>"
CHANNELS = ["load", f"{MARKUP}heat"]
METERS = ["north", f"{MARKUP}south &amp; east"]
FILE = "<b>&amp;<!--<script>.csv"  # a file's own name cannot hold a slash
DAYS = pd.date_range("2024-01-01", periods=150)
SPIKES = {"2024-04-20": 0, "2024-05-10": 1}  # the day, and the meter that had it


def unavailable(reason):
    if os.environ.get("FONLINEPCA_BROWSER") == "required":
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="module")
def browser():
    found = filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"]))
    if (program := next(found, None)) is None:
        unavailable("The report is not tested in a browser. Install one: apt-get install chromium")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        unavailable("The report is not tested in a browser. Run: pip install playwright")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


def readings():
    """Two meters with two channels. Each has one afternoon far too high in the second."""
    rng = np.random.default_rng(0)
    shapes = np.sin(np.outer([1, 2, 3], np.linspace(0, np.pi, 24)))
    values = rng.normal(size=(2, 2, len(DAYS), 3)) * [3, 2, 1] @ shapes
    values += rng.normal(0, 0.2, values.shape)
    for day, meter in SPIKES.items():
        values[meter, 1, DAYS.get_loc(day), 14:17] += 12
    hours = pd.date_range(DAYS[0], periods=24 * len(DAYS), freq="h")
    index = pd.MultiIndex.from_product([METERS, hours], names=["meter", "time"])
    return pd.DataFrame({name: values[:, at].ravel() for at, name in enumerate(CHANNELS)}, index)


def written(folder, command, *flags):
    readings().to_csv(folder / FILE)
    flags = [*flags, "--time=time", "--curve=meter", f"--value={','.join(CHANNELS)}"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(outputs, "write_figure", lambda figure, path, title: path)  # they are slow
        arguments = [command, str(folder / FILE), *flags, "--components=6", f"--out={folder}"]
        result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    pyplot.close("all")
    assert result.exit_code == 0, result.output
    return folder / "report.html"


@pytest.fixture(scope="module")
def of_fit(tmp_path_factory):
    return written(tmp_path_factory.mktemp("fit"), "fit", "--pilot=60")


@pytest.fixture
def visit(browser):
    """Opens a page. Afterwards, it must have logged no error and asked for nothing but itself."""
    context = browser.new_context(offline=True)
    context.set_default_timeout(60_000)
    errors = []
    requests = []
    opened = []

    def visit(path):
        page = context.new_page()
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("console", lambda line: line.type == "error" and errors.append(line.text))
        page.on("request", lambda request: requests.append(request.url))
        opened.append(path.as_uri())
        page.goto(path.as_uri())
        assert errors == []
        page.wait_for_selector("body[data-ready]")
        return page

    yield visit
    context.close()
    assert errors == []
    assert requests == opened


def lines(page, section):
    """The paths that are drawn there."""
    paths = page.locator(f"{section} path.js-line")
    found = paths.evaluate_all("paths => paths.map(path => path.getAttribute('d'))")
    assert found
    return found


def column(page, heading):
    at = page.locator("#alarms th").all_text_contents().index(heading)
    return page.locator(f"#alarms tbody td:nth-child({at + 1})").all_text_contents()


def row_of(page, day):
    return page.locator("#alarms tbody tr", has_text=day).filter(has_text=METERS[SPIKES[day]])


def test_the_slider_moves_the_shapes(of_fit, visit):
    page = visit(of_fit)
    latest = lines(page, "#history")
    assert "300 curves" in page.inner_text("#time-label")
    page.locator("#time").click(position={"x": 10, "y": 5})
    assert "300 curves" not in page.inner_text("#time-label")
    assert lines(page, "#history") != latest
    page.keyboard.press("End")
    assert lines(page, "#history") == latest


def test_a_click_in_the_table_or_the_chart_shows_that_curve(of_fit, visit):
    page = visit(of_fit)
    table = readings()

    def assert_shows(day):
        meter = METERS[SPIKES[day]]
        page.locator("#curve-title", has_text=f"{meter}, {day}").wait_for()
        assert "high from 14:00 to 16:00" in page.inner_text("#curve-reason")
        drawn = page.evaluate("document.getElementById('curve-plot').data.at(-1).y")
        np.testing.assert_allclose(drawn, table.loc[meter].loc[day, CHANNELS[1]], atol=0.02)
        return lines(page, "#curve")

    pictures = {}
    for day in SPIKES:
        row_of(page, day).click()
        pictures[day] = assert_shows(day)
    first, second = SPIKES
    assert pictures[first] != pictures[second]

    point = int(row_of(page, first).get_attribute("data-point"))
    markers = page.locator("#chart .js-plotly-plot").nth(1).locator("path.point")
    at = markers.evaluate_all(
        "(all, point) => all.findIndex(m => m.__data__.data === point)", point
    )
    markers.nth(at).click(force=True)  # Plotly takes clicks on a layer above the markers
    assert assert_shows(first) == pictures[first]


def test_the_table_sorts_and_the_menus_choose(of_fit, visit):
    page = visit(of_fit)
    flags = pd.read_csv(of_fit.with_name("monitor.csv")).query("flag")
    assert set(column(page, "Curve")[:2]) == set(SPIKES)
    for days in (sorted(flags["day"]), sorted(flags["day"], reverse=True)):
        page.locator("#alarms th", has_text="Curve").click()
        assert column(page, "Curve") == days

    before = lines(page, "#components")
    page.select_option("#channel", label=CHANNELS[1])
    assert lines(page, "#components") != before

    n_points = page.locator("#scores path.point").count()
    page.select_option("#meter", label=METERS[1])
    assert column(page, "Meter") == [METERS[1]] * (flags["meter"] == METERS[1]).sum()
    assert 0 < page.locator("#scores path.point").count() < 0.6 * n_points
    scores = pd.read_csv(of_fit.with_name("scores.csv")).query("meter == @METERS[1]")
    drawn = page.evaluate("document.getElementById('scores').data.slice(0, 2).flatMap(t => t.y)")
    np.testing.assert_allclose(sorted(drawn), sorted(scores["component1"]), rtol=0.01)


def test_labels_and_file_names_appear_as_typed(of_fit, visit):
    page = visit(of_fit)
    assert FILE in page.inner_text("h1")
    assert FILE in page.title()
    assert page.locator("#channel option").all_text_contents() == CHANNELS
    assert METERS[1] in column(page, "Meter")
    page.select_option("#channel", label=CHANNELS[1])
    assert page.locator("#components .ytitle").first.text_content() == CHANNELS[1]
    assert page.locator("main b").count() == 0


def test_a_title_appears_as_typed_on_the_page_of_a_model_alone(visit, tmp_path):
    title = f"/data/{MARKUP}.csv"
    model = fp.OnlineFPCA(2).fit(fp.simulate.brownian(50, 20))
    fp.report(model, title=title).save(tmp_path / "report.html")
    page = visit(tmp_path / "report.html")
    assert page.inner_text("h1") == page.title() == title
    assert lines(page, "#components")
    assert page.locator("#alarms").is_hidden()


def test_the_page_of_watch_shows_a_curve_against_its_forecast_on_a_phone(visit, tmp_path):
    page = visit(written(tmp_path, "watch", f"--model={tmp_path / 'model.nc'}"))
    page.set_viewport_size({"width": 375, "height": 700})
    row_of(page, "2024-05-10").click()
    assert "expected" in page.locator("#curve .legendtext").all_text_contents()
    page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")
