"""Why each flagged curve was flagged: the variables ``reason`` and ``odd_*`` of a report."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fonlinepca._types import Array, Indices
from fonlinepca.basis.space import Space
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.curves.ragged import positions_of
from fonlinepca.monitoring.measures import SPE, T2
from fonlinepca.monitoring.reference import ReferenceModel
from fonlinepca.monitoring.stretches import CELLS, Stretches, oddest_stretches
from fonlinepca.monitoring.wording import Places, reason

SLAB_VALUES = 2**17  # in the arrays of one scan
BLANKS = {"M": "NaT", "m": "NaT", "f": np.nan}


class Reasons:
    """The ``columns`` of some curves, which are blank until a curve is explained."""

    def __init__(self, curves: CurveSet, space: Space) -> None:
        self._curves = curves
        self._space = space
        self._axis = curves.axis or space.axis
        self._places: Places | None = None
        count = len(curves.values)
        dtype = (self._axis.labels if curves.positions is None else curves.positions).dtype
        ends = np.empty(count, dtype if dtype.kind in BLANKS else float)
        ends[:] = BLANKS[ends.dtype.kind]
        self.columns: dict[str, NDArray[Any]] = {
            "reason": np.full(count, "", object),
            "odd_from": ends,
            "odd_to": ends.copy(),
            "odd_shift": np.full(count, np.nan),
        }
        if space.channels.dim:
            self.columns["odd_channel"] = np.full(count, "", object)

    def explain(self, rows: Indices, reference: ReferenceModel, limits: Array) -> None:
        """Fill in these rows, which were flagged against that model and these limits, (n, 2)."""
        positions = self._positions_in(reference.space)
        ratios = limits[:, T2] / limits[:, SPE]
        size = self._curves.n_points
        n_values = size * (reference.size + 2) + min(size, CELLS) ** 2  # of a channel
        step = max(1, SLAB_VALUES // (n_values * len(reference.scales)))
        for at in range(0, len(rows), step):
            some = rows[at : at + step]
            values = np.asarray(self._curves.values[some], float)
            found = _stretches(
                reference, values, positions_of(positions, some), ratios[at : at + step]
            )
            self._record(some, found)

    def _positions_in(self, other: Space) -> Array | None:
        """The pilot may have given the model another space than that of the curves' arrival."""
        space = self._space
        positions = space.locate(self._curves)
        if positions is None and space.smoother.grid is None:
            positions = space.axis.points
        return None if positions is None else positions + other.axis.shift_from(space.axis)

    def _record(self, rows: Indices, found: Stretches) -> None:
        columns = self.columns
        curves = self._curves
        axis = self._axis
        ends = np.column_stack([found.first, found.last])
        if curves.positions is None:
            numbers = axis.points[ends]
            labels = numbers if axis.labels.dtype == object else axis.labels[ends]
            whole = found.last - found.first + 1 == curves.n_points
        else:
            labels = curves.positions[rows[:, None], ends]
            numbers = axis.locate(labels)
            own = axis.locate(curves.positions[rows])
            whole = np.ptp(numbers, axis=1) == np.nanmax(own, axis=1) - np.nanmin(own, axis=1)
        columns["odd_from"][rows], columns["odd_to"][rows] = labels.T
        columns["odd_shift"][rows] = found.shift
        channels = self._space.channels.labels.astype(str)[found.channel].tolist()
        if "odd_channel" in columns:
            columns["odd_channel"][rows] = channels

        places = self._places = self._places or Places(curves, axis)
        for at, (row, (low, high)) in enumerate(zip(rows, numbers.tolist(), strict=True)):
            place = "throughout" if whole[at] and low < high else places.between(row, low, high)
            columns["reason"][row] = reason(found.shift[at], place, channels[at])


def _stretches(
    reference: ReferenceModel, values: Array, positions: Array | None, limit_ratios: Array
) -> Stretches:
    """With shifts in the channels' units. A ragged curve's points may come in any order."""
    order = None
    if positions is not None and positions.ndim == 2:
        order = np.argsort(positions, axis=1)
        positions = np.take_along_axis(positions, order, axis=1)
        by_channel = values.reshape(len(values), len(reference.scales), -1)
        values = np.take_along_axis(by_channel, order[:, None], axis=2).reshape(values.shape)
    found = oddest_stretches(*reference.factor_model(values, positions), limit_ratios)
    if order is not None:
        curves = np.arange(len(order))
        found = found._replace(first=order[curves, found.first], last=order[curves, found.last])
    return found._replace(shift=found.shift * reference.scales[found.channel])
