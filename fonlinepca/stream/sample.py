"""A thin sample of the curves, as sums over what the basis leaves of them."""

from dataclasses import dataclass, replace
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
    def of(cls, directions: Array, residuals: Array, weights: Array, next_count: int) -> "Sample":
        by_curve = np.ascontiguousarray(residuals.swapaxes(0, 1))
        return cls(*_sums(np.ascontiguousarray(directions.mT), by_curve, weights), next_count)

    @classmethod
    def empty(cls, directions: Array, next_count: int) -> "Sample":
        return cls.of(directions, directions[..., :0].mT, np.empty(0), next_count)

    @cached_property
    def squared_mean(self) -> Array:
        """Of each channel's residuals."""
        return np.sum((self.sums / np.maximum(self.weights, 1e-300)) ** 2, axis=1)

    def __add__(self, other: "Sample") -> "Sample":
        sums = self.sums + other.sums, self.weights + other.weights, self.pull + other.pull
        return Sample(
            *sums, np.concatenate([self.squares, other.squares], 1), max(self.next, other.next)
        )

    def faded(self, left: float) -> "Sample":
        return (
            self if left == 1 else replace(self, sums=left * self.sums, weights=left * self.weights)
        )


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

    def summed(self, directions: Array) -> tuple[float, Sample]:
        """What is left of earlier sums after these curves, and their own."""
        left, found = 1.0, []
        for pick in reversed(self.picks):
            if pick.values is not None:
                found.append((pick.values, pick.row, left * pick.stride))
            left *= pick.left
        if not found:
            return left, Sample.empty(directions, self.next)
        values, rows, weights = map(np.array, zip(*found[::-1], strict=True))
        return left, Sample.of(
            directions, residuals_of(self.space, values, rows), weights, self.next
        )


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
def _sums(directions: Array, residuals: Array, weights: Array) -> tuple[Array, Array, Array, Array]:
    n_channels, width, n_points = directions.shape
    sums, seen = np.zeros((n_channels, n_points)), np.zeros((n_channels, n_points))
    pull = np.zeros((n_channels, width, n_points))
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
    return sums, seen, pull.transpose(0, 2, 1), squares
