"""A table with one curve a row, or one a column."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from fonlinepca.curves.affixes import without_affixes
from fonlinepca.curves.axis import HEADERS
from fonlinepca.curves.convert import on_grid
from fonlinepca.curves.headers import CLOCK, grid_from_text, unit_in_text
from fonlinepca.files import suspicions
from fonlinepca.files.cells import is_number, is_quantity, tidy
from fonlinepca.files.codes import without_codes
from fonlinepca.files.cycle_tables import warn_of_cycles
from fonlinepca.files.dates import TIME_LIKE, Column, parts_named, timestamps
from fonlinepca.files.labels import labels_of
from fonlinepca.files.request import listed, setting
from fonlinepca.files.selection import chosen, split_columns, stem
from fonlinepca.files.table import Table


def read_wide(table: Table) -> xr.DataArray:
    request = table.request
    if request.transpose or (request.transpose is None and suspicions.is_transposed(table)):
        return _by_columns(table)
    suspicions.drop_second_grid(table)
    plain = table.names if request.columns is not None else without_affixes(table.names)
    data, labels = split_columns(replace(table, names=plain))
    if len(data) < 2:
        raise request.error(
            f"a curve needs several columns of numbers, and there are fewer than two "
            f"among {listed(table.names)}. For a timestamped series, set {setting('time')} and "
            f"{setting('value')}."
        )
    values, columns = table.read(data, labels, one_unit=True)
    names = [table.names[at] for at in data]
    values = without_codes(values, request)
    request.note(f"one curve a row, in {len(data):,} columns from {names[0]!r} to {names[-1]!r}")
    if columns:
        request.note(f"labels, not data: {listed(c.name or '(unnamed)' for c in columns)}")

    coords = _dated(columns)
    for column in columns:
        free = column.name and column.name not in (*coords, "t", "component", HEADERS)
        coords[column.name if free else f"label{len(coords) or ''}"] = labels_of(column)
    order = sorted(coords, key=lambda name: "MU".find(coords[name].dtype.kind) % 3)
    dim = order[0] if order else "curve"
    unlike = len(set(map(stem, names))) > len(names) / 2
    if request.columns is None and table.has_header and grid_from_text(names) is None and unlike:
        warn_of_cycles(table, data, values, columns)
    if request.columns is None and not request.warned:
        suspicions.warn_of_other_columns(
            table, data, values, dim if order and coords[dim].dtype.kind == "M" else None
        )
    array = xr.DataArray(values, {name: (dim, coords[name]) for name in order}, (dim, "t"))
    array.attrs = table.attrs(data[0])
    if not table.has_header:
        return on_grid(array)
    return _with_grid(table, array, _grid(table, names, "the headers"), unit_in_text(names))


def _by_columns(table: Table) -> xr.DataArray:
    request = table.request
    grid = suspicions.grid_column(table)
    first = 0 if grid is None else grid + 1
    data = [at for at in range(first, len(table.names)) if table.first_cells(at)]
    data = [at for at in data if at not in table.tested]
    if request.columns is not None:
        data = chosen(table, request.columns)
    elif worded := [at for at in data if not any(map(is_quantity, table.first_cells(at)))]:
        request.note(f"columns of text passed over: {listed(table.names[at] for at in worded)}")
        data = [at for at in data if at not in worded]
    if not data:
        raise request.error(f"no column of numbers follows the grid. Check {setting('transpose')}.")
    values, columns = table.read(data, [] if grid is None else [grid], one_unit=True)
    request.note(
        f"one curve a column, in {len(data):,} columns; set --no-transpose if that is wrong"
    )
    names = np.array([table.names[at] for at in data])
    labels = names.astype(int) if all(re.fullmatch(r"0|[1-9]\d{0,17}", n) for n in names) else names
    coords = {"curve": labels} if table.has_header else {}
    array = xr.DataArray(
        without_codes(np.ascontiguousarray(values.T), request), coords, ("curve", "t")
    )
    array.attrs = table.attrs(data[0])
    if not columns:
        return on_grid(array)
    cells = columns[0].written[columns[0].codes].tolist()
    name = columns[0].name
    dated = TIME_LIKE.search(cells[0]) and not re.match(CLOCK, cells[0])
    points = labels_of(columns[0]) if dated else _grid(table, cells, f"the cells of {name!r}")
    curves = _with_grid(table, array, points, unit_in_text(cells))
    curves["t"].attrs |= {"long_name": name} if name and table.has_header else {}
    return curves


def _with_grid(table: Table, array: xr.DataArray, grid: NDArray[Any], unit: str) -> xr.DataArray:
    if grid.dtype.kind != "U" and (grid[1:] < grid[:-1]).all():
        table.request.note("the grid runs downwards, and was reversed")
        array = array[:, ::-1]
        grid = grid[::-1]
    try:
        curves = on_grid(array, grid)
    except ValueError as error:
        cause = str(error).split(". ")[0]
        raise table.request.error(
            f"{cause}. Mend the header, or set {setting('columns')}."
        ) from error
    curves["t"].attrs |= {"units": unit} if unit else {}
    return curves


def _grid(table: Table, names: list[str], what: str) -> NDArray[Any]:
    tidied = [tidy(name) for name in names]
    if all(map(is_number, tidied)):
        table.request.note(f"{what} are the grid")
        return table.numbers.read(names, lambda at: (1, names[at]))
    if (grid := grid_from_text(tidied)) is not None:
        kind = {"m": ", as times of day", "M": ", as dates"}.get(grid.dtype.kind, "")
        table.request.note(f"{what} are the grid{kind}")
        return grid
    table.request.note(f"{what} are text, so the grid is 1 to {len(names):,}")
    return np.array(names)


def _dated(columns: list[Column]) -> dict[str, NDArray[Any]]:
    """One label for a date that lies in several columns, if one does."""
    parts = parts_named([column.name for column in columns])
    pieces = [column for column, part in zip(columns, parts, strict=True) if part]
    if not {"year", "day"} <= set(parts):
        clocks = [c for c in columns if ":" in c.cells[0] and re.match(CLOCK, c.cells[0])]
        days = [c for c in columns if TIME_LIKE.search(c.cells[0]) and ":" not in c.cells[0]]
        pieces = days + clocks if len(days) == len(clocks) == 1 else []
    if len(pieces) > 1:
        with suppress(ValueError):
            stamps = timestamps(pieces)
            name = next(
                n for n in ("date", "stamp", "date_and_time") if n not in [c.name for c in columns]
            )
            pieces[0].request.note(f"rows are dated by {listed(c.name for c in pieces)}")
            return {name: stamps}
    return {}
