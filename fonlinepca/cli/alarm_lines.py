"""Alarms as JSON lines, for other programs to read."""

import json
import math
from dataclasses import dataclass
from typing import Any, TextIO

import numpy as np
import xarray as xr

from fonlinepca.curves.axis import label_text
from fonlinepca.ingest.fleets import ROW

FIELDS = (
    *("reason", "p_value", "early", "odd_from", "odd_to", "odd_shift", "odd_channel"),
    *("t2", "t2_limit", "spe", "spe_limit", "duration", "duration_lower", "duration_upper"),
)
OF_CYCLES = ("start", "duration", "units")  # coordinates that name neither period nor meter


@dataclass
class AlarmLines:
    file: TextIO
    count: int = 0

    def tell(self, checks: xr.Dataset) -> None:
        """A line for each flagged curve. All have been flushed when this returns."""
        for record in records(checks):
            self.file.write(json.dumps(record, allow_nan=False) + "\n")
            self.file.flush()
            self.count += 1


def records(checks: xr.Dataset) -> list[dict[str, Any]]:
    """``meter`` is None for a single series. So is any number that is not finite."""
    if "flag" not in checks or not checks["flag"].values.any():
        return []
    flags = checks["flag"]

    def flagged(array: xr.DataArray) -> Any:
        return array.broadcast_like(flags).transpose(*flags.dims).values[flags.values]

    named = [name for name in flags.coords if name not in OF_CYCLES and flags[name].ndim]
    unnamed = [dim for dim in flags.dims if dim not in named and (dim != ROW or not named)]
    labels = sorted((flags[name] for name in [*named, *unnamed]), key=lambda c: not _are_times(c))
    periods, *meters = map(flagged, labels or [xr.DataArray(0)])
    fields = {name: flagged(checks[name]) for name in FIELDS if name in checks.variables}
    return [
        {
            "period": _plain(period),
            "meter": ", ".join(label_text(own[at]) for own in meters) or None,
            "early": False,
        }
        | {name: _plain(own[at]) for name, own in fields.items()}
        for at, period in enumerate(periods)
    ]


def _are_times(labels: xr.DataArray) -> bool:
    return labels.dtype.kind in "mM" or hasattr(labels.values.flat[0], "calendar")


def _plain(value: Any) -> Any:
    """Dates and durations are in ISO 8601."""
    if isinstance(value, np.datetime64):
        whole = value == value.astype("M8[s]")
        return None if np.isnat(value) else str(value.astype("M8[s]" if whole else "M8[us]"))
    if isinstance(value, np.timedelta64):
        seconds = value / np.timedelta64(1, "s")
        return None if np.isnat(value) else f"PT{np.format_float_positional(seconds, trim='-')}S"
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)
