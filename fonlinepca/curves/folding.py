"""Cutting a timestamped series into one curve a period."""

import warnings
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import xarray as xr

from fonlinepca._types import Array, Indices, Saved
from fonlinepca.curves.alignment import CYCLES, recipe_of
from fonlinepca.curves.axis import label_text
from fonlinepca.curves.calendars import to_labels
from fonlinepca.curves.clock import Clock
from fonlinepca.curves.filling import BLOCK, fill_by_count, fill_by_time
from fonlinepca.curves.hints import hint_at_kind
from fonlinepca.curves.readings import Readings
from fonlinepca.curves.stretches import Placed
from fonlinepca.curves.types import Duration, Instant, SeriesLike, WindowLike, Zone

MAX_CELLS = 250_000_000
MAX_SPARSE_CELLS = 10_000_000  # the limit where fewer than one cell in a hundred has a reading
FOLDED = "folded"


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
    kind
        What a reading means, if it is not a sample. A ``"counter"`` is a running total, and gives
        the use within each step; a reset, a rollover or a gap gives NaN. A ``"state"`` holds until
        the next reading, and gives the mean over time. An ``"amount"`` is summed.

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
    readings = Readings.of(series, tz, ends_intervals(stamps), passes=kind == "state")
    if kind is None and (hint := hint_at_kind(readings)):
        warnings.warn(hint, stacklevel=2)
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
    """How these curves were folded or aligned, for a model that starts with them to keep."""
    coords = curves.coords.variables if isinstance(curves, xr.DataArray | xr.Dataset) else {}
    noted = [c.encoding[FOLDED] for c in coords.values() if FOLDED in c.encoding]
    if recipe := recipe_of(curves):
        return {CYCLES: recipe}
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
    if clock.holds:
        span = periods_spanned(readings.stamps, clock)
        return _without_idle_ends(folded_over(span, readings, clock), clock)
    return folded_and_placed(readings, clock)[0]


def folded_and_placed(readings: Readings, clock: Clock) -> tuple[xr.DataArray, Placed]:
    """The curves of samples or amounts, and where each reading went."""
    n_moved = _count_moved(readings, clock)
    placed = Placed.of(readings, clock) if n_moved else Placed(readings.stamps, readings.stamps)
    inside = within_window(replace(readings, stamps=placed.stamps), clock)
    curves = folded_over(periods_spanned(inside.stamps, clock), inside, clock)
    return curves.assign_attrs(n_moved=n_moved), placed


def folded_over(
    span: range, readings: Readings, clock: Clock, may_be_sparse: bool = False
) -> xr.DataArray:
    """These periods. Only readings of a counter or a state may lie outside them or the window."""
    meters = [] if readings.fleet is None else [len(readings.fleet.labels)]
    shape = (*readings.array.shape[:-1], len(span), *meters, clock.size)
    _refuse_too_many(readings, int(np.prod(shape, dtype=object)), may_be_sparse)
    rows = readings.rows()
    cells = np.zeros((len(rows), len(span), *(meters or [1]), clock.size))
    fill = fill_by_time if clock.holds else fill_by_count
    n_repeated = fill(cells, readings, clock, span.start)
    curves = _labelled(cells.reshape(shape), readings, clock, span)
    return curves.assign_attrs(step=clock.spacing, n_repeated=n_repeated, n_moved=0)


def _count_moved(readings: Readings, clock: Clock) -> int:
    """The readings in the window that lie off the grid."""
    if not clock.step:
        return 0
    stamps = readings.stamps
    blocks = (stamps[at : at + BLOCK] for at in range(0, len(stamps), BLOCK))
    inside = (block if clock.window is None else block[clock.covers(block)] for block in blocks)
    first_point = clock.origin + clock.phase
    return sum(int(np.count_nonzero((own - first_point) % clock.step)) for own in inside)


def _without_idle_ends(curves: xr.DataArray, clock: Clock) -> xr.DataArray:
    """Without the periods at either end whose readings only open or close another's steps."""
    others = [dim for dim in curves.dims if dim != clock.name]
    observed = np.flatnonzero(curves.notnull().any(others))
    if not len(observed):
        return curves
    return curves.isel({clock.name: slice(observed[0], observed[-1] + 1)})


def _labelled(cells: Array, readings: Readings, clock: Clock, span: range) -> xr.DataArray:
    array = readings.array
    fleet = readings.fleet
    axis = clock.axis
    others = {} if fleet is None else {fleet.name: fleet.labels}
    if clash := {clock.name, axis.name} & {*array.dims, *others}:
        raise ValueError(f"The series has a dimension {clash.pop()!r} already. Rename it.")
    coords: dict[Any, Any] = {
        **array.coords,
        clock.name: clock.labels(np.arange(span.start, span.stop)),
    }
    curves = xr.DataArray(
        cells,
        coords | others | axis.coords(),
        (*array.dims[:-1], clock.name, *others, axis.name),
        name=array.name,
        attrs=array.attrs,
    )
    return curves.transpose(clock.name, *others, ...) if readings.periods_first else curves


def _refuse_too_many(readings: Readings, cells: int, may_be_sparse: bool) -> None:
    count = readings.array.size
    stamps = readings.stamps
    limit = MAX_CELLS if may_be_sparse else min(MAX_CELLS, max(MAX_SPARSE_CELLS, 100 * count))
    if cells > limit:
        low, high = map(
            label_text, to_labels(np.array([stamps.min(), stamps.max()]), readings.calendar)
        )
        raise ValueError(
            f"Folding {count:,} readings from {low} to {high} would make {cells:,} cells, and the "
            f"limit is {limit:,}. Look for a mistyped date, use a longer step, or fold the series "
            "in parts."
        )
