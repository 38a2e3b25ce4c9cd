"""What a user feeds, as the readings of one series or of a fleet."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from fonlinepca._types import Saved
from fonlinepca.curves.axis import label_text, plain_labels, without_objects
from fonlinepca.curves.calendars import calendar_of, to_labels
from fonlinepca.curves.channels import CHANNEL, Channels, channel_dimension, stacked
from fonlinepca.curves.numbers import LARGEST, as_numbers
from fonlinepca.curves.readings import TIME, Fleet, Readings
from fonlinepca.curves.tables import as_pandas
from fonlinepca.curves.types import SeriesLike, Zone
from fonlinepca.ingest.channels import with_channels
from fonlinepca.ingest.fleets import as_fleet
from fonlinepca.ingest.settings import Columns, names_in

Fed: TypeAlias = pd.Series | pd.DataFrame | xr.DataArray | xr.Dataset


@dataclass(frozen=True)
class Input:
    """The readings, and where they were found in what was fed."""

    readings: Readings
    time: Hashable | None  # a column or a coordinate; None for the index
    curve: Hashable | None = None  # the column that names the meters
    values: tuple[Hashable, ...] = ()  # the columns of a table, unless it has one for each meter
    index: pd.Index | None = None  # the times, as they came
    ending: bool = False  # whether they were taken to end their intervals


def as_fed(given: "SeriesLike | xr.Dataset") -> Fed:
    fed = given if isinstance(given, Fed) else as_pandas(given)
    if not isinstance(fed, Fed):
        raise TypeError(
            "feed takes a Series, a DataFrame, a DataArray or a Dataset of timestamped readings; "
            f"got a {type(fed).__name__}. Give one reading as pd.Series([value], [time])."
        )
    return fed


def is_empty(fed: Fed) -> bool:
    if isinstance(fed, xr.Dataset):
        return not fed.variables or 0 in fed.sizes.values()
    return 0 in fed.shape


def refuse_absent(fed: Fed, columns: Columns) -> None:
    """Columns that are asked for now must be there. Remembered ones apply where they are."""
    if columns == Columns():
        return
    found = _names(fed) if isinstance(fed, xr.DataArray | xr.Dataset) else [*_as_table(fed[:0])]
    for setting, given in vars(columns).items():
        if given is not None and not _among(given, found):
            raise ValueError(f"{setting}={given!r} is not among {found!r:.200}. Name one of them.")


def refuse_unwanted(fed: Fed, notes: Saved) -> None:
    """Rows that the nightly job's ``--where`` would leave out must not be averaged in."""
    for name, wanted in (notes.get("reading", {}).get("where") or {}).items():
        if isinstance(fed, pd.DataFrame) and name in fed.columns:
            kinds = fed[name].dropna().drop_duplicates()
            numbers = pd.to_numeric(pd.Series(wanted), errors="coerce")
            others = kinds[~kinds.astype(str).isin(wanted) & ~kinds.isin(numbers)].tolist()
            if others:
                raise ValueError(
                    f"The model learns rows whose {name!r} is among {list(wanted)}, and these have "
                    f"{others!r:.100} too. Choose the rows, or drop that column."
                )


def read_input(
    fed: Fed, columns: Columns, tz: Zone | None, ending: bool, channel: str | None
) -> Input:
    """``channel`` is the model's dimension for them, if it has one."""
    if isinstance(fed, xr.DataArray | xr.Dataset):
        found = _of_array(fed, columns, tz, ending, channel)
    else:
        found = _of_table(fed, columns, tz, ending, channel)
    readings = found.readings
    _refuse_infinite(readings)
    dims = {*readings.array.dims, readings.fleet and readings.fleet.name}
    if channel and channel not in dims and not channel_dimension(readings.array):
        raise ValueError(
            f"The model has channels along {channel!r}, and these readings have none. Give a "
            "Dataset, a DataArray with that dimension, or a table with value=[its columns]."
        )
    with_own = with_channels(readings, channel or None)
    assert isinstance(with_own, Readings)
    return replace(found, readings=_flattened(with_own), ending=ending)


def _of_array(
    fed: xr.DataArray | xr.Dataset,
    columns: Columns,
    tz: Zone | None,
    ending: bool,
    channel: str | None,
) -> Input:
    if columns.curve in _names(fed) and columns.curve not in (None, *fed.dims):
        table = (fed if fed.sizes else fed.expand_dims("_row")).to_dataframe()
        return _of_table(table, columns, tz, ending, channel)
    names = _among(columns.value, _names(fed))
    if isinstance(fed, xr.Dataset):
        names = names or list(fed.data_vars)
        single = columns.value in names and not channel
        fed = fed[columns.value] if single else fed[names]
    timed = [
        name for name, c in fed.coords.items() if c.ndim < 2 and _are_times(np.ravel(c.values))
    ]
    timed = [name for name in timed if name in fed.dims] or timed
    time = next((name for name in (columns.time, "time", *timed) if name in fed.coords), None)
    if time is not None and time not in fed.dims:
        along = fed[time].dims
        fed = fed.swap_dims({along[0]: time}) if along else fed.expand_dims(time)
    array = stacked(fed.data_vars, channel or CHANNEL) if isinstance(fed, xr.Dataset) else fed
    index = array.indexes.get(time)
    if time is not None and "time" not in array.dims:
        array = array.drop_vars("time", errors="ignore").rename({time: "time"})
    return Input(
        Readings.of(array, tz, ending, passes=True), time, values=tuple(names), index=index
    )


def _of_table(
    fed: pd.Series | pd.DataFrame,
    columns: Columns,
    tz: Zone | None,
    ending: bool,
    channel: str | None,
) -> Input:
    if isinstance(fed, pd.Series) and fed.index.nlevels == 1:
        return Input(Readings.of(fed, tz, ending, passes=True), None, index=fed.index)
    meters_in_index = columns.curve is not None and columns.curve in fed.index.names
    table = _as_table(fed) if fed.index.nlevels > 1 or meters_in_index else fed
    time = _time_column(table, columns.time)
    table = table if time is None else table.set_index(time)
    curve = columns.curve if columns.curve in table.columns else None
    others = [name for name in table if name != curve]
    values = _among(columns.value, others)
    if not values and curve is not None and len(others) != 1 and not channel:
        raise ValueError(f"Set value to the column that holds the readings, among {others!r:.200}.")
    if not values and (curve is not None or channel or len(others) == 1):
        values = others
    if not values:
        _refuse_names(table)
        return Input(Readings.of(table, tz, ending, passes=True), time, index=table.index)
    if len(values) == 1 and channel in (None, "", curve):
        readings = Readings.of(table[values[0]], tz, ending, passes=True)
    else:
        array = xr.DataArray(as_numbers(table[values]), {"time": table.index}, ["time", CHANNEL])
        labels = Channels(CHANNEL, np.array(values, str), ("",) * len(values))
        readings = Readings.of(array.assign_coords(labels.coords()), tz, ending, passes=True)
    fleet = None if curve is None else _fleet(table[curve])
    return Input(replace(readings, fleet=fleet), time, curve, tuple(values), table.index)


def _as_table(fed: pd.Series | pd.DataFrame) -> pd.DataFrame:
    """With the named levels of its index among its columns."""
    return fed.reset_index(allow_duplicates=True)


def _names(fed: xr.DataArray | xr.Dataset) -> list[Hashable]:
    return list(fed.variables) if isinstance(fed, xr.Dataset) else [fed.name, *fed.coords]


def _among(value: object, names: list[Hashable]) -> list[Hashable]:
    """The names that ``value`` gives, if all of them are there."""
    if value is None:
        return []
    asked = [value] if value in names else names_in(value)
    return asked if all(name in names for name in asked) else []


def _are_times(labels: pd.Series | pd.Index | np.ndarray) -> bool:
    first = pd.Index(labels[:1])
    return calendar_of(plain_labels(first)) is not None


def _time_column(table: pd.DataFrame, asked: Hashable | None) -> Hashable | None:
    if asked in table.columns:
        return asked
    if _are_times(table.index):
        return None
    timed = [name for name, column in table.items() if _are_times(column)]
    if len(timed) > 1:
        raise ValueError(f"Set time to the column that dates the readings, among {timed!r}.")
    return timed[0] if timed else None


def _refuse_names(table: pd.DataFrame) -> None:
    for name, cell in table.iloc[0].items():
        if isinstance(cell, str) and _are_times(table.index):
            raise ValueError(
                f"The column {name!r} holds text. If it names the meters, set curve={name!r}. "
                "Otherwise set value to the column that holds the readings."
            )


def _fleet(column: pd.Series) -> Fleet:
    codes, labels = pd.factorize(column, sort=True)
    if absent := np.count_nonzero(codes < 0):
        raise ValueError(f"{absent:,} readings have no {column.name!r}. Name or drop them.")
    return Fleet(str(column.name), without_objects(plain_labels(labels)), codes)


def _flattened(readings: Readings) -> Readings:
    """Meters that lie along a dimension share its times, so there NaN is one yet to report."""
    array = readings.array
    dims = [dim for dim in array.dims[:-1] if dim != channel_dimension(array)]
    if not dims:
        return readings
    flat = as_fleet(replace(readings, array=array.copy(data=as_numbers(array.values))))
    assert flat.fleet is not None
    if len(dims) == 1:
        labels = without_objects(array[dims[0]].values)
        flat = replace(flat, fleet=replace(flat.fleet, labels=labels))
    return flat.only(~np.isnan(np.atleast_2d(flat.array.values)).all(axis=0))


def _refuse_infinite(readings: Readings) -> None:
    """Such a reading would wait in the model, and make every later call fail."""
    values = as_numbers(readings.array.transpose(..., TIME).values)
    largest = np.fmax(np.fmax.reduce(values, None), -float(np.fmin.reduce(values, None)))
    if float(largest) > LARGEST:
        places = np.nonzero(np.abs(values, dtype=float) > LARGEST)[-1]
        first = label_text(to_labels(readings.stamps[places[:1]], readings.calendar)[0])
        raise ValueError(
            f"{len(places):,} readings are infinite or too large to square (first: {first}). "
            "Replace them with NaN to have them treated as gaps. The model is unchanged."
        )
