"""A recording, or a piece of one, as plain arrays in the order of time."""

import warnings
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fonlinepca._types import Array, Indices, Mask
from fonlinepca.curves.axis import label_text, plain_labels, without_objects
from fonlinepca.curves.channels import CHANNEL, ONE, Channels, channel_dimension
from fonlinepca.curves.cutting.rule import SIGNAL, TIMES, Rule
from fonlinepca.curves.cycles import Times
from fonlinepca.curves.numbers import LARGEST, as_numbers
from fonlinepca.curves.tables import as_pandas

WORDS = {"true": 1.0, "on": 1.0, "yes": 1.0, "false": 0.0, "off": 0.0, "no": 0.0, "": np.nan}
LONG_RISE = 100  # rows over which a column that only rises is surely a time


@dataclass(frozen=True)
class Source:
    """What a recording came as, before it was made a table."""

    units: Mapping[Hashable, str] = field(default_factory=dict)  # of the columns and the index
    is_table: bool = False  # a DataFrame, whose time may be a column
    lone: bool = False  # one series, which serves under any name
    named: bool = True  # whether the columns' names are the user's
    counted: bool = False  # without times
    as_channels: bool = False  # even if there is only one


@dataclass(frozen=True, eq=False)
class Recording:
    times: Times  # rising strictly; in UTC if there is a zone
    values: Array  # (samples, channels)
    signal: Array  # (samples,), which shows the cuts
    rule: Rule  # with the columns that were found
    channels: Channels = ONE
    name: Hashable | None = None
    units: str = ""
    time_name: str = "time"
    time_units: str = ""
    zone: str | None = None
    counted: bool = False  # whether it came without times, so that they number the samples
    events: Times | None = None  # the times to cut at, if they were given

    def __len__(self) -> int:
        return len(self.times)

    def only(self, rows: slice | Mask | Indices) -> "Recording":
        return replace(
            self, times=self.times[rows], values=self.values[rows], signal=self.signal[rows]
        )

    def on_the_wall(self, times: Times) -> Times:
        if self.zone is None:
            return times
        return pd.DatetimeIndex(times, tz="UTC").tz_convert(self.zone).tz_localize(None).to_numpy()

    def text(self, time: object) -> str:
        """One of its times, for a message."""
        return label_text(self.on_the_wall(np.array([time]))[0])

    @classmethod
    def of(cls, given: Any, rule: Rule, at: Any = None) -> "Recording":
        """``at`` is the signal or the times themselves, if the rule is that they are given."""
        table, source = _as_table(as_pandas(given), rule)
        table, time = _indexed(table, rule, source)
        times, zone = _times(table.index)
        names = _value_names(table, rule, source)
        several = len(names) > 1 or source.as_channels
        values = _numbers(table, names, times)
        events = None
        if rule.cut in (SIGNAL, TIMES):
            signal, events = _beside(at, table.index, times, rule)
            signal = np.where(np.isnan(values).all(axis=1), np.nan, signal)
            named = isinstance(getattr(at, "name", None), str) and at.name not in names
            rule = replace(rule, cut=TIMES if events is not None else at.name if named else SIGNAL)
        elif rule.by_runs:
            signal = as_steps(table[_found(rule.cut, table, "to cut by")])
        else:
            on = names[0] if rule.cut_on is None or source.lone else rule.cut_on
            signal = _numbers(table, [_found(on, table, "to cut on")], times)[:, 0]
            rule = rule if source.lone else replace(rule, cut_on=on)
        units = tuple(source.units.get(name, "") for name in names)
        channels = ONE
        if several:
            channels = Channels(CHANNEL, without_objects(plain_labels(names)), units, source.named)
        recording = cls(
            times,
            values,
            signal,
            replace(rule, time=time, value=rule.value if source.lone else tuple(names)),
            channels,
            name=None if several or not source.named else names[0],
            units="" if several else units[0],
            time_name=str(table.index.name or ("sample" if source.counted else "time")),
            time_units=source.units.get(table.index.name, ""),
            zone=zone,
            counted=source.counted and table.index.name is None,
            events=events,
        )
        return _in_order(recording)


def as_steps(column: pd.Series) -> Array:
    """Numbers that are equal where the column's cells are. True is 1, and False is 0."""
    if column.dtype.kind in "bfiu":
        return column.to_numpy(float, na_value=np.nan)
    codes, cells = pd.factorize(column)
    texts = pd.Series(cells.astype(str), dtype=object).str.strip()
    numbers = pd.to_numeric(texts, errors="coerce")
    hashes = pd.Series(pd.util.hash_array(texts.to_numpy()) >> 12, dtype=float)
    words = texts.str.lower()
    steps = words.map(WORDS).where(words.isin(WORDS), numbers.fillna(hashes))
    return np.append(steps.to_numpy(float), np.nan)[codes]


def _as_table(given: Any, rule: Rule) -> tuple[pd.DataFrame, Source]:
    """A column a channel."""
    if isinstance(given, xr.DataArray | xr.Dataset):
        return _of_xarray(given, rule)
    if isinstance(given, pd.DataFrame):
        return given, Source(is_table=True)
    if isinstance(given, pd.Series):
        return given.to_frame(), Source(lone=True, named=given.name is not None)
    values = as_numbers(given)
    if values.ndim not in (1, 2):
        raise ValueError(
            "A recording is a Series, a DataFrame, a DataArray, a Dataset, or an array (samples,) "
            f"or (samples, channels); got the shape {values.shape}."
        )
    channels_first = values.ndim == 2 and len(values) < values.shape[1] and not rule.value
    channels_first |= values.ndim == 2 and len(values) == len(rule.value or ()) != values.shape[1]
    table = pd.DataFrame(values.T if channels_first else values)
    return table, Source(lone=values.ndim == 1, named=False, counted=True)


def _of_xarray(given: xr.DataArray | xr.Dataset, rule: Rule) -> tuple[pd.DataFrame, Source]:
    if rule.time in given.coords and given[rule.time].ndim == 1:
        along = given[rule.time].dims[0]
    elif given.sizes:
        dims = [dim for dim in given.sizes if dim != CHANNEL] or [CHANNEL]
        along = "time" if "time" in dims else max(dims, key=lambda dim: given.sizes[dim])
    else:
        raise ValueError("A recording needs a dimension of time, and this has none.")
    others = [dim for dim in given.sizes if dim != along]
    if len(others) > isinstance(given, xr.DataArray):
        raise ValueError(
            f"A recording lies along time and its channels, but this has {dict(given.sizes)}. "
            "Select one machine."
        )
    if isinstance(given, xr.Dataset):
        arrays = {name: array for name, array in given.data_vars.items() if array.ndim}
        source = Source()
    elif others:
        own = Channels.of(given, str(others[0]))
        arrays = {
            label: given.isel({own.dim: at}).assign_attrs(units=own.units[at])
            for at, label in enumerate(own.labels.tolist())
        }
        marked = channel_dimension(given) is not None and not rule.value
        source = Source(named=own.named, as_channels=marked)
    else:
        arrays = {given.name or 0: given}
        source = Source(lone=rule.column not in given.coords, named=given.name is not None)
    arrays |= {name: given[name] for name in (rule.time, rule.column) if name in given.coords}
    index = given.indexes.get(along)
    arrays.pop(along, None)
    table = pd.DataFrame({name: array.values for name, array in arrays.items()}, index)
    units = {name: str(array.attrs.get("units", "")) for name, array in arrays.items()}
    units[along] = str(given[along].attrs.get("units", ""))
    return table, replace(source, units=units, counted=along not in given.coords)


def _indexed(
    table: pd.DataFrame, rule: Rule, source: Source
) -> tuple[pd.DataFrame, Hashable | None]:
    """By its times, and the name of those."""
    if rule.time is not None and rule.time in table.columns:
        return table.set_index(rule.time), rule.time
    if table.index.name is None and table.index.dtype.kind in "iu":
        dated = [name for name, column in table.items() if column.dtype.kind in "mM"]
        if len(dated) == 1:
            return table.set_index(dated[0]), dated[0]
        if rule.time is not None and source.is_table:
            _found(rule.time, table, "of times")
        if rule.value is None and table.shape[1] > 1 and len(table) >= LONG_RISE:
            for name, column in table.items():
                if column.is_monotonic_increasing and column.is_unique:
                    raise ValueError(
                        f"The column {name!r} only rises. If it is the time, set time={name!r}. "
                        "Otherwise name the channels with value."
                    )
    return table, table.index.name if rule.time is None else rule.time


def _times(index: pd.Index) -> tuple[Times, str | None]:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if len(index) and index.dtype.kind not in "fiumM":
        raise ValueError(
            f"A recording's times are numbers, dates or lengths of time; got {index[0]!r}. "
            "Convert them, for example with pandas.to_datetime."
        )
    if index.hasnans:
        raise ValueError(f"{index.isna().sum():,} samples have no time. Drop them.")
    if isinstance(index, pd.DatetimeIndex) and index.tz is not None:
        return index.tz_convert(None).as_unit("ns").to_numpy(), str(index.tz)
    kind = {"M": "M8[ns]", "m": "m8[ns]", "f": "f8"}.get(index.dtype.kind, "i8")
    return index.to_numpy().astype(kind), None


def _value_names(table: pd.DataFrame, rule: Rule, source: Source) -> list[Hashable]:
    if rule.value is not None and not source.lone:
        return [_found(name, table, "of values") for name in rule.value]
    names = [name for name in table.columns if not (rule.by_runs and name == rule.cut)]
    if not names or not table.columns.is_unique:
        raise ValueError("The recording needs columns of values, each with a name of its own.")
    return names


def _found(name: Hashable, table: pd.DataFrame, role: str) -> Hashable:
    if name not in table.columns:
        also = " Cuts may also be at 'peaks', or at a threshold." * (role == "to cut by")
        raise ValueError(
            f"There is no column {name!r} {role}. The recording has {list(table)!r:.200}.{also}"
        )
    return name


def _numbers(table: pd.DataFrame, names: list[Hashable], times: Times) -> Array:
    for name in names:
        if len(table) and table[name].infer_objects().dtype.kind not in "bfiu":
            raise ValueError(f"The column {name!r} holds no numbers. Name the channels with value.")
    values = table[names].to_numpy(float, na_value=np.nan)
    for row in np.flatnonzero((np.abs(values) > LARGEST).any(axis=1))[:1]:
        raise ValueError(
            f"The recording holds infinite values (first: at {label_text(times[row])}). Replace "
            "them with NaN to have them treated as gaps."
        )
    return values


def _beside(at: Any, index: pd.Index, times: Times, rule: Rule) -> tuple[Array, Times | None]:
    """The signal that was given, or else zeros and the times that were."""
    if at is None:
        raise ValueError(
            f"The model's cycles were cut at {rule.cut}, which this recording lacks. Give it the "
            "cycles from fp.cut(recording, at=...), or give feed the signal as cut."
        )
    at = at.to_pandas() if isinstance(at, xr.DataArray) else as_pandas(at)
    column = at if isinstance(at, pd.Series) else pd.Series(at)
    if column.dtype.kind != "b" and (len(column) != len(times) or column.is_unique):
        events, _ = _times(pd.Index(_as_times(column, index)))
        if (events.dtype.kind in "mM" or times.dtype.kind in "mM") and events.dtype != times.dtype:
            raise ValueError("The times to cut at are not of the kind that the recording's are.")
        timed = isinstance(at, pd.Series) and at.index.dtype.kind in "fmM"
        if not timed or column.is_unique:
            return np.zeros(len(times)), np.unique(events)
    if isinstance(at, pd.Series) and not at.index.equals(index) and at.index.dtype.kind in "fmM":
        own, _ = _times(at.index)  # it has times of its own, and holds between them
        order = np.argsort(own, kind="stable")
        return np.append(np.nan, as_steps(at)[order])[own[order].searchsorted(times, "right")], None
    if len(column) != len(times):
        raise ValueError(
            f"The signal to cut by has {len(column):,} samples, and the recording {len(times):,}. "
            "Give one for each, or a Series with times of its own."
        )
    return as_steps(column), None


def _as_times(column: pd.Series, index: pd.Index) -> pd.Series:
    """Text is parsed, and dates without a zone are in the recording's."""
    if not isinstance(index, pd.DatetimeIndex) or column.dtype.kind in "fium":
        return column
    dates = pd.to_datetime(column)
    return dates.dt.tz_localize(index.tz) if dates.dt.tz is None else dates


def _in_order(recording: Recording) -> Recording:
    times = recording.times
    if (times[1:] > times[:-1]).all():
        return recording
    back = np.flatnonzero(times[1:] < times[:-1])
    ordered = recording.only(np.argsort(times, kind="stable"))
    firsts = np.flatnonzero(np.append(True, ordered.times[1:] != ordered.times[:-1]))
    interleaved = 0 < len(back) < len(times) / 100 and times[back[0] + 1] <= times[-1]
    overlapping = len(back) and (len(firsts) < len(times) or interleaved)
    if overlapping and _starts_again(recording, back):
        raise ValueError(
            f"The recording's time goes back from {recording.text(times[back[0]])} to "
            f"{recording.text(times[back[0] + 1])}. If several recordings were joined, cut or "
            "feed them one by one."
        )
    if len(firsts) == len(times):
        return ordered
    warnings.warn(
        f"{len(times) - len(firsts):,} samples repeat the time of another, and are averaged.",
        stacklevel=4,
    )
    means = pd.DataFrame(ordered.values).groupby(ordered.times).mean().to_numpy()
    return replace(ordered.only(firsts), values=means)


def _starts_again(recording: Recording, back: Indices) -> bool:
    """Dates never do. Other times do if they fall by half of all that they span."""
    times = recording.times
    falls = times[back] - times[back + 1]
    return times.dtype.kind != "M" and bool(falls.max() > (times.max() - times.min()) / 2)
