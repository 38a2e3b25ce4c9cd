import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fonlinepca as fp

VALUES = np.arange(12.0).reshape(3, 4)


def test_an_array_gets_an_even_grid_and_is_not_copied():
    curves = fp.as_curves(VALUES)
    assert curves.dims == ("curve", "t")
    np.testing.assert_allclose(curves["t"], [0, 1 / 3, 2 / 3, 1])
    assert np.shares_memory(curves.values, VALUES)


def test_a_data_frame_keeps_its_labels():
    table = pd.DataFrame(VALUES, pd.Index(list("abc"), name="probe"), ["400", "410", "450", "500"])
    curves = fp.as_curves(table, dim="nm")
    assert curves["probe"].values.tolist() == ["a", "b", "c"]
    assert curves["nm"].values.tolist() == [400, 410, 450, 500]


def test_text_headers_are_numbered_and_kept():
    curves = fp.as_curves(pd.DataFrame(VALUES, columns=list("wxyz")))
    assert curves["t"].values.tolist() == [1, 2, 3, 4]
    assert curves["column"].values.tolist() == list("wxyz")
    xr.testing.assert_identical(fp.as_curves(curves), curves)


def test_the_grid_dimension_goes_last_with_its_attributes():
    array = xr.DataArray(
        VALUES, {"nm": ("nm", [1, 2, 5], {"units": "nm", "x": 1})}, ("nm", "probe")
    )
    curves = fp.as_curves(array, dim="nm")
    assert curves.dims == ("probe", "nm")
    assert curves["nm"].attrs == {"units": "nm", "x": 1}


@pytest.mark.parametrize(
    "x", [np.ma.masked_equal([[1, 9]], 9), [[1, None]], pd.DataFrame([[1, pd.NA]], dtype="Int64")]
)
def test_every_kind_of_missing_value_is_a_gap(x):
    np.testing.assert_array_equal(fp.as_curves(x), [[1, np.nan]])


def test_a_long_table_with_shared_positions_gets_a_common_grid():
    table = pd.DataFrame({"id": list("bbaacc"), "x": [2, 1, 1, 3, 2, 3], "y": range(6)})
    curves = fp.as_curves(table, curve="id", position="x", value="y")
    assert curves["id"].values.tolist() == ["b", "a", "c"]
    np.testing.assert_array_equal(curves, [[1, 0, np.nan], [2, np.nan, 3], [np.nan, 4, 5]])


def test_a_ragged_table_keeps_each_curves_positions():
    table = pd.DataFrame({"curve": list("aab"), "position": [0.7, 0.2, 0.4], "value": [1, 2, 3]})
    curves = fp.as_curves(table)
    np.testing.assert_array_equal(curves, [[2, 1], [3, np.nan]])
    np.testing.assert_array_equal(curves["position"], [[0.2, 0.7], [0.4, np.nan]])


@pytest.mark.parametrize(
    ("x", "settings", "message"),
    [
        (VALUES, {"grid": [0, 1, 2]}, "each curve has 4 points"),
        (VALUES, {"grid": [0, 2, 1, 3]}, "not sorted.*1 follows 2"),
        (VALUES, {"grid": [0, 1, 1, 3]}, "repeated point, 1"),
        (VALUES, {"grid": [0, 1, np.nan, 3]}, "missing or infinite"),
        (pd.DataFrame({"id": ["a"], "x": [1]}), {}, "text.*'a' at row 0, column 'id'"),
        (pd.DataFrame({"curve": 1, "position": [2, 2], "value": 3}), {}, "repeated position"),
        (pd.DataFrame({"id": [1]}), {"curve": "ID"}, r"no column 'ID'.*\['id'\]"),
        (xr.Dataset({"a": ("t", [1]), "b": ("s", [1])}), {}, "Each variable is a channel"),
        ("curves.csv", {}, "use read_curves"),
    ],
)
def test_refusals(x, settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fp.as_curves(x, **settings)


@pytest.mark.parametrize(
    "index",
    [
        pd.MultiIndex.from_product([["m1"], pd.date_range("2024-01-01", periods=2)]),
        pd.MultiIndex.from_product([["m1"], [1], [2, 3]]),
        pd.period_range("2024-01", periods=2, freq="M"),
        pd.date_range("2024-01-01", periods=2, tz="Europe/Paris"),
        pd.interval_range(0, 2),
        pd.Index(["a", "b"]),
    ],
)
def test_a_row_of_a_table_has_the_label_that_it_has_in_the_table(index):
    table = pd.DataFrame(np.eye(2, 3), index)
    assert fp.as_curves(table.iloc[1])["curve"].values[()] == fp.as_curves(table)["curve"].values[1]
