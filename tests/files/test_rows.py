"""Rows of other kinds, undated rows, banners, and units in cells."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fonlinepca as fp

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
CASES = Path(__file__).parent / "cases"
DAYS = np.arange(72.0).reshape(3, 24) + 0.5
STAMPS = pd.date_range("2024-05-13", periods=72, freq="h")


def lines(row):
    return [row.format(t=t, v=v) for t, v in zip(STAMPS, DAYS.ravel(), strict=True)]


@pytest.fixture
def read(tmp_path):
    def read(rows, *arguments, **settings):
        (tmp_path / "a.csv").write_text("\n".join(rows) + "\n", encoding="utf-8")
        return fp.read_curves(tmp_path / "a.csv", *arguments, **settings)

    return read


def test_calibrations_among_a_sensors_readings_are_warned_of():
    with pytest.warns(UserWarning, match='--where "Event Type=EGV"'):
        fp.read_curves(CASES / "other_events.csv", "Timestamp", "Glucose")
    kept = fp.read_curves(CASES / "other_events.csv", "Timestamp", where={"Event Type": "EGV"})
    assert kept.max() == 178


@pytest.mark.parametrize("order", [list, sorted])
def test_import_and_export_are_warned_of(read, order):
    rows = ["t,flow,v", *order(lines("{t},import,{v}") + lines("{t},export,0"))]
    with pytest.warns(UserWarning, match="'flow' tells them apart"):
        read(rows, "t", "v")
    assert_array_equal(read(rows, "t", where={"flow": "import"}), DAYS)


def test_a_column_that_only_describes_the_readings_is_not_warned_of(read):
    rows = [row + (",day" if n % 24 > 6 else ",night") for n, row in enumerate(lines("{t},{v}"))]
    assert_array_equal(read(["t,v,tariff", *rows], "t", "v"), DAYS)


def test_rows_without_a_value_are_not_averaged(read):
    assert fp.read_curves(CASES / "event_rows.csv", "Timestamp", "Glucose").shape == (10, 288)
    rows = ["t,v,event", *sorted(lines("{t},{v},") + lines("{t},,door opened")[::5])]
    assert_array_equal(read(rows, "t", "v"), DAYS)


def test_a_first_row_with_many_words_is_not_the_header(read):
    assert fp.read_curves(CASES / "dash_header.csv", "1", "6").count() == 1920
    first, *others = lines("{t},-,-,-,{v},m3")
    rows = ["From,Use,Unit,Use,Use,Unit", first.replace("-,-,-", "day,m3,est"), *others]
    assert_array_equal(read(rows, "1", "5"), DAYS)


def test_undated_rows_are_named_and_passed_over(read):
    curves = fp.read_curves(CASES / "undated_rows.csv", "Timestamp", "Glucose")
    assert curves.shape == (10, 288)
    assert "lines 2, 3, 4 passed over as undated" in curves.attrs["read_as"]
    rows = ["type,t,v", *lines("load,{t},{v}"), "limit,,90"]
    rows.insert(30, "firmware,N/A,2.1")
    curves = read(rows, "t", "v")
    assert_array_equal(curves, DAYS)
    assert "lines 31, 75 passed over as undated" in curves.attrs["read_as"]


def test_a_reading_that_has_lost_its_time_is_refused(read):
    rows = ["t,v", *lines("{t},{v}")]
    rows[30] = ",29.5"
    with pytest.raises(ValueError, match=r"line 31: .*skip_rows"):
        read(rows, "t")


def test_a_unit_in_the_cells_is_the_curves_unit():
    curves = fp.read_curves(CASES / "units_in_cells.csv", "Time", "Boiler")
    assert (curves.shape, curves[0, 0], curves.attrs["units"]) == ((20, 24), 40.2, "°C")


@pytest.mark.parametrize(("cell", "unit"), [("{v}%", "%"), ("${v}", "$"), ("{v} m³/h", "m³/h")])
def test_units_in_every_shape_of_table(read, cell, unit):
    series = read(["t,v", *lines("{t}," + cell)], "t")
    cells = [[cell.format(v=v) for v in day] for day in DAYS]
    wide = read([",".join(map(str, range(24))), *map(",".join, cells)], header=True)
    points = [f"{k},{at},{own}" for k, day in enumerate(cells) for at, own in enumerate(day)]
    for curves in series, wide, read(["curve,position,value", *points]):
        assert_array_equal(curves, DAYS)
        assert curves.attrs["units"] == unit


def test_prefixes_are_converted(read):
    curves = fp.read_curves(CASES / "units_scaled.csv", "Time", "Power")
    assert_allclose(curves[0, :4], [1010, 1010, 991, 980])
    assert curves.attrs["units"] == "W"
    rows = ["t;v", *(row.replace(".", ",") for row in lines("{t};{v} kWh"))]
    rows[-1] = f"{STAMPS[-1]};0,0715 MWh"
    assert_allclose(read(rows, "t"), DAYS)


@pytest.mark.parametrize(
    ("usual", "odd", "message"), [(" °C", "70 °F", "'°C', '°F'"), ("", "32s", "text among")]
)
def test_unlike_units_are_refused(read, usual, odd, message):
    with pytest.raises(ValueError, match=message):
        read(["t,v", *lines("{t},{v}" + usual)[:-1], f"{STAMPS[-1]},{odd}"], "t")


def test_banners_above_and_between_blocks():
    blocks = fp.read_curves(CASES / "blocks.csv", "when", "usage")
    assert blocks.shape == (20, 24)
    assert blocks.notnull().all()
    assert_array_equal(fp.read_curves(CASES / "banner.csv", "1", "2"), blocks)


@pytest.mark.parametrize("names", [("t", "v"), ("1", "2")])
def test_pages_of_a_report(read, names):
    rows = []
    for page in range(3):
        rows += ["*** Pump house ***", f"Page;{page + 1}", "--------", "t;v"]
        rows += [*lines("{t};{v}")[24 * page : 24 * page + 24], "Subtotal;99.5", ""]
    assert_array_equal(read(rows, *names), DAYS)


def test_a_repeated_header_may_differ_in_columns_that_are_not_read(read):
    rows = ["t,v,page 1", *lines("{t},{v},")]
    rows.insert(25, "t,v,page 2")
    assert_array_equal(read(rows, "t", "v"), DAYS)


def test_blocks_of_the_same_times_are_warned_of(read):
    rows = ["Meter A", "t,v", *lines("{t},{v}"), "Meter B", "t,v", *lines("{t},1{v}")]
    with pytest.warns(UserWarning, match="blocks at lines 3 and 77"):
        read(rows, "t", "v")
