"""A table read in chunks: its numbers as floats, and its labels as text."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
import pandas as pd

from fonlinepca._types import Array
from fonlinepca.files.cells import NumberReader, is_number, tidy
from fonlinepca.files.dates import Column
from fonlinepca.files.layout import find_layout, key
from fonlinepca.files.request import Request, listed, setting
from fonlinepca.files.text import Row

LOOK_AT = 200  # rows from which the layout is found
CHUNK_CELLS = 2**18
CHUNK_ROWS = 2000  # more would outlive the young generations of the garbage collector
MOST_FOOTER = 100  # rows
FOOTER = re.compile(r"(grand |sub)?totals?\b.*|sum|mean|average|avg|min|max|median", re.I)
WORDS = re.compile(r"[^\W\d_]")
WORDED_DATE = re.compile(
    r"([A-Za-z]+,? )?[A-Za-z]{3,9}\.?,? +\d\d?\b[^a-z]*([a-z]{1,3}\b[^a-z]*)*$"
)
NOT_A_ROW = re.compile(r"```\w*|sep=.?", re.I)


@dataclass
class Table:
    """It can be looked at freely, and read once."""

    request: Request
    numbers: NumberReader
    names: list[str]  # "1", "2", ... without a header
    has_header: bool
    sample: list[Row]
    rest: Iterator[Row]
    padded: bool  # whether short rows are normal, as in a spreadsheet
    stamps: int | None = None  # a column that every row of data has a time in

    @classmethod
    def of(cls, request: Request, rows: Iterator[Row], asked: list[str], padded: bool) -> "Table":
        skipped = request.skipped_lines()
        rows = (row for row in rows if row[0] not in skipped) if skipped else rows
        numbers = NumberReader(request)
        rows = _not_blank(rows, request)
        first = list(islice(rows, LOOK_AT))
        if not first:
            raise request.error("the file is empty. Give one with at least one row of numbers.")
        layout = find_layout(first, asked, numbers)
        sample = first[layout.start :]
        if not sample:
            raise request.error("there is a header but no rows of data under it.")
        widths = [len(cells) for _, cells in sample]
        width = max(widths) if padded else max(set(widths), key=widths.count)
        names = layout.names or [str(at + 1) for at in range(width)]
        one_short = len(names) == width - 1 and all(cells[-1].strip() for _, cells in sample)
        if one_short and not padded and not is_number(tidy(sample[0][1][0])):
            names = ["", *names]  # R leaves out the header of its row names
        return cls(
            request=request,
            numbers=numbers,
            names=names,
            has_header=layout.names is not None,
            sample=sample,
            rest=rows,
            padded=padded,
        )

    def value_columns(self, usual: str) -> list[int]:
        """Those that ``value`` names, or else the usual one."""
        given = self.request.value
        whole = [given] if isinstance(given, str) and key(given) in map(key, self.names) else []
        return [
            self.find(name) for name in ([usual] if given is None else self.request.values(whole))
        ]

    def find(self, name: object) -> int:
        """By name; or else by place: text counts from 1, and an integer from 0."""
        if isinstance(name, int) and not self.has_header:
            name = str(name + 1)
        exact = [at for at, known in enumerate(self.names) if known == name]
        found = exact or [at for at, known in enumerate(self.names) if key(known) == key(name)]
        if not found and str(name).strip().isdecimal():
            place = int(str(name)) - isinstance(name, str)
            found = [place] * (0 <= place < len(self.names))
        if not found:
            known = listed(name for name in self.names if name)
            raise self.request.error(f"there is no column {name!r}. The columns are {known}.")
        if len(found) > 1:
            raise self.request.error(
                f"{len(found)} columns are named {name!r}. Rename all but one."
            )
        return found[0]

    def first_cells(self, column: int) -> list[str]:
        """The column's first cells that hold something."""
        rows = (
            c
            for _, c in self.sample
            if len(c) > column and not (_is_footer(c) or self._is_prose(c))
        )
        tidied = (tidy(cells[column]) for cells in rows)
        return [cell for cell in tidied if not self.numbers.is_missing(cell)]

    def read(self, numeric: list[int], textual: list[int]) -> tuple[Array, list[Column]]:
        """The ``numeric`` columns as a matrix, and the ``textual`` ones."""
        blocks = []
        lines = []
        texts: list[list[pd.Series]] = [[] for _ in textual]
        rows = self.body(max(numeric + textual) + 1)
        size = max(1, min(CHUNK_CELLS // len(self.names), CHUNK_ROWS))
        while chunk := list(islice(rows, size)):
            blocks.append(self.values(chunk, numeric))
            lines.append(np.array([line for line, _ in chunk]))
            for parts, at in zip(texts, textual, strict=True):
                parts.append(pd.Series([cells[at] for _, cells in chunk], dtype="str"))
        if not blocks:
            raise self.request.error("there are no whole rows of data.")
        columns = [
            Column.of(self.names[at], pd.concat(parts), np.concatenate(lines), self.request)
            for parts, at in zip(texts, textual, strict=True)
        ]
        return np.concatenate(blocks), columns

    def values(self, chunk: list[Row], columns: list[int]) -> Array:
        def where(at: int) -> tuple[int, str]:
            return chunk[at // len(columns)][0], self.names[columns[at % len(columns)]]

        context = (cell for _, cells in self.sample for cell in cells)
        values = self.numbers.read(
            [cells[at] for _, cells in chunk for at in columns], where, context
        )
        return values.reshape(len(chunk), len(columns))

    def body(self, needed: int) -> Iterator[Row]:
        """Rows of data. Totals, notes and short rows wait: only at the end are they a footer."""
        width = len(self.names)
        waiting = []
        for line, cells in chain(self.sample, self.rest):
            long = len(cells) > width and bool("".join(cells[width:]).strip())
            if long and not self._is_prose(cells):
                raise self._ragged(line, cells)
            if self.has_header and cells == self.names and not is_number(cells[-1]):
                self.request.note(f"line {line} passed over: it repeats the header")
                continue
            if self.padded:
                cells = cells + [""] * (width - len(cells))
            if long or len(cells) < needed or _is_footer(cells) or self._is_prose(cells):
                waiting.append((line, cells))
                continue
            for row in waiting:
                if len(row[1]) < needed or "".join(row[1][width:]).strip():
                    raise self._ragged(*row)
                yield row
            waiting.clear()
            yield line, cells
        short = [
            (line, cells)
            for line, cells in waiting
            if len(cells) < needed and not self._is_prose(cells)
        ]
        if len(short) > 3:
            raise self._ragged(*short[0])
        if len(waiting) > MOST_FOOTER:
            raise self.request.error(
                f"from here on, {len(waiting):,} rows are not like the data above. Remove them, or "
                f"check {setting('time')}.",
                waiting[0][0],
            )
        for line, cells in waiting:
            text = " ".join(cells).strip()[:40]
            self.request.note(f"line {line} passed over as a footer or a cut-off row: {text!r}")

    def _is_prose(self, cells: list[str]) -> bool:
        """Whether it has words in place of a time; or, without times, is ragged and all words."""
        if self.stamps is None:
            return (
                len(cells) != len(self.names)
                and not any(is_number(tidy(c)) for c in cells[1:])
                and not is_number(tidy(cells[0]))
            )
        cell = (cells[self.stamps] if len(cells) > self.stamps else cells[0]).strip()
        return not cell[:1].isdigit() and bool(WORDS.search(cell)) and not WORDED_DATE.match(cell)

    def _ragged(self, line: int, cells: list[str]) -> ValueError:
        return self.request.error(
            f"this row has {len(cells)} cells where the table has {len(self.names)}. Mend it, or "
            f"set {setting('delimiter')}.",
            line,
        )


def _is_footer(cells: list[str]) -> bool:
    return FOOTER.fullmatch(cells[0].strip(" :")) is not None


def _not_blank(rows: Iterator[Row], request: Request) -> Iterator[Row]:
    blank = 0
    for line, cells in rows:
        text = "".join(cells).strip(" \t\xa0\x1a\ufeff")
        if text and not NOT_A_ROW.fullmatch(text):
            yield line, cells
        else:
            blank += 1
    if blank:
        request.note(f"{blank:,} empty row{'s' * (blank > 1)} passed over")
