"""A thin sample of the curves, as sums over what the basis leaves of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fonlinepca._types import Array
from fonlinepca.basis.space import Space
from fonlinepca.engines.weights import effective_count
from fonlinepca.kernels.compiling import compiled
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.loop import Stream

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
        sums = np.zeros((n_channels, n_points))
        squares = np.empty((n_channels, 0, width + 1))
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
        sums = left * self.sums
        seen = left * self.weights
        pull = self.pull.mT.copy()
        by_curve = np.ascontiguousarray(residuals.swapaxes(0, 1))
        squares = _add(np.ascontiguousarray(directions.mT), by_curve, weights, sums, seen, pull)
        return Sample(sums, seen, pull.mT, np.concatenate([self.squares, squares], 1), next_count)


@dataclass(frozen=True)
class Picks:
    """Sampled curves that wait to be summed, since a dozen cost little more than one."""

    space: Space
    next: int  # as for a sample; 0 for the next curve that comes
    left: float = 1.0  # by forgetting, of the curves before these
    weights: Sequence[float] = ()  # the number of curves that each stands for, after forgetting
    found: tuple[tuple[Array, Array], ...] = ()  # values and rows, from each batch

    def with_those_in(self, stream: Stream[Space], batch: Batch) -> "Picks":
        """Curves that are not on the model's grid are passed over."""
        forgetting = stream.plan.forgetting
        first = stream.n_seen
        origin = batch.origin
        count = self.next or first
        left = self.left
        weights = list(self.weights)
        found = self.found
        origin = origin if origin is not None and origin.positions is None else None
        which = []
        stop = first + len(batch)
        while count < stop:
            stride = _stride(count, forgetting)
            if count >= first and forgetting:
                fading = (1 - forgetting) ** stride
                left = left * fading
                weights = [fading * weight for weight in weights]
            if count >= first and origin is not None:
                which.append(count - first)
                weights.append(stride)
            count += stride
        if which and origin is not None:
            numbers = np.array(which)
            found += ((origin.read(numbers)[0], batch.rows.take(numbers, axis=0)),)
        return Picks(self.space, count, left, weights, found)

    def added_to(self, sample: Sample, directions: Array) -> Sample:
        residuals = directions[..., :0].mT
        if self.found:
            residuals = residuals_of(
                self.space, *map(np.concatenate, zip(*self.found, strict=True))
            )
        weights = np.array(self.weights, float)
        return sample.added(directions, residuals, weights, self.left, self.next)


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
        own = directions[c]
        x = np.empty(n_points)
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
