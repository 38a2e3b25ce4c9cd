"""A model's first clock: from the grid that it has learned on, or once the readings show it."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fonlinepca._types import Indices, Label
from fonlinepca.curves.axis import TIME_UNITS, Axis
from fonlinepca.curves.calendars import stamp_of
from fonlinepca.curves.channels import Channels
from fonlinepca.curves.clock import Clock, distinct_stamps, parse_origin, parse_period
from fonlinepca.curves.folding import ends_intervals
from fonlinepca.curves.readings import Readings
from fonlinepca.curves.sampling import spelled
from fonlinepca.curves.window import Window
from fonlinepca.ingest.conflicts import Conflict, first_conflict, is_other_window
from fonlinepca.ingest.settings import Settings, contradiction

FEWEST = 8  # timestamps that show the step, if most of them are one step apart
ENOUGH = 64  # those that show it however they lie, or show that they have none
USUAL_PERIODS = ("1D", "1h", "1W", "1min", "1M", "1Y")


@dataclass(frozen=True)
class Learned:
    """What a model knows of the curves that it has had."""

    grid: Axis
    channels: Channels
    latest: Label  # that of the last curve


def clock_shown(readings: Readings, settings: Settings) -> Clock | None:
    """None while the readings are too few to be sure of it."""
    shared = readings.fleet is not None and len(readings.fleet.labels) > 1
    stamps = distinct_stamps(pd.unique(readings.stamps) if shared else readings.stamps)
    if settings.timing.step is None and len(stamps) < FEWEST:
        return None
    try:
        clock = _clock(stamps, settings, readings.calendar)
    except ValueError:
        if len(stamps) >= ENOUGH or (len(stamps) >= FEWEST and not np.diff(stamps, 2).any()):
            raise
        return None  # more readings may yet mend it
    return clock if clock is None or _is_sure(clock, stamps, settings) else None


def refuse_impossible(settings: Settings, calendar: str) -> None:
    """Settings that no readings could suit are refused before they are remembered."""
    timing = settings.timing
    step = timing.step or ("1D" if parse_period(timing.period or "1D").months else "1us")
    bare = replace(settings, timing=replace(timing, step=step), window=None)
    clock = _clock(np.zeros(1, np.int64), bare, calendar)
    if clock is not None and settings.window is not None:
        window = Window.of(settings.window)
        if timing.step is not None or window.kind != "number":
            clock.with_window(window)


def clock_of_fit(
    learned: Learned, folded: Clock | None, settings: Settings, calendar: str
) -> Clock:
    """The one that gives the model's grid. ``folded`` made its first curves, if that is known."""
    given = settings.timing.period
    clock = folded and _on_grid(folded, learned.grid)
    for period in [] if clock else [given] if given else USUAL_PERIODS:
        with suppress(ValueError):
            clock = clock or _clock_for_grid(learned, period, settings, calendar)
    if clock is None:
        raise ValueError(
            f"The model's grid, {learned.grid.name!r}, is not one that fold makes for a period of "
            f"{given or '1D'}. Give the period that its curves have, or feed a new model."
        )
    conflict = first_conflict(clock, settings.timing)
    if settings.window is not None and is_other_window(Window.of(settings.window), None, clock):
        conflict = Conflict("window", settings.window, "another")
    if conflict is not None:
        raise contradiction(conflict)
    return clock


def _clock(stamps: Indices, settings: Settings, calendar: str) -> Clock | None:
    """None if all the stamps lie outside the window."""
    timing = settings.timing
    try:
        return Clock.of(
            stamps,
            timing.period or "1D",
            step=timing.step,
            origin=timing.origin,
            calendar=calendar,
            ending=ends_intervals(timing.stamps or "start"),
            window=settings.window,
            kind=timing.kind,
        )
    except ValueError:
        if settings.window is not None:
            whole = _clock(stamps, replace(settings, window=None), calendar)
            if whole and not whole.with_window(Window.of(settings.window)).covers(stamps).any():
                return None
        raise


def _is_sure(clock: Clock, stamps: Indices, settings: Settings) -> bool:
    """A given step too needs several steps of readings, to show where the grid's points lie."""
    if stamps[-1] - stamps[0] < (min(FEWEST, clock.size) - 1.5) * clock.step:
        return False
    if settings.timing.step is not None or not clock.step or len(stamps) >= ENOUGH:
        return True
    return bool(np.mean(np.diff(stamps) < 1.5 * clock.step) > 0.5)


def _clock_for_grid(
    learned: Learned, period: object, settings: Settings, calendar: str
) -> Clock | None:
    """Periods start where the latest curve's did, and readings fall on the grid's points."""
    grid = learned.grid
    start = stamp_of(learned.latest, calendar)
    if start is None:
        start = parse_origin(settings.timing.origin, calendar) if settings.timing.origin else None
    offsets = np.zeros(1, np.int64) if grid.unit == "months" else _offsets(grid)
    step = "1M" if grid.unit == "months" else spelled(int(np.diff(offsets).min()))
    timing = replace(settings.timing, period=str(period), step=step)
    clock = _clock(offsets, replace(settings, timing=timing, window=None), calendar)
    assert clock is not None
    clock = clock if start is None else replace(clock, origin=start)
    return _on_grid(clock, grid)


def _offsets(grid: Axis) -> Indices:
    """Of the grid's points from a period's start."""
    if grid.unit not in TIME_UNITS:
        raise ValueError("The grid is not one of times.")
    return np.rint(grid.points * (TIME_UNITS[grid.unit] / np.timedelta64(1, "us"))).astype(np.int64)


def _on_grid(clock: Clock, grid: Axis) -> Clock | None:
    """With the window that gives this grid, if any does."""
    with suppress(ValueError):
        clock = clock.with_window(Window("number", grid.points[0], grid.points[-1], ""))
        own = clock.axis
        if own.unit == grid.unit and np.allclose(own.points, grid.points, rtol=1e-12):
            return clock
    return None
