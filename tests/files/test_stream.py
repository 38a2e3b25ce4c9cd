"""Lines that keep coming are read as a file of them is, however they are batched."""

import io
import json
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fonlinepca.files.lines import Splitter, batches
from fonlinepca.files.reading import read
from fonlinepca.files.request import Request
from fonlinepca.files.stream import StreamReader

TIMES = pd.date_range("2024-03-11", periods=12, freq="6h")
VALUES = np.arange(12) + 0.5


def streamed(text, size, **flags):
    """The times, the meters and the values; and the cause of each bad line."""
    bad = {}
    reader = StreamReader(Request(Path("in"), **flags), bad.__setitem__)
    lines = list(enumerate(text.splitlines(), 1))
    found = [reader.read(lines[at : at + size]) for at in range(0, len(lines), size)]
    reader.finish()
    found = [batch for batch in found if batch is not None]
    meters = [str(name) for batch in found if batch.meters is not None for name in batch.meters]
    times = np.concatenate([batch.times for batch in found])
    return times, meters, np.concatenate([batch.values for batch in found]), bad


def written(header, row):
    return "\n".join([*header, *(row(t, v) for t, v in zip(TIMES, VALUES, strict=True))])


NAMED = {"time": "t", "value": "v"}
NUMBERED = {"time": "1", "value": "2"}
FORMS = {
    "plain": (written(["t,v"], lambda t, v: f"{t},{v}"), {"time": "t"}),
    "no header": (written([], lambda t, v: f"{t},{v}"), NUMBERED),
    "numbers under a header": (written(["t;v"], lambda t, v: f"{t};{v}"), NUMBERED),
    "quotes": (written(['"v", "t"'], lambda t, v: f'"{v}", "{t:%b %d, %Y %H:%M}"'), NAMED),
    "commas": (written(["t;v"], lambda t, v: f"{t:%d.%m.%Y %H:%M};{v - 0.5:.0f},5"), NAMED),
    "units": (written(["t\tv"], lambda t, v: f"{t.timestamp():.0f}\t{v} kW"), NAMED),
    "hhmm": (
        written(["d,h,v"], lambda t, v: f"{t:%Y-%m-%d},{t.hour * 100},{v}"),
        {"time": "d,h", "value": "v"},
    ),
    "codes": (written(["t,v"], lambda t, v: f"{t},{v}"), NAMED | {"na_values": ["2.5"]}),
    "where": (
        written(["t,k,v"], lambda t, v: f"{t},a,{v}\n{t},b,text"),
        NAMED | {"where": {"k": ["a"]}},
    ),
    "json": (written([], lambda t, v: json.dumps({"t": str(t), "in": {"v": v}})), NAMED),
    "json lists": (written([], lambda t, v: json.dumps([str(t), v])), NUMBERED),
    "channels": (
        written(["t,v,w"], lambda t, v: f"{t},{v},{-v}"),
        {"time": "t", "value": "w,v"},
    ),
}


@pytest.mark.parametrize("size", [1, 100])
@pytest.mark.parametrize("form", FORMS)
def test_a_stream_gives_what_a_file_does(form, size, tmp_path):
    text, flags = FORMS[form]
    (path := tmp_path / "readings").write_text(text)
    whole = read(Request(path, **flags), [path])
    times, _, values, bad = streamed(text, size, **flags)
    assert not bad
    np.testing.assert_array_equal(times, TIMES)
    np.testing.assert_array_equal(values.T, whole.rows())


@pytest.mark.parametrize("size", [1, 3, 100])
def test_a_bad_line_costs_only_itself(size):
    causes = {
        "2024-03-11 01:00,a": "2 cells",
        "2024-03-11 01:00,a,1,5": "4 cells",
        "2024-02-30 01:00,a,1": "not a date",
        "01/02/2024 01:00,a,1": "day or the month",
        "2024-03-11 01:00,a,ERR": "'ERR'",
        "2024-03-11 01:00,a,inf": "infinite",
        "2024-03-11 01:00,,1": "no meter",
        '2024-03-11 01:00,a,"1': "quote",
        '{"t": "2024-03-11 01:00", "m"': "not whole JSON",
        '{"t": "2024-03-11 01:00", "m": "a"}': "no column 'v'",
    }
    lines = ["t,m,v"]
    for time, value, line in zip(TIMES, VALUES, [*causes, "t,m,v", ""], strict=True):
        lines += [f"{time},a,{value}", line]
    times, meters, values, bad = streamed("\n".join(lines), size, curve="m", **NAMED)
    np.testing.assert_array_equal(times, TIMES)
    np.testing.assert_array_equal(values[:, 0], VALUES)
    assert meters == ["a"] * 12
    assert list(bad) == list(range(3, 23, 2))
    for line, cause in bad.items():
        assert causes[lines[line - 1]] in cause


def test_a_header_may_come_again_in_another_order():
    _, _, values, bad = streamed("t,v\n2024-01-01,1\nv,t\n2,2024-01-02", 1, **NAMED)
    assert values.ravel().tolist() == [1, 2]
    assert not bad


def test_the_order_of_day_and_month_is_settled_once():
    text = "t,v\n11/03/2024,1\n45/03/2024,0\n13/03/2024,2\n01/04/2024,3\n04/13/2024,4"
    with pytest.warns(UserWarning, match="wait until a line settles it"):
        times, _, _, bad = streamed(text, 1, **NAMED)
    assert times.astype("M8[D]").astype(str).tolist() == ["2024-03-11", "2024-03-13", "2024-04-01"]
    assert list(bad) == [3, 6]


@pytest.mark.filterwarnings("ignore:.*ambiguous")
def test_dates_that_stay_ambiguous_are_refused():
    with pytest.raises(ValueError, match="--dayfirst.*lines from 2 again"):
        streamed("t,v\n11/03/2024,1\n12/03/2024,2", 1, **NAMED)


def test_a_garbled_date_holds_up_no_other_line():
    text = "t,v\n2024-01-01,1\n1-01-02,0\n1-01-03,0\n1-01-04,0\n2024-01-02,2"
    for size in (2, 100):
        _, _, values, bad = streamed(text + "\n2024-01-03,3" * 3, size, **NAMED)
        assert values.ravel().tolist() == [1, 2, 3, 3, 3]
        assert list(bad) == [3, 4, 5]


def test_an_ambiguous_number_waits_alone_for_the_decimal_mark():
    text = "t;v\n2024-01-01;1,250\n2024-01-02;7\n2024-01-03;2,5"
    with pytest.warns(UserWarning, match="--decimal"):
        _, _, values, bad = streamed(text, 1, **NAMED)
    assert values.ravel().tolist() == [7, 1.25, 2.5]
    assert not bad


def test_rows_without_their_header_are_refused_with_the_remedy():
    with pytest.raises(ValueError, match="--time 1 --value 2"):
        streamed("2024-01-01,1\n" * 300, 100, **NAMED)


def test_offsets_give_utc_where_there_is_a_zone():
    text = "t,v\n2024-10-27T02:30+02:00,1\n2024-10-27T02:30+01:00,2"
    times, *_ = streamed(text, 1, tz="Europe/Paris", **NAMED)
    assert pd.DatetimeIndex(times).hour.tolist() == [0, 1]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_bytes_may_be_cut_anywhere(encoding):
    splitter = Splitter(Request(Path("in")), pytest.fail)
    data = "t,°C\r\n1,2\r3,4\n5,6".encode(encoding)
    lines = [line for byte in data for line in splitter.lines(bytes([byte]), False)]
    assert lines + splitter.lines(b"", True) == list(enumerate(["t,°C", "1,2", "3,4", "5,6"], 1))


def test_many_lines_come_in_few_batches():
    pipe = io.BytesIO(b"2024-01-01,1\n" * 50_000)
    found = list(batches(pipe, Request(Path("in")), threading.Event(), pytest.fail))
    assert sum(map(len, found)) == 50_000
    assert len(found) < 20
