"""Readings of different meters or kinds that would be averaged. They get a warning."""

from collections import Counter, defaultdict
from collections.abc import Callable
from itertools import islice

import numpy as np

from fonlinepca._types import Array, Indices
from fonlinepca.curves.readings import Readings
from fonlinepca.files.body import Body
from fonlinepca.files.cells import is_number
from fonlinepca.files.dates import TIME_LIKE
from fonlinepca.files.request import listed, setting
from fonlinepca.files.table import Table

MOST_COMPARED = 40  # groups of rows, which are searched for what tells them apart
MOST_SEARCHED = 10_000  # rows, for readings between the regular ones
FEWEST_IN_RUN = 10  # rows

Groups = dict[int, int]
"""Some rows that would be averaged, and the group of each."""


def warn_of_mixing(
    readings: Readings, values: Array, used: set[int], again: Callable[[], Table], stamps: int
) -> None:
    """``again`` opens the table anew, which is only done if some rows are suspect."""
    valued = ~np.isnan(values).all(axis=1)
    rows = None if valued.all() else np.flatnonzero(valued)
    keys = readings.stamps
    if readings.fleet is not None:  # a hash, which may wrap round
        keys = keys * np.int64(1_000_003) + readings.fleet.codes * np.int64(0x2545F4914F6CDD1D)
    keys = keys if rows is None else keys[rows]
    searches = [_repeated] if readings.fleet is not None else [_repeated, _restart, _crowded]
    for search in searches:
        if not (groups := search(keys)):
            continue
        table = again()
        table.stamps = stamps
        places = groups if rows is None else {int(rows[at]): own for at, own in groups.items()}
        cells = _cells(table, places, max(used) + 1)
        others = [at for at in range(len(table.names)) if at not in used]
        tells = _names_runs if search is _restart else _tells_apart
        found = [at for at in others if tells([_column(group, at) for group in cells])]
        if search is not _repeated:
            found = [at for at in found if _is_worded(_column(cells[0], at))]
        if found:
            _warn(table, found, [row for group in cells for row in group], search is _repeated)
        if found or search is _repeated:
            return


def _repeated(keys: Indices) -> Groups:
    """The rows of some stamps that a meter has more than once."""
    if (keys[1:] > keys[:-1]).all():
        return {}
    ordered = np.sort(keys)
    again = ordered[1:][ordered[1:] == ordered[:-1]]
    repeated = np.unique(again[: 1000 * MOST_COMPARED])[:MOST_COMPARED]
    if not repeated.size:
        return {}
    rows = np.flatnonzero(np.isin(keys, repeated, kind="sort"))
    return dict(zip(rows.tolist(), keys[rows].tolist(), strict=True))


def _crowded(stamps: Indices) -> Groups:
    """Pairs of readings within half the usual step, such as a calibration and its neighbour."""
    order = np.argsort(stamps[:MOST_SEARCHED], kind="stable")
    steps = np.diff(stamps[order])
    close = np.flatnonzero(steps <= np.median(steps) / 2) if steps.size else steps
    pairs = close[:MOST_COMPARED].tolist()
    return {int(order[at + k]): at for at in pairs for k in (0, 1)} if len(pairs) > 2 else {}


def _restart(stamps: Indices) -> Groups:
    """Where time starts again and covers the same span: the ends of the runs before and after."""
    starts = np.flatnonzero(stamps[1:] < stamps[:-1])[:2] + 1
    first, second, *_ = [*np.split(stamps, starts), stamps[:0]]
    if min(len(first), len(second)) < FEWEST_IN_RUN:
        return {}
    shared = min(first[-1], second[-1]) - max(first[0], second[0])
    if shared < min(np.ptp(first), np.ptp(second)) / 2:
        return {}
    start = len(first)
    return {0: 0, start - 1: 0, start: 1, start + FEWEST_IN_RUN - 1: 1}


def _cells(table: Table, groups: Groups, needed: int) -> list[list[list[str]]]:
    found = defaultdict(list)
    for at, (_, cells) in enumerate(islice(Body(table, [], needed), max(groups) + 1)):
        if at in groups:
            found[groups[at]].append(cells)
    return list(found.values())


def _column(rows: list[list[str]], at: int) -> set[str]:
    return {cells[at].strip() for cells in rows if len(cells) > at}


def _is_worded(names: set[str]) -> bool:
    return not any(is_number(name) or TIME_LIKE.match(name) for name in names)


def _tells_apart(groups: list[set[str]]) -> bool:
    """A column of names differs within each group, and has the same few in other groups."""
    names = set().union(*groups)
    varied = [len(own) for own in groups if len(own) > 1]
    recurring = len(groups) > 2 and len(names) <= sum(varied) / 2.5
    listed_once = not any(map(is_number, names)) and len(groups) == 1 and len(names) > 2
    return len(varied) >= 0.9 * len(groups) and (recurring or listed_once)


def _names_runs(runs: list[set[str]]) -> bool:
    return all(len(names) == 1 for names in runs) and runs[0] != runs[1]


def _warn(table: Table, columns: list[int], rows: list[list[str]], same_time: bool) -> None:
    def rank(at: int) -> tuple[bool, bool, int]:
        names = _column(rows, at)
        return not _is_worded(names), "" in names, -len(names)

    columns = sorted(columns, key=rank)
    names = [table.names[at] or str(at + 1) for at in columns]
    cells = table.first_cells(columns[0]) or sorted(_column(rows, columns[0]))
    usual, _ = Counter(cells).most_common(1)[0]
    table.request.warn(
        f"readings with {'the same time' if same_time else 'nearby times'} are averaged, though "
        f"{listed(names, 4)} tells them apart. To keep them apart, set {setting('curve')} to "
        f'{names[0]!r}. To keep one kind, set where, as in --where "{names[0]}={usual}".'
    )
