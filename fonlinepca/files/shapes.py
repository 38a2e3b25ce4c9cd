"""The three shapes of table: one curve a row, a timestamped series, and curves point by point."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace

import pandas as pd
import xarray as xr

from fonlinepca.curves.convert import LONG_COLUMNS, on_grid
from fonlinepca.curves.endings import REMEDY
from fonlinepca.curves.long_tables import LongTable
from fonlinepca.curves.ragged import from_long_table, positions_name
from fonlinepca.curves.readings import Readings
from fonlinepca.files.codes import without_codes
from fonlinepca.files.cycle_tables import read_long_table
from fonlinepca.files.labels import labels_of
from fonlinepca.files.layout import key
from fonlinepca.files.recordings import read_recording
from fonlinepca.files.request import Names, Request, as_list, listed, setting
from fonlinepca.files.series import read_series
from fonlinepca.files.table import Table
from fonlinepca.files.text import Row
from fonlinepca.files.wide import read_wide


def read_table(
    request: Request, rows: Callable[[Request], Iterator[Row]], padded: bool = False
) -> xr.DataArray | Readings | LongTable:
    """Curves; or, if ``time`` was asked for, the readings that are yet to be folded.

    Cycles that are to be aligned stay a long table, since more of one may be in the next file.
    """
    request.refuse("dim", "a table")
    settings = replace(request, notes=[])
    asked = names_read(request)
    padded = padded or (request.align is not None and not asked)  # a short row is a short cycle
    table = Table.of(request, rows(request), asked, padded)
    if request.rule is not None:
        return read_recording(table, column_names(request.position or request.time, table))
    if request.time is not None:
        request.refuse("columns position transpose", f"a series read by {setting('time')}")
        return read_series(
            table,
            time=column_names(request.time, table),
            curve=column_names(request.curve, table),
            again=lambda: Table.of(settings, rows(settings), asked, padded),
        )
    long = request.curve or request.position or set(map(key, table.names)) == set(LONG_COLUMNS)
    if request.align is not None and (long or request.value is not None):
        request.refuse("columns transpose", "a table with a row for each sample")
        return read_long_table(table)
    if long:
        request.refuse("columns dayfirst transpose", "a table of curve, position and value")
        return _points(table)
    if request.value is not None:
        raise request.error(
            f"{setting('value')} needs {setting('time')}, or curve and position. The columns are "
            f"{listed(table.names)}."
        )
    return read_wide(table)


def names_asked(request: Request) -> list[str]:
    """The columns that the settings name."""
    return [*names_read(request), *(request.where or ())]


def names_read(request: Request) -> list[str]:
    """The columns that hold data. Those joined by commas count both apart and as one."""
    given = (request.time, request.value, request.curve, request.position)
    asked = [str(name) for names in given for name in column_names(names)]
    return asked + [names for names in given if isinstance(names, str) and "," in names]


def column_names(given: Names | None, table: Table | None = None) -> Sequence[Hashable]:
    """Several may be joined by commas, unless that is the name of one of the table's columns."""
    if isinstance(given, str):
        return [given] if table and key(given) in map(key, table.names) else given.split(",")
    return as_list(given)


def _points(table: Table) -> xr.DataArray:
    request = table.request
    curve = table.find(request.curve or "curve")
    if request.position is None and "position" not in map(key, table.names):
        raise request.error(
            f"there is no column 'position'. Set {setting('position')} or {setting('time')} to one "
            f"of {listed(table.names)}, or leave it to the order of the rows. {REMEDY}"
        )
    position = table.find(request.position or "position")
    numeric = [position, *table.value_columns("value")]
    values, [column] = table.read(numeric, [curve])
    names = [table.names[at] for at in (curve, *numeric)]
    request.note(f"{len(values):,} points, by {listed(names)}")
    places = {names[0]: pd.Series(labels_of(column)).replace("", None), names[1]: values[:, 0]}
    arrays = []
    for at, own in zip(numeric[1:], values.T[1:], strict=True):
        name = table.names[at]
        channel = name if len(numeric) > 2 else ""
        frame = pd.DataFrame(places | {name: without_codes(own, request, channel)})
        curves = on_grid(from_long_table(frame, names[0], names[1], name))
        curves[positions_name(curves) or curves.dims[-1]].attrs |= table.attrs(position)
        arrays.append(curves.assign_attrs(table.attrs(at)))
    return request.channels(arrays)
