"""Parsed JSON as a table of text cells, like that of a CSV file."""

import re
from collections.abc import Iterable, Iterator, Sequence, Set
from dataclasses import dataclass, replace
from itertools import islice
from typing import TypeAlias, TypeGuard

import pandas as pd

from fonlinepca.curves.headers import grid_from_text
from fonlinepca.files.layout import key
from fonlinepca.files.request import Request, listed

Json: TypeAlias = "dict[str, Json] | Sequence[Json] | str | float | None"
Record: TypeAlias = dict[str, Json]

NESTED = (dict, list)
CHUNK = 2**15  # records
STAMP = re.compile(r"\d{4}-\d\d-\d\d.*|\d{9,}")


class NoTable(ValueError):
    """The JSON is whole, but its parts do not fit together."""


def records_table(records: Iterable[tuple[int, Record]], asked: Sequence[str] = ()) -> pd.DataFrame:
    """One row a record, indexed by the line given with it, and one column a field.

    Nested fields are named like ``power.mean``. A record that holds a list of records gives a row
    for each, with its own fields beside theirs. So does a list of numbers that is ``asked`` for;
    any other gives columns ``y.1``, ``y.2``, ... Null and absent fields are empty cells.

    >>> records_table([(1, {"id": 7, "power": {"mean": 2.5}}), (2, {"id": 8})]).to_dict("list")
    {'id': ['7', '8'], 'power.mean': ['2.5', '']}
    """
    wanted = set(map(key, asked))
    rows = ((line, row) for line, record in records for row in flattened(record, wanted))
    chunks = []
    while chunk := list(islice(rows, CHUNK)):
        chunks.append(pd.DataFrame([row for _, row in chunk], [line for line, _ in chunk]))
    table = pd.concat(chunks).fillna("") if chunks else pd.DataFrame()
    return table.rename(columns=short_names(list(table), asked))


def short_names(fields: Sequence[str], asked: Sequence[str]) -> dict[str, str]:
    """A nested field may be asked for by the end of its name, if no other has that."""
    renamed: dict[str, str] = {}
    for name in asked:
        ending = [field for field in fields if _ends_in(renamed.get(field, field), name)]
        if len(ending) == 1 and key(ending[0]) != key(name):
            renamed[ending[0]] = name
    return renamed


def _ends_in(path: str, name: str) -> bool:
    return f".{key(path)}".endswith(f".{key(name)}")


def spelled(cell: Json) -> str:
    if isinstance(cell, float):
        text = str(cell)
        return text + "0" if text[-4:-3] == "." else text  # or the point might set off thousands
    if isinstance(cell, bool):
        return str(cell).lower()
    return "" if cell is None else str(cell)


def flattened(record: Record, wanted: Set[str], prefix: str = "") -> list[dict[str, str]]:
    own: dict[str, str] = {}
    inner: list[dict[str, str]] = []
    vectors: dict[str, list[Json]] = {}
    for name, field in record.items():
        if not isinstance(field, NESTED):
            own[prefix + name] = spelled(field)
        elif _is_vector(field) and wanted & {key(name), key(prefix + name)}:
            vectors[name] = field
        else:
            rows = [
                r for part in _parts(field) for r in flattened(part, wanted, f"{prefix}{name}.")
            ]
            if len(rows) == 1:
                own |= rows[0]
            else:
                inner += rows
    if vectors:
        inner += [flattened(row, wanted, prefix)[0] for row in _of_columns(vectors, wanted)]
    return [own | row for row in inner] if inner else [own]


def _parts(field: Record | list[Json]) -> Sequence[Record]:
    """The records that a nested field holds. The items of a list are named by their places."""
    if isinstance(field, dict):
        return [field]
    if _is_records(field):
        return field
    return [_numbered(row) for row in field] if _is_rows(field) else [_numbered(field)]


def _numbered(items: Iterable[Json]) -> Record:
    return {str(at): item for at, item in enumerate(items, 1)}


@dataclass(frozen=True)
class Block:
    """A table within a document: its place, and its records or else its rows without a header."""

    place: str
    records: Sequence[Record] = ()
    rows: Sequence[Sequence[Json]] = ()
    of_lists: bool = False  # whether each field was a list, which may be a column or a curve

    def names(self) -> set[str]:
        """The fields of the first record, in full and by their parts."""
        full = [key(name) for record in self.records[:1] for name in flattened(record, set())[0]]
        return {*full, *(part for name in full for part in name.split("."))}


def main_block(document: Json, asked: Sequence[str], request: Request) -> Block:
    """The table that has most of the names asked for, and then most rows.

    Others with the same fields are joined to it, with their places in a column named ``key``.
    """
    wanted = set(map(key, asked))
    blocks = list(_blocks(document, "", wanted))
    if not blocks and isinstance(document, dict):
        return Block("", [document])
    if not blocks:
        return Block("", rows=[document] if isinstance(document, list) else [])
    named = [block for block in blocks if any(_ends_in(block.place, name) for name in asked)]
    blocks = named or blocks
    best = max(blocks, key=lambda b: (len(wanted & b.names()), len(b.records or b.rows)))
    alike = [block for block in blocks if block.names() == best.names()]
    if best.rows:
        alike = [block for block in alike if len(block.rows[0]) == len(best.rows[0])]
    places = [block.place for block in alike]
    if best.place:
        request.note(f"only what is under {listed(places)} is read")
    if len(alike) == 1:
        fields = document.items() if isinstance(document, dict) else ()
        absent = wanted - best.names()
        outer = {name: f for name, f in fields if key(name) in absent and not _is_nested(f)}
        return replace(best, records=[outer | record for record in best.records]) if outer else best
    if best.rows:
        return Block("", rows=[[*row, block.place] for block in alike for row in block.rows])
    name = "key" if "key" not in best.names() else "outer key"
    return Block("", [{name: block.place} | record for block in alike for record in block.records])


def _blocks(node: Json, place: str, wanted: Set[str]) -> Iterator[Block]:
    if _is_records(node):
        inner = list(_blocks(node[0], place, wanted)) if len(node) == 1 else []
        whole = Block(place, node)
        only_wraps = inner and not wanted <= whole.names()
        yield from inner if only_wraps else [whole]
    elif _is_rows(node):
        yield Block(place, rows=node)
    elif isinstance(node, dict) and node:
        if records := _oriented(node, wanted):
            yield Block(place, records, of_lists=all(_is_vector(node.get(n)) for n in records[0]))
            return
        for name, child in node.items():
            if name != "schema":  # that of pandas lists the columns as records
                yield from _blocks(child, f"{place}.{name}".lstrip("."), wanted)


def _oriented(node: Record, wanted: Set[str]) -> list[Record]:
    """The records of an object that holds a table by its columns or its index, as pandas' do."""
    names = node.get("columns")
    rows = node.get("data", node.get("values"))
    if _is_vector(names) and _is_rows(rows):
        if len(set(names)) < len(names) or any(len(row) != len(names) for row in rows):
            raise NoTable("each row must have one cell for each column, named once")
        records = [dict(zip(map(str, names), row, strict=True)) for row in rows]
        index = node.get("index")
        return _indexed(index, records) if _is_vector(index) else records
    vectors = {name: field for name, field in node.items() if _is_vector(field)}
    if len(vectors) > 1 and not any(_is_records(f) or _is_rows(f) for f in node.values()):
        return _of_columns(vectors, wanted)
    objects = [field for field in node.values() if _is_flat(field)]
    if len(objects) == len(node) and objects[0].keys() & objects[-1].keys():
        table = pd.DataFrame(objects, list(node), dtype=object)
        table = table if _rows_are_outside(list(node), list(table), wanted) else table.T
        return _indexed(list(table.index), table.where(table.notna(), None).to_dict("records"))
    if _is_flat(node) and all(map(STAMP.fullmatch, node)):
        return [{"index": stamp, "value": value} for stamp, value in node.items()]
    return []


def _of_columns(vectors: dict[str, list[Json]], wanted: Set[str]) -> list[Record]:
    if len({len(vector) for vector in vectors.values()}) > 1:
        vectors = {name: vector for name, vector in vectors.items() if key(name) in wanted}
    if len({len(vector) for vector in vectors.values()}) > 1:
        raise NoTable(f"the lists {listed(vectors)} differ in length")
    return [dict(zip(vectors, row, strict=True)) for row in zip(*vectors.values(), strict=True)]


def _rows_are_outside(outer: list[str], inner: list[str], wanted: Set[str]) -> bool:
    """Whether an object of objects is ``{row: {column: cell}}``. Pandas' default is the reverse."""

    def likeness_to_columns(names: list[str]) -> tuple[bool, ...]:
        return (
            bool(wanted & set(map(key, names))),
            not all(map(STAMP.fullmatch, names)),
            not _counts(names) and grid_from_text(names) is not None,
            not _counts(names),
        )

    return likeness_to_columns(inner) > likeness_to_columns(outer)


def _indexed(index: Sequence[Json], records: list[Record]) -> list[Record]:
    """With the index as a first field, unless it only counts the rows."""
    if len(index) != len(records):
        raise NoTable("the index and the data differ in length")
    if _counts(index):
        return records
    return [{"index": label} | record for label, record in zip(index, records, strict=True)]


def _counts(labels: Sequence[Json]) -> bool:
    return all(str(label) == str(at) for at, label in enumerate(labels))


def _is_records(node: Json) -> TypeGuard[list[Record]]:
    return isinstance(node, list) and bool(node) and all(isinstance(x, dict) for x in node)


def _is_rows(node: Json) -> TypeGuard[list[list[Json]]]:
    return isinstance(node, list) and bool(node) and all(isinstance(x, list) for x in node)


def _is_vector(node: Json) -> TypeGuard[list[Json]]:
    return isinstance(node, list) and bool(node) and not any(map(_is_nested, node))


def _is_flat(node: Json) -> TypeGuard[Record]:
    return isinstance(node, dict) and not any(map(_is_nested, node.values()))


def _is_nested(node: Json) -> bool:
    return isinstance(node, NESTED)
