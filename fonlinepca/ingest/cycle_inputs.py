"""The tables of cycles that ``feed`` is given, and the settings by which they are read.

The notes hold the settings under "reading", where the nightly job looks.
"""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from fonlinepca._types import Saved
from fonlinepca.curves.alignment import CYCLES, Alignment, check_kind
from fonlinepca.curves.cycles import Columns, as_times
from fonlinepca.curves.long_tables import LongTable
from fonlinepca.curves.numbers import LARGEST, as_numbers
from fonlinepca.curves.tables import as_pandas
from fonlinepca.ingest.conflicts import Conflict
from fonlinepca.ingest.inputs import refuse_unwanted
from fonlinepca.ingest.settings import contradiction, names_in


def remembered_reading(notes: Saved) -> Saved:
    """With what the recipe tells, for a model that was given aligned cycles directly."""
    reading: Saved = notes.get("reading", {})
    if CYCLES not in notes or notes[CYCLES]["cutting"] is not None:
        return reading
    alignment = Alignment.restored(notes[CYCLES]["alignment"])
    told: Saved = {"align": alignment.kind}
    if (columns := alignment.columns) is not None and "align" not in reading:
        several = columns.as_channels or len(columns.values) > 1
        told |= {"curve": columns.curve, "position": columns.position}
        told |= {"value": columns.values if several else columns.values[0]}
    return {name: own for name, own in told.items() if own is not None} | reading


def with_remembered(given: Saved, notes: Saved, begun: bool) -> Saved:
    """``given`` has align, curve, position and value. ``begun`` says if there have been curves."""
    saved = remembered_reading(notes)
    given = {name: setting for name, setting in given.items() if setting is not None}
    if "align" in given:
        check_kind(given["align"])
        if given["align"] != saved.get("align", None if begun else given["align"]):
            raise contradiction(Conflict("align", given["align"], saved.get("align", "none")))
    if "value" in given and "value" in saved:
        if {*names_in(given["value"])} != {*names_in(saved["value"])}:
            raise contradiction(Conflict("value", given["value"], saved["value"]))
        del given["value"]
    return saved | given


def long_table(fed: object, reading: Saved, notes: Saved, finished: bool) -> LongTable:
    """Checked now, since a row that waits must not fail a later call."""
    table = as_pandas(fed)
    if not isinstance(table, pd.DataFrame):
        raise TypeError(
            f"feed takes these cycles as a long table; got a {type(table).__name__}. Give whole "
            "cycles in any other form to watch."
        )
    refuse_unwanted(table, notes)
    columns = _columns(reading, table)
    in_index = [n for n in table.index.names if n in columns.names and n not in table.columns]
    table = table.reset_index(in_index) if in_index else table
    if table.empty:
        return LongTable(pd.DataFrame(columns=columns.names), columns, whole=finished)
    found = LongTable(table, columns, whole=finished)
    found.cycles()
    values = as_numbers(table[list(columns.values)]).astype(float)
    if (np.abs(values) > LARGEST).any():
        raise ValueError(
            "The table holds values that are infinite or too large to square. Replace them with "
            "NaN to have them treated as gaps. The model is unchanged."
        )
    cells: dict[Hashable, object] = {columns.curve: table[columns.curve].array}
    if columns.position is not None:
        times, zone = as_times(table[columns.position])
        zoned = zone and pd.DatetimeIndex(times, tz="UTC").tz_convert(zone)
        cells[columns.position] = times if zone is None else zoned
    return replace(
        found, rows=pd.DataFrame(cells | dict(zip(columns.values, values.T, strict=True)))
    )


def _columns(reading: Saved, table: pd.DataFrame) -> Columns:
    value = reading.get("value", "value")
    several = isinstance(value, list | tuple)
    values = names_in(value) if several or value not in table.columns else [value]
    usual = "position" if "position" in table.columns and "value" not in reading else None
    return Columns(
        reading.get("curve", "curve"), reading.get("position", usual), (*values,), several
    )
