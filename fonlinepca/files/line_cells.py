"""From lines of CSV or JSON to the cells of readings. No line waits for a later one."""

import csv
import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from operator import itemgetter
from statistics import mode

from fonlinepca.files.cells import is_quantity, tidy
from fonlinepca.files.json_text import without_repeats
from fonlinepca.files.layout import key
from fonlinepca.files.lines import Line, Reject
from fonlinepca.files.numbers import NumberReader
from fonlinepca.files.records import Json, flattened, short_names, spelled
from fonlinepca.files.request import Request, listed, setting
from fonlinepca.files.series import series_columns
from fonlinepca.files.shapes import column_names, names_asked
from fonlinepca.files.table import NOT_A_ROW, Table
from fonlinepca.files.text import DELIMITERS, delimiter_of
from fonlinepca.files.where import Condition, all_hold

Cells = tuple[int, tuple[str, ...]]
"""A line's number, and its cells of time, of meter and of value, in that order."""

MOST_ABOVE_HEADER = 200  # lines
BLANK = ' \t\xa0\x1a\x1e\x00,;|"'


@dataclass(frozen=True)
class Heading:
    """Where a row has the cells of a reading."""

    time: list[str]  # the names of the columns
    curve: list[str]
    value: list[str]
    places: list[int]
    conditions: list[Condition]
    width: int

    @classmethod
    def of(cls, names: list[str], has_header: bool, request: Request) -> "Heading":
        table = Table(request, NumberReader(request), names, has_header, [], iter(()), False)
        groups = series_columns(
            table, column_names(request.time, table), column_names(request.curve, table)
        )
        time, curve, value = ([names[at] for at in group] for group in groups)
        places = [at for group in groups for at in group]
        return cls(time, curve, value, places, table.conditions, len(names))


class Tokeniser:
    """A line that begins like JSON is JSON. Any other is a row of CSV, or its header."""

    def __init__(self, request: Request, reject: Reject) -> None:
        self.request = request
        self.reject = reject
        self.asked = names_asked(request)
        self.wanted = set(map(key, self.asked))
        self.by_place = all(part.strip().isdecimal() for n in self.asked for part in n.split(","))
        if request.header is False and not self.by_place:
            raise request.error("without a header, columns go by number, as in --time 1 --value 2.")
        self.heading: Heading | None = None  # of the latest reading
        self.n_left_out = 0  # by ``where``
        self.n_above_header = 0
        self.settled = False  # whether a reading has borne out the delimiter and the width
        self.delimiter = delimiter_of(request, [])
        self.header: list[str] | None = None
        self.csv_heading: Heading | None = None
        self.decoder = json.JSONDecoder(object_pairs_hook=without_repeats, strict=False)
        self.json_heading = lru_cache(256)(self._json_heading)

    def rows(self, lines: list[Line]) -> list[Cells]:
        lines = [line for line in lines if line[1].strip(BLANK)]
        if self.by_place and self.header is None and not self.settled and lines:
            self._guess_layout([text for _, text in lines[:MOST_ABOVE_HEADER]])
        rows = []
        for number, text in lines:
            try:
                is_json = text.lstrip(" \t\x1e").startswith(("{", "["))
                for heading, cells in self._of_json(text) if is_json else self._of_csv(text):
                    self.heading = heading
                    if heading.conditions and not all_hold(heading.conditions, cells):
                        self.n_left_out += 1
                    else:
                        rows.append((number, itemgetter(*heading.places)(cells)))
            except (ValueError, csv.Error, RecursionError) as error:
                self.reject(number, str(error))
            if self.n_above_header > MOST_ABOVE_HEADER and self.heading is None:
                raise self.request.error(f"no line so far is a header. {self._remedy()}")
        return rows

    def _of_csv(self, text: str) -> Iterator[tuple[Heading, list[str]]]:
        heading = self.csv_heading
        if not self.settled and NOT_A_ROW.fullmatch(text.strip(BLANK)):
            return
        if heading is None:
            self._take_header(text)
            return
        cells = _split(text, self.delimiter)
        time = cells[heading.places[0]] if heading.places[0] < len(cells) else ""
        if not (self.settled and time[:1].isdigit() and cells[0] != (self.header or [""])[0]):
            if self._is_header(cells):
                return
            heading = self.csv_heading or heading
        if len(cells) <= max(heading.places) or "".join(cells[heading.width :]).strip():
            raise ValueError(
                f"{text[:40]!r} has {len(cells)} cell{'s' * (len(cells) > 1)} where the table has "
                f"{heading.width}. Mend it, or set {setting('delimiter')}."
            )
        yield heading, cells

    def _take_header(self, text: str) -> None:
        """Or refuse the line, which comes too early to be read."""
        given = self.request.delimiter is not None
        splits = {d: _split(text, d) for d in ([self.delimiter] if given else DELIMITERS)}
        self.delimiter = max(splits, key=lambda d: (self._n_named(splits[d]), len(splits[d]) > 1))
        cells = splits[self.delimiter]
        self.n_above_header += 1
        if self.by_place:
            self._adopt([str(at + 1) for at in range(len(cells))], has_header=False)
        elif self._n_named(cells):
            self._adopt(cells, has_header=True)
        else:
            raise ValueError(f"{text[:40]!r} is not the header. {self._remedy()}")

    def _is_header(self, cells: list[str]) -> bool:
        """A header that comes again may have its columns in another order."""
        if self.header is not None and [*map(key, cells)] == [*map(key, self.header)]:
            return True
        if self.by_place:
            heading = self.csv_heading
            if self.settled or self.request.header is False or heading is None:
                return False
            used = [cells[at] for at in heading.places if at < len(cells)]
            values = used[-len(heading.value) :]
            worded = len(used) == len(heading.places) and not any(map(str.isdigit, used[0]))
            worded = worded and not any(is_quantity(tidy(cell)) for cell in values)
            if not (worded or (self.request.header and self.header is None)):
                return False
        elif self._n_named(cells) < self._n_named(self.header or []):
            return False
        self._adopt(cells, has_header=True)
        return True

    def _guess_layout(self, texts: list[str]) -> None:
        """Of rows without a header. It is guessed anew until it has given a reading."""
        self.delimiter = delimiter_of(self.request, texts)
        width = mode(text.count(self.delimiter) + 1 for text in reversed(texts))
        try:
            self._adopt([str(at + 1) for at in range(width)], has_header=False)
        except ValueError:
            self.csv_heading = None  # each line will be told what it lacks

    def _adopt(self, cells: list[str], has_header: bool) -> None:
        names = [cell.strip() for cell in cells]
        self.csv_heading = Heading.of(names, has_header, self.request)
        self.header = names if has_header else None

    def _n_named(self, cells: list[str]) -> int:
        return len({name for name in self.wanted if not name.isdecimal()} & {*map(key, cells)})

    def _remedy(self) -> str:
        return (
            f"Begin with a line that names {listed(self.asked)}, or give the columns by number, "
            "as in --time 1 --value 2."
        )

    def _of_json(self, text: str) -> list[tuple[Heading, list[str]]]:
        try:
            value: Json = self.decoder.decode(text.strip(" \t\x1e,"))
        except json.JSONDecodeError as error:
            raise ValueError(
                f"{text[:40]!r} is not whole JSON ({error.msg}: column {error.colno}). Give each "
                "record on one line."
            ) from error
        found = []
        nested = isinstance(value, list) and all(isinstance(v, dict | list) for v in value)
        for item in value if isinstance(value, list) and nested else [value]:
            if isinstance(item, list):
                names = tuple(str(at + 1) for at in range(len(item)))
                found.append((self.json_heading(names), [spelled(cell) for cell in item]))
            elif isinstance(item, dict):
                for row in flattened(item, self.wanted):
                    heading = self.json_heading(tuple(row))
                    found.append((heading, [*row.values(), *[""] * (heading.width - len(row))]))
        return found

    def _json_heading(self, fields: tuple[str, ...]) -> Heading:
        """A record may lack a field that ``where`` tests, or some of its channels."""
        renamed = short_names(fields, self.asked)
        names = [renamed.get(name, name) for name in fields]
        present = set(map(key, names))
        values = [] if self.request.value is None else self.request.values(names)
        optional = list(self.request.where or ())
        unwanted = any(key(name) not in present for name in optional)
        if unwanted or any(key(name) in present for name in values):
            optional += map(str, values)
        absent = [name for name in optional if key(name) not in present and not name.isdecimal()]
        return Heading.of(names + absent, True, self.request)


def _split(text: str, delimiter: str) -> list[str]:
    if '"' not in text and delimiter != " ":
        return text.split(delimiter)
    line = (text.strip() if delimiter == " " else text) + "\n"
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    if cells[-1].endswith("\n"):
        raise ValueError(f"{text[:40]!r} has a quote that is not closed. Mend it.")
    return cells
