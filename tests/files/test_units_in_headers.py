"""Headers such as 400nm are a grid, in files and tables alike. Numbering and names are not."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import fonlinepca as fp

CASES = Path(__file__).parent / "cases"
GRID = [400, 400.5, 410, 450, 600, 1200]
VALUES = np.random.default_rng(0).normal(size=(40, 6)).cumsum(axis=1).round(4)


def in_file_and_table(headers, folder):
    table = pd.DataFrame(VALUES[:, : len(headers)], columns=headers)
    table.to_csv(folder / "a.csv", index=False)
    return fp.read_curves(folder / "a.csv", header=True), fp.as_curves(table)


def test_the_case():
    curves = fp.read_curves(CASES / "nm_suffix.csv")
    xr.testing.assert_equal(curves, fp.read_curves(CASES / "nm_plain.csv"))
    assert curves["t"].attrs["units"] == "nm"


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("pattern", "unit"),
    [
        *[(pattern, "nm") for pattern in ("{}nm", "{} nm", "nm_{}", "X{}.nm", "Abs {} (NM)")],
        *[(pattern, "cm-1") for pattern in ("{} cm-1", "{} cm⁻¹", "X{}.cm.1", "cm-1_{}")],
        ("{} µm", "µm"),
        ("{}Hz", "Hz"),
        ("{} mHz", "mHz"),
        ("temp_{}cm", "cm"),
        ("X{}", None),
        ("wl_{}", None),
    ],
)
def test_spellings(tmp_path, pattern, unit, order):
    for curves in in_file_and_table([pattern.format(x) for x in GRID[::order]], tmp_path):
        assert_array_equal(curves["t"], GRID)
        assert_array_equal(curves, VALUES[:, ::order])
        assert curves["t"].attrs.get("units") == unit


@pytest.mark.parametrize(
    "headers",
    [
        "V1 V2 V3 V4 V5 V6",
        "X2 X3 X4 X6 X7 X8",
        "X6 X5 X4 X3 X2 X1",
        "h0 h1 h2 h3 h4 h5",
        "nm_1 nm_2 nm_3 nm_4",
        "PM1 PM2.5 PM10",
        "sensor_101 sensor_102 sensor_205 sensor_310 sensor_311",
        "gauge101_mm gauge205_mm gauge310_mm",
        "T104 T101 T230 T310 T311",
        "X0000 X0030 X0100 X0130 X0200",
        "X8.30 X9.00 X9.30 X10.00 X10.30",
        "X202310 X202311 X202312 X202401 X202402",
        "400nm 500nm 1um",
    ],
)
def test_numbering_and_names_stay_text(tmp_path, headers):
    for curves in in_file_and_table(headers.split(), tmp_path):
        assert_array_equal(curves["t"], np.arange(len(headers.split())) + 1)
        assert list(curves["column"]) == headers.split()


def test_other_columns_are_labels_as_beside_plain_numbers(tmp_path):
    table = pd.DataFrame(VALUES, columns=[f"{x} nm" for x in GRID]).assign(fat=VALUES[:, 0])
    table.to_csv(tmp_path / "a.csv", index_label="sample")
    with pytest.warns(UserWarning, match="'fat' is not a grid point"):
        assert_array_equal(fp.read_curves(tmp_path / "a.csv")["t"], GRID)
    assert_array_equal(fp.read_curves(tmp_path / "a.csv", columns="* nm")["t"], GRID)


@pytest.mark.parametrize("order", [1, -1])
def test_a_model_that_numbered_such_headers_still_takes_them(order):
    headers = [f"{x}nm" for x in GRID[::order]]
    numbered = xr.DataArray(VALUES, {"t": range(1, 7), "column": ("t", headers)}, ("curve", "t"))
    model = fp.OnlineFPCA(2).fit(numbered)
    table = pd.DataFrame(VALUES, columns=headers)
    assert_allclose(model.transform(table), model.transform(numbered), atol=1e-8)
