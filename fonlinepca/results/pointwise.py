"""Curves in slabs of floats, for results that are given point by point."""

from collections.abc import Iterator

import numpy as np

from fonlinepca._types import Array
from fonlinepca.basis.space import Space
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.curves.numbers import LARGEST

SLAB_VALUES = 2**17


def slabs(
    space: Space, curves: CurveSet, most: int = 2**20
) -> Iterator[tuple[slice, Array, Array | None]]:
    """Each slab's place, its values, and their positions: None on the model's grid."""
    positions, values = space.locate(curves), np.asarray(curves.values)
    step = max(1, min(SLAB_VALUES // values.shape[1], most))
    for at in range(0, len(values), step):
        part = slice(at, at + step)
        slab = np.require(values[part], float, ["C", "W"])
        if np.fmax.reduce(slab, None) > LARGEST or np.fmin.reduce(slab, None) < -LARGEST:
            raise curves.refusal(np.flatnonzero(np.any(np.abs(values) > LARGEST, axis=1)))
        yield (
            part,
            slab,
            positions[part] if positions is not None and positions.ndim == 2 else positions,
        )
