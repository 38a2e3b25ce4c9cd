"""Readings that are kept for later: those of unfinished periods, and strays."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from fonlinepca._types import Array, Indices, Labels, Mask, Saved
from fonlinepca.curves.channels import channel_dimension
from fonlinepca.curves.readings import Readings
from fonlinepca.ingest.fleets import fleet_of

MOST_WAITING = 10_000_000  # values: a reading counts once for each channel


@dataclass(frozen=True, eq=False)
class Waiting:
    meters: Labels
    codes: Indices  # each reading's meter, as a place in `meters`
    stamps: Indices
    values: Array  # (readings,), or (channels, readings)
    channels: Labels | None = None
    named: bool = True  # False where the meters are only numbered, and go by their order
    second_pass: Mask | None = None

    @classmethod
    def of(cls, readings: Readings) -> "Waiting":
        if readings.array.size > MOST_WAITING:
            raise ValueError(
                f"{readings.array.size:,} values would wait for their periods to finish, and the "
                f"limit is {MOST_WAITING:,}. Use a shorter period (--period), average the readings "
                "first, or split the fleet among several models. The model is unchanged."
            )
        fleet = fleet_of(readings)
        used, codes = np.unique(fleet.codes, return_inverse=True)
        dim = channel_dimension(readings.array)
        return cls(
            meters=fleet.labels[used],
            codes=codes,
            stamps=readings.stamps.copy(),  # the caller may reuse its arrays
            values=np.array(readings.array.values, dtype=float),
            channels=readings.array[dim].values if dim else None,
            second_pass=readings.second_pass,
        )

    @classmethod
    def restored(cls, saved: Saved) -> "Waiting":
        return cls(
            meters=saved["meters"],
            codes=saved["codes"],
            stamps=saved["stamps"],
            values=saved["values"],
            channels=saved["channels"],
            named=saved.get("named", True),
            second_pass=saved.get("second_pass"),
        )

    def saved(self) -> Saved:
        saved: Saved = {
            "meters": self.meters,
            "codes": self.codes,
            "stamps": self.stamps,
            "values": self.values,
            "channels": self.channels,
            "second_pass": self.second_pass,
        }
        return saved if self.named else saved | {"named": False}

    def after(self, fresh: Readings) -> Readings:
        """A fleet's fresh readings, followed by those waiting that they do not give again."""
        meters = self._meters_among(fresh)
        if not len(self.stamps):
            return fresh
        dims = fresh.array.dims
        passes = self.second_pass
        kept = replace(
            fresh,
            array=xr.DataArray(self.values, dict.fromkeys(dims[:-1], self.channels), dims),
            stamps=self.stamps,
            fleet=replace(fleet_of(fresh), labels=meters, codes=self.codes),
            second_pass=np.zeros(len(self.stamps), bool) if passes is None else passes,
        )
        return _without_superseded(Readings.joined([fresh, kept]), len(fresh.stamps))

    def _meters_among(self, fresh: Readings) -> Labels:
        if self.named:
            return self.meters
        meters = fleet_of(fresh).labels
        if len(meters) != len(self.meters):
            raise ValueError(
                f"This file has {len(meters)} sensors, but {len(self.meters)} wait in the model. "
                "Give the same sensors as before."
            )
        return meters


def _without_superseded(readings: Readings, n_fresh: int) -> Readings:
    """The first ``n_fresh`` readings replace the others of their meter and time, where observed."""
    passes = [] if readings.second_pass is None else [readings.second_pass]
    keys = pd.MultiIndex.from_arrays([fleet_of(readings).codes, readings.stamps, *passes])
    fresh_keys = keys[:n_fresh]
    old_keys = keys[n_fresh:]
    values = readings.array.values.astype(float).reshape(-1, len(keys))
    for channel in values:
        observed_anew = fresh_keys[~np.isnan(channel[:n_fresh])]
        channel[n_fresh:][old_keys.isin(observed_anew)] = np.nan
    superseded = old_keys.isin(fresh_keys) & np.isnan(values[:, n_fresh:]).all(axis=0)
    array = readings.array.copy(data=values.reshape(readings.array.shape))
    return replace(readings, array=array).only(np.append(np.ones(n_fresh, bool), ~superseded))
