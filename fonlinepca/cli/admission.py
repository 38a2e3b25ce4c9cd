"""What a nightly job learns now, passes over as learned, and keeps waiting."""

import warnings
from dataclasses import asdict, dataclass

import click
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from fonlinepca._types import Indices, Mask, Saved
from fonlinepca.cli.ledger import EVERY_METER, Ledger
from fonlinepca.cli.source import BLOCK_VALUES, Source, blocks
from fonlinepca.cli.waiting import as_given, as_rows, fleet_of, saved, strays, with_waiting
from fonlinepca.curves.axis import label_text
from fonlinepca.curves.channels import channel_dimension
from fonlinepca.curves.clock import Clock
from fonlinepca.curves.readings import Readings
from fonlinepca.curves.sampling import DAY

PATIENCE = 7  # periods that the fleet may move on, before a silent meter's last one is finished


@dataclass
class Admitted:
    curves: xr.DataArray  # all that the files gave
    new: xr.DataArray  # those to learn now
    notes: Saved  # for the next run
    n_empty: int = 0  # more than before


def admit_rows(curves: xr.DataArray, notes: Saved) -> Admitted:
    """Rows that are labelled with times. Where times repeat, another label counts too."""
    along = curves.dims[0]
    ledger = Ledger.restored(notes["dates"]) if "dates" in notes else Ledger()
    stamps = curves[along].values.astype("M8[us]").astype(np.int64)
    numbers = np.where(stamps % DAY == 0, stamps // DAY, stamps)  # days in a row make one run
    keys = [
        name for name in notes.get("row_keys") or _naming(curves, numbers) if name in curves.coords
    ]
    if keys and "" in ledger.runs:
        ledger.add(
            EVERY_METER,
            np.concatenate([np.arange(a, b + 1) for a, b in ledger.runs.pop("")] or [numbers[:0]]),
        )
    labels = zip(*(curves[name].values.astype(str) for name in keys), strict=True)
    meters = np.array([", ".join(parts) for parts in labels] or [""] * len(numbers))
    empty = (
        np.isnan(block.values).reshape(len(block), -1).all(axis=1)
        for block in blocks(curves, "Checking")
    )
    observed = ~np.concatenate(list(empty))
    known = _enter(ledger, meters, numbers, observed)
    if curves.nbytes <= 8 * BLOCK_VALUES:
        _compare(ledger, meters, numbers, curves, known & observed, ~known & observed)
    click.echo(f"{np.sum(~known):,} new dates; {known.sum():,} already learned and passed over")
    return Admitted(curves, curves[~known], notes | {"dates": ledger.saved(), "row_keys": keys})


def admit_readings(
    source: Source, given: Readings, clock: Clock, notes: Saved, ledger: Ledger
) -> Admitted:
    """A meter's period is finished once that meter has a row at its last point, or a later one."""
    readings = with_waiting(given, notes, clock)
    stray = strays(readings, given, clock, ledger)
    usable = readings.only(~stray) if not stray.all() else readings.only(np.arange(len(stray)) == 0)
    curves, used, finer = source.folded(usable)
    source.announce(curves)
    fleet = fleet_of(usable)
    first = int(used.place(usable.stamps.min(keepdims=True))[0][0])
    numbers = first + np.arange(len(curves))
    finished = (numbers[:, None] < _unfinished(usable, used, finer, clock.binned)) & ~stray.all()
    finished |= numbers[:, None] < numbers[-1] - PATIENCE

    rows = as_rows(curves, given)
    meters = np.tile(fleet.labels.astype(str), len(numbers))
    periods = numbers.repeat(len(fleet.labels))
    observed = ~np.isnan(rows.values).reshape(len(rows), -1).all(axis=1)
    known = _enter(ledger, meters, periods, observed & finished.ravel())
    new = ~known & observed & finished.ravel()
    pending = ~known & ~finished.ravel()
    _compare(ledger, meters, periods, rows, known & observed, new)
    unit = f"{fleet.name}-{clock.name}" if len(fleet.labels) > 1 else clock.name
    click.echo(f"{new.sum():,} new {unit}s; {known.sum():,} already learned and passed over")

    waits = stray.copy()
    if not stray.all():
        waits[~stray] = pending[_rows_of(usable, used, first)]
        ledger.first = first if ledger.first is None else min(ledger.first, first)
        ledger.last = int(numbers[-1] if ledger.last is None else max(ledger.last, numbers[-1]))
    begun = np.flatnonzero(
        pending & np.isin(np.arange(len(rows)), _rows_of(usable, used, first)) & ~stray.all()
    )
    for at in begun[:1]:
        more = f", as do {len(begun) - 1:,} more" if len(begun) > 1 else ""
        click.echo(
            f"The {clock.name} of {_named(rows, at)} is unfinished, and waits for the rest{more}"
        )
    before = ledger.n_empty
    ledger.n_empty = ledger.n_unlearned() - len(begun)
    notes = notes | {
        "clock": asdict(clock),
        "periods": ledger.saved(),
        "waiting": saved(readings.only(waits)),
    }
    return Admitted(as_given(curves, given), rows[new], notes, ledger.n_empty - before)


def _rows_of(readings: Readings, clock: Clock, first: int) -> Indices:
    """Each reading's row, among the periods from ``first`` and within each, the meters."""
    fleet = fleet_of(readings)
    return (clock.place(readings.stamps)[0] - first) * len(fleet.labels) + fleet.codes


def _unfinished(readings: Readings, clock: Clock, finer: int, open_bins: bool) -> Indices:
    """For each meter, the first period that may yet get more readings."""
    fleet = fleet_of(readings)
    latest = np.full(len(fleet.labels), readings.stamps.min())
    np.maximum.at(latest, fleet.codes, readings.stamps)
    periods, points = clock.place(latest)
    if open_bins:  # a bin may yet get more, so only a later period shows that it is finished
        return periods
    if finer:
        return clock.place(latest + finer)[0]
    return periods + (points == [clock.last_point(period) for period in periods])


def _enter(ledger: Ledger, meters: NDArray[np.str_], numbers: Indices, ready: Mask) -> Mask:
    """Enter the rows that are ``ready``, and tell which rows were there already."""
    known = np.zeros(len(numbers), bool)
    for meter, rows in pd.Series(meters).groupby(meters).indices.items():
        known[rows] = ledger.holds(str(meter), numbers[rows])
        ledger.add(str(meter), numbers[rows][ready[rows] & ~known[rows]])
    return known


def _compare(
    ledger: Ledger,
    meters: NDArray[np.str_],
    numbers: Indices,
    rows: xr.DataArray,
    again: Mask,
    new: Mask,
) -> None:
    rows = rows.sortby(dim) if (dim := channel_dimension(rows)) else rows
    names = np.char.add(np.char.add(meters, " "), numbers.astype(str))
    changed = np.flatnonzero(again)[ledger.changed(names[again].tolist(), rows.values[again])]
    if changed.size:
        warnings.warn(
            f"{changed.size:,} learned curves came back with other values, or with more (first: "
            f"{_named(rows, changed[0])}). The model keeps what it learned. To use the new values, "
            "start a new model file.",
            stacklevel=1,
        )
    ledger.remember(names[new].tolist(), rows.values[new])


def _naming(curves: xr.DataArray, numbers: Indices) -> list[str]:
    """The first label that tells apart rows of the same time, or else all of them."""
    along = curves.dims[0]
    names = [str(name) for name, c in curves.coords.items() if c.dims == (along,) and name != along]
    if len(np.unique(numbers)) == len(numbers):
        return []
    telling = (
        n
        for n in names
        if not pd.MultiIndex.from_arrays([numbers, curves[n].values]).has_duplicates
    )
    return [name] if (name := next(telling, None)) else names


def _named(rows: xr.DataArray, at: int) -> str:
    labels = (c.values[at] for c in rows.coords.values() if c.dims == rows.dims[:1])
    return ", ".join(map(label_text, labels))
