"""Single curves that wait to be learned together, while nothing reads the model.

Results do not depend on how curves are split into calls, so this changes none of them. It spares
each curve the cost of a call.
"""

from dataclasses import dataclass

import numpy as np

from fonlinepca._types import Array, Label
from fonlinepca.basis.space import Space
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.kernels import monitoring
from fonlinepca.kernels.switch import twin_of
from fonlinepca.stream.curves import learn
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.parts.folds import Folds

MOST_VALUES = 2**20  # that wait
MOST_CURVES = 1024
ORDINARY = 10.0  # times the variance. A curve further out may need a warning, so it does not wait.


@dataclass(slots=True)
class Backlog:
    """Later backlogs share its buffer and labels, and only add to them."""

    stream: Stream[Space]
    buffer: Array
    labels: list[Label]
    count: int
    mean: Array  # on the grid
    weights: Array  # of the points, such that an ordinary curve lies within 1 of the mean

    @classmethod
    def behind(cls, stream: Stream[Space]) -> "Backlog | None":
        """None where learning could fail later, as in a pilot or with anyone's engine."""
        space = stream.space
        if stream.in_pilot or not stream.plan.exact or space.smoother.grid is None:
            return None
        moments = stream[Folds].pooled
        spread = moments.variances + moments.noise + 1e-20 * moments.squared_means + 1e-100
        if spread.max() > 1e110:  # an ordinary curve might be too large to learn
            return None
        mean = space.values_of(moments.mean)
        weights = (ORDINARY * mean.size * spread).repeat(len(space.axis.labels)) ** -0.5
        buffer = np.empty((min(MOST_VALUES // mean.size, MOST_CURVES), mean.size))
        return cls(stream, buffer, [], 0, mean, weights)

    def with_curve(self, curve: CurveSet) -> "Backlog | None":
        """None if this one is to be learned at once."""
        count = self.count
        labels = self.labels
        if count != len(labels) or count == len(self.buffer):  # a copy of the model may have added
            return None
        if curve.lazy or curve.expansions is not None or curve.durations() is not None:
            return None
        bare = curve.array is None and curve.values.shape[1] == self.mean.size
        if not bare and self.stream.space.locate(curve) is not None:
            return None
        label = None if bare or (own := curve.labels()) is None else own[0]
        if count and type(label) is not type(labels[0]):
            return None
        labels.append(label)  # this takes the place, before another thread's copy can
        if len(labels) != count + 1:
            return None
        self.buffer[count] = curve.values
        if not weighted_distance(self.buffer[count], self.mean, self.weights) < 1:
            return None
        return Backlog(self.stream, self.buffer, labels, count + 1, self.mean, self.weights)

    def learned(self) -> Stream[Space]:
        stream = self.stream.fork()
        labels = self.labels[: self.count]
        curves = CurveSet(self.buffer[: self.count], (self.count,), channels=stream.space.channels)
        curves.known_labels = None if labels[0] is None else np.array(labels)
        learn(stream, curves)
        return stream


@twin_of(monitoring.weighted_distance, work=lambda values, *_: 3 * values.size, compiles_in=0.3)
def weighted_distance(values: Array, mean: Array, weights: Array) -> float:
    """``sum(((values - mean) * weights)**2)`` over the observed values."""
    observed = ~np.isnan(values)
    with np.errstate(over="ignore"):
        return float(np.sum(((values - mean) * weights)[observed] ** 2))
