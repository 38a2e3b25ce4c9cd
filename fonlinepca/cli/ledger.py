"""Which periods a model has learned, so that each is learned once however often it is given."""

from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from fonlinepca._types import Array, Indices, Mask
from fonlinepca.cli.source import blocks
from fonlinepca.curves.clock import Clock
from fonlinepca.curves.sampling import DAY


@dataclass
class Ledger:
    learned: Indices = field(
        default_factory=lambda: np.empty((0, 2), np.int64)
    )  # runs: first, last
    first: int | None = None  # of all the periods met, empty ones too
    last: int | None = None
    waiting: Array | None = None  # the values of period `last`, while it is unfinished

    def holds(self, numbers: Indices) -> Mask:
        begun = np.searchsorted(self.learned[:, 0], numbers, side="right")
        return begun > np.searchsorted(self.learned[:, 1], numbers, side="left")

    def add(self, numbers: Indices) -> None:
        runs = np.concatenate([self.learned, np.repeat(np.unique(numbers)[:, None], 2, axis=1)])
        if len(runs):
            starts, ends = np.sort(runs[:, 0]), np.sort(runs[:, 1])
            apart = starts[1:] > ends[:-1] + 1
            self.learned = np.column_stack(
                [starts[np.append(True, apart)], ends[np.append(apart, True)]]
            )

    @property
    def n_empty(self) -> int:
        """Finished periods without a reading. A later file may still fill them."""
        if self.first is None or self.last is None:
            return 0
        span = self.last - self.first + (self.waiting is None)
        inside = np.clip(self.learned + np.array([0, 1]), self.first, self.last + 1)
        return span - int(np.diff(inside).sum())

    def admit_dated(self, curves: xr.DataArray) -> tuple[xr.DataArray, int]:
        """Of rows labelled with times, the new ones; and how many are passed over."""
        stamps = _stamps(curves)
        numbers = np.where(stamps % DAY == 0, stamps // DAY, stamps)  # days in a row make one run
        known = self.holds(numbers)
        self.add(numbers[~known & _observed(curves)])
        return curves[~known], int(known.sum())

    def admit(self, curves: xr.DataArray, clock: Clock, finished: bool) -> tuple[xr.DataArray, int]:
        """Of folded curves, period first, those to learn now; and how many are passed over."""
        if self.waiting is not None:
            curves = self._with(self.waiting, curves, clock)
        given = clock.period_starting(_stamps(curves))
        known, observed = self.holds(given), _observed(curves)
        latest = int(given[-1])
        if (
            self.last is None
            or latest > self.last
            or (latest == self.last and self.waiting is not None)
        ):
            self.last, self.waiting = latest, None
            if not (finished or known[-1]):
                self.waiting, observed[-1] = curves.values[-1].copy(), False
        self.first = int(given[0] if self.first is None else min(self.first, given[0]))
        self.add(given[~known & observed])
        return curves[~known & observed], int(known.sum())

    def _with(self, waiting: Array, curves: xr.DataArray, clock: Clock) -> xr.DataArray:
        """With the readings kept from earlier files, unless this file ends before their period."""
        start = clock.starts(np.array([self.last])).astype("M8[us]")
        if start[0] > curves[clock.name].values[-1]:
            return curves
        if waiting.shape != curves.shape[1:]:
            raise ValueError(
                f"Each period has shape {curves.shape[1:]} in this file, but {waiting.shape} "
                "in the model. Give the same sensors in every file."
            )
        curves = curves.reindex({clock.name: np.union1d(curves[clock.name].values, start)})
        row = curves.values[np.searchsorted(curves[clock.name].values, start[0])]
        row[:] = np.where(np.isnan(row), waiting, row)
        return curves


def _stamps(curves: xr.DataArray) -> Indices:
    return curves[curves.dims[0]].values.astype("M8[us]").astype(np.int64)


def _observed(curves: xr.DataArray) -> Mask:
    return np.concatenate(
        [~np.isnan(b.values).reshape(len(b), -1).all(axis=1) for b in blocks(curves, "Checking")]
    )
