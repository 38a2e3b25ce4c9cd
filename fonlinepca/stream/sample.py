"""A thin sample of the curves, as sums over what the basis leaves of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fonlinepca._compile import compiled
from fonlinepca._types import Array
from fonlinepca.basis.space import Space
from fonlinepca.engines.weights import effective_count
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.course import Stream

DENSITY = 32  # about one curve is sampled for each this-manyth of the stream


@dataclass(frozen=True)
class Sample:
    """Sums over sampled residuals, each weighted by the number of curves that it stands for."""

    sums: Array  # (channels, points)
    weights: Array  # (channels, points): of the curves observed there
    pull: Array  # (channels, points, directions): for the power method
    squares: Array  # (channels, curves, directions + 1): each in the directions before it
    next: int  # the count of curves before the next to be sampled

    @classmethod
    def empty(cls, directions: Array, next_count: int) -> "Sample":
        n_channels, n_points, width = directions.shape
        sums, squares = np.zeros((n_channels, n_points)), np.empty((n_channels, 0, width + 1))
        return cls(sums, sums, np.zeros((n_channels, width, n_points)).mT, squares, next_count)

    @cached_property
    def squared_mean(self) -> Array:
        """Of each channel's residuals."""
        return np.sum((self.sums / np.maximum(self.weights, 1e-300)) ** 2, axis=1)

    def __add__(self, other: "Sample") -> "Sample":
        sums = self.sums + other.sums, self.weights + other.weights, self.pull + other.pull
        return Sample(
            *sums, np.concatenate([self.squares, other.squares], 1), max(self.next, other.next)
        )

    def added(
        self, directions: Array, residuals: Array, weights: Array, left: float, next_count: int
    ) -> "Sample":
        """With these residuals, and what forgetting has ``left`` of the earlier."""
        sums, seen, pull = left * self.sums, left * self.weights, self.pull.mT.copy()
        by_curve = np.ascontiguousarray(residuals.swapaxes(0, 1))
        squares = _add(np.ascontiguousarray(directions.mT), by_curve, weights, sums, seen, pull)
        return Sample(sums, seen, pull.mT, np.concatenate([self.squares, squares], 1), next_count)


class Pick(NamedTuple):
    stride: int  # the number of curves that it stands for
    left: float  # by forgetting, of earlier ones
    values: Array | None  # None for a curve that is not on the model's grid
    row: Array


@dataclass(frozen=True)
class Picks:
    """Sampled curves that wait to be summed, since a dozen cost little more than one."""

    space: Space
    picks: tuple[Pick, ...]
    next: int  # as for a sample

    @classmethod
    def among(
        cls, stream: Stream[Space], batch: Batch, count: int, earlier: tuple[Pick, ...] = ()
    ) -> "Picks":
        """``count`` curves come before the first to be picked; 0 for the batch's first."""
        forgetting, count, origin = stream.plan.forgetting, count or stream.n_seen, batch.origin
        which, strides = [], []
        while count < stream.n_seen + len(batch):
            stride = _stride(count, forgetting)
            if count >= stream.n_seen:
                which.append(count - stream.n_seen)
                strides.append(stride)
            count += stride
        values: Any = [None] * len(which)
        if which and origin is not None and origin.positions is None:
            values = origin.read(np.array(which))[0]
        left = ((1 - forgetting) ** stride for stride in strides)
        picks = map(Pick, strides, left, values, batch.rows[which])
        return cls(stream.space, (*earlier, *picks), count)

    def added_to(self, sample: Sample, directions: Array) -> Sample:
        left, found = 1.0, []
        for pick in reversed(self.picks):
            if pick.values is not None:
                found.append((pick.values, pick.row, left * pick.stride))
            left *= pick.left
        if not found:
            return sample.added(directions, directions[..., :0].mT, np.empty(0), left, self.next)
        values, rows, weights = map(np.array, zip(*found[::-1], strict=True))
        residuals = residuals_of(self.space, values, rows)
        return sample.added(directions, residuals, weights, left, self.next)


def residuals_of(space: Space, values: Array, rows: Array) -> Array:
    """(channels, curves, points), with NaN in gaps."""
    residuals = np.ascontiguousarray(space.values_of(rows))
    np.subtract(values, residuals, out=residuals)
    residuals = residuals.reshape(len(rows), space.n_channels, -1)
    residuals *= np.sqrt(space.smoother.weights)
    return residuals.swapaxes(0, 1)


def _stride(count: int, forgetting: float) -> int:
    """Uneven, so that no weekly pattern can alias."""
    usual = int(effective_count(count, forgetting)) // DENSITY + 1
    return 1 + (count * 2654435761 >> 13) % (2 * usual - 1)


@compiled
def _add(
    directions: Array, residuals: Array, weights: Array, sums: Array, seen: Array, pull: Array
) -> Array:
    """Add to the last three in place, and return the residuals' squares."""
    n_channels, width, n_points = directions.shape
    squares = np.empty((n_channels, len(weights), width + 1))
    for c in range(n_channels):
        own, x = directions[c], np.empty(n_points)
        for n in range(len(weights)):
            whole = 0.0
            for i in range(n_points):
                known = not np.isnan(residuals[n, c, i])
                x[i] = residuals[n, c, i] if known else 0.0
                sums[c, i] += weights[n] * x[i]
                seen[c, i] += weights[n] * known
                whole += x[i] * x[i]
            squares[c, n, width] = whole
            for k in range(width):
                along = 0.0
                for i in range(n_points):
                    along += x[i] * own[k, i]
                for i in range(n_points):
                    pull[c, k, i] += along * x[i]
                squares[c, n, k] = along * along
    return squares
