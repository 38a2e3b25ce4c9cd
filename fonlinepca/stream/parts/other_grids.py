"""The basis check for curves on another grid than the model's, as after a sensor is replaced."""

from dataclasses import dataclass, replace

import numpy as np

from fonlinepca._channels import totals
from fonlinepca._types import Array, Saved
from fonlinepca.basis.residuals import cross_fitted, repeating
from fonlinepca.basis.smoother import trapezoid_weights
from fonlinepca.basis.space import Space
from fonlinepca.stream.batch import Batch, Origin
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import Part
from fonlinepca.stream.parts.basis_check import MOST_LOST, larger_basis, too_coarse
from fonlinepca.stream.parts.folds import Folds
from fonlinepca.stream.residual_sample import stride_at

SAMPLE_SIZE = 24  # curves, on which a verdict rests
MOST_GRIDS = 4  # the latest, of which samples are kept


@dataclass(frozen=True)
class GridSample:
    """A thin sample of the curves on one grid, since the last verdict on it."""

    grid: Array
    values: Array  # (curves, channels * points), with NaN in gaps
    rows: Array
    count: int = 0  # of all curves on this grid
    next: int = 0  # the count before the next to be sampled

    def emptied(self) -> "GridSample":
        return replace(self, values=self.values[:0].copy(), rows=self.rows[:0].copy())


@dataclass(frozen=True)
class OtherGrids(Part[Space]):
    """Dask needs no summary: a call has one grid, and its last curves come in order."""

    samples: tuple[GridSample, ...] = ()

    name = "other_grids"
    needs = (Folds,)

    def start(self, stream: Stream[Space], pilot: Batch) -> tuple["OtherGrids", Batch]:
        part = self
        for place, piece in stream.pilot.between(0, len(pilot)):
            part = part._added(stream, pilot.rows[place], piece.origin)
        return part, pilot

    def take(self, stream: Stream[Space], batch: Batch) -> tuple["OtherGrids", Batch]:
        return self._added(stream, batch.rows, batch.origin), batch

    def moved(self, stream: Stream[Space], space: Space) -> "OtherGrids":
        return OtherGrids()

    def saved(self) -> Saved:
        return {"samples": [vars(sample).copy() for sample in self.samples]} if self.samples else {}

    def restored(self, saved: Saved, space: Space) -> "OtherGrids":
        return OtherGrids(tuple(GridSample(**sample) for sample in saved["samples"]))

    def _added(self, stream: Stream[Space], rows: Array, origin: Origin | None) -> "OtherGrids":
        if origin is None or (grid := origin.positions) is None or grid.ndim > 1:
            return self
        if len(grid) <= stream.space.n_basis or "basis" in stream.warnings:
            return self
        n_values = stream.space.n_channels * len(grid)
        sample = GridSample(grid.copy(), np.empty((0, n_values)), np.empty((0, rows.shape[1])))
        sample = next((s for s in self.samples if np.array_equal(s.grid, grid)), sample)
        others = [other for other in self.samples if other is not sample]
        return OtherGrids((*others, _extended(stream, sample, rows, origin))[-MOST_GRIDS:])


def _extended(stream: Stream[Space], sample: GridSample, rows: Array, origin: Origin) -> GridSample:
    """After these curves. Each time the sample is full, it is judged and emptied."""
    end = sample.count + len(rows)
    while sample.next < end:
        count = sample.next
        picks = list[int]()
        while count < end and len(sample.rows) + len(picks) < SAMPLE_SIZE:
            picks.append(count - sample.count)
            count += stride_at(count, 0.0)
        sample = replace(
            sample,
            values=np.concatenate([sample.values, origin.read(np.array(picks))[0]]),
            rows=np.concatenate([sample.rows, rows[picks]]),
            next=count,
        )
        if len(sample.rows) == SAMPLE_SIZE:
            _judge(stream, sample)
            sample = sample.emptied()
    return replace(sample, count=end)


def _judge(stream: Stream[Space], sample: GridSample) -> None:
    space = stream.space
    moments = stream[Folds].pooled
    n_points = len(sample.grid)
    own_variances = totals(sample.rows.var(axis=0), space.n_channels)
    variances = np.maximum(moments.variances, own_variances)
    residuals = _residuals(space, sample)
    spreads = np.sum(residuals.var(axis=1), axis=1)
    for channel, squares in enumerate(cross_fitted(residuals)[0]):
        lost = repeating(squares, n_points - space.n_basis, 3.5)
        variance = variances[channel] + spreads[channel]
        if lost > MOST_LOST * variance > 1e-20 * moments.squared_means[channel]:
            curves = f"the curves on the new grid of {n_points:,} points"
            remedy = larger_basis(space, n_points, "starting with curves on that grid")
            stream.warn("basis", f"{too_coarse(space, curves, channel, lost / variance)} {remedy}")


def _residuals(space: Space, sample: GridSample) -> Array:
    """``W^1/2 (x - B E u)``, of shape (channels, curves, points), with 0 in gaps."""
    coefficients = sample.rows.reshape(-1, space.smoother.rank) @ space.smoother.frame.T
    fitted = space.design_matrix_at(sample.grid).evaluate(coefficients.T[None])[0].T
    residuals = np.nan_to_num(sample.values.reshape(fitted.shape) - fitted)
    residuals *= np.sqrt(trapezoid_weights(sample.grid) / space.smoother.length)
    return residuals.reshape(len(sample.rows), space.n_channels, -1).swapaxes(0, 1)
