"""What a pilot settles once: what is wild in it, the basis, and the number of components."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fonlinepca._types import Array, Indices
from fonlinepca.basis.choosing import Points, choose_basis, completed
from fonlinepca.basis.smoother import trapezoid_weights
from fonlinepca.basis.space import Space
from fonlinepca.engines.registry import tracked_rank
from fonlinepca.stream.batch import Batch, Origin
from fonlinepca.stream.course import S, Stream
from fonlinepca.stream.encoding import translated
from fonlinepca.stream.spectrum import Spectrum
from fonlinepca.stream.wild import (
    CURVES_REJECTED,
    FEWEST,
    POINTS_REJECTED,
    pilot_scale,
    wild_in_pilot,
    wild_points,
)


def screened(stream: Stream[Space]) -> Stream[Space]:
    """Under ``robust``, with the pilot's wild points as gaps and without its wild curves."""
    plan, space, pieces = stream.plan, stream.space, stream.pilot or ()
    if not plan.robust or stream.n_seen < FEWEST:
        return stream
    grid, twin = space.axis.points, stream.fork()
    values = completed([curve for batch in pieces for curve in observed(batch, space)], grid)
    centre = np.median(values, axis=0)
    scale = pilot_scale(values - centre)
    mended, n_points = zip(*(_mended(batch, space, centre, scale) for batch in pieces), strict=True)
    values = completed([curve for batch in mended for curve in observed(batch, space)], grid)
    count = min(max(plan.n_components, 3 * (plan.share is not None)), len(values) // 4)
    wild = wild_in_pilot(values * np.sqrt(trapezoid_weights(grid)), count)
    masks = np.split(wild, np.cumsum([len(batch) for batch in mended])[:-1])
    kept = (batch.without(mask) for batch, mask in zip(mended, masks, strict=True))
    twin.pilot = pilot = tuple(batch.copy() for batch in kept if len(batch))
    twin.n_seen, twin.label = int(np.sum(~wild)), pilot[-1].label(-1)
    twin.count(CURVES_REJECTED, int(wild.sum()))
    twin.count(POINTS_REJECTED, int(np.concatenate(n_points)[~wild].sum()))
    return twin


def _mended(batch: Batch, space: Space, centre: Array, scale: Array) -> tuple[Batch, Indices]:
    """With its wild points as gaps, and how many each curve had."""
    if batch.origin is None:
        return batch, np.zeros(len(batch), np.int64)
    values, positions = batch.origin.read()
    if positions is not None:
        centre, scale = np.interp(positions, space.axis.points, centre), scale.max(keepdims=True)
    if (points := wild_points(values - centre, scale)).any():
        origin = Origin(np.where(points, np.nan, values), positions, range(len(values)))
        batch = translated(replace(batch, origin=origin), space, space)
    return batch, points.sum(axis=1)


def with_basis(stream: Stream[Space]) -> Stream[Space]:
    plan, space = stream.plan, stream.space
    if not space.provisional:
        return stream
    curves = [points for batch in stream.pilot or () for points in observed(batch, space)]
    count = plan.n_components
    if plan.share is not None:
        grid = space.axis.points
        scaled = completed(curves, grid) * np.sqrt(trapezoid_weights(grid))
        count = count_for(plan.share, variances_of(scaled - scaled.mean(axis=0)))
    space = chosen_space(space, curves, max(count, getattr(plan.engine, "rank", None) or 0))
    rank = tracked_rank(plan.engine, plan.n_components, space.dimension)
    return stream.with_choices(replace(plan, rank=rank), space)


def chosen_space(space: Space, curves: list[Points], n_components: int) -> Space:
    domain = space.smoother.basis.domain
    if space.elastic:
        low, high = min(t[0] for t, _ in curves), max(t[-1] for t, _ in curves)
        domain = (float(low), float(high)) if low < high else domain
    return space.with_basis(choose_basis(curves, space.smoother.grid, domain, n_components))


def observed(batch: Batch, space: Space) -> list[Points]:
    if batch.origin is None:
        return [(space.axis.points, x) for x in space.values_of(batch.rows)]
    values, positions = batch.origin.read()
    places = np.broadcast_to(space.axis.points if positions is None else positions, values.shape)
    curves = [
        (t[seen], x[seen]) for t, x, seen in zip(places, values, ~np.isnan(values), strict=True)
    ]
    return curves if places.strides[0] == 0 else [(np.sort(t), x[np.argsort(t)]) for t, x in curves]


def with_count(
    stream: Stream[S], variances: Callable[[], Array], result: Callable[[Stream[S]], Spectrum]
) -> Stream[S]:
    """With the fewest components that reach the plan's share, as ``result`` reports it.

    ``variances`` gives rough ones, largest first, from which the search starts.
    """
    plan, size = stream.plan, stream.space.dimension
    if (share := plan.share) is None:
        return stream
    most = min(getattr(plan.engine, "rank", None) or size, size, max(stream.n_seen - 1, 1))

    def trial(count: int) -> Stream[S]:
        rank = tracked_rank(plan.engine, count, size)
        return stream.with_choices(
            replace(plan, n_components=count, rank=rank, share=None, robust=False), stream.space
        )

    def reached(count: int) -> float:
        spectrum = result(trial(count).as_if_started())
        return float(spectrum.ratios.sum()) if spectrum.values.any() else 1.0

    short, enough, step = 0, most + 1, 1  # the answer is above the one, and the other at most
    count = min(count_for(share, variances()), most)
    while enough - short > 1:
        short, enough = (short, count) if reached(count) >= share else (count, enough)
        count = (
            short + step
            if enough > most
            else enough - step
            if short == 0
            else (short + enough) // 2
        )
        count, step = min(max(count, short + 1), enough - 1), 2 * step
    settled = trial(min(enough, most))
    settled = settled.with_choices(replace(settled.plan, robust=plan.robust), stream.space)
    if enough > most and stream.n_seen >= FEWEST:
        settled.warn(
            "share",
            f"n_components={share:g} is out of reach: all {most} components that the basis, the "
            f"engine's rank and the pilot allow explain {reached(most):.1%} of the variance, and "
            "they are all kept. The rest may be noise. Ask for a smaller share, or raise these.",
        )
    return settled


def variances_of(rows: Array) -> Array:
    gram = rows @ rows.T if len(rows) < rows.shape[1] else rows.T @ rows
    return np.maximum(np.linalg.eigvalsh(gram)[::-1], 0.0)


def count_for(share: float, variances: Array) -> int:
    return int(np.searchsorted(np.cumsum(variances), share * variances.sum())) + 1
