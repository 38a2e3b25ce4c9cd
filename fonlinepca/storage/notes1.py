"""The migration of the nightly job's notes from format 1.

Its ledgers had one list of runs, for all meters. The last period, while unfinished, waited in the
ledger as values on the grid, for the meters in their order and without their names.

Format 2 kept such notes as they were until the job next ran, so its files may hold them too.
"""

import numpy as np

from fonlinepca._types import Array, Saved
from fonlinepca.curves.calendars import first_of, month_of
from fonlinepca.curves.clock import Clock

EVERY_METER = "\n"


def migrated(notes: Saved) -> Saved:
    """Notes that are not in format 1 come back as they are."""
    if "learned" in notes.get("dates", {}):
        notes = notes | {"dates": _ledger(notes["dates"]), "row_keys": []}
    if "learned" in notes.get("periods", {}):
        old = notes["periods"]
        clock = Clock(**notes["clock"])
        waiting = None if old["waiting"] is None else _waiting(old["waiting"], old["last"], clock)
        notes = notes | {"periods": _ledger(old), "waiting": waiting}
    return notes


def _ledger(old: Saved) -> Saved:
    return {
        "meters": np.array([EVERY_METER]),
        "n_runs": np.array([len(old["learned"])], np.int64),
        "runs": old["learned"],
        "first": old["first"],
        "last": old["last"],
        "n_empty": _n_empty(old),
        "marked": np.array([], dtype=str),
        "marks": None,
    }


def _n_empty(old: Saved) -> int:
    """The periods that are neither learned nor waiting, times the meters if their number shows."""
    if old["first"] is None or old["last"] is None:
        return 0
    start = old["first"]
    stop = old["last"] + 1
    n_learned = int(np.diff(np.clip(old["learned"] + np.array([0, 1]), start, stop)).sum())
    n_unlearned = stop - start - n_learned
    if old["waiting"] is None:
        return n_unlearned
    return (n_unlearned - 1) * old["waiting"][..., 0].size


def _waiting(on_grid: Array, period: int, clock: Clock) -> Saved:
    values = on_grid.reshape(-1, clock.size)
    meters, points = np.nonzero(~np.isnan(values))
    start = clock.starts(np.array([period]))
    if clock.step:
        stamps = start + clock.phase + points * clock.step
    else:
        stamps = first_of(month_of(start, "") + points, "")
    return {
        "meters": np.arange(len(values)),
        "named": False,
        "codes": meters,
        "stamps": stamps,
        "values": values[meters, points],
        "channels": None,
    }
