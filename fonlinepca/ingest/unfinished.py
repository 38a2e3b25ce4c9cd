"""The readings that wait, as curves with gaps where they are yet to come."""

from dataclasses import replace

import numpy as np
import xarray as xr

from fonlinepca._types import Indices, Saved
from fonlinepca.curves.calendars import to_stamps
from fonlinepca.curves.channels import Channels
from fonlinepca.curves.clock import Clock
from fonlinepca.curves.readings import TIME, Fleet, Readings
from fonlinepca.ingest.fleets import as_rows, fleet_of
from fonlinepca.ingest.ledger import Entries
from fonlinepca.ingest.periods import PATIENCE
from fonlinepca.ingest.rows import observed_rows
from fonlinepca.ingest.state import IngestState
from fonlinepca.ingest.steps import fold_by
from fonlinepca.ingest.strays import find_strays


def unfinished(notes: Saved, fleet: str, channel: str) -> xr.DataArray | None:
    """One a row, as ``feed`` gives finished ones; None if there is none.

    ``fleet`` and ``channel`` name those dimensions, or are blank. A step that may get more readings
    is left out, since a part of its sum would look like a dip.
    """
    state = IngestState.restored(notes)
    if state is None or state.waiting is None or not state.n_waiting:
        return None
    waiting = state.waiting
    array = xr.DataArray(waiting.values, dims=[channel, TIME] if channel else [TIME])
    if waiting.channels is not None:
        channels = Channels(channel, waiting.channels, ("",) * len(waiting.channels))
        array = array.assign_coords(channels.coords())
    meters = Fleet(fleet or "_meter", waiting.meters, waiting.codes)
    readings = Readings(
        array, waiting.stamps, state.clock.calendar, meters, True, waiting.second_pass
    )
    stray = find_strays(readings, state.clock, state.ledger)
    if stray.all():
        return None
    readings = readings.only(~stray)
    folded = fold_by(state.clock, readings)
    curves = folded.curves[-PATIENCE - 1 :].copy()
    if not curves.size:
        return None
    numbers = folded.clock.period_starting(to_stamps(curves[curves.dims[0]].values))
    if folded.clock.binned or folded.clock.holds or folded.finer_step:
        _blank_open_steps(curves, numbers, readings, folded.clock)
    rows = as_rows(curves, readings if fleet else replace(readings, fleet=None))
    names = curves[meters.name].values.astype(str)
    known = state.ledger.holds(Entries(np.tile(names, len(numbers)), numbers.repeat(len(names))))
    begun = ~known & observed_rows(rows)
    return rows[begun] if begun.any() else None


def _blank_open_steps(
    curves: xr.DataArray, numbers: Indices, readings: Readings, clock: Clock
) -> None:
    """Each meter's steps from that of its latest reading on."""
    fleet = fleet_of(readings)
    latest = np.full(len(fleet.labels), readings.stamps.min())
    np.maximum.at(latest, fleet.codes, readings.stamps)
    periods, points = clock.place(latest)
    ahead = numbers[:, None, None] - periods[:, None]
    is_open = (ahead > 0) | (ahead == 0) & (np.arange(curves.shape[-1]) >= points[:, None])
    np.copyto(curves.values, np.nan, where=is_open[:, :, None] if curves.ndim == 4 else is_open)
