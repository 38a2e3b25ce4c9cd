"""The quick tokeniser, for text files in which every row has an ISO stamp: pyarrow's.

It only cuts cells and casts the stamps. Numbers, names and ``where`` go by the same code as with
Python's tokeniser, which takes over at any row that may not be data, and at any error.
"""

import os
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import csv

from fonlinepca._types import Array
from fonlinepca.files.body import is_total
from fonlinepca.files.dates import Column
from fonlinepca.files.numbers import Numbers
from fonlinepca.files.table import Table

SMALL = 2**16  # bytes, below which Python's tokeniser is quick enough
BLOCK = 2**18  # bytes
ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?(Z|[+]00:00)?)?")


def read_clean(
    table: Table, time: int, numeric: list[int], textual: list[int]
) -> tuple[NDArray[Any], Array, list[Column]] | None:
    """Stamps, values and other columns; None if the file is left to :meth:`Table.read`."""
    request = table.request
    line, cells = table.sample[0]
    iso = ISO.fullmatch(cells[time]) if len(cells) == len(table.names) else None
    plain = request.encoding in ("utf-8", "utf-8-sig") and request.delimiter not in (None, " ")
    if not (iso and plain and request.skip_rows is None and request.path.stat().st_size > SMALL):
        return None
    if re.search(r"[\r\n]", "".join(cells)) or _ends_in_total(table):
        return None
    try:
        stamps, values, texts = _columns(table, bool(iso[1]), numeric, textual)
    except (pa.ArrowException, ValueError):
        return None
    if iso[1] and request.tz is None:
        request.note("times as their wall clock shows them, whatever the UTC offset or zone")
    lines = np.broadcast_to(np.int64(line), len(stamps))
    columns = [
        Column.of(table.names[at], text.to_pandas(), lines, request)
        for at, text in zip(textual, texts, strict=True)
    ]
    return stamps, values, columns


def _columns(
    table: Table, zoned: bool, numeric: list[int], textual: list[int]
) -> tuple[NDArray[Any], Array, list[pa.ChunkedArray]]:
    stamps = bytearray()  # which grows in place
    numbers = Numbers(table.numbers, [table.names[at] for at in numeric])
    texts = [list[pa.Array]() for _ in textual]
    n_rows = 0
    for batch in _batches(table, zoned, numeric + textual):
        n_rows += len(batch)
        batch = _wanted(table, batch)
        stamps += batch[str(table.stamps)].to_numpy().view(np.int64).data
        numbers.add(_row_by_row([batch[str(at)] for at in numeric]), lambda _: (0, ""))
        for parts, at in zip(texts, textual, strict=True):
            parts.append(_names(batch[str(at)]))
            if any(not name.strip() for name in parts[-1].dictionary.to_pylist()):
                raise ValueError("a reading has no name")
    times = np.frombuffer(stamps, "M8[us]")
    values = table.finish(numbers, numeric, (len(times), n_rows - len(times)))
    return times, values, [pa.chunked_array(parts) for parts in texts]


def _batches(table: Table, zoned: bool, columns: list[int]) -> Iterator[pa.RecordBatch]:
    """Columns are named by their places. The time is a stamp, and the others are text."""
    request = table.request
    time = str(table.stamps)
    kinds = {str(at): pa.string() for at in columns + [c.column for c in table.conditions]}
    if time in kinds:
        raise ValueError("the time is needed as text too")
    kinds[time] = pa.string() if zoned else pa.timestamp("us")
    names = [str(at) for at in range(len(table.names))]
    above = table.sample[0][0] - 1
    with (
        pa.OSFile(os.fspath(request.path)) as file,  # given a path, pyarrow would go by its suffix
        csv.open_csv(
            file,
            csv.ReadOptions(
                skip_rows=above, column_names=names, use_threads=False, block_size=BLOCK
            ),
            csv.ParseOptions(delimiter=request.delimiter, newlines_in_values=True),
            csv.ConvertOptions(column_types=kinds, include_columns=list(kinds)),
            pa.system_memory_pool(),  # Arrow's own would keep what it has freed
        ) as reader,
    ):
        for batch in reader:
            times = _in_utc(batch[time]) if zoned else batch[time]
            if times.null_count:
                raise ValueError("a row is undated")
            yield batch.set_column(len(kinds) - 1, time, times) if zoned else batch


def _in_utc(times: pa.Array) -> pa.Array:
    if not pc.all(pc.or_(pc.ends_with(times, "Z"), pc.ends_with(times, "+00:00"))).as_py():
        raise ValueError("another offset has to stay on its wall clock")
    return times.cast(pa.timestamp("us", "UTC"))


def _wanted(table: Table, batch: pa.RecordBatch) -> pa.RecordBatch:
    held = []
    for condition in table.conditions:
        names = _names(batch[str(condition.column)])
        holds = np.array([condition.holds(cell) for cell in names.dictionary.to_pylist()], bool)
        held.append(holds[names.indices.to_numpy()])
    return batch.filter(np.all(held, axis=0)) if held else batch


def _names(text: pa.Array) -> pa.DictionaryArray:
    names = text.dictionary_encode()
    if pc.any(pc.match_substring_regex(names.dictionary, '^ +"')).as_py():
        raise ValueError("pyarrow sees no quotes after a space")
    return names


def _row_by_row(columns: list[pa.Array]) -> pa.Array:
    if len(columns) == 1:
        return columns[0]
    order = np.arange(len(columns) * len(columns[0])).reshape(len(columns), -1).T
    return pa.concat_arrays(columns).take(order.ravel())


def _ends_in_total(table: Table) -> bool:
    with open(table.request.path, "rb") as file:
        file.seek(max(table.request.path.stat().st_size - 2**14, 0))
        last = file.read().rstrip().rpartition(b"\n")[2].rpartition(b"\r")[2]
    label = last.decode(errors="replace").split(table.request.delimiter)[0]
    return is_total(table, [label.strip(' "')])
