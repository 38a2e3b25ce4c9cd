"""Which columns of a table with one curve a row are the curve."""

import re
import warnings
from collections import Counter
from fnmatch import fnmatchcase

import numpy as np

from fonlinepca.files.cells import is_number, is_quantity, tidy
from fonlinepca.files.dates import parts_named
from fonlinepca.files.layout import LABEL_WORDS, key
from fonlinepca.files.request import Columns, listed, setting
from fonlinepca.files.table import Table
from fonlinepca.files.units import split_unit

TIME_POINT = re.compile(r"\d\d?:\d\d[\d: APMapm-]*|\d{4}-\d\d-\d\d[\d:T Z+-]*")


def split_columns(table: Table) -> tuple[list[int], list[int]]:
    """The columns of the curve, and those of labels."""
    samples = _without_units([table.first_cells(at) for at in range(len(table.names))])
    used = [
        at for at, cells in enumerate(samples) if cells or (table.has_header and table.names[at])
    ]
    if not table.has_header and used:
        used = list(range(used[0], used[-1] + 1))
    numbered = (
        table.has_header and sum(_is_grid_point(table.names[at]) for at in used) > len(used) / 2
    )
    tested = table.tested
    labels = [at for at in used if at in tested or _is_label(table, at, samples[at], numbered)]
    for at in used:
        if at not in labels and not _counts_rows(table, at, samples[at], numbered):
            break
        labels = sorted({*labels, at})
    if table.request.columns is not None:
        data = chosen(table, table.request.columns)
        return data, [at for at in labels if at not in data]
    data = [at for at in used if at not in labels]
    if table.has_header and not numbered:
        _warn_of_odd_names([table.names[at] for at in data])
    parts = parts_named(table.names)
    spelled = data and not is_number(tidy(table.names[data[0]]))
    suspects = [at for at in labels[1:] if not parts[at] and not (spelled and at < data[0])]
    for at in sorted({*suspects} - {*tested}) if numbered else ():
        name = table.names[at]
        cells = samples[at]
        if cells and all(map(is_number, cells)) and not (name and LABEL_WORDS.fullmatch(key(name))):
            warnings.warn(
                f"Column {at + 1} holds numbers, but its header {name!r} is not a grid point, so "
                f"it is read as a label. Mend the header, or confirm with {setting('columns')}.",
                stacklevel=2,
            )
    return data, labels


def _without_units(samples: list[list[str]]) -> list[list[str]]:
    """Only if most columns have them: elsewhere, 10mg is a label."""
    firsts = [cells[0] for cells in samples if cells]
    if sum(not is_number(cell) and is_quantity(cell) for cell in firsts) <= max(len(firsts) / 2, 2):
        return samples
    return [[split_unit(cell)[0] for cell in cells] for cells in samples]


def chosen(table: Table, columns: Columns) -> list[int]:
    """Positions for names, patterns and ranges as text; or for Python's own indices."""
    everything = range(len(table.names))
    if isinstance(columns, slice):
        return list(everything[columns])
    if isinstance(columns, str):
        columns = [columns] if key(columns) in map(key, table.names) else columns.split(",")
    found = []
    for item in np.atleast_1d(np.array(columns, dtype=object)):
        if isinstance(item, str):
            found += _matching(table, item.strip())
        elif isinstance(item, int | np.integer) and -len(everything) <= item < len(everything):
            found.append(everything[item])
        else:
            raise table.request.error(
                f"there is no column at index {item}; it has {len(everything)}."
            )
    if len(set(found)) < len(found):
        raise table.request.error(f"{setting('columns')} names a column twice. Name each once.")
    return found


def _matching(table: Table, item: str) -> list[int]:
    keys = [key(name) for name in table.names]
    if key(item) in keys:
        return [table.find(item)]
    first, colon, last = item.partition(":")
    if colon and table.has_header and key(first) in keys and key(last) in keys and first:
        return list(range(table.find(first), table.find(last) + 1))
    if places := re.fullmatch(r"(\d*)[-:](\d+)|(\d+)", item):
        low = max(int(places[1] or places[3] or 1), 1)
        high = int(places[2] or places[3])
        if not low <= high <= len(keys):
            raise table.request.error(f"there are no columns {item}; it has 1-{len(keys)}.")
        return list(range(low - 1, high))
    matches = [at for at, name in enumerate(keys) if fnmatchcase(name, key(item))]
    return matches or [table.find(last if colon and key(first) in keys else first)]


def _is_grid_point(name: str) -> bool:
    return is_number(tidy(name)) or bool(TIME_POINT.fullmatch(tidy(name)))


def _is_label(table: Table, at: int, cells: list[str], numbered: bool) -> bool:
    """Under numeric headers, the header decides. Elsewhere, labels are mostly not numbers."""
    if numbered:
        return not _is_grid_point(table.names[at])
    return sum(map(is_number, cells)) < len(cells) / 2 and not _named_like_a_neighbour(table, at)


def _counts_rows(table: Table, at: int, cells: list[str], numbered: bool) -> bool:
    """Whether a leading column of numbers identifies the rows."""
    if numbered or _named_like_a_neighbour(table, at):
        return False
    parts = parts_named(table.names[: at + 1])
    of_a_date = parts[-1] and "year" in parts
    if table.has_header and (LABEL_WORDS.fullmatch(key(table.names[at])) or of_a_date):
        return True
    whole = len(cells) > 2 and all(cell.isdecimal() for cell in cells)
    return whole and bool((np.diff([int(cell) for cell in cells]) == 1).all())


def _named_like_a_neighbour(table: Table, at: int) -> bool:
    """Whether a neighbour's name differs only in its digits."""
    near = table.names[max(at - 1, 0) : at + 2]
    stems = [stem(name) for name in near if re.search(r"\d", name)]
    return table.has_header and stems.count(stem(table.names[at])) > 1


def stem(name: str) -> str:
    return re.sub(r"[\d.]+", "*", key(name))


def _warn_of_odd_names(names: list[str]) -> None:
    for usual, count in Counter(map(stem, names)).most_common(1):
        if len(names) / 2 < count < len(names):
            others = listed([name for name in names if stem(name) != usual], 4)
            warnings.warn(
                f"{count} columns are named like {usual!r}, but {others} are read as part of the "
                f"curve too. If they are not, set {setting('columns')} to {usual!r}.",
                stacklevel=2,
            )
