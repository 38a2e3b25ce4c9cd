"""Readings and settings that do not agree with the clock that earlier readings have set."""

from dataclasses import dataclass

import numpy as np

from fonlinepca.curves.axis import Axis
from fonlinepca.curves.clock import Clock, Timing, parse_origin, parse_period
from fonlinepca.curves.cropping import within
from fonlinepca.curves.folding import ends_intervals
from fonlinepca.curves.readings import Readings
from fonlinepca.curves.window import Window


@dataclass(frozen=True)
class Conflict:
    setting: str
    given: object
    kept: str  # what the clock has


def refuse_other_calendar(clock: Clock, readings: Readings) -> None:
    if readings.calendar != clock.calendar:
        raise ValueError(
            "These readings keep time in another calendar than the saved model. Convert them."
        )


def is_other_window(given: Window, earlier: Window | None, clock: Clock | None) -> bool:
    """Whether a window differs from the model's, which may be none if it has a clock."""
    if clock is not None:
        return clock.with_window(given) != clock
    return earlier is not None and given != earlier


def cuts_into(grid: Axis, window: Window, clock: Clock | None) -> bool:
    """Whether a window leaves out part of a model's grid. ``clock`` has that window."""
    if clock is None:
        return not within(grid, window).all()
    points = clock.axis.points
    step = points[1] - points[0]
    return bool(grid.points[0] <= points[0] - step or grid.points[-1] >= points[-1] + step)


def first_conflict(clock: Clock, timing: Timing) -> Conflict | None:
    if timing.stamps and ends_intervals(timing.stamps) != clock.ending:
        return Conflict("stamps", timing.stamps, "end" if clock.ending else "start")
    if timing.kind and timing.kind != clock.kind:
        return Conflict("kind", timing.kind, clock.kind or "none")
    if timing.period and parse_period(timing.period) != (clock.length, clock.months):
        return Conflict("period", timing.period, clock.period)
    if timing.step and parse_period(timing.step, "step").length != clock.step:
        return Conflict("step", timing.step, clock.spacing)
    if timing.origin:
        origin = np.array([parse_origin(timing.origin, clock.calendar)])
        if clock.starts(clock.period_starting(origin)) != origin:
            return Conflict("origin", timing.origin, "periods that start at other times")
    return None
