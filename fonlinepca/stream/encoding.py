"""From curves on any grid to batches in a model's raw coordinates."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fonlinepca._blas import one_thread_if_small
from fonlinepca._channels import each
from fonlinepca._threads import RESERVE, in_order
from fonlinepca._types import Array, Indices, Labels, Mask
from fonlinepca.basis.design import DesignMatrix
from fonlinepca.basis.foreign import own
from fonlinepca.basis.projection import NATIVE, Projector
from fonlinepca.basis.smoother import Smoother
from fonlinepca.basis.space import Space
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.curves.numbers import LARGEST
from fonlinepca.engines.weights import power_of_two
from fonlinepca.gaps.gathering import gather
from fonlinepca.gaps.statistics import COUNT, LEVEL, SQUARES
from fonlinepca.stream.batch import Batch, Origin

if TYPE_CHECKING:
    from skfda import FDataBasis

SLAB_VALUES = 2**21  # values that one thread takes at a time
COPIED_VALUES = 2**18  # the same, where they must be converted first
GAPPY_VALUES = 2**20  # the same, where most curves seem to have gaps

Encoded = tuple[Batch, Mask | None]
"""The curves that have an observed point, and which they are: None if all."""


class Pace(NamedTuple):
    step: int  # curves in a slab
    reserve: int  # slabs to encode ahead


class NotFinite(ValueError):
    """These rows hold infinite or overflowing values."""

    def __init__(self, rows: Indices) -> None:
        super().__init__(rows)
        self.rows = rows


class Encoder:
    """Complete curves on a dense grid are projected. Others are summed up, to be filled."""

    __slots__ = ("_positions", "_projector", "_space", "_turn")

    def __init__(self, space: Space, positions: Array | None) -> None:
        smoother = space.smoother
        self._space = space
        self._positions = positions
        self._projector: Projector | None = None
        self._turn: Array | None = None
        if positions is None and smoother.grid is not None:
            self._projector = space.projector
            return
        grid = space.axis.points if positions is None else positions
        if grid.ndim == 1 and len(grid) > 1 and not space.design_matrix_at(grid).weights.all():
            low, high = smoother.basis.domain
            inside = not space.elastic or low <= grid[0] <= grid[-1] <= high
            if inside and (theirs := Smoother.on(smoother.basis, grid)).dense:
                self._projector = Projector(theirs, space.n_channels)
                self._turn = smoother.to_raw @ theirs.frame

    def design_matrix(self, start: int, stop: int) -> DesignMatrix:
        positions = self._positions
        if positions is None:
            return self._space.design_matrix
        own_positions = positions[start:stop] if positions.ndim == 2 else positions
        return self._space.design_matrix_at(own_positions)

    def __call__(self, values: NDArray[Any], start: int, labels: Labels | None) -> Encoded:
        """Encode the curves from number ``start`` on."""
        space = self._space
        if self._projector is None:
            rows = np.empty((len(values), space.rank))
            noise = np.full((len(values), space.n_channels), np.nan)
        else:
            rows, noise, finite = self._projector(values)
            if self._turn is not None:
                rows = each(rows, self._turn.T)
            if finite:
                return Batch(rows, noise, labels), None

        gappy = np.isnan(noise).any(axis=1)
        incomplete = values if gappy.all() else values[gappy]
        gap_sums = gather(
            space.smoother, self.design_matrix(start, start + len(values)), incomplete
        )
        sizes = np.maximum(gap_sums[..., SQUARES] ** 0.5, np.abs(gap_sums[..., LEVEL]))
        sound = (sizes < LARGEST).all(axis=1)
        if not sound.all():
            raise NotFinite(start + np.flatnonzero(gappy)[~sound])
        observed = gap_sums[..., COUNT].any(axis=1)
        kept = np.ones(len(values), bool)
        kept[gappy] = observed
        rows[gappy] = 0.0
        noise[gappy] = 0.0
        batch = Batch(rows[kept], noise[kept], None if labels is None else labels[kept])
        if observed.any():
            batch.gappy = gappy[kept]
            batch.gap_sums = gap_sums if observed.all() else gap_sums[observed]
        return batch, None if kept.all() else kept


def for_each_batch(
    use: Callable[[Batch, Mask | None], None],
    space: Space,
    curves: CurveSet,
    n_before: int | None = None,
    part: slice = slice(None),
) -> None:
    """Call ``use`` with all that :func:`encoded` gives. A small model has one BLAS thread."""
    with one_thread_if_small(space.dimension):
        for batch, observed in encoded(space, curves, n_before, part):
            use(batch, observed)


def encoded(
    space: Space, curves: CurveSet, n_before: int | None = None, part: slice = slice(None)
) -> Iterator[Encoded]:
    """Batches of bounded size, in order. Threads encode the next while one is being used.

    Curves that are to be learned after ``n_before`` others get their labels. Their batches end at
    round counts of that stream, where it mostly has to stop anyway.
    """
    labels = None if n_before is None else curves.labels()
    start, stop, _ = part.indices(len(curves.values))
    if curves.expansions is not None and not space.provisional:
        rows = np.hstack([_from_coefficients(space.smoother, x) for x in curves.expansions])
        yield Batch(rows, np.zeros((len(rows), space.n_channels)), labels).cut(start, stop), None
        return
    positions = space.locate(curves)
    values = curves.values
    encoder = Encoder(space, positions)
    pace = _pace(space, curves)
    early = (n_before or 0) % pace.step if stop - start > pace.step else 0
    firsts = range(start - early, max(stop, start + 1), pace.step)
    slabs = [slice(max(at, start), min(at + pace.step, stop)) for at in firsts]
    every = range(len(values))

    def labels_of(slab: slice) -> Labels | None:
        return None if labels is None else labels[slab]

    def encode(at: int) -> Encoded:
        slab = slabs[at]
        batch, kept = encoder(values[slab], slab.start, labels_of(slab))
        numbers = every[slab] if kept is None else slab.start + np.flatnonzero(kept)
        batch.origin = Origin(values, positions, numbers)
        return batch, kept

    try:
        yield from in_order(encode, range(len(slabs)), pace.reserve)
    except NotFinite as error:
        raise curves.refusal(_all_refused(values, error.rows, pace.step)) from None


def translated(batch: Batch, source: Space, target: Space) -> Batch:
    """The same curves, not yet filled, in another space."""
    if batch.origin is None:
        return replace(batch, rows=batch.rows @ target.turn_from(source).T)
    values, positions = batch.origin.read()
    order = target.channels.places_in(source.channels)
    values = values.reshape(len(values), len(order), -1)[:, order].reshape(values.shape)
    if positions is None and source.smoother.grid is None:
        positions = source.axis.points
    if positions is not None:
        positions = positions + target.axis.shift_from(source.axis)
    again = Encoder(target, positions)(values, 0, batch.labels)[0]
    return replace(again, origin=Origin.of(values, positions))


def _pace(space: Space, curves: CurveSet) -> Pace:
    """The sums of curves with gaps are bulky, so with gaps there is no reserve.

    A few slabs' memory is then used again and again, which is far cheaper than new memory.
    """
    values = curves.values
    direct = values.flags.c_contiguous and values.dtype in NATIVE and curves.positions is None
    limit = SLAB_VALUES if direct else COPIED_VALUES
    gappy = len(values) > 100 and bool(np.isnan(values[-3:]).any(axis=1).all())
    limit = min(limit, GAPPY_VALUES) if gappy else limit
    step = power_of_two(max(4, limit / max(values.shape[1], 16 * space.dimension)))
    return Pace(step, 0 if gappy else RESERVE)


def _all_refused(values: NDArray[Any], first: Indices, step: int) -> Indices:
    """Every curve with an infinite value; failing that, the ``first`` found too large."""
    infinite = [np.isinf(values[at : at + step]).any(axis=1) for at in range(0, len(values), step)]
    rows = np.flatnonzero(np.concatenate(infinite))
    return rows if rows.size else first


def _from_coefficients(smoother: Smoother, expansion: "FDataBasis") -> Array:
    """The rows of an FDataBasis, by inner products of the two bases."""
    coefficients = expansion.coefficients
    theirs = own(expansion.basis)
    if not np.isfinite(coefficients).all():
        raise ValueError("The FDataBasis has NaN or infinite coefficients. Drop those curves.")
    if theirs == smoother.basis:
        turn = smoother.to_raw
    elif np.allclose(theirs.domain, smoother.basis.domain):
        nodes, weights = smoother.basis._quadrature(theirs)
        products = smoother.basis.design(nodes).T * weights @ theirs.design(nodes)
        turn = smoother.to_raw @ np.linalg.solve(smoother.basis.gram(), products)
    else:
        raise ValueError(
            f"The FDataBasis has the domain {theirs.domain}, but the model's is "
            f"{smoother.basis.domain}. Evaluate it on a grid inside that, with .to_grid(points)."
        )
    return coefficients @ turn.T
