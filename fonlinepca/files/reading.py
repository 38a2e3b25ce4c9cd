"""Reading curves from a file."""

import os
from pathlib import Path
from typing import Any

import xarray as xr

from fonlinepca.curves.folding import fold
from fonlinepca.files.arrays import read_dataset, read_npy
from fonlinepca.files.request import Request, setting
from fonlinepca.files.shapes import read_table
from fonlinepca.files.text import text_rows
from fonlinepca.files.typed import excel_rows, parquet_rows


def read_curves(
    path: str | os.PathLike[str],
    time: str | list[str] | None = None,
    value: str | None = None,
    period: Any = None,
    columns: Any = None,
    na_values: Any = None,
    *,
    step: Any = None,
    origin: Any = None,
    curve: str | None = None,
    position: str | None = None,
    dim: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    sheet: str | None = None,
    progress: bool = False,
) -> xr.DataArray:
    """Read curves from CSV, TSV, Excel, Parquet, NetCDF, Zarr or ``.npy``.

    A table has one curve a row, unless ``time`` or ``curve`` says otherwise. What is not given is
    found from the file, and ``attrs["read_as"]`` tells what was found. Where the file leaves it
    open, an error names the argument that settles it.

    Parameters
    ----------
    time, value
        The column or columns of timestamps, and that of the readings. In NetCDF and Zarr, a
        dimension and a variable.
    period, step, origin
        As for :func:`fold`; the period is a day if None.
    columns
        Which columns are the curve: names, a pattern (``"nm_*"``), ``"first:last"``, or places
        counted from 1 (``"1-100"``). Integers, a range or a slice count from 0.
    na_values
        Codes for a missing value, besides blanks, NA and the like.
    curve, position
        With ``value``, the columns of a table in which each curve has its own positions.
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
    request = Request(
        *(Path(path), time, value, columns, na_values, curve, position, dim),
        *(dayfirst, decimal, delimiter, encoding, header, sheet, progress),
    )
    refuse_idle_clock(request, period=period, step=step, origin=origin)
    array = read(request)
    if time is not None:
        array = fold(array, "1D" if period is None else period, step=step, origin=origin)
    return array.assign_attrs(read_as="\n".join(request.notes))


def read(request: Request) -> xr.DataArray:
    """Curves, or a series if ``time`` was asked for. The format goes by contents, not by name."""
    if request.path.is_dir():
        return read_dataset(request, "zarr")
    with open(request.path, "rb") as file:
        start = file.read(6)
    if start.startswith((b"CDF\x01", b"CDF\x02")):
        return read_dataset(request, "scipy")  # netCDF4 would read a cut-off file's rest as zeros
    if start.startswith((b"\x89HDF", b"CDF\x05")):
        return read_dataset(request, "netcdf4")
    if start == b"\x93NUMPY":
        return read_npy(request)
    if start.startswith(b"PAR1"):
        return read_table(request, parquet_rows(request))
    if start.startswith(b"PK\x03\x04"):
        return read_table(request, excel_rows(request), padded=True)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise request.error("this is Excel's old format, or is encrypted. Save it as .xlsx or CSV.")
    request.refuse("sheet", "a text file")
    return read_table(request, text_rows(request))


def refuse_idle_clock(request: Request, **settings: Any) -> None:
    for name, given in settings.items():
        if given is not None and request.time is None:
            raise request.error(f"{setting(name)} needs {setting('time')}, the timestamps to fold.")
