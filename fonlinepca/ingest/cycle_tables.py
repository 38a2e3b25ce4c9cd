"""Taking in long tables of named cycles, so that each is learned once, and whole.

A cycle is finished when another begins after its last row. Until then its rows wait in the notes.
"""

from dataclasses import asdict, dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from fonlinepca._types import Indices, Label, Mask, Saved
from fonlinepca.curves.alignment import CYCLES, FEWEST, Alignment
from fonlinepca.curves.axis import label_text, plain_labels, without_objects
from fonlinepca.curves.cycles import Columns, Cycles
from fonlinepca.curves.long_tables import LongTable
from fonlinepca.ingest.cycle_ledger import UNKNOWN, Entries, hashed
from fonlinepca.ingest.waiting import MOST_WAITING

TABLES = "cycle_tables"  # the key in a model's notes
FEW = 20  # cycles, which do not show how long later ones will be


@dataclass(frozen=True, eq=False)
class Admitted:
    new: xr.DataArray  # the finished cycles that the model has not had, aligned
    notes: Saved
    n_known: int
    waiting: list[str]  # the names of the cycles that wait
    warning: str | None
    known: LongTable  # the rows that were passed over

    def curves(self) -> xr.DataArray:
        """The cycles that were passed over, as the table has them, and then the new ones."""
        if not self.n_known:
            return self.new
        earlier = Alignment.restored(self.notes[CYCLES]["alignment"]).applied(self.known.cycles())
        return xr.concat([earlier, self.new], earlier.dims[0]) if len(self.new) else earlier


def admit_cycles(table: LongTable, kind: str, notes: Saved, latest: Label) -> Admitted:
    """``latest`` is the label of the last curve that the model has had, by whatever route."""
    columns = table.columns
    kept = notes.get(TABLES, {})
    alignment = Alignment.restored(notes[CYCLES]["alignment"]) if CYCLES in notes else None
    ledger = Entries(kept["ledger"]) if kept else Entries()
    earlier = _restored(kept.get("waiting")) or table.only(np.zeros(len(table.rows), bool))
    _refuse_other_positions(earlier, table)

    codes, names = _coded(table)
    entries = Entries.of(table, codes, names)
    ledger = _with_all_up_to(latest, ledger, entries)
    places = ledger.places_of(entries.names)
    known = places >= 0
    changed = _changed(entries, ledger, places, codes)
    passed_over = table.only(known[codes])

    table = earlier.followed_by(table)
    codes, all_names = _coded(table)
    table = table.only(~np.isin(hashed(all_names), entries.names[known])[codes])
    codes, all_names = _coded(table)
    waits = np.zeros(len(all_names), bool) if table.whole else _unfinished(codes)
    if alignment is None and np.sum(~waits) < FEWEST and not table.whole:
        waits[:] = True
    if waits.all():
        new = _no_cycles(table, kind, alignment)
    else:
        cycles = table.only(~waits[codes]).cycles()
        alignment = alignment or _first_alignment(cycles, kind)
        new = alignment.applied(cycles)
        notes = {CYCLES: {"alignment": alignment.saved(), "cutting": None}} | notes
    ledger = ledger.extended(Entries.of(table, codes, all_names).rows[~waits])
    state = {"ledger": ledger.rows, "waiting": _saved(table.only(waits[codes]))}
    return Admitted(
        new,
        notes | {TABLES: state},
        n_known=int(known.sum()),
        waiting=[label_text(name) for name in all_names[waits]],
        warning=_warning_of_changes(names[changed], columns),
        known=passed_over,
    )


def n_rows_waiting(notes: Saved) -> int:
    waiting = notes.get(TABLES, {}).get("waiting")
    return 0 if waiting is None else len(waiting["cells"][0])


def _coded(table: LongTable) -> tuple[Indices, np.ndarray]:
    codes, names = pd.factorize(table.rows[table.columns.curve])
    return codes, plain_labels(names)


def _unfinished(codes: Indices) -> Mask:
    """For each cycle, whether none has begun since its last row. The codes rise as cycles begin."""
    waits = np.zeros(codes.max(initial=-1) + 1, bool)
    if len(codes):
        waits[codes[np.argmax(codes) :]] = True
    return waits


def _with_all_up_to(latest: Label, ledger: Entries, entries: Entries) -> Entries:
    """A model that was given curves directly knows a table's cycles up to its latest one."""
    if latest is None:
        return ledger
    name = hashed(np.array([latest]))
    [place] = entries.places_of(name)
    if place < 0 or ledger.places_of(name)[0] >= 0:
        return ledger
    rows = entries.rows[: place + 1].copy()
    rows[:, 1] = UNKNOWN
    return ledger.extended(rows[ledger.places_of(rows[:, 0]) < 0])


def _changed(entries: Entries, ledger: Entries, places: Indices, codes: Indices) -> Mask:
    """Known cycles with other rows. One at either end of a table may just have fewer."""
    known = places >= 0
    changed = np.zeros(len(places), bool)
    if not known.any():
        return changed
    at_an_end = _unfinished(codes)
    backwards, order = pd.factorize(codes[::-1])
    at_an_end[order] |= _unfinished(backwards)
    before = Entries(ledger.rows[places])
    differs = (before.rows != entries.rows).any(axis=1) & (before.counts != UNKNOWN)
    return known & differs & ~(at_an_end & (entries.counts < before.counts))


def _warning_of_changes(names: np.ndarray, columns: Columns) -> str | None:
    if not len(names):
        return None
    count = "1 cycle" if len(names) == 1 else f"{len(names):,} cycles"
    return (
        f"{count} came back with other rows after being learned (first: {columns.curve}="
        f"{label_text(names[0])}). Those rows are passed over. If names are used again, make them "
        "unique, for example with the date."
    )


def _first_alignment(cycles: Cycles, kind: str) -> Alignment:
    """The grid is for good. One that few cycles choose leaves room for longer ones."""
    alignment = Alignment.of(cycles, kind)
    if kind != "hold" or len(cycles) >= FEW:
        return alignment
    points = alignment.grid.labels
    count = int(len(points) * (1 + len(cycles) ** -0.5))
    longer = np.array([float(f"{points[1] * at:.12g}") for at in range(count)])
    return replace(alignment, grid=replace(alignment.grid, labels=longer))


def _no_cycles(table: LongTable, kind: str, alignment: Alignment | None) -> xr.DataArray:
    """Of the form that there would be."""
    rows = table.rows[:1] if len(table.rows) else pd.DataFrame(0, [0], table.columns.names)
    cycles = replace(table, rows=rows).cycles()
    if alignment is None or not len(table.rows):
        alignment = Alignment.of(cycles, kind)
    return alignment.applied(cycles)[:0]


def _refuse_other_positions(earlier: LongTable, table: LongTable) -> None:
    kinds = {
        None if own.columns.position is None else own.rows[own.columns.position].dtype.kind in "fiu"
        for own in (earlier, table)
        if len(own.rows)
    }
    if len(kinds) > 1:
        raise ValueError(
            "The rows that wait in the model have another kind of position than these. Give "
            "numbers, times or none, as before."
        )


def _saved(waiting: LongTable) -> Saved | None:
    rows = waiting.rows
    if rows.empty:
        return None
    if rows.size > MOST_WAITING:
        raise ValueError(
            f"{len(rows):,} rows would wait for their cycles to finish, which is too many. Check "
            f"that {waiting.columns.curve!r} names the cycles, or set finished (--finished)."
        )
    cells = []
    zones = []
    for name in waiting.columns.names:
        zone = getattr(rows[name].dtype, "tz", None)
        own = plain_labels(pd.Index(rows[name].dt.tz_convert(None) if zone else rows[name]))
        cells.append(without_objects(own))
        zones.append(zone and str(zone))
    return {"columns": asdict(waiting.columns), "cells": cells, "zones": zones}


def _restored(saved: Saved | None) -> LongTable | None:
    if saved is None:
        return None
    columns = Columns(**saved["columns"])
    cells = {
        name: pd.DatetimeIndex(own, tz="UTC").tz_convert(zone) if zone else own
        for name, own, zone in zip(columns.names, saved["cells"], saved["zones"], strict=True)
    }
    return LongTable(pd.DataFrame(cells), columns)
