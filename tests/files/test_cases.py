"""Each kind of awkward file: one that is kept in cases/, and a second that is made here."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import fonlinepca as fp
from fonlinepca.files import arrow, containers

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
CASES = Path(__file__).parent / "cases"
S = pd.concat(pd.read_csv(CASES / f"part{n}.csv") for n in (1, 2))["kwh"].to_numpy().reshape(7, 24)
P = np.loadtxt(CASES / "class_first.txt")[:, 1:]
STAMPS = pd.date_range("2023-05-14", periods=168, freq="h")
SERIES = pd.DataFrame({"t": STAMPS, "v": S.ravel()})
HALVES = pd.date_range("2023-05-14", periods=96, freq="30min")


@pytest.fixture
def read(tmp_path):
    def read(contents, *arguments, **settings):
        contents = contents if isinstance(contents, str | bytes) else contents.to_csv(index=False)
        (tmp_path / "f").write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return fp.read_curves(tmp_path / "f", *arguments, **settings)

    return read


def assert_s(curves, first="2023-05-14"):
    assert_array_equal(curves, S)
    assert_array_equal(curves["hour"], range(24))
    assert curves["day"].to_index()[0] == (pd.Timestamp(first) if first else pd.Timedelta(0))


@pytest.mark.parametrize(
    ("name", "time", "value", "settings", "first"),
    [
        ("hour_ending.csv", "Date,Time", "temp", {}, "2023-05-14"),
        ("interval_stamps.csv", "MTU (CET)", "Price [EUR/MWh]", {}, "2023-05-14"),
        ("compact_colon_stamps.csv", "time(UTC)", "T", {}, "2023-05-14"),
        ("legend_footer.csv", "time(UTC)", "T", {}, "2023-05-14"),
        ("weather.epw", "1,2,3,4", "7", {"header": False}, "2023-05-14"),
        ("weather.epw", "1,2,3,4,5", "7", {"header": False}, "2023-05-14"),
        ("no_year.csv", "Month,Day,Hour", "Output (W)", {}, "2001-05-14"),
        ("elapsed_seconds.csv", "seconds", "temp", {"time_unit": "s"}, None),
        ("unnamed_time.csv", "1", "use", {}, "2023-05-14"),
        ("series.csv.gz", "stamp", "kwh", {}, "2023-05-14"),
        ("series.zip", "stamp", "kwh", {}, "2023-05-14"),
        ("part?.csv", "stamp", "kwh", {}, "2023-05-14"),
    ],
)
def test_kept_series(name, time, value, settings, first):
    assert_s(fp.read_curves(CASES / name, time, value, **settings), first)


def spelled(form, stamps=STAMPS):
    return SERIES.assign(t=stamps.strftime(form))


HOUR = pd.Timedelta("1h")
MADE_SERIES = {
    "hours 1 to 24": (spelled("%Y-%m-%d").assign(hour=STAMPS.hour + 1), {"time": "t,hour"}),
    "24:00 in a stamp": (SERIES.assign(t=[f"{t:%Y-%m-%d} {t.hour + 1:02}:00" for t in STAMPS]), {}),
    "stamps that end": (SERIES.assign(t=STAMPS + HOUR), {"stamps": "end"}),
    "ISO intervals": (
        SERIES.assign(t=[f"{t.isoformat()}/{(t + HOUR).isoformat()}" for t in STAMPS]),
        {},
    ),
    "a column of intervals": (
        spelled("%d.%m.%Y").assign(span=[f"{t:%H:%M}-{t + HOUR:%H:%M}" for t in STAMPS]),
        {"time": "t,span"},
    ),
    "zone names": (spelled("%Y-%m-%d %H:%M CEST"), {}),
    "zone names in words": (spelled("%m/%d/%Y %I:%M %p EDT"), {}),
    "UTC by the local day": (SERIES.assign(t=STAMPS - 2 * HOUR), {"tz": "Europe/Paris"}),
    "offsets by the local day": (
        spelled("%Y-%m-%dT%H:%M-04:00", STAMPS - 6 * HOUR),
        {"tz": "Europe/Paris"},
    ),
    "names by the local day": (
        spelled("%Y-%m-%d %H:%M PDT", STAMPS - 9 * HOUR),
        {"tz": "Europe/Paris"},
    ),
    "periods of a day": (spelled("%Y-%m-%d").assign(Period=STAMPS.hour + 1), {"time": "t,Period"}),
    "a long footer": (
        SERIES.to_csv(index=False) + "Notes,see,the,manual\n" * 5 + "Made up,2024\n",
        {},
    ),
    "a long preamble": (
        "".join(f"key {n},{n},a,b\n" for n in range(70)) + SERIES.to_csv(index=False),
        {},
    ),
    "lines skipped": ("t,v\n1,2\n" + SERIES.to_csv(index=False), {"skip_rows": 2}),
    "by place, no header": (SERIES.to_csv(index=False, header=False), {"time": "1", "value": "2"}),
    "by index": (SERIES, {"time": 0, "value": 1}),
}


@pytest.mark.parametrize("kind", MADE_SERIES)
def test_made_series(read, kind):
    contents, settings = MADE_SERIES[kind]
    assert_s(read(contents, **{"time": "t", "value": "v"} | settings))


def test_no_year_and_elapsed_time(read):
    assert_s(read(spelled("%m/%d %H:%M:%S"), "t"), "2001-05-14")
    assert_s(read(SERIES.assign(t=60.0 * np.arange(168)), "t", time_unit="min"), None)
    with pytest.raises(ValueError, match="for elapsed time, set time_unit"):
        read(SERIES.assign(t=range(168)), "t")


def test_settlement_periods_with_a_long_day(read):
    table = pd.DataFrame({"date": HALVES.date, "sp": np.arange(96) % 48 + 1, "v": np.arange(96.0)})
    table = pd.concat(
        [table, pd.DataFrame({"date": HALVES.date[-1], "sp": [49, 50], "v": [96, 97]})]
    )
    curves = read(table, "date,sp")
    assert_array_equal(curves[0], range(48))
    assert_array_equal(curves[1, -3:], [95, 96, 97])
    with pytest.raises(ValueError, match="how long they are.*--step"):
        read(table[:5], "date,sp")


@pytest.mark.parametrize(("calendar", "days"), [("noleap", 365), ("360_day", 360), ("julian", 366)])
def test_other_calendars_fold_and_serve_as_a_grid(calendar, days, tmp_path):
    dates = xr.date_range("2001", "2005", freq="D", calendar=calendar, inclusive="left")
    series = xr.DataArray(
        np.random.default_rng(0).normal(size=len(dates)).cumsum(), {"time": dates}
    )
    years = fp.fold(series, "1Y")
    assert years.shape == (4, days)
    assert_array_equal(years[:, 0], series[(dates.dayofyear == 1)])
    assert years["year"].values[1] == dates[dates.year == 2002][0]
    curves = xr.DataArray(P, {"time": dates[np.arange(30) ** 2]}, ("curve", "time"))
    fp.OnlineFPCA(2, 8, 1e-5).fit(curves).save(tmp_path / "m.nc")
    model = fp.load(tmp_path / "m.nc")
    assert_array_equal(model.components_["time"], curves["time"])
    assert_allclose(
        model.transform(curves),
        fp.OnlineFPCA(2, 8, 1e-5).fit_transform(fp.as_curves(P, np.arange(30) ** 2)),
    )


def test_a_kept_file_without_leap_days():
    years = fp.read_curves(CASES / "noleap.nc", "time", period="1Y")
    assert years.shape == (6, 365)
    assert_allclose(years[0, :2], [280.0, 280.2], atol=0.05)


def test_fleets(read):
    fleet = fp.read_curves(CASES / "many_meters.csv", "stamp", "kwh", curve="meter")
    assert dict(fleet.sizes) == {"day": 4, "meter": 3, "hour": 24}
    assert_array_equal(fleet[0, ::2, 0], [9.61, 89.94])
    with pytest.warns(UserWarning, match="'meter' tells them apart.*--curve"):
        fp.read_curves(CASES / "many_meters.csv", "stamp", "kwh")

    table = pd.concat(
        [SERIES.assign(id=7, rh=S.ravel()), SERIES[30:100].assign(id=12, rh=S.ravel()[:70])]
    )
    with pytest.warns(UserWarning, match="though 'id' tells them apart"):
        read(table, "t", "v")
    fleet = read(table, "t", "v", curve="id")
    assert_s(fleet.sel(id=7))
    assert fleet.sel(id=12).count() == 70
    wide = table.pivot(index="t", columns="id", values="v")
    xr.testing.assert_equal(fp.fold(wide), fleet)
    assert fp.OnlineFPCA(2).fit(fleet).monitor(fleet)["flag"].dims == ("day", "id")
    assert (
        read(pd.concat([SERIES.assign(rh=1.5), SERIES[2:3].assign(rh=2.5)]), "t", "v").attrs[
            "n_repeated"
        ]
        == 1
    )


@pytest.mark.parametrize("transpose", [None, True])
@pytest.mark.parametrize("name", ["curve_a_column.csv", "curve_a_column_numbered.csv"])
def test_one_curve_a_column(name, transpose):
    curves = fp.read_curves(CASES / name, transpose=transpose)
    assert_array_equal(curves, P)
    assert_array_equal(curves["t"], range(1000, 1600, 20))


def test_a_table_that_may_lie_sideways(read):
    table = (
        pd.DataFrame(P.T, columns=list("abcdefgh"))
        .assign(depth=np.arange(30, 0, -1) / 2)
        .iloc[:, ::-1]
    )
    with pytest.warns(UserWarning, match="'depth' runs in order.*--transpose"):
        read(table)
    assert_array_equal(read(table, transpose=True), P[::-1, ::-1])
    assert_array_equal(read(pd.DataFrame(P.T).to_csv(header=False, index=False), transpose=True), P)


def test_a_second_grid_row(read):
    with pytest.warns(UserWarning, match="line 2 is passed over.*--skip-rows"):
        assert_array_equal(fp.read_curves(CASES / "two_grid_rows.csv"), P)
    assert_array_equal(fp.read_curves(CASES / "two_grid_rows.csv", skip_rows="2-2"), P)
    table = pd.DataFrame([np.linspace(0, 1, 30), *P], columns=range(100, 130))
    with pytest.warns(UserWarning, match="line 2 is read as a curve, but looks like a grid"):
        read(table)
    assert_array_equal(read(table, skip_rows=[2]), P)


def test_a_class_or_a_target(read):
    with pytest.warns(UserWarning, match="column 1 .* a class or a target.*--columns. to 2-31"):
        fp.read_curves(CASES / "class_first.txt")
    table = (
        pd.DataFrame(P).assign(y=np.linspace(20, 31, 8) ** 0.5).to_csv(header=False, index=False)
    )
    with pytest.warns(UserWarning, match="column 31 .* to 1-30"):
        read(table)
    assert_array_equal(read(table, columns="1-30"), P)


def test_a_series_read_without_time(read):
    with pytest.warns(UserWarning, match="--time stamp --value volts"):
        fp.read_curves(CASES / "series_without_time_flag.csv")
    with pytest.warns(UserWarning, match="--time when --value meter_0"):
        read(
            pd.DataFrame(np.tile(S.reshape(-1, 1), 9), STAMPS)
            .add_prefix("meter_")
            .reset_index(names="when")
        )


@pytest.mark.parametrize("columns", [None, "6-53"])
def test_day_rows_that_end_at_midnight(columns):
    curves = fp.read_curves(CASES / "day_rows_ending_midnight.csv", columns=columns)
    assert curves.sizes == {"date": 7, "t": 48}
    assert_array_equal(curves["t"], pd.to_timedelta(np.arange(1, 49) * 30, "min"))
    assert_array_equal(curves[0, [0, -1]], [19.32, 19.41])


def test_rows_dated_in_several_columns(read):
    curves = fp.read_curves(CASES / "date_parts_rows.txt")
    assert_array_equal(curves, P)
    assert curves[curves.dims[0]][0] == np.datetime64("2023-05-14T20:40")
    days = pd.DataFrame({"Year": 2023, "Month": 5, "Day": range(14, 21)})
    curves = read(days.join(pd.DataFrame(S).add_prefix("h")))
    assert_array_equal(curves, S)
    assert_array_equal(curves[curves.dims[0]], STAMPS[::24])


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, contents in members.items():
            archive.writestr(name, contents)
    return buffer.getvalue()


def tarred(contents):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        (member := tarfile.TarInfo("../a.csv")).size = len(contents)
        archive.addfile(member, io.BytesIO(contents))
    return buffer.getvalue()


PACKERS = {
    "gzip": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zstd": lambda contents: pa.compress(contents, "zstd", asbytes=True),
    "zip": lambda contents: zipped({"README.txt": "Made up.", "a/b.csv": contents}),
    "tar": tarred,
}


@pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)
def test_packed_files_and_the_limit_on_their_size(read, pack, monkeypatch, tmp_path):
    assert_s(read(packed := pack(SERIES.to_csv(index=False).encode()), "t"))
    fp.as_curves(P).to_netcdf(classic := tmp_path / "classic.nc", engine="scipy")
    assert_array_equal(read(pack(classic.read_bytes())), P)
    with pytest.raises(ValueError, match="cannot be unpacked|not a whole"):
        read(packed[: len(packed) // 2], "t")
    monkeypatch.setattr(containers, "ALWAYS_UNPACKED", 2**20)
    with pytest.raises(ValueError, match="unpacks to over .* MB. The limit is"):
        read(pack(b"0" * 2**23))


def test_several_files(tmp_path, read):
    for n in (1, 2, 10):
        pd.DataFrame(P + n, columns=range(30)).to_csv(tmp_path / f"{n}.csv", index=False)
    assert_allclose(fp.read_curves(tmp_path / "*.csv")[::8, 0], P[0, 0] + [1, 2, 10])
    assert_s(
        read(
            zipped({"b": SERIES[90:].to_csv(index=False), "a": SERIES[:100].to_csv(index=False)}),
            "t",
        )
    )
    with pytest.warns(UserWarning, match="different values at 168 of the same times"):
        read(
            zipped(
                {"a": SERIES.to_csv(index=False), "b": SERIES.assign(v=1.5).to_csv(index=False)}
            ),
            "t",
        )
    with pytest.raises(ValueError, match="do not share one grid"):
        fp.read_curves([tmp_path / "1.csv", CASES / "curve_a_column.csv"])
    with pytest.raises(FileNotFoundError, match="No file matches"):
        fp.read_curves(tmp_path / "*.tsv")


LONG = pd.DataFrame(
    {"t": np.repeat(STAMPS, 2), "id": ["b", " a"] * 168, "v": np.repeat(S.ravel(), 2)}
)
CLEAN = LONG.to_csv(index=False)


@pytest.mark.parametrize(
    ("text", "quick"),
    [
        (CLEAN, True),
        ("\ufeffTitle\n\n" + CLEAN.replace("\n", "\r\n"), True),
        (CLEAN.replace(":00,", ":00Z,"), True),
        (CLEAN.replace(",", ";").replace(".", ","), True),
        (CLEAN.replace("18.48", "NA").replace("20.06", ""), True),
        (CLEAN.replace("18.48", '"1 018.48"'), True),
        (CLEAN.replace(":00,", ":00Z,").replace("20 23:00:00Z", "20 23:00:00+02:00"), False),
        (CLEAN + "Total,,99\n", False),
    ],
    ids=range(8),
)
def test_the_quick_reader_gives_what_the_careful_one_does(read, monkeypatch, text, quick):
    careful = read(text, "t", "v", curve="id")
    columns = arrow._columns
    found = []

    def recorded(*given, **named):
        found.append(columns(*given, **named))
        return found[0]

    monkeypatch.setattr(arrow, "SMALL", 0)
    monkeypatch.setattr(arrow, "_columns", recorded)
    xr.testing.assert_equal(read(text, "t", "v", curve="id"), careful)
    assert bool(found) == quick
