"""One timestamped series, saved in many ways."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import fonlinepca as fp
from fonlinepca.files import table

STAMPS = pd.date_range("2024-03-11", periods=12, freq="6h")
VALUES = 995.25 + 1.5 * np.arange(12)
TABLE = pd.DataFrame({"time": STAMPS, "température": VALUES, "note": "ok"})
CLEAN = TABLE.to_csv(index=False, lineterminator="\n")
HEADER, *ROWS = CLEAN.splitlines()


@pytest.fixture
def read(tmp_path):
    def read(contents, **settings):
        path = tmp_path / "series.csv"
        path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return fp.read_curves(path, **{"time": "time", "value": "température"} | settings)

    return read


def lines(*parts):
    return "\n".join(parts) + "\n"


def assert_clean(curves):
    assert_array_equal(curves, VALUES.reshape(3, 4))
    assert_array_equal(curves["day"], STAMPS[::4])
    assert_array_equal(curves["hour"], [0, 6, 12, 18])


FORMS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces after commas": CLEAN.replace(",", ", "),
    "semicolons and decimal commas": TABLE.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": TABLE.to_csv(index=False, decimal=","),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "all quoted": TABLE.to_csv(index=False, quoting=1),
    "thousands": TABLE.to_csv(index=False, float_format="{:,.2f}".format),
    "exponents": TABLE.to_csv(index=False, float_format="%.6E"),
    "title rows": lines("Boiler log", "Exported,2024-04-01", "", CLEAN),
    "a row of units": lines(HEADER, ",°C,", *ROWS),
    "empty rows": lines(HEADER, "", *ROWS[:5], ",,", "  ", *ROWS[5:], ",,"),
    "empty columns": lines(*(f",{line},," for line in (HEADER, *ROWS))),
    "row numbers": TABLE.to_csv(),
    "spaces and case in headers": lines(" Time , TEMPÉRATURE,Note", *ROWS),
    "other order": TABLE.iloc[::-1, ::-1].to_csv(index=False),
    "a total": lines(HEADER, *ROWS, "Total,12042,"),
    "two files joined": lines(HEADER, *ROWS[:4], HEADER, *ROWS[4:]),
    "a last row cut off": CLEAN + "2024-03-1",
    "a line break in a cell": CLEAN.replace("ok", '"a\nb"'),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_result(read, form):
    assert_clean(read(FORMS[form]))


@pytest.mark.parametrize(
    ("name", "encoding"), [("температура", "cp1251"), ("温度", "gbk"), ("気温", "cp932")]
)
def test_legacy_code_pages(read, name, encoding):
    assert_clean(read(CLEAN.replace("température", name).encode(encoding), value=name))


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%dT%H:%M:%S", "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M+02:00", "%Y/%m/%d %H:%M"),
        *("%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d.%m.%Y %H.%M.%S", "%d/%m/%y %H:%M"),
        *("%d %b %Y %H:%M", "%B %d, %Y %H:%M", "%d-%b-%y %H:%M", "%Y%m%d%H%M", "%Y%m%dT%H%M%S"),
    ],
)
def test_date_spellings(read, spelling):
    assert_clean(read(TABLE.to_csv(index=False, date_format=spelling)))


@pytest.mark.parametrize(("epoch", "unit"), [("1899-12-30", "1D"), ("1970", "1s"), ("1970", "1ms")])
def test_dates_as_numbers(read, epoch, unit):
    assert_clean(
        read(TABLE.assign(time=(STAMPS - pd.Timestamp(epoch)) / pd.Timedelta(unit)).to_csv())
    )


@pytest.mark.parametrize(
    "parts",
    [
        {"Date": "%d/%m/%Y", "Time": "%H.%M.%S"},
        {"clock": "%H:%M", "date": "%Y-%m-%d"},
        {"date": "%Y%m%d", "hhmm": "%H%M"},
        {"date": "%Y-%m-%d", "hour": "%H"},
        {"hour": "%H", "day": "%d", "month": "%m", "year": "%Y"},
        {"an": "%Y", "mois": "%m", "jour": "%d", "heure": "%H"},
        {"year": "%Y", "doy": "%j", "hour": "%H"},
    ],
)
def test_time_in_several_columns(read, parts):
    split = TABLE.drop(columns="time").assign(**{n: STAMPS.strftime(f) for n, f in parts.items()})
    assert_clean(read(split.to_csv(index=False), time=",".join(parts)))


def test_excel_parquet_and_netcdf(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        TABLE[["note"]].to_excel(book, sheet_name="old", index=False)
        TABLE.to_excel(book, sheet_name="log", index=False, startrow=2, startcol=1)
    TABLE.set_index("time").tz_localize("Asia/Tokyo").to_parquet(tmp_path / "a.parquet")
    xr.Dataset(TABLE.set_index("time")[["température"]]).to_netcdf(tmp_path / "a.nc")
    for name, settings in [
        ("a.xlsx", {"sheet": "log"}),
        ("a.xlsx", {}),
        ("a.parquet", {}),
        ("a.nc", {}),
    ]:
        assert_clean(fp.read_curves(tmp_path / name, "time", "température", **settings))
    with pytest.raises(ValueError, match="no sheet 'new'.*'old', 'log'"):
        fp.read_curves(tmp_path / "a.xlsx", sheet="new")


def test_reading_in_chunks(read, monkeypatch):
    monkeypatch.setattr(table, "CHUNK_CELLS", 9)
    monkeypatch.setattr(table, "LOOK_AT", 5)
    assert_clean(read(FORMS["semicolons and decimal commas"]))


def test_the_reading_is_reported(read):
    notes = read(lines("Boiler log", FORMS["semicolons and decimal commas"], ";;")).attrs["read_as"]
    for part in (
        "semicolons",
        "decimal commas",
        "line 1 passed over",
        "header on line 2",
        "2 empty rows",
    ):
        assert part in notes


def test_ambiguous_dates_name_the_flag_that_settles_them(read):
    text = TABLE.assign(time=STAMPS - pd.Timedelta("8D")).to_csv(date_format="%d/%m/%Y %H:%M")
    with pytest.raises(
        ValueError, match="ambiguous.*'04/03/2024 00:00'.*--dayfirst or --monthfirst"
    ):
        read(text)
    assert [len(read(text, dayfirst=first)) for first in (True, False)] == [3, 62]


def test_ambiguous_numbers_name_the_flag_that_settles_them(read):
    text = TABLE.assign(température="1,250").to_csv(sep=";")
    with pytest.raises(ValueError, match="'1,250' is ambiguous.*--decimal"):
        read(text)
    assert [read(text, decimal=mark)[0, 0] for mark in ",."] == [1.25, 1250]


@pytest.mark.parametrize(
    ("cell", "codes"), [("", None), ("N/A", None), ("-200.0", -200), ("ERR", ["err", 7])]
)
def test_missing_values(read, cell, codes):
    curves = read(CLEAN.replace("995.25", cell), na_values=codes)
    assert_array_equal(curves.values.ravel(), [np.nan, *VALUES[1:]])


@pytest.mark.parametrize("code", ["-200", "-9999"])
def test_a_suspected_code_gets_a_warning(read, code):
    with pytest.warns(UserWarning, match=f"exactly {code}.*--na-values"):
        read(CLEAN.replace("995.25", code))


def test_a_usual_code_among_real_values_gets_none(read):
    with warnings.catch_warnings(action="error"):
        assert read(CLEAN.replace("998.25", "999"))[0, 2] == 999


@pytest.mark.parametrize(
    ("contents", "settings", "message"),
    [
        ("", {}, "the file is empty"),
        (HEADER, {}, "no rows of data"),
        (CLEAN, {"value": "pressure"}, "no column 'pressure'.*'time', 'température', 'note'"),
        (CLEAN, {"value": "x", "time": "y"}, "no column 'y'.*'time', 'température', 'note'"),
        (CLEAN, {"value": None}, "--value.*'température', 'note'"),
        (CLEAN, {"time": None}, "--value. needs time"),
        (CLEAN, {"time": None, "value": None}, "For a timestamped series"),
        (CLEAN, {"time": None, "period": "1D"}, "--period. needs time"),
        (CLEAN, {"columns": "1-2"}, "--columns. has no effect"),
        (CLEAN, {"sheet": "a"}, "--sheet. has no effect"),
        (CLEAN, {"encoding": "ascii"}, "not ascii text"),
        (CLEAN.replace("note", "Time"), {"time": "TIME"}, "2 columns are named"),
        (
            CLEAN.replace("995.25", "#DIV/0!"),
            {},
            "line 2: there is text among the numbers: '#DIV/0!'",
        ),
        (CLEAN.replace("998.25", '"998,25"'), {}, "line 4.*decimal mark"),
        (CLEAN.replace("998.25", "998,25"), {}, "line 4: this row has 4 cells"),
        (CLEAN.replace("03-12 06", "02-30 06"), {}, "line 7.*is not a date"),
        (CLEAN.replace("2024-03-12 06:00:00", ""), {}, "line 7.*is not a date"),
        (CLEAN.replace("ok", "öü").encode() + b"\xe9,,", {}, "stray byte.*--encoding"),
        (bytes(range(256)) * 9, {}, "not a text file"),
        (b"PK\x03\x04 cut", {}, "not a whole Excel workbook"),
        (b"PAR1 cut", {}, "Parquet"),
        (b"CDF\x01 cut", {}, "NetCDF"),
    ],
    ids=range(22),
)
def test_refusals_name_their_cause(read, contents, settings, message):
    with pytest.raises(ValueError, match=message):
        read(contents, **settings)
