"""Files with one curve a row, and files of arrays."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import fonlinepca as fp
from fonlinepca.files import arrays

VALUES = np.random.default_rng(0).normal(size=(5, 6)).round(4)
GRID, NAMES = [400, 410, 425.5, 450, 500, 600], ["=1+1", "a$b$", "007", "Zürich ℃", "NA"]
NUMBERED = pd.DataFrame(VALUES, columns=GRID)
NAMED = pd.DataFrame(VALUES).add_prefix("band_")
DAYS = pd.date_range("2024-05-01", periods=5)


@pytest.fixture
def read(tmp_path):
    def read(text, **settings):
        (tmp_path / "curves.csv").write_text(text, encoding="utf-8")
        return fp.read_curves(tmp_path / "curves.csv", **settings)

    return read


@pytest.mark.parametrize("table", [NUMBERED, NAMED], ids=["numeric headers", "text headers"])
@pytest.mark.parametrize(
    "write",
    [
        lambda t: t.to_csv(index=False),
        lambda t: t.to_csv(),
        lambda t: t.set_axis(NAMES).to_csv(index_label="probe"),
        lambda t: t.set_axis(NAMES).to_csv(index_label=False),
        lambda t: t.set_axis(DAYS).to_csv(),
        lambda t: t.set_axis([17, 4, 99, 3, 8]).to_csv(index_label="Sample ID"),
        lambda t: t.set_axis(range(1, 6)).to_csv(index_label="Nummer"),
        lambda t: t.assign(remark="fine").to_csv(index=False),
        lambda t: t.to_csv(index=False, sep=" "),
        lambda t: "Spectra, May 2024\n\n" + t.to_csv(index=False, sep=";", decimal=","),
        lambda t: t.to_csv(index=False).replace("\n", ",,\n"),
    ],
)
def test_labels_and_row_numbers_are_not_data(read, table, write):
    curves = read(write(table))
    assert_array_equal(curves, VALUES)
    assert_array_equal(curves["t"], GRID if table is NUMBERED else range(1, 7))


def test_labels_stay_as_they_were_written(read):
    assert read(NAMED.set_axis(NAMES).to_csv(index_label="probe"))["probe"].values.tolist() == NAMES
    assert_array_equal(read(NAMED.set_axis(DAYS).to_csv(index_label="day"))["day"], DAYS)


@pytest.mark.parametrize("index", [None, range(5), DAYS, NAMES])
def test_no_header(read, index):
    table = NAMED if index is None else NAMED.set_axis(index)
    curves = read(table.to_csv(header=False, index=index is not None))
    assert_array_equal(curves, VALUES)
    assert "no header row" in curves.attrs["read_as"]


def test_a_first_curve_that_is_mostly_gaps_is_kept(read):
    values = VALUES.copy()
    values[0, 1:] = np.nan
    assert_array_equal(read(pd.DataFrame(values).to_csv(header=False, index=False)), values)
    assert_array_equal(read(pd.DataFrame(values, columns=GRID).to_csv(index=False)), values)


def test_rising_curves_make_the_first_row_ambiguous(read):
    text = pd.DataFrame(np.sort(VALUES)).to_csv(header=False, index=False)
    with pytest.raises(ValueError, match="first row is ambiguous.*--no-header"):
        read(text)
    assert [len(read(text, header=header)) for header in (True, False)] == [4, 5]


def test_other_grids_in_the_header(read):
    clock = read(NAMED.set_axis([f"{h}:30" for h in range(6)], axis=1).to_csv())
    assert_array_equal(clock["t"], pd.to_timedelta(np.arange(6) + 0.5, "h"))
    falling = read(NUMBERED.iloc[:, ::-1].to_csv(index=False))
    assert_array_equal(falling, VALUES)
    with pytest.raises(ValueError, match="not sorted.*Mend the header"):
        read(NUMBERED.iloc[:, [0, 2, 1, 3]].to_csv())
    with pytest.raises(ValueError, match="repeated point, 1"):
        read(NAMED.set_axis([0, 1, 1, 2, 3, 4], axis=1).to_csv(index=False))


@pytest.mark.parametrize(
    "columns",
    ["1-6", "band_0:band_5", "BAND_*", "1-2,band_2,4-6", list(NAMED), range(6), slice(0, 6)],
)
def test_choosing_columns(read, columns):
    assert_array_equal(read(NAMED.assign(fat=2.5).to_csv(index=False), columns=columns), VALUES)


def test_a_column_that_looks_out_of_place_gets_a_warning(read):
    with pytest.warns(UserWarning, match=r"'fat' are read as part of the curve.*'band_\*'"):
        read(NAMED.assign(fat=2.5).to_csv(index=False))


@pytest.mark.parametrize(
    ("columns", "message"),
    [("1-9", "it has 1-6"), ("fat", "no column 'fat'.*'band_0'"), ("1-3,2", "twice")],
)
def test_bad_columns(read, columns, message):
    with pytest.raises(ValueError, match=message):
        read(NAMED.to_csv(index=False), columns=columns)


@pytest.mark.parametrize("row", [0, 3])
@pytest.mark.parametrize("column", [0, 2])
def test_text_among_the_numbers_is_located(read, row, column):
    with pytest.raises(ValueError, match=f"line {row + 2}.*'oops' in column 'band_{column}'"):
        read(NAMED.to_csv(index=False).replace(str(VALUES[row, column]), "oops"))


def test_numbers_under_a_header_that_is_no_grid_point_get_a_warning(read):
    with pytest.warns(UserWarning, match="Column 3 holds numbers, but its header '41O'"):
        assert read(NUMBERED.to_csv().replace(",410.0", ",41O")).shape == (5, 5)


def test_serial_dates_as_labels(read):
    assert_array_equal(
        read(NAMED.set_axis(range(45413, 45418)).to_csv(index_label="Date"))["Date"], DAYS
    )


def test_a_long_table(read):
    text = "id,age,height\nann,1,75\nann,2.5,90\nbo,1.5,82\n"
    curves = read(text, curve="id", position="age", value="height")
    assert_array_equal(curves, [[75, 90], [82, np.nan]])
    assert_array_equal(curves["age"], [[1, 2.5], [1.5, np.nan]])


def test_excel_parquet_and_npy(tmp_path):
    table = NUMBERED.set_axis([*NAMES[1:], "e"])
    table.to_excel(tmp_path / "a.xlsx")
    table.rename(columns=str).to_parquet(tmp_path / "a.parquet")
    for name in ("a.xlsx", "a.parquet"):
        curves = fp.read_curves(tmp_path / name)
        assert_array_equal(curves, VALUES)
        assert_array_equal(curves["t"], GRID)
        assert_array_equal(curves[curves.dims[0]], table.index)
    np.save(tmp_path / "a.npy", VALUES)
    assert_array_equal(fp.read_curves(tmp_path / "a.npy"), VALUES)
    np.save(tmp_path / "a.npy", np.array([{}]))
    with pytest.raises(ValueError, match="not a whole .npy array of numbers"):
        fp.read_curves(tmp_path / "a.npy")


@pytest.mark.parametrize("large", [0, arrays.LARGE])
def test_netcdf(tmp_path, monkeypatch, large):
    monkeypatch.setattr(arrays, "LARGE", large)
    light = xr.DataArray(VALUES.T, {"nm": ("nm", GRID, {"bounds": "edges"}), "day": DAYS})
    dataset = xr.Dataset({"light": light, "edges": (("nm", "side"), np.ones((6, 2)))})
    dataset.to_netcdf(tmp_path / "a.nc")
    curves = fp.read_curves(tmp_path / "a.nc", dim="nm", na_values=VALUES[0, 0])
    assert curves.variable._in_memory == bool(large)
    assert_array_equal(curves, np.where(VALUES[0, 0] == VALUES, np.nan, VALUES))
    dataset.assign(dark=light).to_netcdf(tmp_path / "b.nc")
    with pytest.raises(ValueError, match="--value. to one of 'light', 'dark'"):
        fp.read_curves(tmp_path / "b.nc")


@pytest.mark.filterwarnings("ignore:Cannot close a netcdf_file")
@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_a_cut_off_netcdf_file_is_refused(tmp_path, form):
    path = tmp_path / "a.nc"
    fp.simulate.brownian(50).to_netcdf(path, format=form)
    assert fp.read_curves(path).shape == (50, 100)
    path.write_bytes(path.read_bytes()[:-2000])
    with pytest.raises(ValueError, match="not a whole NetCDF"):
        fp.read_curves(path)
