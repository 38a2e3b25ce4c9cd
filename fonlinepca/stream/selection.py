"""What is selected once, from the pilot: the basis, and the number of components."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from fonlinepca._channels import times, totals
from fonlinepca._types import Array
from fonlinepca.basis.choosing import Points, choose_basis, completed, fineness
from fonlinepca.basis.smoother import trapezoid_weights
from fonlinepca.basis.space import Space
from fonlinepca.engines.registry import tracked_rank
from fonlinepca.gaps.conditioning import touched_by_gaps
from fonlinepca.gaps.statistics import COUNT
from fonlinepca.moments.weighted import CONSTANT
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import S
from fonlinepca.stream.parts.basis_check import largest_basis
from fonlinepca.stream.pilot import Pilot
from fonlinepca.stream.plan import Plan
from fonlinepca.stream.spectrum import Spectrum

MOST_CHOSEN = 1024  # basis functions, of all channels together
MOST_TOUCHED = 512  # of them, by the gaps of an average curve
FEWEST = 12  # curves, before which a share that is out of reach is not worth a warning


def with_every_channel(stream: Stream[Space]) -> Stream[Space]:
    """A channel of which the pilot has no value could only be made up."""
    pilot = stream.pilot.joined()
    channels = stream.space.channels
    if pilot.gap_sums is None or len(pilot.gap_sums) < len(pilot):
        return stream
    for at in np.flatnonzero(~pilot.gap_sums[..., COUNT].any(axis=0)).tolist():
        lack = f"The first {len(pilot):,} curves have no value{channels.of_one(at)}"
        if stream.n_seen >= stream.plan.n_pilot:
            raise ValueError(
                f"{lack}. Leave it out, or start where it has values, or raise n_pilot."
            )
        stream = stream.fork()
        stream.warn(
            "channel", f"{lack}, so it shows as 0. It must have some before the pilot ends."
        )
    return stream


def with_basis(stream: Stream[Space]) -> Stream[Space]:
    """An automatic basis is chosen. A given one is refused if its gaps would cost too much."""
    plan = stream.plan
    space = stream.space
    if not space.provisional:
        if _too_dear(stream):
            raise ValueError(
                f"The gaps of these curves touch over {MOST_TOUCHED} of the {space.dimension:,} "
                "basis functions, and filling them would take minutes. Use "
                f"basis={MOST_TOUCHED // space.n_channels} at most, or basis='auto'."
            )
        return stream
    count = plan.n_components
    if plan.share is not None:
        weighted = on_whole_grid(stream.pilot, space) * np.sqrt(
            trapezoid_weights(space.axis.points)
        )
        count = count_for(plan.share, variances_of(standardised(weighted, plan, space)))
    count = max(count, getattr(plan.engine, "rank", None) or 0)
    for most in (MOST_CHOSEN, MOST_TOUCHED):
        chosen = chosen_space(space, stream.pilot, count, most)
        rank = tracked_rank(plan.engine, plan.n_components, chosen.dimension)
        if not _too_dear(selected := stream.with_choices(replace(plan, rank=rank), chosen)):
            break
    return selected


def _too_dear(stream: Stream[Space]) -> bool:
    if stream.space.dimension <= MOST_TOUCHED:
        return False
    if (gap_sums := stream.pilot.joined().gap_sums) is None:
        return False
    n_touched = touched_by_gaps(stream.space.smoother, gap_sums)[:, 0].sum()
    return bool(n_touched > MOST_TOUCHED * stream.n_seen)


def chosen_space(space: Space, pilot: Pilot, n_components: int, most: int = MOST_CHOSEN) -> Space:
    """With the finest basis that any one channel asks for."""
    domain = space.smoother.basis.domain
    count = space.n_channels
    channels = [
        [curve for curve in _observed(pilot, space, at) if curve[0].size] for at in range(count)
    ]
    if space.elastic:
        ends = [end for curves in channels for t, _ in curves for end in (t[0], t[-1])]
        domain = (float(min(ends)), float(max(ends))) if min(ends) < max(ends) else domain
    most //= count
    size = max(min(n_components, most // 2, len(space.axis.labels) // 2), -(-n_components // count))
    bases = (
        choose_basis(curves, space.smoother.grid, domain, size, most)
        for curves in channels
        if curves
    )
    return space.with_basis(max(bases, key=fineness))


def _observed(pilot: Pilot, space: Space, channel: int) -> Iterator[Points]:
    for batch in pilot.pieces:
        values, positions = (
            (space.values_of(batch.rows), None) if batch.origin is None else batch.origin.read()
        )
        values = values.reshape(len(values), space.n_channels, -1)[:, channel]
        places = np.broadcast_to(
            space.axis.points if positions is None else positions, values.shape
        )
        for t, x, seen in zip(places, values, ~np.isnan(values), strict=True):
            order = slice(None) if places.strides[0] == 0 else np.argsort(t[seen])
            yield t[seen][order], x[seen][order]


def on_whole_grid(pilot: Pilot, space: Space) -> Array:
    """(curves, channels, grid). Where a curve lacks a channel, it has the others' mean."""
    whole = np.zeros((len(pilot), space.n_channels, len(space.axis.labels)))
    for at in range(space.n_channels):
        curves = list(_observed(pilot, space, at))
        if (seen := np.array([len(t) > 0 for t, _ in curves])).any():
            whole[seen, at] = completed(list(compress(curves, seen)), space.axis.points)
            whole[~seen, at] = whole[seen, at].mean(axis=0)
    return whole


def standardised(rows: Array, plan: Plan, space: Space) -> Array:
    """Centred, with each channel divided by about its scale."""
    centred = (rows - rows.mean(axis=0)).reshape(len(rows), -1)
    sizes = totals(np.sum(centred**2, axis=0), space.n_channels)
    varies = sizes > CONSTANT * totals(np.sum(rows**2, axis=0).ravel(), space.n_channels)
    return times(centred, 1 / np.array(plan.scales or np.sqrt(np.where(varies, sizes, np.inf))))


def with_count(
    stream: Stream[S],
    variances: Callable[[], Array],
    result: Callable[[Stream[S]], Spectrum],
    most_monitored: int | None = None,
) -> Stream[S]:
    """With the fewest components that reach the plan's share, as ``result`` reports it.

    ``variances`` gives rough ones, largest first, from which the search starts.
    ``most_monitored`` is the largest number for which control limits can be given.
    """
    plan = stream.plan
    size = stream.space.dimension
    if (share := plan.share) is None:
        return stream
    most_by_count = max(stream.n_seen - 1 if most_monitored is None else most_monitored, 1)
    most = min(getattr(plan.engine, "rank", None) or size, size, most_by_count)

    def trial(count: int) -> Stream[S]:
        rank = tracked_rank(plan.engine, count, size)
        return stream.with_choices(
            replace(plan, n_components=count, rank=rank, share=None, robust=False), stream.space
        )

    def reached(count: int) -> float:
        spectrum = result(trial(count).as_if_started())
        return float(spectrum.ratios.sum()) if spectrum.varies else 1.0

    # the answer is above the one, and the other at most
    short = 0
    enough = most + 1
    step = 1
    count = min(count_for(share, variances()), most)
    while enough - short > 1:
        short, enough = (short, count) if reached(count) >= share else (count, enough)
        if enough > most:  # until both ends are known, the steps double
            count = short + step
        elif short == 0:
            count = enough - step
        else:
            count = (short + enough) // 2
        count = min(max(count, short + 1), enough - 1)
        step = 2 * step
    selected = trial(min(enough, most))
    settled = replace(selected.plan, share=share, robust=plan.robust)
    selected = selected.with_choices(settled, stream.space)
    if enough > most and stream.n_seen >= min(FEWEST, plan.n_pilot):
        limit, remedy = _limit_on_count(stream, most, most_by_count)
        selected.warn(
            "share",
            f"n_components={share:g} is out of reach: all {most} components that {limit} allows "
            f"explain {reached(most):.1%} of the variance, and they are all kept. The rest may be "
            f"noise. Ask for a smaller share{remedy}.",
        )
    return selected


def _limit_on_count(stream: Stream[S], most: int, most_by_count: int) -> tuple[str, str]:
    """What allows no more than ``most`` components, and the way to more, if there is one."""
    plan = stream.plan
    space = stream.space
    if most == space.dimension:
        if isinstance(space, Space) and space.n_basis < largest_basis(
            space, len(space.axis.labels)
        ):
            return "the basis", f", or give basis a number above {space.n_basis}"
        return "the dimension", ""
    if most < most_by_count:
        return "the engine's rank", ", or raise that rank"
    if plan.forgetting * stream.n_seen > 1:
        return "this forgetting", ", or forget less"
    if stream.n_seen < plan.n_pilot:
        return f"a sample of {stream.n_seen:,}", ", or give the model more to learn"
    return f"a pilot of {stream.n_seen:,}", ", or raise n_pilot"


def variances_of(rows: Array) -> Array:
    """The eigenvalues of ``rows' rows``, largest first."""
    gram = rows @ rows.T if len(rows) < rows.shape[1] else rows.T @ rows
    return np.maximum(np.linalg.eigvalsh(gram)[::-1], 0.0)


def count_for(share: float, variances: Array) -> int:
    return int(np.searchsorted(np.cumsum(variances), share * variances.sum())) + 1
