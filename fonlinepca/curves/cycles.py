"""Cycles of unequal length, as they were measured."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from fonlinepca._types import Array, Indices, Labels
from fonlinepca.curves.axis import label_text, plain_labels
from fonlinepca.curves.channels import CHANNEL, ONE, Channels, channel_dimension
from fonlinepca.curves.numbers import as_numbers
from fonlinepca.curves.ragged import positions_name
from fonlinepca.curves.types import Attrs

CYCLE = "cycle"
SECOND = np.timedelta64(1, "s")

Times = NDArray[Any]
"""Numbers, datetime64 or timedelta64."""


@dataclass(frozen=True)
class Columns:
    """Those of a long table. Without a position, the order of the rows serves."""

    curve: Hashable
    position: Hashable | None
    values: tuple[Hashable, ...]
    as_channels: bool = False  # even if there is only one

    @property
    def names(self) -> list[Hashable]:
        return [self.curve, *([] if self.position is None else [self.position]), *self.values]


@dataclass(frozen=True, eq=False)
class Cycles:
    """The samples of one cycle after another. Each has at least one, and its positions rise."""

    positions: Array  # (samples,), since the cycle's start; in seconds if they were times
    values: Array  # (samples, channels)
    offsets: Indices  # (cycles + 1,): cycle i has the samples from offsets[i] to offsets[i + 1]
    start: Times
    duration: Times
    labels: Labels | None = None
    dim: str = CYCLE
    position: str = "time"  # what the positions are called
    unit: str = ""  # of positions that are numbers
    counted: bool = False  # whether positions only number the samples, and durations count them
    channels: Channels = ONE
    name: Hashable | None = None
    attrs: Attrs = field(default_factory=dict)  # of the values
    columns: Columns | None = None
    n_repeated: int = 0  # samples that were averaged into others

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __iter__(self) -> Iterator[tuple[Array, Array]]:
        """Each cycle's positions and values."""
        for low, high in zip(self.offsets[:-1].tolist(), self.offsets[1:].tolist(), strict=True):
            yield self.positions[low:high], self.values[low:high]

    @property
    def timed(self) -> bool:
        return self.duration.dtype.kind == "m"

    @property
    def spans(self) -> Array:
        """The last position of each cycle."""
        return self.positions[self.offsets[1:] - 1]

    @classmethod
    def of_recording(
        cls, times: Times, values: Array, starts: Times, ends: Times, closed: bool = True
    ) -> "Cycles":
        """The parts of a recording between cuts. Give them names and units with ``replace``.

        ``times`` rise strictly, and ``values`` is (samples,) or (samples, channels). Cuts lie
        within the recording, and a cycle's values at its cuts are interpolated. Unless it is
        ``closed``, a cycle stops at the last sample before its end, which belongs to the next.
        """
        values = np.asarray(values, dtype=float)
        values = values[:, None] if values.ndim == 1 else values
        firsts = np.searchsorted(times, starts, side="right") - 1
        counts = np.maximum(np.searchsorted(times, ends, side="left") - firsts, 1) + closed
        offsets = np.concatenate([[0], np.cumsum(counts)])
        rows = np.arange(offsets[-1]) + np.repeat(firsts - offsets[:-1], counts)
        rows = np.clip(rows, 0, len(times) - 1)
        positions = in_numbers(times[rows] - np.repeat(starts, counts))
        samples = values[rows]
        positions[offsets[:-1]] = 0.0
        samples[offsets[:-1]] = _values_at(starts, times, values)
        if closed:
            positions[offsets[1:] - 1] = in_numbers(ends - starts)
            samples[offsets[1:] - 1] = _values_at(ends, times, values)
        return cls(positions, samples, offsets, starts, ends - starts)

    @classmethod
    def of_table(cls, table: pd.DataFrame, columns: Columns) -> "Cycles":
        """One cycle for each name in the column of curves, in order of first appearance."""
        for name in columns.names:
            if name not in table.columns:
                raise ValueError(f"There is no column {name!r}. The columns are {list(table)}.")
        if len(set(columns.names)) < len(columns.names) or not columns.values:
            raise ValueError(
                f"curve, position and value must name different columns; got {columns.names}."
            )
        if table.empty:
            raise ValueError("The table has no rows. Give at least one point of one curve.")
        for name in columns.names[: -len(columns.values)]:
            if table[name].isna().any():
                raise ValueError(f"Some rows have no {name!r}. Fill or drop them.")
        codes, names = pd.factorize(table[columns.curve])
        values = as_numbers(table[list(columns.values)])
        times, zone = (
            (None, None) if columns.position is None else as_times(table[columns.position])
        )
        cycles = cls._of_samples(codes, times, values)
        if zone is not None:
            on_the_wall = pd.DatetimeIndex(cycles.start, tz="UTC").tz_convert(zone)
            cycles = replace(cycles, start=plain_labels(on_the_wall))
        several = columns.as_channels or len(columns.values) > 1
        return replace(
            cycles,
            labels=plain_labels(names),
            dim=str(columns.curve),
            position=cycles.position if columns.position is None else str(columns.position),
            channels=_channels(columns.values) if several else ONE,
            name=None if several else columns.values[0],
            columns=columns,
        )

    @classmethod
    def of_arrays(cls, arrays: Sequence[Any] | Mapping[Any, Any]) -> "Cycles":
        """Each is (samples,) or (samples, channels). A mapping's keys name the cycles.

        A pandas index of times or of floats gives the positions.
        """
        items = list(arrays.values() if isinstance(arrays, Mapping) else arrays)
        items = [x.to_pandas() if isinstance(x, xr.DataArray) and x.ndim else x for x in items]
        named = items[0].columns if items and isinstance(items[0], pd.DataFrame) else None
        if named is not None:
            if any(set(getattr(item, "columns", ())) != set(named) for item in items):
                raise ValueError(f"Each cycle must have the columns of the first, {list(named)}.")
            items = [item[named] for item in items]
        parts = _samples_first([as_numbers(item) for item in items])
        codes = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        indexes = [item.index for item in items if isinstance(item, pd.Series | pd.DataFrame)]
        times = None
        if len(indexes) == len(items) and all(index.dtype.kind in "fmM" for index in indexes):
            times = as_times(indexes[0].append(indexes[1:]).to_series())[0]
        values = np.concatenate(parts).reshape(len(codes), -1)
        cycles = cls._of_samples(codes, times, values)
        if parts[0].ndim == 2:
            channels = _channels(range(values.shape[1]) if named is None else list(named))
            cycles = replace(cycles, channels=replace(channels, named=named is not None))
        keys = plain_labels(list(arrays)) if isinstance(arrays, Mapping) else None
        return replace(cycles, labels=keys)

    @classmethod
    def of_padded(cls, curves: xr.DataArray, points: Times | None) -> "Cycles":
        """Curves as (curve, [channel], point), with NaN after each one's end.

        ``points`` is their grid, if they have one. Positions of their own come before it.
        """
        channel = channel_dimension(curves)
        if curves.ndim != (3 if channel else 2):
            raise ValueError(
                f"Cycles must lie along one dimension, but these have {dict(curves.sizes)}. "
                "Give them as a list of arrays, each (samples,) or (samples, channels)."
            )
        curves = curves.transpose(..., channel, curves.dims[-1]) if channel else curves
        dim = curves.dims[0]
        count, length = curves.shape[0], curves.shape[-1]
        values = as_numbers(curves).reshape(count, -1, length).transpose(0, 2, 1)
        position = positions_name(curves) or curves.dims[-1]
        if positions_name(curves):
            points = curves[position].transpose(dim, ...).values
        times = np.broadcast_to(np.arange(length) if points is None else points, (count, length))
        kept = ~pd.isna(times)
        cycles = cls._of_samples(
            np.nonzero(kept)[0], None if points is None else times[kept], values[kept]
        )
        return replace(
            cycles,
            labels=plain_labels(curves[dim]) if dim in curves.coords else None,
            dim=str(dim),
            position=cycles.position if points is None else str(position),
            unit=curves[position].attrs.get("units", ""),
            channels=Channels.of(curves, str(channel)) if channel else ONE,
            name=curves.name,
            attrs=curves.attrs,
        )

    @classmethod
    def _of_samples(cls, codes: Indices, times: Times | None, values: Array) -> "Cycles":
        """``codes`` number the cycles from 0. A cycle ends at its last observed sample."""
        counted = times is None
        times = np.arange(len(codes)) if times is None else times
        values = np.asarray(values, dtype=float)
        steps = np.diff(codes)
        if (steps < 0).any() or ((steps == 0) & (times[1:] < times[:-1])).any():
            order = np.lexsort((times, codes))
            codes = codes[order]
            times = times[order]
            values = values[order]
        observed = ~np.isnan(values).all(axis=1)
        if not observed.all():
            rows = np.arange(len(codes))
            lasts = np.maximum.reduceat(rows * observed, _offsets(codes)[:-1])
            kept = rows <= np.maximum(lasts, _offsets(codes)[:-1])[codes]
            codes = codes[kept]
            times = times[kept]
            values = values[kept]
        n_given = len(codes)
        firsts = np.flatnonzero(np.r_[True, (codes[1:] != codes[:-1]) | (times[1:] != times[:-1])])
        if len(firsts) < n_given:
            codes = codes[firsts]
            times = times[firsts]
            values = _means(values, firsts)
        offsets = _offsets(codes)
        start = times[offsets[:-1]]
        if counted:
            positions = np.arange(len(codes), dtype=float) - offsets[codes]
            counts = np.diff(offsets)
            return cls(positions, values, offsets, start, counts, position="sample", counted=True)
        positions = in_numbers(times - start[codes])
        duration = times[offsets[1:] - 1] - start
        return cls(positions, values, offsets, start, duration, n_repeated=n_given - len(codes))

    @classmethod
    def joined(cls, parts: Sequence["Cycles"]) -> "Cycles":
        first = parts[0]
        if len({(p.timed, p.counted, p.values.shape[1], p.labels is None) for p in parts}) > 1:
            raise ValueError("These cycles differ in their positions, channels or labels.")
        names = ["positions", "values", "start", "duration"]
        names += [] if first.labels is None else ["labels"]
        arrays: dict[str, Any] = {n: np.concatenate([getattr(p, n) for p in parts]) for n in names}
        counts = np.concatenate([[0], *(np.diff(part.offsets) for part in parts)])
        n_repeated = sum(part.n_repeated for part in parts)
        return replace(first, **arrays, offsets=np.cumsum(counts), n_repeated=n_repeated)

    def describe(self, at: int) -> str:
        """One of the cycles, for a message."""
        return f"{self.dim}={label_text(at if self.labels is None else self.labels[at])}"


def in_numbers(lengths: Times) -> Array:
    """Lengths of time in seconds, and numbers as they are."""
    return lengths / SECOND if lengths.dtype.kind == "m" else lengths.astype(float)


def _offsets(codes: Indices) -> Indices:
    return np.concatenate([[0], np.cumsum(np.bincount(codes))])


def _means(values: Array, firsts: Indices) -> Array:
    """Of the observed values from each of these rows to the next."""
    observed = ~np.isnan(values)
    totals = np.add.reduceat(np.where(observed, values, 0.0), firsts)
    counts = np.add.reduceat(observed, firsts, dtype=int)
    return np.divide(totals, counts, out=np.full(totals.shape, np.nan), where=counts > 0)


def _values_at(cuts: Times, times: Times, values: Array) -> Array:
    before = np.clip(np.searchsorted(times, cuts, side="right") - 1, 0, len(times) - 1)
    after = np.minimum(before + 1, len(times) - 1)
    past = in_numbers(cuts - times[before])
    between = (past > 0) & (after > before)
    share = past[between] / in_numbers(times[after] - times[before])[between]
    found = values[before]
    found[between] += share[:, None] * (values[after[between]] - found[between])
    return found


def as_times(column: pd.Series) -> tuple[Times, Any]:
    """Positions as numbers or times. Those with a time zone come in UTC, and with their zone."""
    if column.dtype.kind not in "fiumM":
        try:
            column = pd.to_numeric(column)
        except (ValueError, TypeError):
            column = _parsed(column)
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return column.dt.tz_convert(None).to_numpy(), column.dt.tz
    times = column.to_numpy()
    if times.dtype.kind not in "mM" and not np.isfinite(times).all():
        raise ValueError(f"Some positions in {column.name!r} are not finite. Drop those rows.")
    return times, None


def _parsed(column: pd.Series) -> pd.Series:
    try:
        return pd.to_datetime(column, format="ISO8601")
    except (ValueError, TypeError):
        try:
            return pd.to_timedelta(column.astype(str))
        except ValueError:
            raise ValueError(
                f"The positions in {column.name!r}, such as {column.iloc[0]!r}, are neither "
                "numbers nor ISO times. Convert them, for example with pandas.to_datetime."
            ) from None


def _channels(names: Sequence[Hashable]) -> Channels:
    labels = plain_labels(list(names))
    return Channels.of(xr.DataArray(labels, {CHANNEL: labels}, [CHANNEL]), CHANNEL)


def _samples_first(parts: list[Array]) -> list[Array]:
    """Arrays that agree only in their first dimension have their channels there."""
    if not parts or not all(part.size and part.ndim in (1, 2) for part in parts):
        raise ValueError(
            "Give a list of cycles, each an array (samples,) or (samples, channels) with at least "
            "one sample. Put a single cycle in a list too."
        )
    if len({part.shape[1:] for part in parts}) == 1:
        return parts
    if len({part.shape[:-1] for part in parts}) == 1:
        return [part.T for part in parts]
    raise ValueError("The cycles differ in their number of channels. Give a missing one as NaN.")
