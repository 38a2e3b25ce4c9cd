"""Warns where gaps are filled with a basis that misses what happens among a grid's close points.

Those points weigh little in an integral, so complete curves come to no harm. But filling counts
every observed point alike, and there their misfit bends the whole curve.
"""

from dataclasses import dataclass

import numpy as np

from fonlinepca._types import Saved
from fonlinepca.basis.space import Space
from fonlinepca.basis.uneven import is_even
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import Part
from fonlinepca.stream.parts.basis_check import MOST_LOST, larger_basis
from fonlinepca.stream.parts.folds import Folds
from fonlinepca.stream.residual_sample import residuals_of

WORSE = 3.0  # the factor by which the points' plain mean square exceeds their weighted one


@dataclass(frozen=True)
class CrowdedPoints(Part[Space]):
    misfit: bool = False  # whether the pilot showed it

    name = "crowded_points"
    needs = (Folds,)

    @staticmethod
    def is_possible(space: Space) -> bool:
        grid = space.smoother.grid
        return grid is not None and bool(space.smoother.residual_gain) and not is_even(grid)

    def start(self, stream: Stream[Space], pilot: Batch) -> tuple["CrowdedPoints", Batch]:
        values, on_grid = stream.pilot.on_grid()
        if not on_grid.any():
            return self, pilot
        weights = stream.space.smoother.weights
        squares = np.nan_to_num(residuals_of(stream.space, values, pilot.rows[on_grid]) ** 2)
        weighted = squares.sum(axis=2).mean(axis=1)
        plain = np.mean(squares / weights, axis=(1, 2))
        moments = stream[Folds].pooled
        least = MOST_LOST * moments.variances + 1e-20 * moments.squared_means
        misfit = (plain > WORSE * weighted) & (plain > least)
        return CrowdedPoints(bool(misfit.any())).take(stream, pilot)

    def take(self, stream: Stream[Space], batch: Batch) -> tuple["CrowdedPoints", Batch]:
        if self.misfit and batch.gappy is not None:
            space = stream.space
            other = "" if space.automatic else "with basis='auto'"
            stream.warn(
                "basis",
                f"The {space.n_basis} basis functions are too coarse where the grid's points lie "
                "close, so gaps are filled badly. "
                f"{larger_basis(space, len(space.smoother.weights), other)}",
            )
        return self, batch

    def saved(self) -> Saved:
        return {"misfit": self.misfit}

    def restored(self, saved: Saved, space: Space) -> "CrowdedPoints":
        return CrowdedPoints(saved["misfit"])
