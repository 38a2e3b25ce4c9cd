"""A table of timestamped readings, of one meter or of many."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from itertools import islice

import numpy as np
import pandas as pd
import xarray as xr

from fonlinepca._types import Indices
from fonlinepca.curves.calendars import calendar_of, to_stamps
from fonlinepca.curves.readings import TIME, Fleet, Readings, in_zone
from fonlinepca.files.arrow import read_clean
from fonlinepca.files.cells import is_number
from fonlinepca.files.codes import without_codes
from fonlinepca.files.dates import Column, timestamps
from fonlinepca.files.labels import distinct_labels
from fonlinepca.files.request import listed, setting
from fonlinepca.files.table import Table

MOST_COMPARED = 40  # repeated stamps, whose rows are searched for what tells them apart


def read_series(
    table: Table, time: Sequence[Hashable], curve: Sequence[Hashable], again: Callable[[], Table]
) -> Readings:
    request = table.request
    stamps = [table.find(name) for name in time]
    meters = [table.find(name) for name in curve]
    others = [name for at, name in enumerate(table.names) if name and at not in stamps + meters]
    if request.value is None and len(others) != 1:
        raise request.error(f"set {setting('value')} to one of {listed(others)}.")
    numeric = table.value_columns("".join(others[:1]))
    table.stamps = stamps[0]
    quick = len(stamps) == 1 and request.time_unit is None
    clean = read_clean(table, stamps[0], numeric, meters) if quick else None
    if clean is not None:
        times, values, columns = clean
        times = times if request.tz is None else in_zone(times, request.tz)
    else:
        values, columns = table.read(numeric, stamps + meters)
        times = timestamps(columns[: len(stamps)])
        columns = columns[len(stamps) :]
    names = [table.names[at] for at in numeric]
    used = {*stamps, *meters, *numeric}
    request.note(
        f"{len(times):,} readings of {listed(names)}, timed by "
        f"{listed(table.names[at] for at in stamps)}"
    )
    arrays = []
    for own, name in zip(values.T, names, strict=True):
        channel = name if len(names) > 1 else ""
        arrays.append(xr.DataArray(without_codes(own, request, channel), dims=[TIME], name=name))
    array = request.channels(arrays)
    readings = Readings(
        array,
        to_stamps(times),
        calendar=calendar_of(times) or "",
        fleet=_fleet(columns),
        periods_first=True,
    )
    if len(table.names) > len(used) and (rows := _repeats(readings)):
        _warn_of_mixing(again(), rows, used=used, stamps=stamps[0])
    return readings


def _fleet(columns: list[Column]) -> Fleet | None:
    if not columns:
        return None
    for column in columns:
        column.checked(pd.Series(1.0, column.cells.index).where(column.cells != ""), "a name")
    labels, codes = distinct_labels(columns[0])
    for column in columns[1:]:
        more, theirs = distinct_labels(column)
        pairs, codes = np.unique(codes.astype(np.int64) * len(more) + theirs, return_inverse=True)
        labels = np.array(
            [f"{labels[pair // len(more)]}, {more[pair % len(more)]}" for pair in pairs]
        )
    name = ", ".join(column.name for column in columns) or "meter"
    columns[0].request.note(f"{len(labels):,} meters, told apart by {name!r}")
    return Fleet(name, labels, codes)


def _repeats(readings: Readings) -> dict[int, int]:
    """The rows of some stamps that a meter has more than once: which of those each row has."""
    keys: Indices = readings.stamps
    if readings.fleet is not None:  # a hash, which may wrap round
        keys = keys * np.int64(1_000_003) + readings.fleet.codes * np.int64(0x2545F4914F6CDD1D)
    if (keys[1:] > keys[:-1]).all():
        return {}
    ordered = np.sort(keys)
    again = ordered[1:][ordered[1:] == ordered[:-1]]
    repeated = np.unique(again[: 1000 * MOST_COMPARED])[:MOST_COMPARED]
    rows = (
        np.flatnonzero(np.isin(keys, repeated, kind="sort")) if repeated.size else np.empty(0, int)
    )
    return dict(zip(rows.tolist(), keys[rows].tolist(), strict=True))


def _warn_of_mixing(table: Table, rows: dict[int, int], used: set[int], stamps: int) -> None:
    """A column of names differs among the rows of a stamp, and has the same few at other stamps."""
    groups = defaultdict(list)
    table.stamps = stamps
    for at, (_, cells) in enumerate(islice(table.body(max(used) + 1), max(rows) + 1)):
        if at in rows:
            groups[rows[at]].append(cells)
    telling = []
    for column in (at for at in range(len(table.names)) if at not in used):
        sets = [
            {cells[column].strip() for cells in group if len(cells) > column}
            for group in groups.values()
        ]
        names = set().union(*sets)
        varied = [len(own) for own in sets if len(own) > 1]
        recurring = len(sets) > 2 and len(names) <= sum(varied) / 2.5
        worded = not any(map(is_number, names))
        names_listed_once = worded and len(sets) == 1 and len(names) > 2
        if len(varied) >= 0.9 * len(sets) and (recurring or names_listed_once):
            telling.append((not worded, -sum(varied), table.names[column] or str(column + 1)))
    if telling:
        found = [name for *_, name in sorted(telling)]
        table.request.warn(
            f"readings with the same time are averaged, though {listed(found, 4)} tells them "
            f"apart. To keep them apart, set {setting('curve')} to {found[0]!r}."
        )
