"""A thin sample of the curves, as sums over what the basis leaves of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fonlinepca._types import Array
from fonlinepca.basis.space import Space
from fonlinepca.engines.weights import effective_count
from fonlinepca.stream.batch import Batch

DENSITY = 32  # after n curves, about one in n / DENSITY is sampled


@dataclass(frozen=True)
class Sample:
    """Sums over sampled residuals r. Each has a weight w: the number of curves it stands for."""

    sums: Array  # (channels, points): sum(w r)
    weights: Array  # (channels, points): sum(w), over the curves observed there
    products: Array  # (channels, points, k): sum(r r' D) for k directions D, for the power method
    squares: Array  # (channels, curves, k + 1): (D'r)**2 in the directions of its time, and r'r
    next: int  # the count of curves before the next to be sampled

    @classmethod
    def empty(cls, directions: Array) -> "Sample":
        n_channels, n_points, width = directions.shape
        return cls(
            sums=np.zeros((n_channels, n_points)),
            weights=np.zeros((n_channels, n_points)),
            products=np.zeros((n_channels, width, n_points)).mT,
            squares=np.empty((n_channels, 0, width + 1)),
            next=0,
        )

    @classmethod
    def of(cls, residuals: Array, weights: Array, directions: Array, next_count: int) -> "Sample":
        """``residuals`` has the shape (channels, curves, points), with NaN in gaps."""
        sums = weights @ residuals
        counts = np.full(sums.shape, weights.sum())
        if np.isnan(sums).any():
            observed = ~np.isnan(residuals)
            residuals = np.where(observed, residuals, 0.0)
            sums = weights @ residuals
            counts = weights @ observed
        along = residuals @ directions
        squares = np.concatenate([along**2, np.vecdot(residuals, residuals)[..., None]], axis=-1)
        return cls(sums, counts, (along.mT @ residuals).mT, squares, next_count)

    @cached_property
    def squared_mean(self) -> Array:
        """Of each channel's residuals."""
        return np.sum((self.sums / np.maximum(self.weights, 1e-300)) ** 2, axis=1)

    def __add__(self, later: "Sample") -> "Sample":
        return self.followed_by(later, 1.0)

    def followed_by(self, later: "Sample", decay: float) -> "Sample":
        """``decay`` is what forgetting has left of these curves' weights."""
        return Sample(
            sums=decay * self.sums + later.sums,
            weights=decay * self.weights + later.weights,
            products=self.products + later.products,
            squares=np.concatenate([self.squares, later.squares], axis=1),
            next=max(self.next, later.next),
        )


@dataclass(frozen=True)
class Residuals:
    """Those of some sampled curves. A Dask worker sends them whole: the directions keep turning."""

    values: Array  # (channels, curves, points), with NaN in gaps
    weights: Array
    next: int  # as for a sample

    def __add__(self, later: "Residuals") -> "Residuals":
        return Residuals(
            np.concatenate([self.values, later.values], axis=1),
            np.concatenate([self.weights, later.weights]),
            max(self.next, later.next),
        )

    def summed(self, directions: Array) -> Sample:
        return Sample.of(self.values, self.weights, directions, self.next)


@dataclass(frozen=True)
class Picks:
    """Sampled curves that wait to be summed, since a dozen cost little more than one."""

    space: Space
    next: int  # as for a sample; 0 for the next curve that comes
    decay: float = 1.0  # by forgetting, of the curves before these
    weights: Sequence[float] = ()  # the number of curves that each stands for, after forgetting
    values: tuple[Array, ...] = ()  # from each batch
    rows: tuple[Array, ...] = ()

    def with_those_in(self, batch: Batch, n_before: int, forgetting: float) -> "Picks":
        """Curves that are not on the model's grid are passed over."""
        origin = batch.origin
        on_grid = origin is not None and origin.positions is None
        count = self.next or n_before
        decay = self.decay
        weights = list(self.weights)
        which = []
        while count < n_before + len(batch):
            stride = stride_at(count, forgetting)
            if count >= n_before and forgetting:
                fading = (1 - forgetting) ** stride
                decay *= fading
                weights = [fading * weight for weight in weights]
            if count >= n_before and on_grid:
                which.append(count - n_before)
                weights.append(stride)
            count += stride
        values = self.values
        rows = self.rows
        if which and origin is not None:
            numbers = np.array(which)
            values += (origin.read(numbers)[0],)
            rows += (batch.rows.take(numbers, axis=0),)
        return Picks(self.space, count, decay, weights, values, rows)

    def residuals(self) -> Residuals:
        residuals = np.empty((self.space.n_channels, 0, len(self.space.smoother.weights)))
        if self.rows:
            values = np.concatenate(self.values)
            residuals = residuals_of(self.space, values, np.concatenate(self.rows))
        return Residuals(residuals, np.array(self.weights, float), self.next)


def residuals_of(space: Space, values: Array, rows: Array) -> Array:
    """``W^1/2 (x - B E u)``, of shape (channels, curves, points), with NaN in gaps."""
    residuals = np.ascontiguousarray(space.values_of(rows))
    np.subtract(values, residuals, out=residuals)
    residuals = residuals.reshape(len(rows), space.n_channels, -1)
    residuals *= np.sqrt(space.smoother.weights)
    return residuals.swapaxes(0, 1)


def stride_at(count: int, forgetting: float) -> int:
    """Uneven, by Knuth's multiplicative hash, so that no weekly pattern can alias."""
    usual = int(effective_count(count, forgetting)) // DENSITY + 1
    return 1 + (count * 2654435761 >> 13) % (2 * usual - 1)
