"""The rows of a JSON document, or of JSON lines."""

import codecs
import json
import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, islice

import pandas as pd
import xarray as xr

from fonlinepca.curves.headers import grid_from_text
from fonlinepca.curves.long_tables import LongTable
from fonlinepca.curves.readings import Readings
from fonlinepca.files.layout import key
from fonlinepca.files.records import (
    Block,
    Json,
    NoTable,
    Record,
    main_block,
    records_table,
    spelled,
)
from fonlinepca.files.request import Request, listed, setting
from fonlinepca.files.shapes import names_asked, names_read, read_table
from fonlinepca.files.suspicions import SPECTRAL
from fonlinepca.files.text import Row, encoding_of

START = 2**15  # bytes from which a kind of text is told
BETWEEN = re.compile(r"[\s,\x00\x1a\x1e\ufeff]*")  # what may lie between one value and the next
OPENING = re.compile(r"""\{\s*["'}]|\[\s*[\[\]{]|\[[-+\d\s.,eEnulNa]+\]?\s*$""")
REMARKS = re.compile(r"\A(?:(?:```|//).*\n\s*)+")  # no part of JSON, but often pasted with it
ONE_LINE = re.compile(r'\{\s*".*\},?|\[.*,.*\],?')


def start_of_text(request: Request) -> str:
    """Enough to tell the format by, whatever the code page. Every line ends in a line feed."""
    with open(request.path, "rb") as file:
        start = file.read(START)
    lines = start.decode(json.detect_encoding(start), "replace").splitlines()
    return _without_skipped("\n".join(lines), request)


def is_json(start: str) -> bool:
    """A line of JSON above a delimited table is only its title."""
    text = REMARKS.sub("", start.strip())
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    whole = [bool(ONE_LINE.fullmatch(line)) for line in lines]
    if len(lines) > 2 and sum(whole) > len(lines) / 2:
        return sum(map(_parses, lines[:20])) > len(lines[:20]) / 2 or bool(OPENING.match(text))
    titled = len(lines) > 2 and _parses(lines[0]) and not lines[1].startswith(("{", "["))
    return bool(OPENING.match(text)) and not titled


def read_json(request: Request) -> xr.DataArray | Readings | LongTable:
    """As a table. Where ``value`` stands alone, it names the lists that are the curves."""
    request.refuse("delimiter sheet", "JSON")
    lists = None
    if isinstance(request.value, str) and not (request.time or request.curve or request.position):
        lists = request.value
        request.value = None
    return read_table(request, partial(_rows, lists=lists))


def _rows(request: Request, lists: str | None) -> Iterator[Row]:
    """Rows are numbered by their lines; in one document, by their places."""
    values = _values(_without_skipped(_text(request), request), request)
    request.skip_rows = None
    first = list(islice(values, 2))
    try:
        if len(first) == 1:
            request.note("JSON")
            return _of_document(first[0][1], request, lists)
        request.note("JSON lines")
        if first and isinstance(first[0][1], dict):
            return _of_records(_only_records(chain(first, values), request), request, lists)
        return _of_lists(chain(first, values), request, lists)
    except NoTable as error:
        raise request.error(f"this JSON is no table: {error}. Mend it.") from error
    except RecursionError as error:
        raise request.error("the JSON is nested too deeply. Give a list of records.") from error


def table_rows(table: pd.DataFrame) -> Iterator[Row]:
    """The header, and then the rows of a table that :func:`records_table` made."""
    yield 0, list(table.columns)
    size = max(1, 2**18 // max(table.shape[1], 1))
    for start in range(0, len(table), size):
        chunk = table.iloc[start : start + size]
        yield from zip(chunk.index.tolist(), chunk.to_numpy().tolist(), strict=True)


def _of_document(document: Json, request: Request, lists: str | None) -> Iterator[Row]:
    block = main_block(document, [lists] if lists else names_asked(request), request)
    if lists and f".{key(block.place)}".endswith(f".{key(lists)}"):
        lists = None
    if block.of_lists:
        _warn_of_lists(block, request)
    if block.records:
        return _of_records(enumerate(block.records, 1), request, lists)
    if isinstance(document, list) and any(isinstance(item, dict) for item in document):
        return _of_records(_only_records(enumerate(document, 1), request), request, lists)
    return _of_lists(enumerate(block.rows, 1), request, lists)


def _warn_of_lists(block: Block, request: Request) -> None:
    first, *others = block.records[0]
    settled = names_read(request) or request.columns or request.transpose is not None
    if not (settled or SPECTRAL.fullmatch(key(first))) and grid_from_text(others) is None:
        request.warn(
            f"each of the lists {listed([first, *others], 4)} is read as a column. If each is a "
            f"curve, set {setting('transpose')}. If not, set --no-transpose."
        )


def _of_records(
    records: Iterable[tuple[int, Record]], request: Request, lists: str | None
) -> Iterator[Row]:
    request.refuse("header", "JSON with named fields")
    request.header = True
    table = records_table(records, names_asked(request))
    if lists or not (names_read(request) or request.columns):
        table = _with_one_list(table, request, lists)
    return table_rows(table)


def _with_one_list(table: pd.DataFrame, request: Request, chosen: str | None) -> pd.DataFrame:
    """Of the lists in each record one is its curve. Side by side, several would pass for one."""
    found = [name.removesuffix(".1") for name in table if re.fullmatch(r".*[^\d.]\d*\.1", name)]
    found = [name for name in found if f"{name}.2" in table and name not in table]
    kept = [name for name in found if chosen is None or key(name) == key(chosen)]
    if chosen is None and len(kept) < 2:
        return table
    if len(kept) != 1:
        remedy = f"Set {setting('value')} to one of {listed(found)}, or set" if found else "Set"
        cause = f"there is no list {chosen!r}" if chosen else "each record has several lists"
        raise request.error(f"{cause}. {remedy} {setting('time')} or {setting('position')} too.")
    others = [name for name in found if name not in kept]
    if others:
        request.note(f"lists passed over: {listed(others)}")
    return table[[name for name in table if name.rpartition(".")[0] not in others]]


def _of_lists(
    values: Iterable[tuple[int, Json]], request: Request, lists: str | None
) -> Iterator[Row]:
    if lists:
        raise request.error(f"there is no list {lists!r}. Check {setting('value')}.")
    for line, value in values:
        if not isinstance(value, list):
            raise request.error("this is no list, as the rows before it are. Remove it.", line)
        if value and all(isinstance(item, dict) for item in value):
            raise request.error("there are several lists of records. Join them into one.", line)
        yield line, [spelled(cell) for cell in value]


def _only_records(
    values: Iterable[tuple[int, Json]], request: Request
) -> Iterator[tuple[int, Record]]:
    for line, value in values:
        if isinstance(value, dict):
            yield line, value
        elif value is None:
            request.note("records that are null passed over")
        else:
            raise request.error(f"{str(value)[:40]!r} is among the records. Remove it.", line)


def _text(request: Request) -> str:
    encoding = request.encoding or encoding_of(request)
    try:  # an incremental decoder bears with a last character that is cut off
        text = codecs.getincrementaldecoder(encoding)().decode(request.path.read_bytes())
    except (UnicodeError, LookupError) as error:
        raise request.error(f"this is not {encoding} text. Set {setting('encoding')}.") from error
    return text if "\n" in text else text.replace("\r", "\n")


def _without_skipped(text: str, request: Request) -> str:
    if not (skipped := request.skipped_lines()):
        return text
    return "\n".join("" if at in skipped else line for at, line in enumerate(text.split("\n"), 1))


def _values(text: str, request: Request) -> Iterator[tuple[int, Json]]:
    """Each outermost value, with the line on which it starts."""
    decoder = json.JSONDecoder(object_pairs_hook=without_repeats, strict=False)
    line = 1
    counted = 0
    end = 0
    while (gap := BETWEEN.match(text, end)) and (start := gap.end()) < len(text):
        line += text.count("\n", counted, start)
        counted = start
        try:
            value, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            rest = text[start:].strip()
            if end and "\n" not in rest and not rest.endswith("}"):
                request.note(f"line {line} passed over as a cut-off row: {rest[:40]!r}")
                return
            raise request.error(
                f"this is not whole JSON ({error.msg}: column {error.colno}). Mend it or fetch it "
                f"again; {setting('skip_rows')} passes over lines.",
                error.lineno,
            ) from error
        except (ValueError, RecursionError) as error:
            raise request.error(f"cannot be read as JSON ({error}). Mend it.", line) from error
        yield line, value


def without_repeats(pairs: list[tuple[str, Json]]) -> Record:
    record = dict(pairs)
    if len(record) < len(pairs):
        names = pd.Index([name for name, _ in pairs])
        raise ValueError(f"an object has the key {names[names.duplicated()][0]!r} twice")
    return record


def _parses(line: str) -> bool:
    try:
        return isinstance(json.loads(line.rstrip(",")), dict | list)
    except (ValueError, RecursionError):
        return False
