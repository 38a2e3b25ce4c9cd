"""A table of timestamped readings, of one meter or of many."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from fonlinepca.curves.calendars import calendar_of, to_stamps
from fonlinepca.curves.readings import TIME, Fleet, Readings, in_zone
from fonlinepca.files.arrow import read_clean
from fonlinepca.files.codes import without_codes
from fonlinepca.files.dates import Column, timestamps
from fonlinepca.files.labels import distinct_labels
from fonlinepca.files.mixing import warn_of_mixing
from fonlinepca.files.request import listed, setting
from fonlinepca.files.table import Table


def read_series(
    table: Table, time: Sequence[Hashable], curve: Sequence[Hashable], again: Callable[[], Table]
) -> Readings:
    request = table.request
    stamps, meters, numeric = series_columns(table, time, curve)
    table.stamps = stamps[0]
    quick = len(stamps) == 1 and request.time_unit is None
    clean = read_clean(table, stamps[0], numeric, meters) if quick else None
    if clean is not None:
        times, values, columns = clean
        times = times if request.tz is None else in_zone(times, request.tz, request.ending)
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
    for own, name, at in zip(values.T, names, numeric, strict=True):
        channel = name if len(names) > 1 else ""
        own = without_codes(own, request, channel)
        arrays.append(xr.DataArray(own, dims=[TIME], name=name, attrs=table.attrs(at)))
    array = request.channels(arrays)
    readings = Readings(
        array,
        to_stamps(times),
        calendar=calendar_of(times) or "",
        fleet=fleet_named(columns),
        periods_first=True,
    )
    if len(table.names) > len(used):
        warn_of_mixing(readings, values, used, again, stamps[0])
    return readings


def series_columns(
    table: Table, time: Sequence[Hashable], curve: Sequence[Hashable]
) -> tuple[list[int], list[int], list[int]]:
    """The places of the times, of the meters' names and of the values."""
    stamps = [table.find(name) for name in time]
    meters = [table.find(name) for name in curve]
    taken = stamps + meters + table.tested
    others = [name for at, name in enumerate(table.names) if name and at not in taken]
    if table.request.value is None and len(others) != 1:
        raise table.request.error(f"set {setting('value')} to one of {listed(others)}.")
    return stamps, meters, table.value_columns("".join(others[:1]))


def fleet_named(columns: list[Column]) -> Fleet | None:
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
