"""``robust=True``: wild points become gaps, and wild curves are held out unless they last."""

from dataclasses import dataclass, field

import numpy as np

from fonlinepca._types import Array, Indices, Label, Mask, Saved
from fonlinepca.basis.space import Space
from fonlinepca.curves.ragged import positions_of
from fonlinepca.monitoring.measures import Checked, Measures
from fonlinepca.monitoring.outliers import CURVES_REJECTED, POINTS_REJECTED, bound, wild_points
from fonlinepca.monitoring.reference import ReferenceModel
from fonlinepca.stream.batch import Batch, Origin
from fonlinepca.stream.encoding import Encoder
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.parts.filling import filled

# a change has lasted once this many of the recent curves were wild
RECENT = 50
LASTING = 30
WILDER = 10.0  # a curve this many times as wild as the others is no part of their change
WITHOUT_HISTORY = 20.0  # the bound on a ratio while there are too few to estimate one
MOST_CHANGES = 100


def bounds_of(ratios: Array) -> Array:
    """The ratios above which a curve is wild. None that is near the Gaussian limits is."""
    bounds = np.array([bound(column) for column in ratios.T])
    return np.where(np.isinf(bounds), WITHOUT_HISTORY, np.maximum(bounds, 1.5))


@dataclass(frozen=True)
class Screen:
    bounds: Array = field(default_factory=lambda: np.full(2, WITHOUT_HISTORY))
    recent: Array = field(default_factory=lambda: np.zeros(RECENT))  # how wild; 0 if not
    accepting: bool = False  # whether a lasting change is being learned
    changes: tuple[tuple[int, Label], ...] = ()  # the count and curve at which each was let in

    @classmethod
    def restored(cls, saved: Saved) -> "Screen":
        changes = tuple(zip(saved["accepted_at"], saved["accepted_labels"], strict=True))
        return cls(saved["bounds"], saved["recent"], saved["accepting"], changes)

    def saved(self) -> Saved:
        return {
            "bounds": self.bounds,
            "recent": self.recent,
            "accepting": self.accepting,
            "accepted_at": [count for count, _ in self.changes],
            "accepted_labels": [label for _, label in self.changes],
        }

    def applied(
        self, stream: Stream[Space], reference: ReferenceModel, batch: Batch, measures: Measures
    ) -> tuple["Screen", Batch, Checked]:
        """The curves to learn, of these filled ones, which ``measures`` are of."""
        batch, ratios, wildness, n_points = self.screened(reference, batch, measures)
        screen, rejected = self._decided(stream, batch, wildness)
        stream.count(CURVES_REJECTED, int(rejected.sum()))
        stream.count(POINTS_REJECTED, int(n_points[~rejected].sum()))
        checked = Checked(measures, ratios, wildness > 0, rejected, self.bounds)
        return screen, batch.without(rejected), checked

    def screened(
        self, reference: ReferenceModel, batch: Batch, measures: Measures
    ) -> tuple[Batch, Array, Array, Indices]:
        """With wild points as gaps: the curves, their ratios, wildness, and counts of those."""
        ratios = measures.ratios()
        n_points = np.zeros(len(batch), np.int64)
        suspects = np.flatnonzero((ratios > 1).any(axis=1))
        if suspects.size and batch.origin is not None:
            values, positions = batch.origin.read(suspects)
            points = wild_points(*reference.deviations(values, positions))
            if (some := points.any(axis=1)).any():
                places = positions_of(positions, some)
                mended = _encoded(reference, np.where(points, np.nan, values)[some], places)
                ratios[suspects[some]] = reference.measure(mended).ratios()
                n_points[suspects] = points.sum(axis=1)
                batch = batch.mended(suspects[some], mended)
        wildness = np.fmax.reduce(ratios / self.bounds, axis=1)
        return batch, ratios, np.where(wildness > 1, wildness, 0.0), n_points

    def _decided(
        self, stream: Stream[Space], batch: Batch, wildness: Array
    ) -> tuple["Screen", Mask]:
        history = np.concatenate([self.recent, wildness])
        rejected = wildness > 0
        accepting = self.accepting
        changes = self.changes
        for n in np.flatnonzero(wildness).tolist():
            recent = history[n : n + RECENT]
            lasting = np.count_nonzero(recent) >= LASTING
            rejected[n] = not (lasting and wildness[n] <= WILDER * np.median(recent[recent > 0]))
            if not (accepting or rejected[n]):
                changes += ((stream.n_seen + int(np.sum(~rejected[:n])), batch.label(n)),)
            accepting = bool(lasting and (accepting or not rejected[n]))
        return Screen(self.bounds, history[-RECENT:], accepting, changes[-MOST_CHANGES:]), rejected


def _encoded(reference: ReferenceModel, values: Array, positions: Array | None) -> Batch:
    batch = Encoder(reference.space, positions)(values, 0, None)[0]
    batch.origin = Origin(values, positions, range(len(values)))
    return filled(reference.space.smoother, batch, reference.prior)
