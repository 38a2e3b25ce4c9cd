"""Watches what the basis leaves of a thin sample of the curves, and warns if that is not noise."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fonlinepca._compile import compiled
from fonlinepca._types import Array, Saved
from fonlinepca.basis import leftovers
from fonlinepca.basis.contract import MAX_BASIS
from fonlinepca.basis.moments import Pooled
from fonlinepca.basis.space import MAX_DIMENSION, Space
from fonlinepca.engines.weights import effective_count, pilot_weights
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.course import Stream
from fonlinepca.stream.part import Part
from fonlinepca.stream.parts.folds import Folds

DENSITY = 32  # about one curve is sampled for each this-manyth of the stream
WINDOW = 48  # the latest sampled curves, on which a verdict rests
MOST_LOST = 0.02  # of the variance


@dataclass(frozen=True)
class Sample:
    """Sums over sampled residuals, each weighted by the number of curves that it stands for."""

    sums: Array  # (channels, points)
    weights: Array  # (channels, points): of the curves observed there
    pull: Array  # (channels, points, directions): for the power method
    squares: Array  # (channels, curves, directions + 1): each in the directions before it
    next: int  # the count of curves before the next to be sampled

    @cached_property
    def squared_mean(self) -> Array:
        """Of each channel's residuals."""
        return np.sum((self.sums / np.maximum(self.weights, 1e-300)) ** 2, axis=1)

    def __add__(self, other: "Sample") -> "Sample":
        sums = self.sums + other.sums, self.weights + other.weights, self.pull + other.pull
        return Sample(
            *sums, np.concatenate([self.squares, other.squares], 1), max(self.next, other.next)
        )


@dataclass(frozen=True)
class Probe(Part):
    sample: Sample
    directions: Array  # (channels, points, directions): where earlier residuals lay

    name = "leftovers"

    @classmethod
    def blank(cls, space: Space) -> "Probe":
        directions = np.array(
            [leftovers.first_directions(len(space.smoother.weights))] * space.n_channels
        )
        return cls(_sample(directions, directions[..., :0].mT, np.empty(0), 0), directions)

    def start(self, stream: Stream[Space], pilot: Batch) -> tuple["Probe", Batch]:
        weights = len(pilot) * pilot_weights(len(pilot), stream.plan.forgetting)
        parts, kept, at = [], list[int](), 0
        for piece in stream.pilot or ():
            if piece.origin is not None and piece.origin.positions is None:
                parts.append(piece.origin.values)
                kept += range(at, at + len(piece))
            at += len(piece)
        if not parts:
            return replace(self, sample=replace(self.sample, next=len(pilot))), pilot
        residuals = _residuals(
            stream.space, np.concatenate(parts) if parts[1:] else parts[0], pilot.rows[kept]
        )
        known = residuals if pilot.gappy is None else np.where(np.isnan(residuals), 0.0, residuals)
        squares, directions = leftovers.cross_fitted(known)
        sample = _sample(directions, residuals, weights[kept], len(pilot))
        return Probe(replace(sample, squares=squares), directions)._judged(stream), pilot

    def take(self, stream: Stream[Space], batch: Batch) -> tuple["Probe", Batch]:
        if stream.n_seen + len(batch.rows) <= self.sample.next:
            return self, batch
        past, new = self._sampled(stream, batch)
        faded = replace(
            self.sample, sums=past * self.sample.sums, weights=past * self.sample.weights
        )
        return Probe(faded + new, self.directions), batch

    def act(self, stream: Stream[Space]) -> "Probe":
        return self._judged(stream) if stream.at_checkpoint and self.sample.pull.any() else self

    def merge(self, stream: Stream[Space], theirs: Stream[Space]) -> "Probe":
        other, count = theirs[Probe].sample, stream.n_seen + theirs.n_seen
        order = stream.space.channels.places_in(theirs.space.channels)
        sums = self.sample.sums + other.sums[order]
        weights = self.sample.weights + other.weights[order]
        return replace(self, sample=replace(self.sample, sums=sums, weights=weights, next=count))

    def moved(self, stream: Stream[Space], space: Space) -> "Probe":
        return Probe.blank(space)

    def summarise(self, stream: Stream[Space], batch: Batch) -> tuple[Sample, Batch]:
        return self._sampled(stream, batch)[1], batch

    def take_summary(self, stream: Stream[Space], summary: Sample, count: int) -> "Probe":
        return Probe(self.sample + summary, self.directions)

    def saved(self) -> Saved:
        sample = self.sample
        sums = {"residual_sums": sample.sums, "weights": sample.weights, "pull": sample.pull}
        return sums | {
            "squares": sample.squares,
            "next": sample.next,
            "directions": self.directions,
        }

    def restored(self, saved: Saved, space: object) -> "Probe":
        names = "residual_sums", "weights", "pull", "squares", "next"
        return Probe(Sample(*(saved[name] for name in names)), saved["directions"])

    def _sampled(self, stream: Stream[Space], batch: Batch) -> tuple[float, Sample]:
        """What is left of earlier sums after this batch, and the batch's own."""
        forgetting, count = stream.plan.forgetting, self.sample.next or stream.n_seen
        picked, strides = [], []
        while count < stream.n_seen + len(batch):
            stride = _stride(count, forgetting)
            if count >= stream.n_seen:
                picked.append(count - stream.n_seen)
                strides.append(stride)
            count += stride
        fading = np.cumprod(np.append((1 - forgetting) ** np.array(strides), 1.0)[::-1])[::-1]
        residuals, which = self.directions[..., :0].mT, np.array(picked, np.int64)
        if picked and batch.origin is not None and batch.origin.positions is None:
            residuals = _residuals(stream.space, batch.origin.read(which)[0], batch.rows[which])
        weights = (fading[1:] * strides)[: residuals.shape[1]]
        return float(fading[0]), _sample(self.directions, residuals, weights, count)

    def _judged(self, stream: Stream[Space]) -> "Probe":
        space, sample, moments = stream.space, self.sample, stream[Folds].pooled
        n_points, errors = len(space.smoother.weights), 3 + 12 / (sample.squares.shape[1] or 1)
        variances = moments.variances + np.maximum(
            moments.noise * space.smoother.residual_gain - sample.squared_mean, 0.0
        )
        for at, (squares, variance) in enumerate(zip(sample.squares, variances, strict=True)):
            lost = leftovers.repeating(squares, n_points - space.smoother.rank, errors)
            if lost > MOST_LOST * variance > 1e-20 * moments.squared_means[at]:
                finer = min(n_points, MAX_BASIS, MAX_DIMENSION // space.n_channels)
                stream.warn(
                    "basis",
                    f"The {space.n_basis} basis functions are too coarse for these curves. They "
                    "lose structure "
                    f"that repeats from curve to curve, as large as {lost / variance:.1%} of the "
                    f"variance{space.channels.of_one(at)}. Fit again with basis='auto' on curves "
                    f"that show it, or with more functions, up to basis={finer} (--basis).",
                )
        fresh = replace(sample, pull=sample.pull / 2, squares=sample.squares[:, -WINDOW:])
        return Probe(fresh, leftovers.turned_towards(sample.pull))


def beyond_basis(
    stream: Stream[Space], moments: Pooled, scales: Array | float = 1.0
) -> tuple[Array, Array]:
    """Each channel's mean square that the basis leaves: as curves vary, and in their mean.

    ``scales`` are those by which the moments have been divided.
    """
    smoother, none = stream.space.smoother, np.zeros(len(moments.noise))
    if Probe not in stream:
        return moments.noise if smoother.grid is None else none, none
    outside, sample = moments.noise * smoother.residual_gain, stream[Probe].sample
    of_mean = sample.squared_mean / scales**2
    return np.maximum(outside - of_mean, 0.0), np.minimum(of_mean, outside)


def _stride(count: int, forgetting: float) -> int:
    """Uneven, so that no weekly pattern can alias."""
    usual = int(effective_count(count, forgetting)) // DENSITY + 1
    return 1 + (count * 2654435761 >> 13) % (2 * usual - 1)


def _residuals(space: Space, values: Array, rows: Array) -> Array:
    """(channels, curves, points), with NaN in gaps."""
    residuals = np.ascontiguousarray(space.values_of(rows))
    np.subtract(values, residuals, out=residuals)
    residuals = residuals.reshape(len(rows), space.n_channels, -1)
    residuals *= np.sqrt(space.smoother.weights)
    return residuals.swapaxes(0, 1)


def _sample(directions: Array, residuals: Array, weights: Array, next_count: int) -> Sample:
    return Sample(
        *_sums(
            np.ascontiguousarray(directions),
            np.ascontiguousarray(residuals.swapaxes(0, 1)),
            weights,
        ),
        next_count,
    )


@compiled
def _sums(directions: Array, residuals: Array, weights: Array) -> tuple[Array, Array, Array, Array]:
    n_channels, n_points, width = directions.shape
    sums, seen = np.zeros((n_channels, n_points)), np.zeros((n_channels, n_points))
    pull = np.zeros((n_channels, width, n_points))
    squares = np.empty((n_channels, len(weights), width + 1))
    for c in range(n_channels):
        own, x = directions[c].T.copy(), np.empty(n_points)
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
