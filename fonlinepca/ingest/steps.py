"""Folding by a clock that earlier readings have set, when the sampling step may have changed."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from fonlinepca._types import Indices
from fonlinepca.curves.clock import Clock, distinct_stamps
from fonlinepca.curves.folding import folded, folded_and_placed, within_window
from fonlinepca.curves.readings import Readings
from fonlinepca.curves.stretches import FINER, Placed

COARSER = 1.5  # of the clock's step: readings that lie further apart, regularly, have a coarser one
REGULAR = 0.8  # the share of readings that must then be one step apart


@dataclass(frozen=True)
class Folded:
    curves: xr.DataArray
    clock: Clock  # that made them. Finer readings are averaged from each grid point to the next.
    placed: Placed
    finer_step: int | None = None  # the readings' own, if it is finer than the clock's
    changed_step: int | None = None  # if it is finer or coarser, unless the clock always averages


def fold_by(clock: Clock, readings: Readings) -> Folded:
    if clock.holds:
        return Folded(folded(readings, clock), clock, Placed(readings.stamps, readings.stamps))
    gaps = _gaps_between(within_window(readings, clock))
    own = _lower_quartile(gaps) if len(gaps) > 2 else 0
    finer = 0 < own < FINER * clock.step
    coarser = 0 < COARSER * clock.step < own and np.mean(gaps == own) > REGULAR
    changed = (finer or coarser) and not clock.binned
    if finer:
        clock = replace(clock, shift=clock.phase)
    curves, placed = folded_and_placed(readings, clock)
    return Folded(
        curves=curves,
        clock=clock,
        placed=placed,
        finer_step=own if finer else None,
        changed_step=own if changed else None,
    )


def _lower_quartile(gaps: Indices) -> int:
    least = gaps.min()
    if np.count_nonzero(gaps == least) > len(gaps) / 4:  # as is usual, and needs no sorting
        return int(least)
    return int(np.quantile(gaps, 0.25, method="lower"))


def _gaps_between(readings: Readings) -> Indices:
    """Those of the meter with the most readings, since meters may be out of step."""
    stamps = readings.stamps
    if readings.fleet is not None and len(readings.fleet.labels) > 1 and len(stamps):
        codes = readings.fleet.codes
        stamps = stamps[codes == np.bincount(codes).argmax()]
    return np.diff(distinct_stamps(stamps))
