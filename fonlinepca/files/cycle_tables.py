"""Files of cycles that are to be aligned."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from fonlinepca._types import Array
from fonlinepca.curves.alignment import Alignment, check_kind
from fonlinepca.curves.axis import HEADERS, plain_labels
from fonlinepca.curves.cycles import Columns, Cycles, Times
from fonlinepca.curves.long_tables import LongTable
from fonlinepca.files.cells import is_quantity
from fonlinepca.files.codes import without_codes
from fonlinepca.files.dates import Column, timestamps
from fonlinepca.files.labels import distinct_labels
from fonlinepca.files.layout import key
from fonlinepca.files.request import Request, is_several, listed, setting
from fonlinepca.files.table import Table

FILE = "file"  # what names a cycle that has a file to itself
CYCLE_WORDS = re.compile(r"(.*[ _.-])?(batch|run|cycle|stride|lot|trial|shot|beat|wafer|charge).*")
FEWEST_ROWS = 5  # of a usual cycle


def refuse_idle_alignment(request: Request) -> None:
    if request.align is None:
        return
    check_kind(request.align)
    if request.time is not None:
        raise request.error(
            f"{setting('align')} is for cycles, and {setting('time')} folds readings by the clock. "
            f"Name the cycles with {setting('curve')}, and their times with {setting('position')}."
        )
    request.refuse("window", "cycles that are aligned")


def read_long_table(table: Table) -> LongTable:
    """Without a column that names the cycles, the file is one cycle."""
    request = table.request
    keys = list(map(key, table.names))
    named = request.curve or ("curve" if "curve" in keys else None)
    placed = request.position or ("position" if "position" in keys and not request.value else None)
    curve = [] if named is None else [table.find(named)]
    position = [] if placed is None else [table.find(placed)]
    taken = curve + position + table.tested
    others = [name for at, name in enumerate(table.names) if name and at not in taken]
    if request.value is None and len(others) != 1 and "value" not in keys:
        raise request.error(f"set {setting('value')} to one or more of {listed(others)}.")
    numeric = table.value_columns("value" if "value" in keys else "".join(others[:1]))
    if not curve:
        _refuse_unnamed_cycles(table, numeric)
    timed = [at for at in position if not all(map(_is_amount, table.first_cells(at)[:5]))]
    numbered = [at for at in position if at not in timed]
    values, texts = table.read(numeric + numbered, curve + timed)
    names = [table.names[at] for at in numeric]
    columns = Columns(
        curve=table.names[curve[0]] if curve else FILE,
        position=table.names[position[0]] if position else None,
        values=tuple(names),
        as_channels=is_several(request.value),
    )
    if len(set(columns.names)) < len(columns.names):
        raise request.error(
            f"{setting('curve')}, {setting('position')} and {setting('value')} must name "
            f"different columns; got {listed(columns.names)}."
        )
    cells: dict[object, object] = {
        columns.curve: _names(texts[0]) if curve else request.name or request.path.name
    }
    if position:
        cells[columns.position] = _times(texts[-1]) if timed else values[:, -1]
    for name, own in zip(names, values.T, strict=False):
        cells[name] = without_codes(own, request, name if len(names) > 1 else "")
    order = f"placed by {columns.position!r}" if position else "in the order of their rows"
    request.note(f"{len(values):,} samples of {listed(names)}, by {columns.curve!r}, {order}")
    units = {table.names[at]: unit for at, unit in table.units.items() if unit}
    return LongTable(pd.DataFrame(cells), columns, units, whole=not curve)


def _is_amount(cell: str) -> bool:
    return is_quantity(cell) and ":" not in cell


def _names(column: Column) -> Times:
    column.checked(pd.Series(1.0, column.cells.index).where(column.cells != ""), "a name")
    labels, codes = distinct_labels(column)
    return labels[codes]


def _times(column: Column) -> Times:
    """Timestamps; or times of day and elapsed times, which have no date."""
    if not column.cells.str.fullmatch(r"\d+:\d\d(:\d\d)?([.,]\d+)?").all():
        return timestamps([column])
    cells = column.cells.str.replace(",", ".")
    cells = cells.str.replace(r"^(\d+:\d\d)$", r"\1:00", regex=True)
    cells = cells.str.replace(r"^(\d+:\d\d\.\d+)$", r"0:\1", regex=True)
    times = column.checked(pd.to_timedelta(cells, errors="coerce"), "a time")
    if (np.diff(times) < np.timedelta64(-23, "h")).any():
        column.request.warn(
            f"the times in {column.name!r} fall back by a day. If a cycle runs past midnight, give "
            f"its dates too, or leave {setting('position')} out."
        )
    return times


def _refuse_unnamed_cycles(table: Table, numeric: list[int]) -> None:
    for at, name in enumerate(table.names):
        if at not in numeric + table.tested and CYCLE_WORDS.fullmatch(key(name)):
            raise table.request.error(
                f"set {setting('curve')} to the cycles' names, as in {name!r}."
            )


def joined_cycles(
    parts: Sequence[xr.DataArray | LongTable], request: Request
) -> Cycles | LongTable:
    """Those of all files. In long tables, a cycle may go on in the next file, or be repeated."""
    tables = [part for part in parts if isinstance(part, LongTable)]
    if not tables:
        return Cycles.joined([_of_rows(part) for part in parts if isinstance(part, xr.DataArray)])
    if len(tables) < len(parts) or len({len(table.columns.names) for table in tables}) > 1:
        raise ValueError("The files differ in their layout. Read them one at a time.")
    if any(table.units != tables[0].units for table in tables):
        raise ValueError("The files' columns differ in their units. Convert them to the same.")
    if len(tables) > 1 and tables[0].whole:
        names = {table.rows[FILE].iloc[0] for table in tables}
        if len(names) < len(tables):
            raise ValueError("Each file is a cycle, and two have the same name. Rename them.")
        return replace(tables[0], rows=pd.concat([table.rows for table in tables]))
    _warn_of_shared_names(tables, request)
    return _in_sequence(tables)


def _in_sequence(tables: list[LongTable]) -> LongTable:
    """By halves, so that many files do not take quadratic time."""
    half = len(tables) // 2
    if not half:
        return tables[0]
    return _in_sequence(tables[:half]).followed_by(_in_sequence(tables[half:]))


def _warn_of_shared_names(tables: list[LongTable], request: Request) -> None:
    if len(tables) < 2:
        return
    first, second = (table.rows.groupby(table.columns.curve).first() for table in tables[:2])
    shared = first.index.intersection(second.index)
    mine, theirs = (own.loc[shared].to_numpy() for own in (first, second))
    count = np.sum(((mine != theirs) & ~pd.isna(mine)).any(axis=1))
    if count > 1 and count > len(second) / 2:
        request.warn(
            f"{count:,} cycles of the next file have the same names as these, and are taken to be "
            "the same cycles. If the names start again in each file, read the files one by one."
        )


def _of_rows(curves: xr.DataArray) -> Cycles:
    """One cycle a row. A grid that was made up, for want of one in the file, gives no positions."""
    curves = curves if curves.ndim > 1 else curves.expand_dims("curve")
    grid = plain_labels(curves[curves.dims[-1]])
    even = grid.dtype.kind == "f" and np.array_equal(grid, np.linspace(0, 1, len(grid)))
    return Cycles.of_padded(curves, None if even or HEADERS in curves.coords else grid)


def aligned(
    found: Cycles | LongTable, request: Request, alignment: Alignment | None = None
) -> xr.DataArray:
    """On the grid of ``alignment``, or on one that suits these cycles."""
    cycles = found.cycles() if isinstance(found, LongTable) else found
    curves = (alignment or Alignment.of(cycles, str(request.align))).applied(cycles)
    note_alignment(curves, request)
    return curves


def note_alignment(curves: xr.DataArray, request: Request) -> None:
    if curves.attrs["align"] == "stretch":
        request.note("each cycle is stretched to 0 to 100%")
    else:
        request.note("each cycle keeps its own time, and its last value is held")
    if count := curves.attrs["n_repeated"]:
        request.note(f"{count:,} repeated positions averaged")
    if count := curves.attrs["n_cut_off"]:
        request.note(f"{count:,} cycles outlast the grid: cut off, with their true durations kept")


def warn_of_cycles(table: Table, data: list[int], values: Array, labels: list[Column]) -> None:
    """Warn of a table with a row for each sample that is being read as one curve a row."""
    candidates: list[tuple[str, Times]] = [(column.name, column.codes) for column in labels]
    candidates.append((table.names[data[0]], values[:, 0]))
    for name, codes in candidates:
        goes_on = codes[1:] == codes[:-1]
        count = len(codes) - np.count_nonzero(goes_on)
        if not 1 < count <= len(codes) / FEWEST_ROWS or count != len(pd.unique(codes)):
            continue
        sensors = [at for at, column in enumerate(data) if table.names[column] != name]
        steps = np.diff(values[:10_000, sensors], axis=0)[goes_on[:9_999]]
        smooth = np.var(steps, axis=0) < 0.2 * np.var(values[:10_000, sensors], axis=0)
        if not (CYCLE_WORDS.fullmatch(key(name)) or smooth.mean() >= 0.5):
            continue
        names = [table.names[data[at]] for at in sensors]
        value = names[int(np.argmin((steps > 0).all(axis=0)))]  # not a clock
        table.request.warn(
            f"each row of {listed(names, 6)} is read as one curve, but {name!r} seems to name "
            f"{count:,} cycles of many rows. If so, use --curve {name} --value {value} with "
            f"--align hold or --align stretch. If not, confirm with {setting('columns')}."
        )
        return
