"""The one warning that fed readings look like a counter or a state.

Only a model's first periods are searched, since sooner or later some day only rises. One period of
a sparse log shows too little, so one series' first readings are kept in the notes until then.
"""

import numpy as np
import xarray as xr

from fonlinepca._types import Indices, Saved
from fonlinepca.curves.hints import hint_at_kind
from fonlinepca.curves.readings import TIME, Readings
from fonlinepca.ingest.fleets import as_fleet, fleet_of
from fonlinepca.ingest.state import IngestState

SAMPLE = "first_readings"  # in the notes; None once the search is over
SEARCHED_PERIODS = 14
FEWEST = 72  # readings: a day or two of a sample may well only rise
MOST_KEPT = 200


def hint_and_notes(given: Readings, state: IngestState, notes: Saved) -> tuple[str | None, Saved]:
    """For readings that finish a period, and the state before them."""
    ledger = state.ledger
    if state.clock.kind or (SAMPLE in notes and notes[SAMPLE] is None):
        return None, notes
    if (ledger.last or 0) - (ledger.first or 0) > SEARCHED_PERIODS:
        return None, notes | {SAMPLE: None}
    readings = as_fleet(given)
    if state.waiting is not None:
        readings = state.waiting.after(readings)
    sample = _extended(notes.get(SAMPLE), readings)
    count = len(sample["stamps"])
    hint = None
    if count >= FEWEST:
        so_far = Readings(xr.DataArray(sample["values"], dims=[TIME]), sample["stamps"])
        enough_now = len(_own(sample, readings)) >= FEWEST
        hint = hint_at_kind(readings if enough_now else so_far)
    over = hint is not None or count >= MOST_KEPT
    return hint and f"{hint} That takes a new model.", notes | {SAMPLE: None if over else sample}


def _extended(sample: Saved | None, readings: Readings) -> Saved:
    """With more readings of its meter's first channel."""
    meter = str(fleet_of(readings).labels[0])
    sample = sample or {"meter": meter, "stamps": np.empty(0, np.int64), "values": np.empty(0)}
    own = _own(sample, readings)
    return sample | {
        "stamps": np.append(sample["stamps"], readings.stamps[own]),
        "values": np.append(sample["values"], readings.rows()[0, own]),
    }


def _own(sample: Saved, readings: Readings) -> Indices:
    """The places of the first readings of the sample's meter."""
    fleet = fleet_of(readings)
    own = fleet.labels.astype(str) == sample["meter"]
    return np.flatnonzero(own[fleet.codes])[:MOST_KEPT]
