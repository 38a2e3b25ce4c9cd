"""The rows of a JSON document, or of JSON lines."""

import codecs
import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import pandas as pd

from fonlinepca.files.records import (
    Json,
    Record,
    main_block,
    records_table,
    spelled,
    with_short_names,
)
from fonlinepca.files.request import Request, setting
from fonlinepca.files.shapes import names_asked
from fonlinepca.files.text import Row, encoding_of

START = 2**15  # bytes from which a kind of text is told
BETWEEN = re.compile(r"[\s,\x00\x1a\x1e\ufeff]*")  # what may lie between one value and the next
OPENING = re.compile(r"""\{\s*["'}]|\[\s*[\[\]{]|\[[-+\d\s.,eEnulNa]+\]?\s*$""")
ONE_LINE = re.compile(r'\{\s*".*\},?|\[.*,.*\],?')


def start_of_text(request: Request) -> str:
    """Enough to tell the format by, whatever the code page. Every line ends in a line feed."""
    with open(request.path, "rb") as file:
        start = file.read(START)
    lines = start.decode(json.detect_encoding(start), "replace").splitlines()
    return _without_skipped("\n".join(lines), request)


def is_json(start: str) -> bool:
    """A line of JSON above a delimited table is only its title."""
    text = start.strip()
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    whole = [bool(ONE_LINE.fullmatch(line)) for line in lines]
    if len(lines) > 2 and sum(whole) > len(lines) / 2:
        return sum(map(_parses, lines[:20])) > len(lines[:20]) / 2 or bool(OPENING.match(text))
    titled = len(lines) > 2 and _parses(lines[0]) and not lines[1].startswith(("{", "["))
    return bool(OPENING.match(text)) and not titled


def json_rows(request: Request) -> Iterator[Row]:
    """Rows are numbered by their lines; in one document, by their places."""
    request.refuse("delimiter sheet", "JSON")
    values = _values(_without_skipped(_text(request), request), request)
    request.skip_rows = None
    first = list(islice(values, 2))
    try:
        if len(first) == 1:
            request.note("JSON")
            return _of_document(first[0][1], request)
        request.note("JSON lines")
        if first and isinstance(first[0][1], dict):
            return _of_records(_only_records(chain(first, values), request), request)
        return _of_lists(chain(first, values), request)
    except RecursionError as error:
        raise request.error("the JSON is nested too deeply. Give a list of records.") from error


def table_rows(table: pd.DataFrame) -> Iterator[Row]:
    """The header, and then the rows of a table that :func:`records_table` made."""
    yield 0, list(table.columns)
    size = max(1, 2**18 // max(table.shape[1], 1))
    for start in range(0, len(table), size):
        chunk = table.iloc[start : start + size]
        yield from zip(chunk.index.tolist(), chunk.to_numpy().tolist(), strict=True)


def _of_document(document: Json, request: Request) -> Iterator[Row]:
    try:
        block = main_block(document, names_asked(request), request)
    except ValueError as error:
        raise request.error(f"this JSON is no table: {error}. Mend it.") from error
    if block.records:
        return _of_records(enumerate(block.records, 1), request)
    if isinstance(document, list) and any(isinstance(item, dict) for item in document):
        return _of_records(_only_records(enumerate(document, 1), request), request)
    return _of_lists(enumerate(block.rows, 1), request)


def _of_records(records: Iterable[tuple[int, Record]], request: Request) -> Iterator[Row]:
    request.refuse("header", "JSON with named fields")
    request.header = True
    return table_rows(with_short_names(records_table(records), names_asked(request)))


def _of_lists(values: Iterable[tuple[int, Json]], request: Request) -> Iterator[Row]:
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
    decoder = json.JSONDecoder(object_pairs_hook=_without_repeats, strict=False)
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


def _without_repeats(pairs: list[tuple[str, Json]]) -> Record:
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
