"""What marks a value as missing, and labels and units, are used or refused."""

import netCDF4
import numpy as np
import pandas as pd
import polars
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import fonlinepca as fp
from tests.oracles import assert_close, assert_same_model, brownian, with_gaps

GAPPY = with_gaps((100 * brownian(40, 12)).round()).values
MASKED = np.ma.array(np.nan_to_num(GAPPY, nan=-999), mask=np.isnan(GAPPY))


def written(path, kind="f4", form="NETCDF4", unlimited=False, **attrs):
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.createDimension("c", None if unlimited else 40)
        file.createDimension("t", 12)
        variable = file.createVariable("v", kind, ("c", "t"))
        variable[:] = MASKED.data if attrs else MASKED
        variable.setncatts(attrs)
    return path


@pytest.mark.parametrize("estimator", [fp.OnlineFPCA, fp.OnlinePCA])
def test_masks_wherever_they_come_from(estimator, tmp_path):
    expected = estimator(2).fit(GAPPY)
    with netCDF4.Dataset(written(tmp_path / "a.nc")) as file:
        undecoded = xr.DataArray(MASKED.data, attrs={"_FillValue": -999})
        for given in (list(MASKED), [list(row) for row in MASKED], file["v"], undecoded):
            assert_same_model(estimator(2).fit(given), expected)


@pytest.mark.parametrize(
    ("kind", "attrs"),
    [
        ("f4", {}),
        ("i2", {}),
        ("f4", {"missing_value": -999.0}),
        ("i4", {"valid_min": np.int32(-900)}),
    ],
)
def test_fill_values_in_netcdf(tmp_path, kind, attrs):
    assert_array_equal(fp.read_curves(written(tmp_path / "a.nc", kind, **attrs)), GAPPY)


def test_a_code_that_the_type_cannot_hold_deletes_nothing(tmp_path):
    curves = fp.read_curves(written(tmp_path / "a.nc", "i2"), na_values=[65536, 0.5, 1e20])
    assert_array_equal(curves, GAPPY)
    assert "no value can be 65536" in curves.attrs["read_as"]


@pytest.mark.parametrize("unlimited", [False, True])
@pytest.mark.parametrize(
    "form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4_CLASSIC"]
)
def test_any_cut_off_netcdf_file_is_refused(tmp_path, form, unlimited):
    whole = (path := written(tmp_path / "a.nc", form=form, unlimited=unlimited)).read_bytes()
    assert_array_equal(fp.read_curves(path), GAPPY)
    for length in (len(whole) - 4, 30):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match="not a whole NetCDF"):
            fp.read_curves(path)


@pytest.mark.parametrize(
    "headers",
    [
        [str(n**2) for n in range(12)],
        [str(n) for n in range(24, 0, -2)],
        [f"{n},5" for n in range(12)],
        [f"{(2 * n + 2) % 24}:00" for n in range(12)],
        [f"2024-{n + 1:02}-01" for n in range(12)],
        list("abcdefghijkl"),
    ],
)
def test_headers_mean_the_same_in_a_file_and_in_any_table(headers, tmp_path):
    table = pd.DataFrame(brownian(40, 12).values.round(4), columns=headers)
    table.to_csv(
        tmp_path / "a.csv", index=False, sep=";", decimal="," if "," in headers[0] else "."
    )
    expected = fp.OnlineFPCA(2).fit(fp.read_curves(tmp_path / "a.csv", header=True))
    for given in (table, pa.table(table), polars.from_pandas(table)):
        model = fp.OnlineFPCA(2).fit(given)
        assert_array_equal(model.components_["t"], expected.components_["t"])
        assert_same_model(model, expected)


def test_a_falling_grid_in_netcdf_and_a_grid_of_intervals(tmp_path):
    xr.DataArray(GAPPY.T, {"depth": -np.arange(12)}, ("depth", "cast")).to_netcdf(tmp_path / "a.nc")
    assert_array_equal(fp.read_curves(tmp_path / "a.nc", dim="depth"), GAPPY[:, ::-1])
    bins = pd.IntervalIndex.from_breaks(np.arange(13) ** 2)
    assert_array_equal(fp.as_curves(pd.DataFrame(GAPPY, columns=bins))["t"], bins.mid)


def test_a_polars_table_folds():
    stamps = pd.date_range("2024", periods=48, freq="h")
    table = polars.DataFrame({"when": stamps, "a": np.arange(48.0), "b": [None, 1.0] * 24})
    days = fp.fold(table)
    assert days.dims == ("day", "meter", "hour")
    assert days.count(["day", "hour"]).values.tolist() == [48, 24]


def test_other_units_are_refused_by_every_method():
    kilowatts = brownian(40).assign_attrs(units="kW")
    model = fp.OnlineFPCA(2).fit(kilowatts)
    for call in (model.partial_fit, model.transform, model.watch, model.score, model.impute):
        for curves in (kilowatts, kilowatts[0]):
            with pytest.raises(ValueError, match="in W, but the model's are in kW"):
                call(curves.assign_attrs(units="W"))


@pytest.mark.parametrize("estimator", [fp.OnlineFPCA, fp.OnlinePCA])
def test_scores_go_by_their_names(estimator):
    model = estimator(3).set_output(transform="pandas").fit(GAPPY)
    scores = model.transform(GAPPY)
    assert_close(
        model.inverse_transform(scores.iloc[:, ::-1]), model.inverse_transform(scores.values)
    )
    assert_close(
        model.inverse_transform(scores[["component2"]]),
        model.inverse_transform(scores.values * [0, 1, 0]),
    )
    assert model.transform(GAPPY[0]).shape == (1, 3)
    with pytest.raises(ValueError, match="among component1 to component3"):
        model.inverse_transform(scores.assign(other=1))


def test_models_on_other_dates_do_not_merge():
    first, second = (
        fp.OnlineFPCA(2).fit(fp.as_curves(GAPPY, pd.date_range(start, periods=12)))
        for start in ("2023", "2024")
    )
    with pytest.raises(ValueError, match="differ in the grid's first point"):
        first.merge(second)
    with pytest.raises(ValueError, match="differ in the kind of grid"):
        first.merge(fp.OnlineFPCA(2).fit(fp.as_curves(GAPPY, range(12))))
