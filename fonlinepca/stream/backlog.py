"""Single curves that wait to be learned together, while nothing reads the model.

No result depends on the cuts, so this changes none. It spares each curve the cost of a call.
"""

from dataclasses import dataclass

import numpy as np

from fonlinepca._types import Array, Label
from fonlinepca.basis.space import Space
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.kernels.compiling import compiled
from fonlinepca.stream.curves import learn
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.parts.folds import Folds

# that wait, at most
VALUES = 2**20
CURVES = 1024
ORDINARY = 10.0  # times the variance. A curve further out may need a warning, so it does not wait.


@dataclass(slots=True)
class Backlog:
    """Later backlogs share its room and labels, and only add to them."""

    stream: Stream[Space]
    room: Array
    labels: list[Label]
    count: int
    centre: Array  # the mean on the grid
    weights: Array  # of the channels, in a curve's distance from it

    @classmethod
    def behind(cls, stream: Stream[Space]) -> "Backlog | None":
        """None where learning could fail later, as in a pilot or with anyone's engine."""
        space = stream.space
        if stream.in_pilot or not stream.plan.exact or space.smoother.grid is None:
            return None
        moments = stream[Folds].pooled
        size = space.n_channels * len(space.axis.labels)
        spread = moments.variances + moments.noise + 1e-20 * moments.squared_means + 1e-100
        if spread.max() > 1e110:  # an ordinary curve might be too large to learn
            return None
        gate = space.values_of(moments.mean), 1 / (ORDINARY * size * spread)
        return cls(stream, np.empty((min(VALUES // size, CURVES), size)), [], 0, *gate)

    def with_curve(self, curve: CurveSet) -> "Backlog | None":
        """None if this one is to be learned at once."""
        count = self.count
        labels = self.labels
        values = curve.values
        if count != len(labels) or count == len(self.room):  # a copy of the model may have added
            return None
        if curve.lazy or curve.expansions is not None:
            return None
        bare = curve.array is None and values.shape[1] == self.room.shape[1]
        if not bare and self.stream.space.locate(curve) is not None:
            return None
        label = None if bare or (own := curve.labels()) is None else own[0]
        if count and type(label) is not type(labels[0]):
            return None
        labels.append(label)  # this takes the place, before another thread's copy can
        if len(labels) != count + 1:
            return None
        if not _admitted(np.asarray(values, float), self.centre, self.weights, self.room, count):
            return None
        return Backlog(self.stream, self.room, labels, count + 1, self.centre, self.weights)

    def learned(self) -> Stream[Space]:
        stream = self.stream.fork()
        labels = self.labels[: self.count]
        curves = CurveSet(self.room[: self.count], (self.count,), channels=stream.space.channels)
        curves.known_labels = None if labels[0] is None else np.array(labels)
        learn(stream, curves)
        return stream


@compiled
def _admitted(values: Array, centre: Array, weights: Array, room: Array, at: int) -> bool:
    distance = 0.0
    size = centre.size // weights.size
    for c in range(weights.size):
        squares = 0.0
        for i in range(np.uint64(c * size), np.uint64((c + 1) * size)):
            room[at, i] = value = values[0, i]
            squares += 0.0 if np.isnan(value) else (value - centre[i]) ** 2
        distance += weights[c] * squares
    return distance < 1
