"""A table read in chunks: its numbers as floats, and its labels as text."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa

from fonlinepca._types import Array, Indices
from fonlinepca.files.body import Body, is_prose, is_total
from fonlinepca.files.cells import is_number, tidy
from fonlinepca.files.dates import Column
from fonlinepca.files.layout import find_layout, key
from fonlinepca.files.numbers import NumberReader, Numbers
from fonlinepca.files.request import Request, listed, setting
from fonlinepca.files.text import Row
from fonlinepca.files.where import Condition, NoRowsError, condition, described

LOOK_AT = 200  # rows from which the layout is found
CHUNK_CELLS = 2**18
CHUNK_ROWS = 2000  # more would outlive the young generations of the garbage collector
NOT_A_ROW = re.compile(r"```\w*|sep=.?", re.I)


class NoColumnError(ValueError):
    """The table lacks a column that was asked for."""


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
    units: dict[int, str] = field(default_factory=dict)  # of the columns read, from their cells

    @classmethod
    def of(cls, request: Request, rows: Iterator[Row], asked: list[str], padded: bool) -> "Table":
        skipped = request.skipped_lines()
        rows = (row for row in rows if row[0] not in skipped) if skipped else rows
        numbers = NumberReader(request)
        rows = _not_blank(rows, request)
        first = list(islice(rows, LOOK_AT))
        if not first:
            raise request.error("the file is empty. Give one with at least one row of numbers.")
        named = [name for name in request.where or () if not name.isdecimal()]
        layout = find_layout(first, asked + named, numbers)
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

    @cached_property
    def conditions(self) -> list[Condition]:
        return [condition(self.request, name, self.find(name)) for name in self.request.where or ()]

    @property
    def tested(self) -> list[int]:
        """The columns that ``where`` names, which hold no data."""
        return [own.column for own in self.conditions]

    def attrs(self, column: int) -> dict[str, str]:
        """Those of the values that were read from a column."""
        return {"units": unit} if (unit := self.units.get(column)) else {}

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
            error = self.request.error(f"there is no column {name!r}. The columns are {known}.")
            raise NoColumnError(*error.args)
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
            if len(c) > column and not (is_total(self, c) or is_prose(self, c))
        )
        tidied = (tidy(cells[column]) for cells in rows)
        return [cell for cell in tidied if not self.numbers.is_missing(cell)]

    def read(
        self, numeric: list[int], textual: list[int], one_unit: bool = False
    ) -> tuple[Array, list[Column]]:
        """The ``numeric`` columns as a matrix, and the ``textual`` ones."""
        numbers = Numbers(self.numbers, [self.names[at] for at in numeric])
        lines = []
        texts: list[list[pd.Series]] = [[] for _ in textual]
        body = Body(self, numeric, max(numeric + textual) + 1)
        rows = iter(body)
        size = max(1, min(CHUNK_CELLS // len(self.names), CHUNK_ROWS))
        while chunk := list(islice(rows, size)):
            lines.append(np.array([line for line, _ in chunk]))
            text = pa.array([cells[at] for _, cells in chunk for at in numeric], pa.string())
            numbers.add(text, partial(_locate, lines[-1], numbers.names))
            for parts, at in zip(texts, textual, strict=True):
                parts.append(pd.Series([cells[at] for _, cells in chunk], dtype="str"))
        body.report()
        values = self.finish(numbers, numeric, (body.n_kept, body.n_left_out), one_unit)
        columns = [
            Column.of(self.names[at], pd.concat(parts), np.concatenate(lines), self.request)
            for parts, at in zip(texts, textual, strict=True)
        ]
        return values, columns

    def finish(
        self, numbers: Numbers, numeric: list[int], counts: tuple[int, int], one_unit: bool = False
    ) -> Array:
        """The matrix, once a tokeniser is through. ``counts`` are of rows kept and left out."""
        request = self.request
        n_kept, n_left_out = counts
        if not n_kept and n_left_out:
            raise NoRowsError
        if not n_kept:
            hint = "" if self.stamps is None else f" with a time. Check {setting('time')}"
            raise request.error(f"there are no whole rows of data{hint}.")
        context = (cell for _, cells in self.sample for cell in cells)
        values, units = numbers.finish(context, one_unit)
        self.units = dict(zip(numeric, units, strict=True))
        if request.where:
            request.note(
                f"{n_kept:,} rows kept where {described(request.where)}; {n_left_out:,} left out"
            )
        return values


def _locate(lines: Indices, names: list[str], at: int) -> tuple[int, str]:
    return int(lines[at // len(names)]), names[at % len(names)]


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
