"""Curves that come whole, one a row, each with its date: which of them are new."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import xarray as xr

from fonlinepca._types import Array, Indices, Label, Mask, Saved
from fonlinepca.curves.calendars import stamp_of, to_stamps
from fonlinepca.curves.channels import channel_dimension
from fonlinepca.curves.sampling import DAY
from fonlinepca.ingest.ledger import EVERY_METER, LONG_AGO, Entries, Ledger
from fonlinepca.ingest.remarks import Found, Remarks

MOST_DAYS = 10**7  # a row's number is a day up to this size, and beyond it a time
MOST_HASHED = 2**26  # bytes. More curves than this may lie on disk, and are not read for hashing.


@dataclass(frozen=True, eq=False)
class RowState:
    ledger: Ledger = field(default_factory=Ledger)
    keys: tuple[str, ...] = ()  # the coordinates that tell apart rows of one date

    @classmethod
    def restored(cls, notes: Saved, latest: Label = None) -> "RowState":
        """A model with no such notes is taken to know every date up to its ``latest`` curve's."""
        if "dates" in notes:
            return cls(Ledger.restored(notes["dates"]), tuple(notes["row_keys"]))
        stamp = stamp_of(latest, "")
        if stamp is None:
            return cls()
        runs = [[LONG_AGO, min(stamp, -MOST_DAYS - 1)], [-MOST_DAYS, stamp // DAY]]
        runs += [[MOST_DAYS, stamp]] if stamp > MOST_DAYS else []
        return cls(Ledger({EVERY_METER: np.array(runs)}))

    def saved(self) -> Saved:
        return {"dates": self.ledger.saved(), "row_keys": list(self.keys)}


@dataclass(frozen=True)
class AdmittedRows:
    new: xr.DataArray
    state: RowState
    remarks: Remarks


def are_dated(curves: xr.DataArray) -> bool:
    return curves.ndim > 1 and curves[curves.dims[0]].dtype.kind == "M"


def observed_rows(curves: xr.DataArray) -> Mask:
    """Which rows have any value."""
    return np.asarray(~np.isnan(curves.values).all(axis=tuple(range(1, curves.ndim))))


def admit_rows(state: RowState, curves: xr.DataArray, observed: Mask) -> AdmittedRows:
    """The rows not learned yet. One that is not ``observed`` may come again, with values."""
    stamps = to_stamps(curves[curves.dims[0]].values)
    numbers = np.where(stamps % DAY == 0, stamps // DAY, stamps)  # days in a row make one run
    keys = tuple(name for name in state.keys or _keys(curves, numbers) if name in curves.coords)
    ledger = state.ledger
    if keys and "" in ledger.runs:  # earlier rows had dates alone
        ledger = ledger.for_every_meter("")
    labels = zip(*(curves[name].values.astype(str) for name in keys), strict=True)
    meters = [", ".join(parts) for parts in labels] if keys else [""] * len(numbers)
    entries = Entries(np.array(meters), numbers)

    known = ledger.holds(entries)
    ledger = ledger.with_learned(entries, observed & ~known)
    changed = None
    if curves.nbytes <= MOST_HASHED:
        changed = changed_rows(ledger, entries, curves, observed & known)
        ledger = with_hashes(ledger, entries, curves, observed & ~known)
    remarks = Remarks("date", n_new=int(np.sum(~known)), n_known=int(known.sum()), changed=changed)
    return AdmittedRows(curves[~known], RowState(ledger, keys), remarks)


def changed_rows(ledger: Ledger, entries: Entries, rows: xr.DataArray, again: Mask) -> Found | None:
    """Of the learned rows that have come ``again``, those whose values are not as they were."""
    changed = np.zeros(len(rows), bool)
    changed[again] = ledger.hashes.changed(entries.names(again), _values(rows, again))
    return Found.among(rows, changed)


def with_hashes(ledger: Ledger, entries: Entries, rows: xr.DataArray, new: Mask) -> Ledger:
    return replace(ledger, hashes=ledger.hashes.with_curves(entries.names(new), _values(rows, new)))


def _values(rows: xr.DataArray, which: Mask) -> Array:
    """With the channels in the order of their names, whatever order they came in."""
    values = rows.values[which]
    dim = channel_dimension(rows)
    return values.take(np.argsort(rows[dim].values), rows.dims.index(dim)) if dim else values


def _keys(curves: xr.DataArray, numbers: Indices) -> list[str]:
    """The first coordinate that tells apart rows of the same time, or else all of them."""
    if len(np.unique(numbers)) == len(numbers):
        return []
    along = curves.dims[0]
    names = [str(name) for name, c in curves.coords.items() if c.dims == (along,) and name != along]
    for name in names:
        if not pd.MultiIndex.from_arrays([numbers, curves[name].values]).has_duplicates:
            return [name]
    return names
