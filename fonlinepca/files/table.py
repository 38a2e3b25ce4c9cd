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
FOOTER = re.compile(r"(grand |sub)?totals?\b.*|sum|mean|average|avg|min|max|median", re.I)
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

    @classmethod
    def of(cls, request: Request, rows: Iterator[Row], asked: list[str], padded: bool) -> "Table":
        numbers, rows = NumberReader(request), _not_blank(rows, request)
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
        return cls(request, numbers, names, layout.names is not None, sample, rows, padded)

    def find(self, name: object) -> int:
        exact = [at for at, known in enumerate(self.names) if known == name]
        found = exact or [at for at, known in enumerate(self.names) if key(known) == key(name)]
        if not found:
            known = listed(name for name in self.names if name)
            raise self.request.error(f"there is no column {name!r}. The columns are {known}.")
        if len(found) > 1:
            raise self.request.error(
                f"{len(found)} columns are named {name!r}. Rename all but one."
            )
        return found[0]

    def glimpse(self, column: int) -> list[str]:
        """The column's first cells that hold something."""
        rows = (cells for _, cells in self.sample if len(cells) > column and not _is_footer(cells))
        tidied = (tidy(cells[column]) for cells in rows)
        return [cell for cell in tidied if not self.numbers.is_missing(cell)]

    def read(self, numeric: list[int], textual: list[int]) -> tuple[Array, list[Column]]:
        """The ``numeric`` columns as a matrix, and the ``textual`` ones."""
        blocks, lines = [], []
        texts: list[list[pd.Series]] = [[] for _ in textual]
        rows, size = (
            self._body(max(numeric + textual) + 1),
            max(1, min(CHUNK_CELLS // len(self.names), CHUNK_ROWS)),
        )
        while chunk := list(islice(rows, size)):
            blocks.append(self._numbers(chunk, numeric))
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

    def _numbers(self, chunk: list[Row], columns: list[int]) -> Array:
        def where(at: int) -> tuple[int, str]:
            return chunk[at // len(columns)][0], self.names[columns[at % len(columns)]]

        context = (cell for _, cells in self.sample for cell in cells)
        values = self.numbers.read(
            [cells[at] for _, cells in chunk for at in columns], where, context
        )
        return values.reshape(len(chunk), len(columns))

    def _body(self, needed: int) -> Iterator[Row]:
        """Rows of data. Totals and short rows wait, since only at the end are they a footer."""
        width, waiting = len(self.names), []
        for line, cells in chain(self.sample, self.rest):
            if len(cells) > width and "".join(cells[width:]).strip():
                raise self._ragged(line, cells)
            if self.has_header and cells == self.names and not is_number(cells[-1]):
                self.request.note(f"line {line} passed over: it repeats the header")
                continue
            if self.padded:
                cells = cells + [""] * (width - len(cells))
            if len(cells) < needed or _is_footer(cells):
                waiting.append((line, cells))
                continue
            for row in waiting:
                if len(row[1]) < needed:
                    raise self._ragged(*row)
                yield row
            waiting.clear()
            yield line, cells
        if len(short := [row for row in waiting if len(row[1]) < needed]) > 3:
            raise self._ragged(*short[0])
        for line, cells in waiting:
            text = " ".join(cells).strip()[:40]
            self.request.note(f"line {line} passed over as a footer or a cut-off row: {text!r}")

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
