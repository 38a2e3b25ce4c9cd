"""Curves in slabs, with the basis at their own points: for results given point by point."""

from collections.abc import Iterator

import numpy as np

from fonlinepca._types import Array
from fonlinepca.basis.sites import Sites
from fonlinepca.basis.smoother import trapezoid_weights
from fonlinepca.basis.space import Space
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.curves.numbers import LARGEST

SLAB_VALUES = 2**19


def slabs(space: Space, curves: CurveSet) -> Iterator[tuple[slice, Array, Sites, Array]]:
    """Each slab's place, its values, their sites, and the weight of each site in an average."""
    positions, count = space.locate(curves), len(curves.values)
    shared = positions is None or positions.ndim == 1
    size = space.smoother.basis.n_basis
    step = max(1, SLAB_VALUES // (size * max(curves.values.shape[1], size)))
    sites, weights = space.sites, np.ones(curves.values.shape[1])
    if shared and len(weights) > 1:
        weights = trapezoid_weights(space.axis.points if positions is None else positions)
    if shared and positions is not None:
        sites = space.sites_at(positions)
    values = np.asarray(curves.values)
    for at in range(0, count, step):
        part = slice(at, at + step)
        slab = np.array(values[part], dtype=float)
        if np.any(np.abs(slab) > LARGEST):
            raise curves.refusal(np.flatnonzero(np.any(np.abs(values) > LARGEST, axis=1)))
        if positions is not None and not shared:
            sites = space.sites_at(positions[part])
        yield part, slab, sites, weights
