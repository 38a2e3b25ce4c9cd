"""JSON in its usual shapes gives what the same table does as CSV."""

import gzip
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import fonlinepca as fp

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
CASES = Path(__file__).parent / "cases"
DAYS = np.random.default_rng(0).uniform(1, 9, (3, 24)).round(3)
TABLE = pd.DataFrame({"t": pd.date_range("2024-05-01", periods=72, freq="h"), "v": DAYS.ravel()})
RECORDS = TABLE.astype({"t": str}).to_dict("records")
COLUMNS = TABLE.astype({"t": str}).to_dict("list")
PAIRS = [list(record.values()) for record in RECORDS]


def lines(records):
    return "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in records)


@pytest.fixture
def read(tmp_path):
    def read(contents, *arguments, **settings):
        contents = contents if isinstance(contents, str | bytes) else json.dumps(contents)
        (tmp_path / "f").write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return fp.read_curves(tmp_path / "f", *arguments, **settings)

    return read


@pytest.mark.parametrize("name", ["lines.jsonl", "records.json"])
def test_cases(name):
    days = fp.read_curves(CASES / name, "time", "load")
    expected = pd.read_json(CASES / name, lines=name.endswith("l"), precise_float=True)["load"]
    assert_array_equal(days, expected.to_numpy().reshape(20, 24))


SHAPES = {
    "indented": json.dumps(RECORDS, indent=2),
    "indented, one after another": "".join(json.dumps(r, indent=2) for r in RECORDS),
    "under a key": {"count": 72, "links": [{"next": None}], "result": {"items": RECORDS}},
    "nested fields": lines({"t": r["t"], "load": {"v": r["v"], "unit": "kW"}} for r in RECORDS),
    "batches": lines({"page": n, "items": RECORDS[n::2]} for n in (0, 1)),
    "lists": {"units": {"t": "iso", "v": "kW"}, "hourly": COLUMNS},
    "named rows": {"results": [{"series": [{"columns": ["t", "v"], "values": PAIRS}]}]},
    "other order": lines(dict(sorted(r.items(), reverse=r["v"] > 5)) for r in RECORDS),
    "numbers as text": [r | {"v": str(r["v"])} for r in RECORDS],
    "cut off": lines(RECORDS) + '{"t": "2024-05-04 00:00:00", "v": 1',
    "cut in a character": (lines(RECORDS) + '{"unit": "°').encode()[:-1],
    "byte-order mark": lines(RECORDS).encode("utf-8-sig"),
    "utf-16": lines(RECORDS).replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": json.dumps(RECORDS).encode("utf-16-be"),
    "code page": lines(r | {"unit": "°C"} for r in RECORDS).encode("cp1252"),
    "gzip": gzip.compress(lines(RECORDS).encode()),
    **{
        f"epoch {unit}": lines({"t": stamp.value // per, "v": v} for stamp, v in TABLE.values)
        for unit, per in {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}.items()
    },
    **{
        orient: TABLE.to_json(orient=orient, date_format="iso")
        for orient in ("records", "columns", "index", "split", "table")
    },
}


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes_of_a_series(read, shape):
    days = read(SHAPES[shape], "t", "v")
    assert_array_equal(days, DAYS)
    assert days["day"].to_index()[0] == pd.Timestamp("2024-05-01")


def test_times_without_a_name(read):
    assert_array_equal(read({"values": PAIRS}, "1", "2"), DAYS)
    assert_array_equal(read(lines(PAIRS), "1", "2"), DAYS)
    for indexed in (TABLE.set_index("t"), TABLE.set_index("t")["v"]):
        assert_array_equal(read(indexed.to_json(date_format="iso"), "index"), DAYS)


@pytest.mark.parametrize("orient", ["records", "columns", "index", "split", "table", "values"])
@pytest.mark.parametrize("index", [None, ["a", "b", "c"]])
def test_one_curve_a_row(read, orient, index):
    curves = read(pd.DataFrame(DAYS, index, map(str, range(400, 640, 10))).to_json(orient=orient))
    assert_array_equal(curves, DAYS)
    assert curves["t"][-1] == (1 if orient == "values" else 630)


def test_a_list_in_each_record_is_its_curve(read):
    curves = read([{"id": f"s{n}", "y": list(day)} for n, day in enumerate(DAYS)])
    assert_array_equal(curves, DAYS)
    assert list(curves["id"]) == ["s0", "s1", "s2"]


def test_value_chooses_among_lists(read):
    records = [{"id": f"s{n}", "x": list(range(24)), "y": list(day)} for n, day in enumerate(DAYS)]
    with pytest.raises(ValueError, match="several lists.*'x', 'y'"):
        read(records)
    assert_array_equal(read(records, value="y"), DAYS)
    assert_array_equal(read(records, curve="id", position="x", value="y"), DAYS)
    assert_array_equal(read({"a": (2 * DAYS).tolist(), "b": DAYS.tolist()}, value="b"), DAYS)
    for document in (records, DAYS.tolist(), RECORDS):
        with pytest.raises(ValueError, match="no list 'z'"):
            read(document, value="z")


def test_named_lists_may_be_curves(read):
    named = dict(zip("abc", DAYS.tolist(), strict=True))
    with pytest.warns(UserWarning, match="--transpose"):
        read(named)
    assert_array_equal(read(named, transpose=True), DAYS)


def test_null_and_absent_fields_are_gaps(read):
    records = [{"t": RECORDS[0]["t"]}, RECORDS[1] | {"v": None}, RECORDS[2] | {"v": -1}]
    days = read(records + RECORDS[3:], "t", "v", na_values=-1)
    assert_array_equal(days.values.ravel(), [np.nan] * 3 + list(DAYS.ravel()[3:]))


def test_meters_keep_their_names(read):
    nested = [{"meter": name, "readings": RECORDS} for name in ("007", "008")]
    assert list(read(nested, "t", "v", curve="meter")["meter"]) == ["007", "008"]
    assert list(read(nested[0], "t", "v", curve="meter")["meter"]) == ["007"]
    by_lists = read([{"m": name} | COLUMNS for name in "ab"], "t", "v", curve="m")
    by_pairs = read([{"m": name, "values": PAIRS} for name in "ab"], "1", "2", curve="m")
    assert_array_equal(by_lists.sel(m="b"), DAYS)
    assert_array_equal(by_pairs.sel(m="b"), DAYS)
    assert list(read({"a": RECORDS, "b": RECORDS}, "t", "v", curve="key")["key"]) == ["a", "b"]
    with pytest.warns(UserWarning, match="'key' tells them apart"):
        read({"a": RECORDS, "b": RECORDS}, "t", "v")


def test_the_point_of_a_number_never_sets_off_thousands(read):
    with pytest.raises(ValueError, match="decimal mark"):
        read(RECORDS, "t", "v", decimal=",")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps(RECORDS)[:-30], "line 1: this is not whole JSON"),
        (lines(RECORDS[:4]) + "oops\n" + lines(RECORDS[4:]), "line 5: .*skip_rows"),
        (lines([*RECORDS[:4], RECORDS[4] | {"v": "low"}, *RECORDS[5:]]), "line 5: .*'low'"),
        (lines(RECORDS) + '{"t": 1, "t": 2}', "line 73: .*'t' twice"),
        (json.dumps([*RECORDS, 3]), "'3' is among the records"),
        (json.dumps(COLUMNS | {"v": [1, 2]}), "differ in length"),
        (json.dumps([{"when": 1, "v": 2}] * 3), "no column 't'.*'when', 'v'"),
        ("[]", "empty"),
        (f"// remark\n{json.dumps(RECORDS)}", "line 1: this is not whole JSON"),
        ("[" * 10**5, "cannot be read as JSON"),
    ],
    ids=range(10),
)
def test_refusals(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text, "t", "v")


def test_lines_can_be_skipped(read):
    assert_array_equal(read("started\n" + lines(RECORDS), "t", "v", skip_rows=1), DAYS)


@pytest.mark.parametrize("title", ['{"site": "north"}', "[Data]", "[1, 2]"])
def test_a_table_under_a_title_in_brackets_is_no_json(read, title):
    assert_array_equal(read(f"{title}\n{TABLE.to_csv(index=False)}", "t", "v"), DAYS)


@pytest.mark.parametrize(
    "members",
    [
        {"1.json": json.dumps(RECORDS[:30]), "2.json": json.dumps(RECORDS[30:])},
        {"data.json": json.dumps(RECORDS), "metadata.json": '{"site": "north"}'},
        {"data.jsonl": lines(RECORDS), "site.json": '{"site": "north"}'},
        {"data.csv": TABLE.to_csv(index=False), "site.json": '{"site": "north"}'},
    ],
)
def test_in_an_archive(tmp_path, members):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    assert_array_equal(fp.read_curves(tmp_path / "a.zip", "t", "v"), DAYS)
