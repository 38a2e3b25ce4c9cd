"""Which rows under a table's header are data, and which are banners, notes and totals."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from typing import TYPE_CHECKING

from fonlinepca.files.cells import PLACEHOLDERS, is_number, is_quantity, tidy
from fonlinepca.files.dates import TIME_LIKE
from fonlinepca.files.layout import RULE, key
from fonlinepca.files.request import setting
from fonlinepca.files.text import Row
from fonlinepca.files.where import all_hold

if TYPE_CHECKING:
    from fonlinepca.files.table import Table

MOST_FOOTER = 100  # rows
MOST_NAMED = 6  # lines, in a note
TOTAL = re.compile(r"(grand |sub)?totals?\b.*|sum|mean|average|avg|min|max|median", re.I)
WORDS = re.compile(r"[^\W\d_]")
WORDED_DATE = re.compile(
    r"([A-Za-z]+,? )?[A-Za-z]{3,9}\.?,? +\d\d?\b[^a-z]*([a-z]{1,3}\b[^a-z]*)*$"
)


def is_total(table: "Table", cells: list[str]) -> bool:
    """Whether it begins like one. Among the readings of several meters, that is a name."""
    if table.stamps and table.request.curve is not None:
        return False
    return TOTAL.fullmatch(cells[0].strip(" :")) is not None


def is_prose(table: "Table", cells: list[str]) -> bool:
    """Whether it has words or nothing for a time; or, without times, is ragged and all words."""
    if table.stamps is None:
        return len(cells) != len(table.names) and not any(is_number(tidy(c)) for c in cells)
    cell = (cells[table.stamps] if len(cells) > table.stamps else cells[0]).strip()
    if cell[:1].isdigit():
        return False
    if WORDS.search(cell):
        return not WORDED_DATE.match(cell)
    return not any(map(str.isdigit, cell))


class Body:
    """The rows of data. Other rows wait, and what follows them shows what they are.

    Before a repeated header they are a banner, and at the end a footer. Amid the data, one that
    may be a reading is never passed over.
    """

    def __init__(self, table: "Table", numeric: list[int], needed: int) -> None:
        self.table = table
        self.request = table.request
        self.numeric = numeric
        self.needed = needed  # cells of a row
        self.width = len(table.names)
        self.passed: dict[str, list[Row]] = {}  # by what they are taken for
        self.n_kept = 0
        self.n_left_out = 0  # by ``where``
        self.undated_values: list[Row] = []  # amid the data
        self.block_starts: dict[str, Row] = {}  # by their time
        self.overlap: tuple[int, int] | None = None  # lines where two blocks start at one time

    def __iter__(self) -> Iterator[Row]:
        conditions = self.table.conditions
        for row in self._data():
            if conditions and not all_hold(conditions, row[1]):
                self.n_left_out += 1
            else:
                self.n_kept += 1
                yield row
        if len(self.undated_values) > max(self.n_kept / 4, MOST_FOOTER / 10):
            raise self._undated(self.undated_values[0][0])  # a time may stand for several rows

    def report(self) -> None:
        for kind, rows in self.passed.items():
            lines = ", ".join(str(line) for line, _ in rows[:MOST_NAMED])
            more = f" and {len(rows) - MOST_NAMED:,} more" if len(rows) > MOST_NAMED else ""
            text = " ".join(rows[0][1]).strip()[:40]
            self.request.note(
                f"line{'s' * (len(rows) > 1)} {lines}{more} passed over as {kind}: {text!r}"
            )
        if self.overlap:
            self.request.warn(
                f"the blocks at lines {self.overlap[0]} and {self.overlap[1]} start at the same "
                "time, and their readings are averaged. If they are of different meters or "
                f"quantities, pass over one with {setting('skip_rows')}."
            )

    def _data(self) -> Iterator[Row]:
        table = self.table
        waiting: list[Row] = []
        last = None
        for line, cells in chain(table.sample, table.rest):
            long = len(cells) > self.width and self._is_long(cells)
            if table.padded:
                cells = cells + [""] * (self.width - len(cells))
            if long and not is_prose(table, cells):
                raise self._ragged(line, cells)
            odd = long or len(cells) < self.needed or is_total(table, cells)
            if odd or is_prose(table, cells) or (cells == table.names and self._is_header(cells)):
                waiting.append((line, cells))
                continue
            if waiting or last is None:
                yield from self._amid_data(waiting, last)
                self._start_block(line, cells)
                waiting.clear()
            last = cells
            yield line, cells
        yield from self._at_end(waiting)

    def _amid_data(self, rows: list[Row], last: list[str] | None) -> Iterator[Row]:
        """``last`` is the row of data above them, if there is one."""
        headers = [at for at, (_, cells) in enumerate(rows) if self._is_header(cells)]
        names = self._names_like_totals(rows)
        for at, (line, cells) in enumerate(rows):
            if at in headers:
                self._pass("a repeated header", line, cells)
            elif cells[0] in names:
                yield line, cells
            elif self._is_undated(cells):
                self._pass_undated(line, cells, last)
            elif self._is_remark(cells, first=last is None, in_banner=bool(headers)):
                self._pass("a banner or a note", line, cells)
            elif len(cells) < self.needed or self._is_long(cells):
                raise self._ragged(line, cells)
            else:
                yield line, cells

    def _at_end(self, rows: list[Row]) -> Iterator[Row]:
        names = self._names_like_totals(rows)
        yield from (row for row in rows if row[1][0] in names)
        rows = [row for row in rows if row[1][0] not in names]
        short = [
            row for row in rows if len(row[1]) < self.needed and not is_prose(self.table, row[1])
        ]
        if len(short) > 3:
            raise self._ragged(*short[0])
        if len(rows) > MOST_FOOTER:
            raise self.request.error(
                f"from here on, {len(rows):,} rows are not like the data above. Remove them, or "
                f"check {setting('time')}.",
                rows[0][0],
            )
        for line, cells in rows:
            kind = "undated" if self._is_undated(cells) else "a footer or a cut-off row"
            self._pass("a repeated header" if self._is_header(cells) else kind, line, cells)

    def _names_like_totals(self, rows: list[Row]) -> set[str]:
        """A Max that begins three or more whole rows is somebody's name."""
        if any(len(cells) < self.needed or is_prose(self.table, cells) for _, cells in rows[:1]):
            return set()
        labels = Counter(cells[0] for _, cells in rows if is_total(self.table, cells))
        unlike = {c[0] for _, c in rows if len(c) < self.needed or is_prose(self.table, c)}
        return {label for label, count in labels.items() if count > 2} - unlike

    def _is_remark(self, cells: list[str], first: bool, in_banner: bool) -> bool:
        """Whether a row amid the data is neither a reading nor the header of another table."""
        table = self.table
        if table.stamps is None:
            return is_prose(table, cells) and (in_banner or RULE.fullmatch(cells[0]) is not None)
        if not is_prose(table, cells):
            return in_banner and len(cells) < self.needed
        label = cells[0].strip()
        if len(cells) < self.needed or label.endswith(":") or label.startswith("#"):
            return True
        values = [tidy(cells[at]) for at in self.numeric]
        if key(cells[table.stamps]) == key(table.names[table.stamps]):
            return False
        if any(map(is_quantity, values)):
            mistyped = TIME_LIKE.search(cells[table.stamps])
            return not mistyped and (in_banner or is_total(table, cells))
        return first or in_banner or not all(WORDS.search(value) for value in values)

    def _is_undated(self, cells: list[str]) -> bool:
        stamps = self.table.stamps
        if stamps is None or len(cells) <= stamps:
            return False
        return self.table.numbers.is_missing(cell := tidy(cells[stamps])) or cell in PLACEHOLDERS

    def _pass_undated(self, line: int, cells: list[str], last: list[str] | None) -> None:
        """A value with the same words as the reading above is a reading that has lost its time."""
        valued = any(is_quantity(tidy(cells[at])) for at in self.numeric if at < len(cells))
        if valued and last is not None and all_hold(self.table.conditions, cells):
            if self._words(cells) == self._words(last):
                raise self._undated(line)
            self.undated_values.append((line, cells))
        self._pass("undated", line, cells)

    def _words(self, cells: list[str]) -> list[str]:
        others = (c for at, c in enumerate(cells) if at not in (self.table.stamps, *self.numeric))
        return [cell for cell in others if WORDS.search(cell) and not is_quantity(tidy(cell))]

    def _start_block(self, line: int, cells: list[str]) -> None:
        if self.table.stamps is None or self.request.curve is not None or self.table.conditions:
            return
        first, earlier = self.block_starts.setdefault(cells[self.table.stamps], (line, cells))
        if any(earlier[at] != cells[at] for at in self.numeric):
            self.overlap = self.overlap or (first, line)

    def _is_header(self, cells: list[str]) -> bool:
        if not self.table.has_header or is_number(cells[-1]):
            return False
        used = [] if self.table.stamps is None else [self.table.stamps, *self.numeric]
        if used and all(at < len(cells) and cells[at] == self.table.names[at] for at in used):
            return True
        own = [key(cell.lstrip("\ufeff").strip('"')) for cell in cells if cell.strip()]
        return own == [key(name) for name in self.table.names if name]

    def _is_long(self, cells: list[str]) -> bool:
        return bool("".join(cells[self.width :]).strip())

    def _pass(self, kind: str, line: int, cells: list[str]) -> None:
        self.passed.setdefault(kind, []).append((line, cells))

    def _undated(self, line: int) -> ValueError:
        assert self.table.stamps is not None
        return self.request.error(
            f"this row has a value, but its blank in column {self.table.names[self.table.stamps]!r}"
            f" is not a date. Give it one, or pass over it with {setting('skip_rows')}.",
            line,
        )

    def _ragged(self, line: int, cells: list[str]) -> ValueError:
        return self.request.error(
            f"this row has {len(cells)} cells where the table has {self.width}. Mend it, or "
            f"set {setting('delimiter')}.",
            line,
        )
