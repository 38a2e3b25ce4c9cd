"""Reading curves from a file."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fonlinepca.curves.alignment import check_kind
from fonlinepca.curves.channels import channel_dimension
from fonlinepca.curves.clock import Clock, Timing
from fonlinepca.curves.cropping import cropped
from fonlinepca.curves.cutting.recording import Recording
from fonlinepca.curves.cutting.whole import cycles_of
from fonlinepca.curves.cycles import Cycles
from fonlinepca.curves.endings import hint_at_alignment
from fonlinepca.curves.folding import ends_intervals, folded, with_clock, within_window
from fonlinepca.curves.hints import hint_at_ending, hint_at_kind
from fonlinepca.curves.long_tables import LongTable
from fonlinepca.curves.ragged import positions_name
from fonlinepca.curves.readings import Readings
from fonlinepca.curves.types import Duration, Instant, WindowLike, Zone
from fonlinepca.curves.window import Window
from fonlinepca.files import classic
from fonlinepca.files.arrays import read_dataset, read_npy
from fonlinepca.files.codes import search_window_for_codes
from fonlinepca.files.containers import Paths, is_npz, paths_of, unpacked
from fonlinepca.files.cycle_tables import aligned, joined_cycles, refuse_idle_alignment
from fonlinepca.files.foreign import refuse_foreign
from fonlinepca.files.json_text import is_json, read_json, start_of_text
from fonlinepca.files.named_arrays import is_matlab, read_matlab, read_npz
from fonlinepca.files.recordings import as_recording, asked_rule, note_cycles, refuse_folding
from fonlinepca.files.request import Codes, Columns, Lines, Names, Request, setting
from fonlinepca.files.shapes import read_table
from fonlinepca.files.text import text_rows
from fonlinepca.files.typed import excel_rows, parquet_rows
from fonlinepca.files.where import (
    NoRowsError,
    Where,
    conditions,
    refuse_unmatched,
    warn_of_near_misses,
)


def read_curves(
    path: Paths,
    time: Names | None = None,
    value: Names | None = None,
    period: Duration | None = None,
    columns: Columns | None = None,
    na_values: Codes | None = None,
    *,
    step: Duration | None = None,
    origin: Instant | None = None,
    curve: Names | None = None,
    position: str | None = None,
    dim: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    sheet: str | None = None,
    progress: bool = False,
    transpose: bool | None = None,
    skip_rows: Lines | None = None,
    tz: Zone | None = None,
    stamps: str | None = None,
    time_unit: str | None = None,
    window: WindowLike | None = None,
    kind: str | None = None,
    where: Where | None = None,
    cut: str | float | None = None,
    cut_on: str | None = None,
    align: str | None = None,
) -> xr.DataArray:
    """Read curves from CSV, TSV, JSON, Excel, Parquet, NetCDF, Zarr, MATLAB, ``.npy`` or ``.npz``.

    A table has one curve a row, unless ``time`` or ``curve`` says otherwise. What is not given is
    found from the file, and ``attrs["read_as"]`` tells what was found. Where the file leaves it
    open, an error names the argument that settles it.

    Parameters
    ----------
    path
        A file, several, or a pattern such as ``"logs/*.csv"``. They may be compressed.
    time, value
        The column or columns of timestamps, and that of the readings. In NetCDF and Zarr, a
        dimension and a variable. Where no column has that name, ``"1"`` is the first. Several
        values, in a list or joined by commas, give a dimension named ``channel``. In MATLAB and
        ``.npz`` files, ``value`` names the array of curves, and ``position`` may name its grid.
    period, step, origin, tz, stamps, kind
        As for :func:`fold`. The period is a day if None, and stamps end their intervals if the
        file has hours from 1 to 24.
    window
        The part of each period to keep, as for :func:`fold`. Without ``time``, the part of the
        grid, such as ``(400, 700)``. Both ends are included.
    time_unit
        ``"s"``, ``"min"``, ``"h"`` and so on, where ``time`` holds elapsed time.
    columns
        Which columns are the curve: names, a pattern (``"nm_*"``), ``"first:last"``, or places
        counted from 1 (``"1-100"``). Integers, a range or a slice count from 0.
    na_values
        Codes for a missing value, besides blanks, NA and the like.
    curve, position
        With ``value``, the columns of a table in which each curve has its own positions. With
        ``time``, ``curve`` names the meter of each reading, for (day, meter, hour).
    align
        ``"stretch"`` or ``"hold"``, for cycles of unequal length, as for :func:`as_curves`.
        ``position`` may then hold timestamps, or be left out. Without ``curve``, a table has one
        cycle a row; or, if ``value`` is given, each file is one cycle.
    cut, cut_on
        For a recording: ``"peaks"``, a threshold, or the column of a boolean or step signal; and
        the channel to cut on. These, ``period`` and ``align`` are as for :func:`cut`. ``time`` may
        then hold plain numbers, or be left out.
    where
        The rows of a table to keep: for each column, the value that a row must have there, or a
        list of them, as in ``{"Event Type": "EGV"}``.
    transpose
        Whether the table has one curve a column.
    skip_rows
        The number of lines to pass over at the top; or their numbers from 1, as a list or
        ``"2-3"``.
    dim
        The grid dimension in NetCDF and Zarr; the last if None.
    dayfirst, decimal, delimiter, encoding
        Whether 03/04 is in April; the decimal mark; the separator; the text's encoding.
    header
        Whether the table's first row names the columns, or gives the grid.
    sheet
        The Excel sheet; the first with rows of numbers if None.
    progress
        Whether a long read shows a progress bar.
    """
    paths = paths_of(path)
    request = Request(
        paths[0],
        time=time,
        value=value,
        columns=columns,
        na_values=na_values,
        curve=curve,
        position=position,
        align=align,
        dim=dim,
        dayfirst=dayfirst,
        decimal=decimal,
        delimiter=delimiter,
        encoding=encoding,
        header=header,
        sheet=sheet,
        progress=progress,
        transpose=transpose,
        skip_rows=skip_rows,
        where=conditions(where),
        tz=tz,
        time_unit=time_unit,
        window=window,
        step=step,
        ending=stamps == "end",
    )
    timing = Timing(period=period, step=step, origin=origin, stamps=stamps, kind=kind)
    if cut is not None:
        refuse_folding(vars(request) | vars(timing))
        request = replace(request, rule=asked_rule(cut, cut_on, period), align=None)
        return _read_cycles(request, paths, "stretch" if align is None else align)
    if cut_on is not None:
        raise ValueError("cut_on names the channel to cut on. Set cut too.")
    refuse_idle_clock(request, timing)
    found = read(request, paths)
    if isinstance(found, Readings):
        clock = clock_for(found, request, timing)
        look_over_window(found, clock, request)
        found = with_clock(folded(found, clock), clock, request.tz)
    elif not isinstance(found, xr.DataArray):
        found = aligned(found, request)
    return found.assign_attrs(read_as="\n".join(request.notes))


def read_recordings(request: Request, paths: list[Path]) -> list[Recording]:
    """One for each file. Dated ones are put in order."""
    assert request.rule is not None
    request.rule.checked()
    pieces = []
    for own in _each_file(request, paths):
        try:
            found = _read_one(own)
        except NoRowsError:
            request.note(f"no row of {own.name or own.path.name} is kept")
            continue
        assert isinstance(found, xr.DataArray)
        pieces.append(as_recording(found, own))
        request.dayfirst = own.dayfirst
    refuse_unmatched(request, any_kept=bool(pieces))
    warn_of_near_misses(request)
    dated = all(piece.times.dtype.kind == "M" and len(piece) for piece in pieces)
    return sorted(pieces, key=lambda piece: piece.times[0]) if dated else pieces


def _read_cycles(request: Request, paths: list[Path], align: str) -> xr.DataArray:
    check_kind(align)
    cycles = cycles_of(read_recordings(request, paths), align)
    note_cycles(cycles, request)
    return cycles.assign_attrs(read_as="\n".join(request.notes))


def clock_for(readings: Readings, request: Request, timing: Timing) -> Clock:
    ending = ends_intervals(timing.stamps or request.stamps_shown or "start")
    if ending and request.stamps_shown == "start":
        raise request.error(f"each row gives its whole interval. Leave {setting('stamps')} out.")
    if ending:
        shown = "" if timing.stamps else ", as hours that run to 24 show"
        request.note(f"each stamp ends its interval{shown}")
    if timing.kind is None and (hint := hint_at_kind(readings)):
        request.warn(hint)
    clock = Clock.of(
        readings.stamps,
        "1D" if timing.period is None else timing.period,
        step=timing.step,
        origin=timing.origin,
        calendar=readings.calendar,
        ending=ending,
        window=request.window,
        kind=timing.kind,
    )
    open_to_doubt = not (timing.stamps or request.stamps_shown)
    if open_to_doubt and (hint := hint_at_ending(readings.stamps, clock)):
        request.warn(hint)
    return clock


def look_over_window(readings: Readings, clock: Clock, request: Request) -> None:
    """Count the readings that a window leaves out, and search the rest for missing-value codes."""
    if request.window is None:
        return
    inside = within_window(readings, clock)
    count = len(readings.stamps) - len(inside.stamps)
    request.note(f"the window {Window.of(request.window).text} leaves out {count:,} readings")
    search_window_for_codes(inside.array, request)


def read(request: Request, paths: list[Path]) -> xr.DataArray | Readings | Cycles | LongTable:
    """Curves; readings if ``time`` was asked for; or cycles if ``align`` was.

    ``request`` learns what the files showed.
    """
    refuse_idle_alignment(request)
    window = None if request.window is None else Window.of(request.window)
    parts: list[Any] = []
    for own in _each_file(request, paths):
        try:
            part = _read_one(own)
        except NoRowsError:
            request.note(f"no row of {own.name or own.path.name} is kept")
            continue
        if window is not None and isinstance(part, xr.DataArray):
            part = cropped(part, window)
            request.note(f"only the window {window.text} of the grid is kept")
            search_window_for_codes(part, own)
        parts.append(part)
        request.dayfirst = own.dayfirst
        request.search_put_off |= own.search_put_off
        request.stamps_shown = own.stamps_shown or request.stamps_shown
    refuse_unmatched(request, any_kept=bool(parts))
    warn_of_near_misses(request)
    if len(parts) > 1:
        request.note(f"{len(parts):,} files joined")
    if request.align is not None and request.time is None:
        return joined_cycles(parts, request)
    found = parts[0] if len(parts) == 1 else _joined(parts, request)
    if isinstance(found, xr.DataArray) and (hint := hint_at_alignment(found)):
        request.warn(hint[0].lower() + hint[1:])
    return found


def _joined(parts: list[Any], request: Request) -> xr.DataArray | Readings:
    arrays = [getattr(part, "array", part) for part in parts]
    units = {array.attrs.get("units") for array in arrays} - {None}
    units = units or {
        ", ".join(a["units"].values) for a in arrays if channel_dimension(a) and "units" in a.coords
    }
    if len(units) > 1:
        raise ValueError(
            f"The files' values are in {' and '.join(sorted(units))}. Convert them to one unit."
        )
    return _joined_readings(parts) if request.time is not None else _joined_curves(parts)


def refuse_idle_clock(request: Request, timing: Timing) -> None:
    for name, given in (vars(timing) | {"tz": request.tz, "time_unit": request.time_unit}).items():
        if given is not None and request.time is None:
            raise request.error(f"{setting(name)} needs {setting('time')}, the timestamps to fold.")


def _each_file(request: Request, paths: list[Path]) -> Iterator[Request]:
    for path in paths:
        yield from unpacked(replace(request, path=path))


def _read_one(request: Request) -> xr.DataArray | Readings | LongTable:
    """The format goes by contents, not by name."""
    if request.path.is_dir():
        return read_dataset(request, "zarr")
    with open(request.path, "rb") as file:
        start = file.read(128)
    if start.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        if not classic.is_whole(request.path):
            raise request.error(
                "this is not a whole NetCDF dataset: it is cut off. Fetch it again."
            )
        return read_dataset(request, "netcdf4" if start[3] == 5 else "scipy")
    if start.startswith(b"\x89HDF"):
        return read_dataset(request, "netcdf4")
    if start.startswith(b"\x93NUMPY"):
        return read_npy(request)
    if is_matlab(start):
        return read_matlab(request)
    if start.startswith(b"PAR1"):
        return read_table(request, parquet_rows)
    if start.startswith(b"PK\x03\x04"):
        return (
            read_npz(request) if is_npz(request) else read_table(request, excel_rows, padded=True)
        )
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise request.error("this is Excel's old format, or is encrypted. Save it as .xlsx or CSV.")
    text = start_of_text(request)
    refuse_foreign(request, text)
    if is_json(text):
        return read_json(request)
    request.refuse("sheet", "a text file")
    return read_table(request, text_rows)


def _joined_readings(parts: list[Readings]) -> Readings:
    first, second = parts[:2]
    if first.fleet is None and first.array.ndim == 1:
        _, mine, theirs = np.intersect1d(first.stamps, second.stamps, return_indices=True)
        count = np.sum(np.abs(first.array.values[mine] - second.array.values[theirs]) > 0)
        if count > 1:
            warnings.warn(
                f"The first two files have different values at {count:,} of the same times, which "
                f"are averaged. If they are different meters, read them one by one, or give them a "
                f"column that says which and set {setting('curve')}.",
                stacklevel=4,
            )
    return Readings.joined(parts)


def _joined_curves(parts: list[xr.DataArray]) -> xr.DataArray:
    parts = [_with_curve_dimension(part) for part in parts]
    first = parts[0]
    along = parts[0].dims[0]
    if positions_name(first) is not None:  # rows of different lengths are padded
        width = max(part.shape[-1] for part in parts)
        parts = [
            part.pad({part.dims[-1]: (0, width - part.shape[-1])}, keep_attrs=True)
            for part in parts
        ]
    try:
        if any(part.dims != first.dims for part in parts):
            raise ValueError("their dimensions differ")
        return xr.concat(parts, along, join="exact", coords="minimal", compat="equals")
    except ValueError as error:
        raise ValueError(
            f"The files' curves do not share one grid and one kind of labels ({str(error)[:80]}). "
            "Read them one at a time, and give each to partial_fit."
        ) from error


def _with_curve_dimension(curves: xr.DataArray) -> xr.DataArray:
    n_inner = 2 if channel_dimension(curves) else 1
    return curves if curves.ndim > n_inner else curves.expand_dims("curve")
