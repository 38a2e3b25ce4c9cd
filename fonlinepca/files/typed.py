"""The rows of Excel and Parquet files, spelled out so that one reader serves every table."""

import datetime as dt
import zipfile
from collections.abc import Iterator
from contextlib import closing
from typing import TYPE_CHECKING

import pyarrow as pa

from fonlinepca.files.request import Request, listed, setting
from fonlinepca.files.text import Row

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet


def excel_rows(request: Request) -> Iterator[Row]:
    import openpyxl

    request.refuse("delimiter encoding", "an Excel file")
    with open(request.path, "rb") as file:
        try:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        except (zipfile.BadZipFile, KeyError, OSError) as error:
            raise request.error("this is not a whole Excel workbook. Save it as .xlsx.") from error
        with closing(book):
            names = [sheet.title for sheet in book.worksheets]
            with_data = (name for name in names if _holds_numbers(book[name]))
            name = next(with_data, names[0]) if request.sheet is None else request.sheet
            if name not in names:
                raise request.error(f"there is no sheet {name!r}. It has {listed(names)}.")
            others = f", of {listed(names)}; set {setting('sheet')} for another"
            request.note(f"Excel sheet {name!r}{others if len(names) > 1 else ''}")
            book[name].reset_dimensions()  # some programs declare a wrong size
            for number, cells in enumerate(book[name].iter_rows(values_only=True), 1):
                yield number, [_spelled(cell) for cell in cells]


def _holds_numbers(sheet: "Worksheet") -> bool:
    rows = sheet.iter_rows(max_row=200, values_only=True)
    return sum(any(isinstance(cell, int | float) for cell in row) for row in rows) > 1


def _spelled(cell: object) -> str:
    if isinstance(cell, dt.timedelta):
        return (
            f"{cell // dt.timedelta(hours=1)}:{cell.seconds // 60 % 60:02}:{cell.seconds % 60:02}"
        )
    return "" if cell is None else str(cell)


def parquet_rows(request: Request) -> Iterator[Row]:
    from pyarrow import parquet

    request.refuse("delimiter encoding sheet header skip_rows", "a Parquet file")
    request.header = True
    request.decimal = request.decimal or "."
    request.note("Parquet")
    try:
        with parquet.ParquetFile(request.path) as file:
            schema = file.schema_arrow
            stored = (schema.pandas_metadata or {}).get("index_columns", [])
            order = sorted(range(len(schema)), key=lambda at: schema.names[at] not in stored)
            names = [schema.names[at] for at in order]
            yield 0, ["index" if name.startswith("__index_level_") else name for name in names]
            done = 0
            for batch in file.iter_batches(max(1, 2**19 // len(names))):
                columns = [_as_text(batch.column(at)) for at in order]
                yield from enumerate(map(list, zip(*columns, strict=True)), done + 1)
                done += len(batch)
    except pa.ArrowException as error:
        raise request.error(f"cannot be read as a flat Parquet table ({error}).") from error


def _as_text(column: pa.Array) -> list[str]:
    if pa.types.is_floating(column.type):
        column = column.cast(pa.float64())
    return column.cast(pa.string()).fill_null("nan").to_pylist()
