"""Curves in slabs of floats, for results that are given point by point."""

from collections.abc import Callable

import numpy as np

from fonlinepca._blas import one_thread_if_small
from fonlinepca._threads import in_order
from fonlinepca._types import Array
from fonlinepca.basis.space import Space
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.curves.numbers import LARGEST
from fonlinepca.curves.ragged import positions_of

SLAB_VALUES = 2**19


def each_slab(
    space: Space,
    curves: CurveSet,
    work: Callable[[slice, Array, Array | None], None],
    checked: bool = True,
) -> None:
    """Threads call ``work`` with each slab's place, values and positions: None on the model's grid.

    Unless ``checked``, ``work`` must itself call :func:`refuse_infinite` where it matters.
    """
    positions = space.locate(curves)
    values = np.asarray(curves.values)
    step = max(1, SLAB_VALUES // max(values.shape[1], 16 * space.dimension))

    def task(at: int) -> None:
        part = slice(at, at + step)
        slab = values[part]
        if not (slab.dtype == float and slab.flags.carray):
            slab = np.array(slab, float, order="C")
        if checked:
            refuse_infinite(curves, slab)
        work(part, slab, positions_of(positions, part))

    with one_thread_if_small(space.dimension):
        for _ in in_order(task, range(0, len(values), step)):
            pass


def refuse_infinite(curves: CurveSet, slab: Array) -> None:
    if (
        np.fmax.reduce(slab, None, initial=0) > LARGEST
        or np.fmin.reduce(slab, None, initial=0) < -LARGEST
    ):
        raise curves.refusal(np.flatnonzero(np.any(np.abs(curves.values) > LARGEST, axis=1)))
