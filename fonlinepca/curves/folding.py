"""Cutting a timestamped series into one curve a period."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from fonlinepca._types import Indices, Saved
from fonlinepca.curves.axis import label_text
from fonlinepca.curves.calendars import to_labels
from fonlinepca.curves.clock import Clock
from fonlinepca.curves.numbers import as_numbers
from fonlinepca.curves.readings import Readings
from fonlinepca.curves.types import Duration, Instant, SeriesLike, WindowLike, Zone

MAX_CELLS = 250_000_000
MAX_SPARSE_CELLS = 10_000_000  # the limit where fewer than one cell in a hundred has a reading
FOLDED = "folded"
BLOCK = 2**18  # readings placed at a time


def fold(
    series: SeriesLike,
    period: Duration = "1D",
    *,
    step: Duration | None = None,
    origin: Instant | None = None,
    tz: Zone | None = None,
    stamps: str = "start",
    window: WindowLike | None = None,
    kind: str | None = None,
) -> xr.DataArray:
    """Cut a series into one curve a period.

    Every period from the first to the last is present, with NaN where there is no reading.
    Readings go to the nearest grid point, and those that share one are averaged. Zone-aware times
    are folded by the wall clock.

    Parameters
    ----------
    series
        A Series with a time index, or a DataArray with a time dimension; its other dimensions
        index curves. Or a table with a column a meter, which gives (day, meter, hour). Times may
        be dates, cftime dates or elapsed time, in any order.
    period
        A length of time such as ``"8h"``, ``"1D"`` or ``"1W"``, or calendar ``"1M"`` or ``"1Y"``.
    step
        The grid's spacing. If None it is found from the stamps, or an error says why it cannot be.
    origin
        A time at which a period starts. If None, 1 January 1970, and for weeks a Monday.
    tz
        The time zone whose wall clock to fold by. Times that have no zone are then taken as UTC.
    stamps
        ``"end"`` if each stamp ends the interval that its reading is of, as 24:00 ends a day.
    window
        The part of each period to keep, with both ends: times of day such as
        ``("08:00", "18:00")``, times of the week such as ``("Mon 08:00", "Fri 18:00")``, lengths
        of time since the period's start, or numbers on the grid. It may run into the next period:
        ``("22:00", "06:00")`` gives the hours 22 to 30 of the day on which each night starts.

    Returns
    -------
    xarray.DataArray
        With dimensions such as (day, hour). Its ``attrs`` hold the ``step``, the number of readings
        averaged into others (``n_repeated``), and of those off the grid (``n_moved``).

    Examples
    --------
    >>> import pandas as pd
    >>> stamps = pd.date_range("2024-05-01 12:00", periods=6, freq="6h")
    >>> fold(pd.Series([1, 2, 3, 4, 5, 6], stamps)).to_pandas()  # doctest: +NORMALIZE_WHITESPACE
    hour        0.0   6.0   12.0  18.0
    day
    2024-05-01   NaN   NaN   1.0   2.0
    2024-05-02   3.0   4.0   5.0   6.0
    """
    readings = Readings.of(series, tz)
    clock = Clock.of(
        readings.stamps,
        period,
        step=step,
        origin=origin,
        calendar=readings.calendar,
        ending=ends_intervals(stamps),
        window=window,
        kind=kind,
    )
    return with_clock(folded(readings, clock), clock, tz)


def with_clock(curves: xr.DataArray, clock: Clock, tz: Zone | None) -> xr.DataArray:
    """With a note of how they were folded, so that a model of them can fold more readings alike.

    It is in the grid's encoding, which outlasts selection and arithmetic, and is never compared.
    """
    note = {"clock": asdict(clock), "tz": None if tz is None else str(tz)}
    curves.coords.variables[curves.dims[-1]].encoding[FOLDED] = note
    return curves


def notes_of_fold(curves: object) -> Saved:
    """For a model that starts with these curves to keep."""
    coords = curves.coords.variables if isinstance(curves, xr.DataArray | xr.Dataset) else {}
    noted = [c.encoding[FOLDED] for c in coords.values() if FOLDED in c.encoding]
    return {FOLDED: noted[0]} if noted else {}


def ends_intervals(stamps: str) -> bool:
    if stamps not in ("start", "end"):
        raise ValueError(f"stamps must be 'start' or 'end'; got {stamps!r}.")
    return stamps == "end"


def within_window(readings: Readings, clock: Clock) -> Readings:
    return readings if clock.window is None else readings.only(clock.covers(readings.stamps))


def periods_spanned(stamps: Indices, clock: Clock) -> range:
    if not len(stamps):
        return range(0)
    first, last = clock.place(np.array([stamps.min(), stamps.max()]))[0].tolist()
    return range(first, last + 1)


def folded(readings: Readings, clock: Clock) -> xr.DataArray:
    """There is no period if no reading lies in the clock's window."""
    readings = within_window(readings, clock)
    array = readings.array
    stamps = readings.stamps
    fleet = readings.fleet
    axis = clock.axis
    span = periods_spanned(stamps, clock)
    first = span.start
    inner = [] if fleet is None else [len(fleet.labels)]
    shape = (*array.shape[:-1], len(span), *inner, clock.size)
    _refuse_too_many(readings, int(np.prod(shape, dtype=object)))
    values = as_numbers(array.values).reshape(math.prod(array.shape[:-1]), len(stamps))
    sums = np.zeros(shape).reshape(len(values), -1)
    counts = np.zeros(sums.shape, np.int32)
    n_moved = 0
    for part in (slice(at, at + BLOCK) for at in range(0, len(stamps), BLOCK)):
        periods, points = clock.place(stamps[part])
        rows = (
            periods - first if fleet is None else (periods - first) * inner[0] + fleet.codes[part]
        )
        cells = rows * clock.size + points
        for total, count, row in zip(sums, counts, values[:, part], strict=True):
            present = ~np.isnan(row)
            np.add.at(total, cells[present], row[present].astype(float, copy=False))
            np.add.at(count, cells[present], np.int32(1))
        if clock.step:
            n_moved += int(
                np.count_nonzero((stamps[part] - clock.origin - clock.phase) % clock.step)
            )
    n_repeated = int(counts.sum() - np.count_nonzero(counts))
    with np.errstate(invalid="ignore"):
        sums /= counts

    others = {} if fleet is None else {fleet.name: fleet.labels}
    if clash := {clock.name, axis.name} & {*array.dims, *others}:
        raise ValueError(f"The series has a dimension {clash.pop()!r} already. Rename it.")
    coords: dict[Any, Any] = {**array.coords, clock.name: clock.labels(np.arange(first, span.stop))}
    curves = xr.DataArray(
        sums.reshape(shape),
        coords | others | axis.coords(),
        (*array.dims[:-1], clock.name, *others, axis.name),
        name=array.name,
        attrs=array.attrs | {"step": clock.spacing, "n_repeated": n_repeated, "n_moved": n_moved},
    )
    return curves.transpose(clock.name, *others, ...) if readings.periods_first else curves


def _refuse_too_many(readings: Readings, cells: int) -> None:
    count = readings.array.size
    stamps = readings.stamps
    limit = min(MAX_CELLS, max(MAX_SPARSE_CELLS, 100 * count))
    if cells > limit:
        low, high = map(
            label_text, to_labels(np.array([stamps.min(), stamps.max()]), readings.calendar)
        )
        raise ValueError(
            f"Folding {count:,} readings from {low} to {high} would make {cells:,} cells, and the "
            f"limit is {limit:,}. Look for a mistyped date, use a longer step, or fold the series "
            "in parts."
        )
