"""The three shapes of table: one curve a row, a timestamped series, and curves point by point."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from fonlinepca.curves.axis import HEADERS
from fonlinepca.curves.convert import LONG_COLUMNS, as_curves
from fonlinepca.files.cells import is_number, tidy
from fonlinepca.files.codes import without_codes
from fonlinepca.files.dates import TIME_LIKE, Column, dates, time_of_day, timestamps
from fonlinepca.files.layout import key
from fonlinepca.files.request import Request, listed, setting
from fonlinepca.files.selection import split_columns
from fonlinepca.files.table import Table
from fonlinepca.files.text import Row


def read_table(request: Request, rows: Iterator[Row], padded: bool = False) -> xr.DataArray:
    """Curves; or, if ``time`` was asked for, the series that is yet to be folded."""
    request.refuse("dim", "a table")
    time = request.time.split(",") if isinstance(request.time, str) else list(request.time or ())
    names = (*time, request.value, request.curve, request.position)
    table = Table.of(request, rows, [name for name in names if name is not None], padded)
    if time:
        request.refuse("columns curve position", f"a series read by {setting('time')}")
        whole = isinstance(request.time, str) and key(request.time) in map(key, table.names)
        return _series(table, [request.time] if whole else time)
    if request.curve or request.position or set(map(key, table.names)) == set(LONG_COLUMNS):
        request.refuse("columns dayfirst", "a table of curve, position and value")
        return _points(table)
    if request.value is not None:
        raise request.error(
            f"{setting('value')} needs {setting('time')}, or curve and position. The columns are "
            f"{listed(table.names)}."
        )
    return _wide(table)


def _series(table: Table, time: list[str]) -> xr.DataArray:
    request, stamps = table.request, [table.find(name) for name in time]
    others = [name for at, name in enumerate(table.names) if name and at not in stamps]
    if request.value is None and len(others) != 1:
        raise request.error(f"set {setting('value')} to one of {listed(others)}.")
    value = table.find(others[0] if request.value is None else request.value)
    values, columns = table.read([value], stamps)
    times, name = timestamps(columns), table.names[value]
    request.note(f"{len(times):,} readings of {name!r}, timed by {listed(c.name for c in columns)}")
    return xr.DataArray(without_codes(values[:, 0], request), {"time": times}, ["time"], name)


def _points(table: Table) -> xr.DataArray:
    request = table.request
    asked = request.curve, request.position, request.value
    curve, *numeric = (table.find(a or usual) for a, usual in zip(asked, LONG_COLUMNS, strict=True))
    values, [column] = table.read(numeric, [curve])
    names = [table.names[at] for at in (curve, *numeric)]
    labels = pd.Series(_labels(column)).replace("", None)
    parts = labels, values[:, 0], without_codes(values[:, 1], request)
    request.note(f"{len(values):,} points, by {listed(names)}")
    frame = pd.DataFrame(dict(zip(names, parts, strict=True)))
    return as_curves(frame, curve=names[0], position=names[1], value=names[2])


def _wide(table: Table) -> xr.DataArray:
    request, (data, labels) = table.request, split_columns(table)
    if len(data) < 2:
        raise request.error(
            f"a curve needs several columns of numbers, and there are fewer than two "
            f"among {listed(table.names)}. For a timestamped series, set {setting('time')} and "
            f"{setting('value')}."
        )
    values, columns = table.read(data, labels)
    names = [table.names[at] for at in data]
    request.note(f"one curve a row, in {len(data):,} columns from {names[0]!r} to {names[-1]!r}")
    if columns:
        request.note(f"labels, not data: {listed(c.name or '(unnamed)' for c in columns)}")

    coords: dict[str, NDArray[Any]] = {}
    for column in columns:
        free = column.name and column.name not in (*coords, "t", "component", HEADERS)
        coords[column.name if free else f"label{len(coords) or ''}"] = _labels(column)
    order = sorted(coords, key=lambda name: "MU".find(coords[name].dtype.kind) % 3)
    dim = order[0] if order else "curve"
    labelled = {name: (dim, coords[name]) for name in order}
    array = xr.DataArray(without_codes(values, request), labelled, (dim, "t"))
    if not table.has_header:
        return as_curves(array)
    grid = _grid(table, names)
    if grid.dtype.kind == "f" and (np.diff(grid) < 0).all():
        request.note("the grid runs downwards, and was reversed")
        array, grid = array[:, ::-1], grid[::-1]
    try:
        return as_curves(array, grid)
    except ValueError as error:
        cause = str(error).split(". ")[0]
        raise request.error(f"{cause}. Mend the header, or set {setting('columns')}.") from error


def _grid(table: Table, names: list[str]) -> NDArray[Any]:
    tidied = pd.Series([tidy(name) for name in names])
    if tidied.map(is_number).all():
        table.request.note("the headers are the grid")
        return table.numbers.read(names, lambda at: (1, names[at]))
    if tidied.str.contains(":").all() and (times := time_of_day(tidied)).notna().all():
        table.request.note("the headers are the grid, as times of day")
        return times.to_numpy()
    if (stamps := pd.to_datetime(tidied, format="ISO8601", errors="coerce")).notna().all():
        table.request.note("the headers are the grid, as dates")
        return stamps.dt.tz_localize(None).to_numpy()
    table.request.note(f"the headers are text, so the grid is 1 to {len(names):,}")
    return np.array(names)


def _labels(column: Column) -> NDArray[Any]:
    """Whole numbers or dates if they all are, and otherwise text."""
    if key(column.name) == "date" and column.cells.str.fullmatch(r"\d{5}(\.\d+)?|\d{8}").all():
        with suppress(ValueError):
            return dates(column)
    if column.cells.str.fullmatch(r"0|-?[1-9]\d{0,17}").all():
        return column.cells.to_numpy(np.int64)[column.codes]
    if all(map(TIME_LIKE.search, column.cells)):
        try:
            return dates(column)
        except ValueError as error:
            column.request.note(
                f"{column.name!r} kept as text, because {str(error).partition(': ')[2]}"
            )
    return np.array(column.written.tolist(), dtype=str)[column.codes]
