"""Readings and settings that do not agree with the clock that earlier readings have set."""

from dataclasses import dataclass

import numpy as np

from fonlinepca.curves.clock import Clock, Timing, parse_origin, parse_period
from fonlinepca.curves.folding import ends_intervals
from fonlinepca.curves.readings import Readings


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


def first_conflict(clock: Clock, timing: Timing) -> Conflict | None:
    if timing.stamps and ends_intervals(timing.stamps) != clock.ending:
        return Conflict("stamps", timing.stamps, "end" if clock.ending else "start")
    if timing.period and parse_period(timing.period) != (clock.length, clock.months):
        return Conflict("period", timing.period, clock.period)
    if timing.step and parse_period(timing.step, "step").length != clock.step:
        return Conflict("step", timing.step, clock.spacing)
    if timing.origin:
        origin = np.array([parse_origin(timing.origin, clock.calendar)])
        if clock.starts(clock.period_starting(origin)) != origin:
            return Conflict("origin", timing.origin, "periods that start at other times")
    return None
