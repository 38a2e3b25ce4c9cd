"""Where a table begins in a file, and which of its rows names the columns."""

import re
from dataclasses import dataclass
from statistics import mode

import numpy as np

from fonlinepca._types import Array
from fonlinepca.files.cells import is_number, is_quantity, tidy
from fonlinepca.files.dates import TIME_LIKE
from fonlinepca.files.numbers import NumberReader
from fonlinepca.files.request import Request, setting
from fonlinepca.files.text import Row

PLAIN_NUMBER = re.compile(r"[+-]?\d*[.,]?\d+([eE][+-]?\d+)?")
RULE = re.compile(r"\s*[-=_*#~]{4,}\s*")
STAMP = re.compile(r"\d+[-/.]\w+[-/.]\d+([ T].*)?")
LABEL_WORDS = re.compile(
    r"(|unnamed: \d+|#|no|nr|num|number|id|idx|index|row|obs|label|name|curve|sample|subject|"
    r"station|sensor|site|date|day|month|year|week|time|timestamp|.*[ _.](id|no))\.?"
)


def key(name: object) -> str:
    """A column's name, as it is compared: spaces and letter case do not count."""
    return " ".join(tidy(str(name)).casefold().split())


@dataclass(frozen=True)
class Layout:
    names: list[str] | None  # None without a header
    start: int  # the first row of data, among those looked at


def find_layout(rows: list[Row], asked: list[str], numbers: NumberReader) -> Layout:
    """From the first rows that are not blank, and the names of the columns ``asked`` for."""
    table = [[tidy(cell) for cell in cells] for _, cells in rows]
    header = _find_header(table, asked, numbers)
    if header is not None:
        start = _after_units(table, header, numbers)
    elif numbers.request.header is False or asked:
        start = _after_preamble(table, numbers)
    else:
        start = _first_curve(table, numbers)
    _note_layout(numbers.request, rows, header, start)
    if header is None:
        return Layout(None, start)
    _, names = rows[header]
    return Layout([name.strip() for name in names], start)


def _find_header(table: list[list[str]], asked: list[str], numbers: NumberReader) -> int | None:
    if numbers.request.header is False:
        return None
    header = _row_with_names(table, asked)
    if header is None:
        header = _text_above_data(table, numbers)
    if header is None:
        first = min(_full_rows(table), default=0)
        if _begins_with_header(table[first:], asked, numbers):
            header = first
    return header


def _row_with_names(table: list[list[str]], asked: list[str]) -> int | None:
    """The row that has most of the names asked for, if any has one."""
    wanted = {key(name) for name in asked if not is_number(key(name))}
    if not wanted:
        return None
    hits = [len(wanted & {key(cell) for cell in cells}) for cells in table]
    best = max(range(len(table)), key=lambda at: (hits[at], _filled(table[at])))
    return best if hits[best] else None


def _text_above_data(table: list[list[str]], numbers: NumberReader) -> int | None:
    """The full row of text with most distinct cells: rows of groups or units repeat themselves."""
    full = _full_rows(table)
    data = next((at for at in full if _holds_data(table[at], numbers)), len(table))
    reading = _first_reading(table)
    above = [at for at in full if at < min(data, reading) and not _holds_numbers(table[at])]
    if not above and data < reading < len(table):  # the number was in a banner
        worded = all(_is_word(cell, numbers) for cell in table[reading - 1])
        return reading - 1 if worded and reading - 1 in full else None
    rules = [at for at in range(max(above, default=0)) if RULE.fullmatch(table[at][0])]
    above = [at for at in above if at > max(rules, default=-1)]  # the others are in a banner
    return max(above, key=lambda at: len(set(table[at]) - {""}), default=None)


def _first_reading(table: list[list[str]]) -> int:
    """The first row with a date and a quantity where the middle row has them, whatever else."""
    usual = table[len(table) // 2]
    dates = [at for at, cell in enumerate(usual[:10]) if STAMP.fullmatch(cell)]
    values = [at for at, cell in enumerate(usual) if is_quantity(cell)] if dates else []
    for at, cells in enumerate(table if values else []):
        dated = len(cells) == len(usual) and STAMP.fullmatch(cells[dates[0]])
        if dated and any(is_quantity(cells[column]) for column in values):
            return at
    return len(table)


def _full_rows(table: list[list[str]]) -> list[int]:
    """Those that are not titles or notes, which fill few cells."""
    usual = mode(map(_filled, table[len(table) // 2 :]))
    few = max(usual / 2, min(2, usual - 1))
    return [at for at, cells in enumerate(table) if _filled(cells) > few]


def _begins_with_header(table: list[list[str]], asked: list[str], numbers: NumberReader) -> bool:
    """Whether a first row that looks like data is the header all the same."""
    request = numbers.request
    if request.header or _has_corner(table, numbers):
        return True
    if asked:
        by_place = all(name.strip().isdecimal() for name in asked)
        return not (by_place and request.time is not None)
    return not request.transpose and _is_grid(table, request)


def _first_curve(table: list[list[str]], numbers: NumberReader) -> int:
    """The first full row, or an earlier one that is a curve but mostly gaps."""
    first = min(_full_rows(table), default=0)
    width = len(table[first])
    while first and len(table[first - 1]) == width and _holds_data(table[first - 1], numbers):
        first -= 1
    return first


def _note_layout(request: Request, rows: list[Row], header: int | None, start: int) -> None:
    request.note("no header row" if header is None else f"header on line {rows[header][0] or 1}")
    for at, (line, cells) in enumerate(rows[:start]):
        if at != header:
            request.note(
                f"line {line} passed over as a title or units: {' '.join(cells).strip()[:40]!r}"
            )


def _after_preamble(table: list[list[str]], numbers: NumberReader) -> int:
    """Without a header: the first rows go if they have words, and are not like the rows below."""
    body = table[len(table) // 2 :]
    width = mode(map(len, body))
    usual = next(cells for cells in body if len(cells) == width)
    for at, cells in enumerate(table):
        words = [_is_word(cell, numbers) for cell in cells]
        misplaced = sum(word and is_number(cell) for word, cell in zip(words, usual, strict=False))
        if not any(words) or (len(cells) == width and _filled(cells) > width / 2 and misplaced < 2):
            return at
    return 0


def _is_word(cell: str, numbers: NumberReader) -> bool:
    timed = TIME_LIKE.search(cell) and sum(map(str.isdigit, cell)) > 2
    return not (is_number(cell) or numbers.is_missing(cell) or timed)


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _holds_numbers(cells: list[str]) -> bool:
    return sum(map(is_number, cells)) > _filled(cells) / 2


def _holds_quantities(cells: list[str]) -> bool:
    return sum(map(is_quantity, cells)) > max(_filled(cells) / 2, 1)


def _holds_data(cells: list[str], numbers: NumberReader) -> bool:
    """Whether it has a number, and less than half of the rest after a label is text."""
    text = sum(not is_number(cell) and not numbers.is_missing(cell) for cell in cells[1:])
    count = sum(map(is_number, cells))
    return count > 0 and text <= max(count, len(cells) / 2 - 1)


def _after_units(table: list[list[str]], header: int, numbers: NumberReader) -> int:
    """Up to two rows under the header may be units: text with no number or date in it."""
    start = header + 1
    for cells in table[start : min(start + 2, len(table) - 1)]:
        dated = any(is_number(cell) or TIME_LIKE.search(cell) for cell in cells)
        if dated or _holds_quantities(cells) or all(map(numbers.is_missing, cells[1:])):
            break
        start += 1
    return start


def _has_corner(table: list[list[str]], numbers: NumberReader) -> bool:
    """Whether the first cell is plainly the name of the labels below it."""
    corner = table[0][0]
    below = [cells[0] for cells in table[1:]]
    if is_number(corner) or not below or not all(below):
        return False
    if all(map(TIME_LIKE.search, below)):
        return not TIME_LIKE.search(corner)
    if all(cell.isdigit() for cell in below):
        return not corner or not numbers.is_missing(corner)
    return not any(map(is_number, below)) and bool(LABEL_WORDS.fullmatch(key(corner)))


def _is_grid(table: list[list[str]], request: Request) -> bool:
    """Whether a first row of numbers is the grid rather than a curve."""
    first, *others = (
        [cell for cell in cells if PLAIN_NUMBER.fullmatch(cell)] for cells in table[:50]
    )
    others = [cells for cells in others if len(cells) > 2]
    if len(first) < 2:
        return False
    if others and len(first) > 3 and np.mean(_steps(first) > 0) >= 0.6:
        rounder = max(map(len, first)) + 2 <= min(np.median([*map(len, cells)]) for cells in others)
        if rounder:  # a grid even if it is out of order, which the user must then hear of
            return True
    if not _in_order(first):
        return False
    if others and _even(first) and not any(map(_even, others)):
        return True
    if others and len(first) > 5 and np.mean([*map(_in_order, others)]) < 0.3:
        return True
    raise request.error(
        "the first row is ambiguous: its numbers may be the grid or a curve. Set "
        f"{setting('header')} if it is the grid, or --no-header."
    )


def _steps(cells: list[str]) -> Array:
    return np.diff([float(cell.replace(",", ".")) for cell in cells])


def _in_order(cells: list[str]) -> bool:
    return bool(abs(np.sign(_steps(cells)).sum()) == len(cells) - 1)


def _even(cells: list[str]) -> bool:
    steps = _steps(cells)
    return steps.size > 1 and np.allclose(steps, steps[0], rtol=0.02, atol=0)
