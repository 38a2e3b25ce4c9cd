"""The nested cubic spline bases among which ``basis="auto"`` chooses."""

from collections.abc import Iterator

import numpy as np

from fonlinepca._types import Array
from fonlinepca.basis.bspline import BSplineBasis
from fonlinepca.basis.contract import MAX_BASIS

JUMP = 2.2  # a span without points that is this many times its neighbour is a hole in the grid


def even_bases(domain: tuple[float, float], most: float) -> Iterator[BSplineBasis]:
    """For curves without a common grid: 4, 5, 7, 11, ... splines, up to ``most``."""
    for level in range(10):
        if not level or 2**level + 3 <= most:
            yield BSplineBasis(domain, 2**level + 3)


def bases_on(grid: Array, domain: tuple[float, float]) -> Iterator[BSplineBasis]:
    """Each has about twice the knots of the last, and keeps those. They depend on the grid alone.

    Knots lie on grid points, evenly in a blend of position and rank, so that both thin and dense
    stretches get some. The last basis interpolates, unless the grid is too long for that.
    """
    steps = np.diff(grid)
    uneven = [
        len(grid) > 4 and end[:3].max() > JUMP * end[:3].min() for end in (steps, steps[::-1])
    ]
    inner = grid[2 - uneven[0] : len(grid) - 2 + uneven[1]]  # even ends need no knot beside them
    if len(grid) > MAX_BASIS:
        inner = inner[np.linspace(0, len(inner) - 1, MAX_BASIS - 4).round().astype(int)]
    points = np.concatenate([domain[:1], inner, domain[1:]])
    ranks = np.searchsorted(grid, points) / len(grid)
    blend = ranks + (points - domain[0]) / (domain[1] - domain[0])
    chosen = np.array([0, len(points) - 1])
    n_spans = 1
    while True:
        knots = _with_holes(points[chosen], grid)
        if len(knots) + 2 <= MAX_BASIS:
            yield BSplineBasis(knots=knots)
        if len(chosen) == len(points):
            return
        n_spans *= 2
        low, high = (ends[np.diff(chosen) > 1] for ends in (chosen[:-1], chosen[1:]))
        middles = np.interp((blend[low] + blend[high]) / 2, blend, np.arange(len(points)))
        chosen = np.union1d(
            chosen, np.clip(np.floor(middles + 0.499), low + 1, high - 1).astype(int)
        )
        if n_spans > 0.85 * len(points):
            chosen = np.arange(len(points))


def _with_holes(knots: Array, grid: Array) -> Array:
    """A triple knot where a hole meets fine knots, or noise in the slope would swing across it."""
    widths = np.diff(knots)
    empty = np.searchsorted(grid, knots[1:]) - np.searchsorted(grid, knots[:-1], "right") == 0
    after = empty[1:] & (widths[1:] > JUMP * widths[:-1])
    before = empty[:-1] & (widths[:-1] > JUMP * widths[1:])
    return np.repeat(knots, [1, *np.where(after | before, 3, 1), 1])
