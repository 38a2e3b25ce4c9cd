"""Taking a few readings out of a table or an array quickly, when its form is one already checked.

This is ``inputs.read_input`` without its checks and its labelled arrays. Whatever is unusual is
left to that.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from fonlinepca._types import Array, Indices, Saved
from fonlinepca.curves.channels import channel_dimension
from fonlinepca.curves.numbers import LARGEST
from fonlinepca.curves.readings import INSTANT, in_second_pass
from fonlinepca.curves.types import Zone
from fonlinepca.ingest.inputs import Fed, Input

MOST_VALUES = 10_000  # in one lot


class Lot(NamedTuple):
    meters: Sequence[Hashable]
    stamps: Indices
    values: Array  # (readings, channels)

    def keys(self) -> list[tuple[Hashable, int]]:
        return list(zip(self.meters, self.stamps.tolist(), strict=True))


@dataclass(frozen=True)
class Form:
    signature: object
    time: Hashable | None
    curve: Hashable | None
    values: tuple[Hashable, ...]
    meters: Sequence[Hashable]  # those that each time has a value of
    n_channels: int
    by_name: bool  # whether the names of the columns, or of the series, are those of meters
    wide: bool  # whether NaN is a meter that is yet to report
    tz: Zone | None
    naive_is_utc: bool
    ending: bool  # whether stamps end their intervals

    @classmethod
    def of(cls, fed: Fed, found: Input, notes: Saved) -> "Form | None":
        readings = found.readings
        fleet = readings.fleet
        channel = channel_dimension(readings.array)
        tabular = isinstance(fed, pd.Series | pd.DataFrame)
        if tabular and fed.index.nlevels > 1:
            return None
        if found.curve is not None and not (fleet and found.curve in getattr(fed, "columns", ())):
            return None
        if not tabular and (len(fed.sizes) > 2 or {"_FillValue", "missing_value"} & _attrs(fed)):
            return None
        if not tabular and fleet is not None and channel and isinstance(fed, xr.DataArray):
            return None
        meters = [""] if fleet is None else fleet.labels.tolist()
        by_name = tabular and fleet is not None and found.curve is None and not channel
        tz = notes["reading"].get("tz")
        return cls(
            signature=_signature(fed, found.time, by_name),
            time=found.time,
            curve=found.curve,
            values=found.values,
            meters=meters,
            n_channels=readings.array.sizes[channel] if channel else 1,
            by_name=by_name,
            wide=not tabular and fleet is not None and fleet.name in fed.dims,
            tz=tz or notes["following"]["zone"],
            naive_is_utc=tz is not None,
            ending=found.ending,
        )

    def lot(self, fed: Fed) -> Lot | None:
        if _signature(fed, self.time, self.by_name) != self.signature:
            return None
        stamps = self._stamps(fed)
        if stamps is None or not 0 < len(stamps) * self.n_channels <= MOST_VALUES:
            return None
        meters, values = self._values(fed)
        if values.dtype.kind not in "fiu" or not 0 < values.size <= MOST_VALUES:
            return None
        values = values.astype(float).reshape(-1, self.n_channels)
        if self.curve is None:
            meters = list(meters) * len(stamps)
            stamps = stamps.repeat(len(meters) // len(stamps))
        if len(values) != len(stamps) or (np.abs(values) > LARGEST).any():
            return None
        lot = Lot(meters, stamps, values)
        if self.wide or (self.by_name and len(set(meters)) > 1):
            given = np.flatnonzero(~np.isnan(values).all(axis=1))
            lot = Lot([meters[at] for at in given.tolist()], stamps[given], values[given])
        return lot if len(set(lot.keys())) == len(lot.stamps) else None

    def _stamps(self, fed: Fed) -> Indices | None:
        if isinstance(fed, xr.DataArray | xr.Dataset):
            times = fed.coords.variables[self.time].data
        else:
            times = (fed.index if self.time is None else fed[self.time]).array
        if getattr(times.dtype, "tz", None) is None and self.naive_is_utc:
            if times.dtype.kind != "M":
                return None
            times = pd.array(np.atleast_1d(times)).tz_localize("UTC")
        if getattr(times.dtype, "tz", None) is not None:
            zoned = pd.DatetimeIndex(times.tz_convert(self.tz) if self.tz else times)
            within = zoned - INSTANT if self.ending else zoned
            if in_second_pass(within).any():
                return None
            times = within.tz_localize(None) + INSTANT if self.ending else zoned.tz_localize(None)
        times = np.atleast_1d(times)
        if times.dtype.kind not in "mM" or np.isnat(times).any():
            return None
        return times.astype(f"{times.dtype.kind}8[us]").view(np.int64)

    def _values(self, fed: Fed) -> tuple[Sequence[Hashable], np.ndarray]:
        """The meters, and the values by time, then by meter, then by channel."""
        if isinstance(fed, pd.Series):
            return [fed.name] if self.by_name else self.meters, fed.to_numpy()
        if isinstance(fed, xr.DataArray):
            return self.meters, self._time_first(fed.variable)
        if isinstance(fed, xr.Dataset):
            arrays = [self._time_first(fed.variables[name]) for name in self.values]
            return self.meters, np.stack(arrays, axis=-1)
        if self.by_name:
            meters = [name for name in fed.columns.tolist() if name != self.time]
            if self.time is None:
                return meters, fed.to_numpy()
            return meters, np.column_stack([fed[name].to_numpy() for name in meters])
        values = np.column_stack([fed[name].to_numpy() for name in self.values])
        return self.meters if self.curve is None else fed[self.curve].tolist(), values

    def _time_first(self, variable: xr.Variable) -> np.ndarray:
        return variable.values.T if variable.dims[1:] == (self.time,) else variable.values


def _signature(fed: Fed, time: Hashable | None, by_name: bool) -> object:
    """All that the reading of it depends on, besides its times and values."""
    if isinstance(fed, pd.Series):
        return fed.name is None if by_name else [fed.name], fed.index.dtype, repr(fed.attrs)
    if isinstance(fed, pd.DataFrame):
        names = fed.columns.tolist()
        dated = fed.index.dtype if time is None or time not in names else fed[time].dtype
        return [time in names] if by_name else names, dated, repr(fed.attrs), fed.columns.name
    if not isinstance(fed, xr.DataArray | xr.Dataset):
        return None
    variables = fed.data_vars.variables if isinstance(fed, xr.Dataset) else {fed.name: fed.variable}
    return [
        [(name, own.dims, repr(own.attrs)) for name, own in variables.items()],
        [
            (name, own.dims, own.dtype if name == time else own.values.tolist())
            for name, own in fed.coords.variables.items()
        ],
    ]


def _attrs(fed: xr.DataArray | xr.Dataset) -> set[Hashable]:
    arrays = fed.data_vars.values() if isinstance(fed, xr.Dataset) else [fed]
    return {name for array in arrays for name in array.attrs}
