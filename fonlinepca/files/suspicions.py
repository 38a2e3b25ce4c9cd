"""Layouts that would be misread as one curve a row. They are read rightly, or warned of."""

import re

import numpy as np

from fonlinepca._types import Array
from fonlinepca.files.cells import is_number, number, tidy
from fonlinepca.files.layout import LABEL_WORDS, key
from fonlinepca.files.request import listed, setting
from fonlinepca.files.selection import stem
from fonlinepca.files.table import Table

SPECTRAL = re.compile(
    r".*(wave ?(length|number)|frequenc|raman|shift|m/z|2.?theta|lambda|"
    r"\b(nm|cm-1|hz|ev|ppm)\b).*|wl"
)
AXIAL = re.compile(
    r"(x|t|(time|depth|height|distance|angle|position|age|energy|elapsed|seconds?)\b.*)"
)
SENSORS = re.compile(r".*(meter|sensor|station|house|client|customer|site|^mt\b|^mt_).*")
CALENDAR = re.compile(
    r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mon|tue|wed|thu|fri|sat|sun"
)
FEWEST = 5  # rows that show a column to be in order


def grid_column(table: Table) -> int | None:
    """In a table with one curve a column: the first column, or the second after row numbers."""
    used = [at for at in range(len(table.names)) if table.first_cells(at)][:2]
    columns = [_numbers(table.first_cells(at)) for at in used]
    counts = (
        len(used) == 2
        and _counts(columns[0])
        and key(table.names[used[0]]) in ("", "index", "unnamed: 0")
    )
    if counts and _in_order(columns[1]) and (_is_axis(table.names[used[1]]) or _even(columns[1])):
        return used[1]
    if used and (
        _in_order(columns[0]) or np.isnan(columns[0]).all() or _is_axis(table.names[used[0]])
    ):
        return used[0]
    return None


def is_transposed(table: Table) -> bool:
    """Whether a column of wavelengths or the like runs down the side.

    One that may gets a warning.
    """
    at = grid_column(table)
    request = table.request
    if at is None or request.columns is not None or len(table.names) < at + 2:
        return False
    column = _numbers(table.first_cells(at))
    name = table.names[at]
    headers = _numbers(table.names[at + 1 :]) if table.has_header else np.array([np.nan])
    if (
        len(column) < FEWEST
        or not _in_order(column)
        or (_in_order(headers) and not _counts(headers))
    ):
        return False
    if (
        table.has_header
        and SPECTRAL.fullmatch(key(name))
        and stem(name) != stem(table.names[at + 1])
    ):
        return True
    beside = _numbers(table.first_cells(at + 1))
    named = table.has_header and AXIAL.fullmatch(key(name)) and len(table.sample) > len(table.names)
    labelling = (np.diff(column) == 1).all() or (
        table.has_header and LABEL_WORDS.fullmatch(key(name))
    )
    if named or (not (labelling or _in_order(beside)) and (_even(column) or len(column) > 20)):
        request.warn(
            f"column {name or at + 1!r} runs in order, as a grid would. If the table has one "
            f"curve a column, set {setting('transpose')}. If not, set --no-transpose, and "
            f"{setting('columns')} if that column is no part of the curves."
        )
    return False


def drop_second_grid(table: Table) -> None:
    """A first row that runs in order, far from the other rows, is the grid in another unit."""
    if not table.has_header or len(table.sample) < 3 or table.request.skip_rows is not None:
        return
    first, *others = (_numbers(cells) for _, cells in table.sample[:50])
    points = first[~np.isnan(first)]
    rest = np.concatenate([row[1:] for row in others])
    if len(points) < FEWEST or not _in_order(points) or np.isnan(rest).all():
        return
    low = np.nanmin(rest)
    high = np.nanmax(rest)
    line = table.sample[0][0]
    beyond = np.mean(np.maximum(points - high, low - points) > 2 * (high - low))
    alike = np.mean([_in_order(row[~np.isnan(row)][1:]) for row in others]) > 0.3
    if beyond > 0.5 and not alike and np.mean(~np.isnan(_numbers(table.names))) > 0.5:
        table.request.warn(
            f"line {line} is passed over, since it looks like a second grid and not like the "
            f"curves. To confirm, set {setting('skip_rows')} to {line}-{line}; to keep it, to 0."
        )
        del table.sample[0]
    elif beyond > 0.5 or (not alike and _even(points) and len(points) > 2 * FEWEST):
        table.request.warn(
            f"line {line} is read as a curve, but looks like a grid. If it is one, set "
            f"{setting('skip_rows')} to {line}-{line}, or to {line - 1} to make it the header."
        )


def warn_of_other_columns(table: Table, data: list[int], values: Array, dates: str | None) -> None:
    """Warn of sensors side by side, or of a class or a target at either end of the curves."""
    names = [table.names[at] for at in data]
    request = table.request
    stems = {stem(name) for name in names}
    distinct = len(stems) > len(names) / 2 and not all(CALENDAR.match(key(name)) for name in names)
    like_sensors = distinct or all(map(SENSORS.fullmatch, stems))
    if dates is not None and (like_sensors if table.has_header else len(names) < FEWEST):
        time = dates if dates in table.names else "1"
        request.warn(
            f"each row of {listed(names, 6)} is read as one curve. If these are sensors and the "
            f"rows their readings, use --time {time} --value {names[0]}. If not, confirm with "
            f"{setting('columns')}."
        )
        return
    gridded = table.has_header and (len(stems) == 1 or all(is_number(tidy(name)) for name in names))
    ends = [
        at
        for at in (0, -1)
        if values.shape[1] > FEWEST
        and _stands_apart(values if at == 0 else values[:, ::-1], gridded)
    ]
    if ends and not (table.has_header and len(stems) > 1 and not distinct):
        span = f"{data[0] + 1 + (0 in ends)}-{data[-1] + 1 - (-1 in ends)}"
        request.warn(
            f"column {' and '.join(str(data[at] + 1) for at in ends)} is read as a point of the "
            "curves, but looks like a class or a target. If it is, set "
            f"{setting('columns')} to {span}."
        )


def _stands_apart(values: Array, gridded: bool) -> bool:
    """Whether the first column is a few whole numbers among fractions, or jumps to the second."""
    values = values[np.isfinite(values).all(axis=1)][:5000]
    if len(values) < 3:
        return False
    first = values[:, 0]
    rest = values[:, 1:]
    classes = (first % 1 == 0).all() and np.mean(rest[:, 0] % 1 == 0) < 0.2 and first.any()
    steps = np.sqrt(np.mean(np.diff(values) ** 2, axis=0))
    jump = steps[0] / (steps[1:].max() + 1e-300)
    return bool(
        (classes and len(np.unique(first)) > 1 and (not gridded or jump > 3))
        or (not gridded and jump > 8)
    )


def _numbers(cells: list[str]) -> Array:
    tidied = map(tidy, cells)
    found = ((number(cell, "."), number(cell, ",")) for cell in tidied)
    return np.array([next((x for x in pair if x is not None), np.nan) for pair in found])


def _in_order(numbers: Array) -> bool:
    steps = np.diff(numbers)
    return len(steps) > 0 and bool((steps > 0).all() or (steps < 0).all())


def _even(numbers: Array) -> bool:
    if not _in_order(numbers):
        return False
    steps = np.diff(numbers)
    return np.allclose(steps, steps.mean(), rtol=0.05, atol=0)


def _counts(numbers: Array) -> bool:
    return len(numbers) > 1 and numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def _is_axis(name: str) -> bool:
    return bool(SPECTRAL.fullmatch(key(name)) or AXIAL.fullmatch(key(name)))
