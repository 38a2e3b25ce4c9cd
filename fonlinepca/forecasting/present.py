"""The periods that ``feed`` has a part of."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from fonlinepca._types import Array, Saved
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.curves.unlabel import unlabel
from fonlinepca.forecasting.rows import Rows
from fonlinepca.forecasting.state import State
from fonlinepca.ingest.unfinished import unfinished


@dataclass(frozen=True)
class Present:
    """The first period to forecast, with what each meter has given of it: NaN if nothing."""

    period: int
    values: Array  # (meters, channels, points)
    given: Array

    @classmethod
    def of(cls, state: State, notes: Saved) -> "Present":
        size = state.space.n_channels * len(state.space.axis.labels)
        values = np.full((len(state.names), size), np.nan)
        period = state.newest + 1
        if (curves := begun(state, notes)) is not None:
            periods, meters = state.fork().placed(curves)
            period = max(period, int(periods.max()))
            kept = (periods == period) & (meters < len(state.names))
            values[meters[kept]] = curves.values[kept]
        return cls(period, *state.split(values))


def begun(state: State, notes: Saved) -> CurveSet | None:
    """The unfinished periods, one a row."""
    channel = state.space.channels.dim
    rows = unfinished(notes, state.fleet, channel)
    if rows is None or state.calendar.clock is None:
        return None
    rows = rows.assign_attrs(units=state.space.unit) if state.space.unit else rows
    return unlabel(rows, None, channel, state.space.known)


def keys_of(curves: CurveSet, fleet: str) -> list[str]:
    """Text that tells each curve's period and meter."""
    rows = Rows.of(curves, fleet)
    assert rows.stamps is not None
    meters = [""] * len(rows.stamps) if rows.meters is None else rows.meters.tolist()
    return [f"{stamp} {meter}" for stamp, meter in zip(rows.stamps.tolist(), meters, strict=True)]


def with_early(checks: xr.Dataset, early: xr.Dataset | None) -> xr.Dataset:
    """The checks of finished periods, and then the early alarms, marked as such."""
    dim = checks["flag"].dims[0]
    checks = checks.assign(early=xr.zeros_like(checks["flag"]))
    if early is None:
        return checks
    if not checks.sizes[dim]:
        return early
    ours, theirs = ([n for n, c in x.coords.items() if c.dims == (dim,)] for x in (checks, early))
    unknown = [name for name in theirs if name not in ours]  # the meters may have another name
    early = early.rename(dict(zip(unknown, (n for n in ours if n not in theirs), strict=False)))
    return xr.concat([checks, early], dim, coords="minimal", compat="override", join="outer")
