"""``robust=True``: outlying points become gaps, and outlying curves are rejected."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from fonlinepca._types import Array, Indices, Label, Mask, Saved
from fonlinepca.basis.space import Space
from fonlinepca.curves.axis import label_text
from fonlinepca.curves.ragged import positions_of
from fonlinepca.monitoring.calibration import Calibration
from fonlinepca.monitoring.checking import Checker, Checking
from fonlinepca.monitoring.measures import WINDOW, Checked, Measures
from fonlinepca.monitoring.outliers import CURVES_REJECTED, POINTS_REJECTED, bound, outlying_points
from fonlinepca.monitoring.reference import ReferenceModel
from fonlinepca.stream.batch import Batch, Origin
from fonlinepca.stream.encoding import Encoder
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.parts.filling import filled

RECENT = 50  # curves
LASTING = 30  # outliers among those, which make a lasting change
FARTHER = 10.0  # a curve this many times as far out as the others is no part of their change
WITHOUT_HISTORY = 20.0  # the bound on a ratio while there are too few to estimate one
MOST_CHANGES = 100


class Change(NamedTuple):
    """A lasting change that was let in."""

    n_before: int
    label: Label

    def __str__(self) -> str:
        return f"after {self.n_before:,} curves" if self.label is None else label_text(self.label)


class Screened(NamedTuple):
    """Curves with their outlying points as gaps."""

    batch: Batch
    ratios: Array  # (n, 2): to their Gaussian limits
    outlyingness: Array  # the larger ratio over its bound; 0 for an inlier
    n_points: Indices  # that became gaps


def bounds_of(ratios: Array) -> Array:
    """The ratios above which a curve is an outlier. None that is near the Gaussian limits is."""
    bounds = np.array([bound(column) for column in ratios[-WINDOW:].T])
    return np.where(np.isinf(bounds), WITHOUT_HISTORY, np.maximum(bounds, 1.5))


def screened(
    reference: ReferenceModel, bounds: Array, batch: Batch, measures: Measures
) -> Screened:
    """Of filled curves, which ``measures`` are of."""
    ratios = measures.ratios()
    n_points = np.zeros(len(batch), np.int64)
    suspects = np.flatnonzero((ratios > 1).any(axis=1))
    if suspects.size and batch.origin is not None:
        values, positions = batch.origin.read(suspects)
        points = outlying_points(*reference.deviations(values, positions))
        if (some := points.any(axis=1)).any():
            cleaned = np.where(points, np.nan, values)[some]
            patch = _encoded(reference, cleaned, positions_of(positions, some))
            ratios[suspects[some]] = reference.measure(patch).ratios()
            n_points[suspects] = points.sum(axis=1)
            batch = batch.patched(suspects[some], patch)
    outlyingness = np.fmax.reduce(ratios / bounds, axis=1)
    return Screened(batch, ratios, np.where(outlyingness > 1, outlyingness, 0.0), n_points)


@dataclass(slots=True)
class Screen(Checker):
    bounds: Array = field(default_factory=lambda: np.full(2, WITHOUT_HISTORY))
    recent: Array = field(default_factory=lambda: np.zeros(RECENT))  # the curves' outlyingness
    accepting: bool = False  # whether a lasting change is being learned
    changes: tuple[Change, ...] = ()
    latest: Checked | None = None

    name = "screen"
    needs = (Checking, Calibration)

    def take(self, stream: Stream[Space], batch: Batch) -> tuple["Screen", Batch]:
        checking = stream[Checking]
        if checking.reference is None or checking.latest is None:
            return replace(self, latest=checking.latest), batch
        measures = checking.latest.measures
        bounds = bounds_of(stream[Calibration].ratios) if checking.renewed else self.bounds
        found = screened(checking.reference, bounds, batch, measures)
        screen, rejected = self._decided(stream.n_seen, found)
        stream.count(CURVES_REJECTED, int(rejected.sum()))
        stream.count(POINTS_REJECTED, int(found.n_points[~rejected].sum()))
        checked = Checked(measures, found.ratios, found.outlyingness > 0, rejected, bounds)
        return replace(screen, bounds=bounds, latest=checked), found.batch.without(rejected)

    def n_in_order(self, stream: Stream[Space], count: int) -> int:
        return count

    def saved(self) -> Saved:
        return {
            "bounds": self.bounds,
            "recent": self.recent,
            "accepting": self.accepting,
            "accepted_at": [change.n_before for change in self.changes],
            "accepted_labels": [change.label for change in self.changes],
        }

    def restored(self, saved: Saved, space: Space) -> "Screen":
        changes = tuple(map(Change, saved["accepted_at"], saved["accepted_labels"]))
        return Screen(saved["bounds"], saved["recent"], saved["accepting"], changes)

    def _decided(self, n_before: int, found: Screened) -> tuple["Screen", Mask]:
        """Which outliers are rejected: all but those of a lasting change."""
        history = np.concatenate([self.recent, found.outlyingness])
        rejected = found.outlyingness > 0
        accepting = self.accepting
        changes = self.changes
        for n in np.flatnonzero(rejected).tolist():
            recent = history[n : n + RECENT]
            others = recent[recent > 0]
            if len(others) < LASTING:
                accepting = False
            elif found.outlyingness[n] <= FARTHER * np.median(others):
                rejected[n] = False
                if not accepting:
                    changes += (
                        Change(n_before + int(np.sum(~rejected[:n])), found.batch.label(n)),
                    )
                accepting = True
        return Screen(self.bounds, history[-RECENT:], accepting, changes[-MOST_CHANGES:]), rejected


def accepted(stream: Stream[Space]) -> tuple[Change, ...]:
    return stream[Screen].changes if Screen in stream else ()


def _encoded(reference: ReferenceModel, values: Array, positions: Array | None) -> Batch:
    batch = Encoder(reference.space, positions)(values, 0, None)[0]
    batch.origin = Origin.of(values, positions)
    return filled(reference.space.smoother, batch, reference.prior)
