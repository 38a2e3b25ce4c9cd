"""A file that holds a recording, which is yet to be cut into cycles."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fonlinepca.curves.alignment import recipe_of
from fonlinepca.curves.channels import stacked
from fonlinepca.curves.cutting.recording import Recording, as_steps
from fonlinepca.curves.cutting.rule import SIGNAL, Rule
from fonlinepca.files.arrow import read_clean
from fonlinepca.files.codes import without_codes
from fonlinepca.files.dates import Column, timestamps
from fonlinepca.files.layout import key
from fonlinepca.files.request import Request, listed, setting
from fonlinepca.files.table import Table

SAMPLE = "sample"
COLUMN = "column"


def asked_rule(cut: Any, cut_on: Hashable | None, period: Any) -> Rule:
    """Text that is a number is a threshold."""
    if isinstance(cut, str) and pd.notna(number := pd.to_numeric(cut, errors="coerce")):
        cut = float(number)
    rule = Rule.of(cut, cut_on, period)
    if rule.cut == SIGNAL:
        raise ValueError(
            "A file is cut at 'peaks', a threshold, or the name of a column. For times or a signal "
            "of your own, load the recording and give it to fp.cut."
        )
    return rule


def read_recording(table: Table, time: Sequence[Hashable]) -> xr.DataArray:
    """As (column, sample), with the columns of values and the one that shows the cuts."""
    request = table.request
    rule = request.rule
    assert rule is not None
    request.refuse("curve columns transpose", f"a recording read with {setting('cut')}")
    stamps = [table.find(name) for name in time]
    shows = [] if rule.column is None else [table.find(rule.column)]
    textual = shows if rule.by_runs else []
    taken = stamps + textual + table.tested
    others = [name for at, name in enumerate(table.names) if name and at not in taken]
    if request.value is None and len(others) != 1:
        timed = "" if stamps else f", and {setting('time')} to the time, if there is one"
        raise request.error(f"set {setting('value')} to one or more of {listed(others)}{timed}.")
    channels = table.value_columns("".join(others[:1]))
    numeric = channels + [at for at in shows if at not in channels + textual]
    values, times, columns = _read(table, stamps, numeric, textual)
    rows = {
        at: without_codes(own, request, table.names[at] if len(numeric) > 1 else "")
        for at, own in zip(numeric, values.T, strict=True)
    }
    for at, column in zip(textual, columns, strict=True):
        rows.setdefault(at, as_steps(column.cells)[column.codes])
    names = [table.names[at] for at in channels]
    timed = f", timed by {listed(table.names[at] for at in stamps)}" if stamps else ""
    request.note(f"{len(values):,} samples of {listed(names)}{timed}")
    along = ",".join(table.names[at] for at in stamps) or SAMPLE
    coords: dict[str, Any] = {
        COLUMN: [table.names[at] for at in rows],
        "units": (COLUMN, [table.units.get(at, "") for at in rows]),
    }
    if stamps:
        coords[along] = (along, times, table.attrs(stamps[0]))
    return xr.DataArray(np.array([*rows.values()]), coords, (COLUMN, along), attrs={"value": names})


def of_variables(arrays: list[xr.DataArray], request: Request) -> xr.DataArray:
    """The same from NetCDF or Zarr, with the variable that shows the cuts last."""
    if len(arrays) == 1:
        return arrays[0]
    names = [array.name for array in arrays]
    found = stacked({array.name: array for array in arrays}, COLUMN)
    return found.assign_attrs(value=request.values(list(map(str, names))))


def as_recording(found: xr.DataArray, request: Request) -> Recording:
    """What any kind of file gave. The rule gets the file's own spelling of its columns."""
    rule = request.rule
    assert rule is not None
    names = found[found.dims[0]].values.tolist() if found.ndim == 2 else [found.name]
    column: Any = next((name for name in names if key(name) == key(rule.column)), rule.column)
    if rule.column is not None and COLUMN in found.dims and column not in names:
        column = names[-1]  # it was given by its place
    rule = replace(rule, cut=column) if rule.by_runs else replace(rule, cut_on=column)
    value = found.attrs.get("value") if COLUMN in found.dims else None
    along = found.dims[-1] if COLUMN in found.dims else request.time or request.position
    if along is not None and along not in (*found.dims, *found.coords):
        raise request.error(f"there is no dimension {along!r}. It has {listed(found.dims)}.")
    time = along if along in found.coords else None
    return Recording.of(found, replace(rule, time=time, value=value and tuple(value)))


def _read(
    table: Table, stamps: list[int], numeric: list[int], textual: list[int]
) -> tuple[np.ndarray, Any, list[Column]]:
    """The values, the times if there are any, and the textual columns."""
    if not stamps:
        values, columns = table.read(numeric, textual)
        return values, None, columns
    table.stamps = stamps[0]
    cells = pd.Series(table.first_cells(stamps[0]), dtype=str).str.replace(",", ".")
    if len(stamps) == 1 and pd.to_numeric(cells, errors="coerce").notna().all():
        table.stamps = None
        values, columns = table.read([*numeric, stamps[0]], textual)
        if unit := table.request.time_unit:
            return values[:, :-1], pd.to_timedelta(values[:, -1], unit).to_numpy(), columns
        return values[:, :-1], values[:, -1], columns
    if len(stamps) == 1 and (clean := read_clean(table, stamps[0], numeric, textual)):
        return clean[1], clean[0], clean[2]
    values, columns = table.read(numeric, stamps + textual)
    return values, timestamps(columns[: len(stamps)]), columns[len(stamps) :]


def refuse_folding(given: Mapping[str, object]) -> None:
    for name in ("step", "origin", "stamps", "kind", "window", "tz", "curve", "dim"):
        if given.get(name) is not None:
            raise ValueError(f"{setting(name)} has no effect with {setting('cut')}. Leave it out.")
    if given.get("time") is not None and given.get("position") is not None:
        raise ValueError(f"{setting('time')} and {setting('position')} are one thing. Give one.")


def note_cycles(cycles: xr.DataArray, request: Request) -> None:
    recipe = recipe_of(cycles)
    assert recipe is not None
    rule = Rule.restored(recipe["cutting"]["rule"])
    of = "" if rule.cut_on is None else f" of {rule.cut_on!r}"
    if rule.by_runs:
        where = f"by the runs of {rule.cut!r}"
    else:
        where = f"at the peaks{of}" if rule.cut == "peaks" else f"at rises{of} through {rule.cut:g}"
    request.note(f"{len(cycles):,} cycles, cut {where} and aligned by {cycles.attrs['align']!r}")
    if count := cycles.attrs["n_partial"]:
        request.note(f"{count:,} partial cycle{'s' * (count > 1)} dropped at the ends")
