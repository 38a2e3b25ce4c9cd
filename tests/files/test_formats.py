"""MATLAB and .npz files, formats that are left to other libraries, and corners of containers."""

import gzip
import io
import tarfile
import zipfile
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

import fonlinepca as fp

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
CASES = Path(__file__).parent / "cases"
Y = np.random.default_rng(0).normal(size=(3, 24)).round(3)
NM = np.geomspace(400, 900, 24)
CSV = pd.DataFrame(Y).to_csv(index=False).encode()


@pytest.fixture(params=["a.mat", "a.npz"])
def saved(request, tmp_path):
    def saved(**arrays):
        path = tmp_path / request.param
        savemat(path, arrays) if path.suffix == ".mat" else np.savez_compressed(path, **arrays)
        return path

    return saved


def test_two_arrays():
    path = CASES / "two_arrays.npz"
    with pytest.raises(ValueError, match=r"--value.*'Y' \(30 x 46\), 'group' \(30\)"):
        fp.read_curves(path)
    with np.load(path) as arrays:
        assert_array_equal(fp.read_curves(path, value="Y"), arrays["Y"])


def test_the_only_array_needs_no_name(saved):
    assert_array_equal(fp.read_curves(saved(Y=Y, rate=50, site="north")), Y)


def test_arrays_are_chosen_by_name(saved):
    path = saved(a=Y, b=2 * Y, columns=Y.T, nm=NM[::-1])
    assert_array_equal(fp.read_curves(path, value="a,b").sel(channel="b"), 2 * Y)
    curves = fp.read_curves(path, value="columns", position="nm", transpose=True)
    assert_array_equal(curves, Y[:, ::-1])
    assert_array_equal(curves["t"], NM)
    assert np.isnan(fp.read_curves(path, value="a", na_values=Y[0, 0])[0, 0])
    for settings, message in [
        ({"value": "c"}, r"no array of numbers 'c'.*'columns' \(24 x 3\)"),
        ({"value": "columns", "position": "nm"}, "--transpose"),
        ({"value": "a,columns"}, "one shape"),
        ({"value": "a", "time": "nm"}, "vectors of one length"),
        ({"value": "a", "sheet": "1"}, "no effect"),
    ]:
        with pytest.raises(ValueError, match=message):
            fp.read_curves(path, **settings)


def test_vectors_are_folded(saved):
    path = saved(t=1_714_521_600 + 3600 * np.arange(72), v=Y.ravel())
    assert_array_equal(fp.read_curves(path, "t", "v"), Y)


def test_a_file_that_is_cut_off(saved):
    path = saved(Y=Y)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(ValueError, match="not a whole"):
        fp.read_curves(path)


def test_matlab_structs_cells_and_serial_days(tmp_path):
    cells = np.empty(3, object)
    cells[:] = list(Y)
    runs = np.array([(row, "ok") for row in Y], [("y", object), ("state", object)])
    log = {"t": 739_373 + np.arange(72) / 24, "v": Y.ravel()}
    savemat(path := tmp_path / "a.mat", {"s": {"in": {"Y": Y}}, "c": cells, "r": runs, "log": log})
    for name in ("s.in.Y", "c", "r.y"):
        assert_array_equal(fp.read_curves(path, value=name), Y)
    days = fp.read_curves(path, "log.t", "log.v")
    assert_array_equal(days, Y)
    assert days["day"].to_index()[0] == pd.Timestamp("2024-05-01")


def test_matlab_in_hdf5_is_refused_with_a_remedy(tmp_path):
    (path := tmp_path / "a.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    with pytest.raises(ValueError, match="version 7.3.*'-v7'"):
        fp.read_curves(path)


def test_nothing_is_unpickled(tmp_path):
    class Marker:
        def __reduce__(self):
            return Path.touch, (tmp_path / "unpickled",)

    np.savez(path := tmp_path / "a.npz", Y=Y, notes=np.array([Marker()]))
    assert_array_equal(fp.read_curves(path), Y)
    with pytest.raises(ValueError, match="'notes' .objects"):
        fp.read_curves(path, value="notes")
    assert not (tmp_path / "unpickled").exists()


def test_a_zip_of_npy_files_is_joined(tmp_path):
    with open(tmp_path / "parts.zip", "wb") as file:
        np.savez(file, Y[:1], Y[1:])
    assert_array_equal(fp.read_curves(tmp_path / "parts.zip"), Y)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("nem12_one.csv", "NEM12.*nemreader"),
        ("nem12_two.csv", "NEM12.*nemreader"),
        (gzip.compress(b"200,9900000002,E1,E1,E1,,M2,kWh,30,\r\n300,20310303,1,2"), "nemreader"),
        ("100;NEM13;203103240900;A;B\n250;1;2\n".encode("utf-16"), "nemreader"),
        ("one_sensor.ts", r"\.ts file.*aeon"),
        ("two_sensors.ts", r"\.ts file.*aeon"),
        (b"# Made up\n#\n\n@problemname x\n@data\n1,2,3:a\n", "aeon"),
        (b"##TITLE= made up\r\n##JCAMP-DX= 4.24\r\n##XYDATA=(X++(Y..Y))\r\n1 2 3\r\n", "jcamp"),
        (b"##TITLE=two\nlines\n$$ remark\n##JCAMPDX=5.01\n1 2 3\n", "JCAMP-DX.*jcamp"),
    ],
    ids=range(9),
)
def test_formats_of_other_libraries_are_named(tmp_path, contents, message):
    contents = contents if isinstance(contents, bytes) else (CASES / contents).read_bytes()
    (tmp_path / "f").write_bytes(contents)
    with pytest.raises(ValueError, match=message):
        fp.read_curves(tmp_path / "f")


def test_data_may_be_named_a_little_like_a_document(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name in ("read_meter_2.csv", "licensed.txt", "license_plates.csv"):
            archive.writestr(name, CSV)
        for name in ("README", "Read_me_2.txt", "readme.csv", "LICENSE-MIT", "licenses/a.txt"):
            archive.writestr(name, "Words.")
    assert len(fp.read_curves(tmp_path / "a.zip")) == 9


def test_of_a_tar_member_that_was_updated_the_last_is_read(tmp_path):
    with tarfile.open(tmp_path / "a.tar", "w") as archive:
        for text in (pd.DataFrame(2 * Y).to_csv(index=False).encode(), CSV):
            member = tarfile.TarInfo("a.csv")
            member.size = len(text)
            archive.addfile(member, io.BytesIO(text))
    assert_array_equal(fp.read_curves(tmp_path / "a.tar"), Y)


@pytest.mark.parametrize("first", [b"\x50", b"\x5f"])
def test_zstd_may_start_with_a_skippable_frame(tmp_path, first):
    skippable = first + b"\x2a\x4d\x18\x02\0\0\0hi"
    (tmp_path / "f").write_bytes(skippable + pa.compress(CSV, "zstd", asbytes=True))
    assert_array_equal(fp.read_curves(tmp_path / "f"), Y)


@pytest.mark.parametrize(
    ("attrs", "na_values"),
    [({"missing_value": np.int8(-1)}, None), ({"missing_value": np.int16(255)}, None), ({}, 255)],
)
def test_missing_values_of_unsigned_netcdf(tmp_path, attrs, na_values):
    with netCDF4.Dataset(tmp_path / "a.nc", "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("t", 4)
        variable = file.createVariable("v", "i1", ("t",))
        variable.set_auto_maskandscale(False)
        variable[:] = [-1, -2, 0, 1]
        variable.setncatts({"_Unsigned": "true"} | attrs)
    assert_array_equal(fp.read_curves(tmp_path / "a.nc", na_values=na_values), [np.nan, 254, 0, 1])
