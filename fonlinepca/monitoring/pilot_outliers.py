"""Under ``robust``: the outliers of a pilot, which has no earlier model to be checked against."""

from dataclasses import replace

import numpy as np

from fonlinepca._leading import leading
from fonlinepca._types import Array, Indices, Mask
from fonlinepca.basis.smoother import trapezoid_weights
from fonlinepca.basis.space import Space
from fonlinepca.monitoring.outliers import (
    CURVES_REJECTED,
    FEWEST,
    POINTS_REJECTED,
    bound,
    outlying_points,
    spikes,
)
from fonlinepca.monitoring.rare_states import of_rare_states
from fonlinepca.monitoring.recurrence import keep_coming_back, warn_of_curves
from fonlinepca.stream.batch import Batch, Origin
from fonlinepca.stream.encoding import translated
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.pilot import Pilot
from fonlinepca.stream.selection import on_whole_grid


def without_outliers(stream: Stream[Space]) -> Stream[Space]:
    """With the pilot's outlying points as gaps, and without its outlying curves."""
    plan = stream.plan
    space = stream.space
    if not plan.robust or stream.n_seen < FEWEST:
        return stream
    pilot, n_points = _without_outlying_points(stream.pilot, space)
    scaled = on_whole_grid(pilot, space) * np.sqrt(trapezoid_weights(space.axis.points))
    scaled /= np.array(plan.scales or [_usual_size(own) for own in scaled.swapaxes(0, 1)])[:, None]
    count = plan.n_components if plan.share is None else max(plan.n_components, 3)
    outliers = _outlying_curves(scaled.reshape(len(scaled), -1), min(count, len(scaled) // 4))
    twin = stream.with_pilot(pilot.without(outliers))
    twin.count(CURVES_REJECTED, int(outliers.sum()))
    twin.count(POINTS_REJECTED, int(n_points[~outliers].sum()))
    rejected = np.flatnonzero(outliers)
    n_before = rejected - np.arange(len(rejected))
    if keep_coming_back(n_before):
        warn_of_curves(twin, len(rejected), n_before[-1], pilot.labels()[rejected[-1]])
    return twin


def _without_outlying_points(pilot: Pilot, space: Space) -> tuple[Pilot, Indices]:
    """With them as gaps, and how many each curve had."""
    values = on_whole_grid(pilot, space)
    centre = np.median(values, axis=0)
    scale = np.array([_spike_scale(own) for own in (values - centre).swapaxes(0, 1)])
    found = [_cleaned(batch, space, centre, scale) for batch in pilot.pieces]
    pieces, counts = zip(*found, strict=True)
    return Pilot(pieces), np.concatenate(counts)


def _cleaned(batch: Batch, space: Space, centre: Array, scale: Array) -> tuple[Batch, Indices]:
    if batch.origin is None:
        return batch, np.zeros(len(batch), np.int64)
    values, positions = batch.origin.read()
    if positions is not None:
        centre = np.stack([np.interp(positions, space.axis.points, own) for own in centre], -2)
        scale = scale.max(axis=1, keepdims=True)
    points = outlying_points(values.reshape(len(values), len(scale), -1) - centre, scale)
    if points.any():
        origin = Origin.of(np.where(points, np.nan, values), positions)
        batch = translated(replace(batch, origin=origin), space, space)
    return batch, points.sum(axis=1)


def _usual_size(rows: Array) -> float:
    """A robust scale of one channel's curves; infinite if they are all alike."""
    sizes = np.linalg.norm(rows - np.median(rows, axis=0), axis=1)
    sizes = sizes[sizes > 1e-10 * np.linalg.norm(rows, axis=1)]
    return float(np.quantile(sizes, 0.7)) if sizes.size else np.inf


def _spike_scale(deviations: Array) -> Array:
    """The usual size of a spike at each point. Zeros, as rounded data give, do not shrink it."""
    sizes = np.nan_to_num(np.abs(spikes(deviations)))
    if not sizes.any():
        return np.full(sizes.shape[1], np.inf)
    return np.maximum(np.quantile(sizes, 0.9, axis=0), np.quantile(sizes[sizes > 0], 0.8))


def _outlying_curves(scaled: Array, n_components: int) -> Mask:
    """Of complete curves. Spherical PCA (Locantore and others 1999) gives a start.

    A shape that many outliers share can still get into that. So PCA is fitted again to the three
    quarters that lie nearest, and last to all that those find to be inliers. The curves of a rarer
    state are then taken back, with those that a model which knows them finds to be inliers.
    """
    centred = scaled - np.median(scaled, axis=0)
    directions = centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-300)
    t2, error = _distances(centred, directions, n_components)
    for concentrating in (True, True, False):
        ranks = np.maximum(*(np.searchsorted(np.sort(x), x) for x in (t2, error)))
        inliers = ranks <= np.quantile(ranks, 0.75) if concentrating else ~_far(t2, error)
        centred = scaled - scaled[inliers].mean(axis=0)
        t2, error = _distances(centred, centred[inliers], n_components)
    outliers = _far(t2, error)
    span = _span(centred[~outliers], n_components)
    taken_back = of_rare_states(scaled[outliers], scaled[~outliers], span)
    if taken_back.any():
        outliers[outliers] = ~taken_back
        centred = scaled - scaled[~outliers].mean(axis=0)
        outliers &= _far(*_distances(centred, centred[~outliers], n_components))
    return outliers


def _span(training: Array, n_components: int) -> Array:
    return leading(lambda x: training.T @ (training @ x), training.shape[1], n_components)


def _distances(centred: Array, training: Array, n_components: int) -> tuple[Array, Array]:
    """Within the span of the training rows' components, and from it."""
    squares = (centred @ _span(training, n_components)) ** 2
    sizes = np.sum(centred**2, axis=1)
    spreads = [np.quantile(np.unique(column), 0.7) + 1e-300 for column in squares.T]
    errors = sizes - squares.sum(axis=1)
    return np.sum(squares / spreads, axis=1), np.where(errors > 1e-12 * sizes, errors, 0.0)


def _far(t2: Array, error: Array) -> Mask:
    return (t2 > bound(t2)) | (error > bound(error))
