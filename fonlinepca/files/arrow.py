"""The quick way through a clean text file of ISO stamps and plain numbers: pyarrow's reader."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import csv

from fonlinepca._types import Array
from fonlinepca.files.cells import MISSING
from fonlinepca.files.dates import Column
from fonlinepca.files.table import Table

SMALL = 2**16  # bytes, below which the careful way is quick enough
ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?(Z|[+]00:00)?)?")


def read_clean(
    table: Table, time: int, numeric: list[int], textual: list[int]
) -> tuple[NDArray[Any], Array, list[Column]] | None:
    """Stamps, values and other columns; None at anything that the careful way must look at."""
    request = table.request
    line, cells = table.sample[0]
    iso = ISO.fullmatch(cells[time]) if len(cells) == len(table.names) else None
    plain = request.encoding in ("utf-8", "utf-8-sig") and request.delimiter not in (None, " ")
    if not (iso and plain and request.skip_rows is None and request.path.stat().st_size > SMALL):
        return None
    first = [row for row in table.sample if len(row[1]) == len(cells)]
    try:
        table.values(first, numeric)  # this settles the decimal mark
    except ValueError:
        return None
    kinds = {time: pa.timestamp("us", "UTC" if iso[1] else None)}
    kinds |= dict.fromkeys(numeric, pa.float64()) | dict.fromkeys(textual, pa.string())
    if table.numbers.decimal is None and request.delimiter != ",":
        return None  # no number has shown the decimal mark yet
    try:
        stamps, values, texts = _columns(
            table, kinds, line=line, time=time, numeric=numeric, textual=textual
        )
    except (pa.ArrowException, _Unclean):
        return None
    if any("" in text.unique().to_pylist() for text in texts):
        return None
    if iso[1] and request.tz is None:
        request.note("times as their wall clock shows them, whatever the UTC offset or zone")
    lines = np.broadcast_to(np.int64(line), len(stamps))
    columns = [
        Column.of(table.names[at], text.to_pandas(), lines, request)
        for at, text in zip(textual, texts, strict=True)
    ]
    return stamps, values, columns


class _Unclean(Exception):
    pass


def _columns(
    table: Table,
    kinds: dict[int, pa.DataType],
    *,
    line: int,
    time: int,
    numeric: list[int],
    textual: list[int],
) -> tuple[NDArray[Any], Array, list[pa.ChunkedArray]]:
    request = table.request
    names = [str(at) for at in range(len(table.names))]
    codes = [*MISSING, *request.missing_codes()[1]]
    zoned = kinds[time].tz is not None
    with csv.open_csv(
        request.path,
        csv.ReadOptions(
            skip_rows=line - 1, column_names=names, use_threads=False, block_size=2**18
        ),
        csv.ParseOptions(delimiter=request.delimiter, newlines_in_values=True),
        csv.ConvertOptions(
            column_types={str(at): kind for at, kind in kinds.items()}
            | ({str(time): pa.string()} if zoned else {}),
            include_columns=[str(at) for at in kinds],
            null_values=[*codes, *map(str.upper, codes), "NaN", "None"],
            decimal_point=table.numbers.decimal or ".",
        ),
        pa.system_memory_pool(),  # Arrow's own would keep what it has freed
    ) as reader:
        stamps = bytearray()
        values = bytearray()
        texts = [list[pa.Array]() for _ in textual]
        for batch in reader:
            times = batch[str(time)]
            if zoned:  # another offset would have to stay on its wall clock
                utc = pc.or_(pc.ends_with(times, "Z"), pc.ends_with(times, "+00:00"))
                times = times.cast(kinds[time]) if pc.all(utc).as_py() else pa.nulls(1)
            if times.null_count:
                raise _Unclean
            stamps += times.to_numpy().tobytes()  # a bytearray grows in place
            numbers = [batch[str(at)].to_numpy(False) for at in numeric]
            values += np.column_stack(numbers).tobytes()
            for parts, at in zip(texts, textual, strict=True):
                parts.append(batch[str(at)].dictionary_encode())
    matrix = np.frombuffer(values).reshape(-1, len(numeric))
    return np.frombuffer(stamps, "M8[us]"), matrix, [pa.chunked_array(parts) for parts in texts]
