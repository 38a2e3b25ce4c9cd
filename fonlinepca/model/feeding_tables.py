"""``feed`` for long tables of named cycles."""

import warnings

import xarray as xr

from fonlinepca._types import Saved
from fonlinepca.ingest.cycle_inputs import long_table, remembered_reading, with_remembered
from fonlinepca.ingest.cycle_tables import admit_cycles
from fonlinepca.ingest.settings import Settings
from fonlinepca.model.feeding import Learner
from fonlinepca.monitoring.limits import Limits


def takes_tables(model: Learner) -> bool:
    """Whether its cycles come with names, and not cut from a recording."""
    notes = model.held_notes()
    if "clock" in notes:
        return False
    reading = remembered_reading(dict(notes))
    return "align" in reading and "cut" not in reading


def feed_table(
    model: Learner, fed: object, settings: Settings, own: Saved, finished: bool, limits: Limits
) -> xr.Dataset:
    """``own`` has align and position. This changes the model in two steps, so give it a copy."""
    idle = vars(settings.timing) | {"tz": settings.tz, "window": settings.window}
    for name, given in (idle | {"time": settings.columns.time}).items():
        if given is not None:
            raise ValueError(
                f"{name} has no effect on a table of cycles. Leave it out: curve names the "
                "cycles, and position their times."
            )
    notes: Saved = dict(model.held_notes())
    learned = model.learned()
    given = own | {"curve": settings.columns.curve, "value": settings.columns.value}
    reading = with_remembered(given, notes, begun=learned is not None or "waiting" in notes)
    table = long_table(fed, reading, notes, finished)
    latest = None if learned is None else learned.latest
    admitted = admit_cycles(table, reading["align"], notes | {"reading": reading}, latest)
    checks = model.check_and_learn(admitted.new, limits)
    if admitted.warning is not None:
        warnings.warn(admitted.warning, stacklevel=4)
    model.keep(admitted.notes)
    return checks
