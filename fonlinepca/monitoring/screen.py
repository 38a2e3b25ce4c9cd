"""``robust=True``: outlying points become gaps, and outlying curves are rejected."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from fonlinepca._types import Array, Indices, Label, Mask, Saved
from fonlinepca.basis.space import Space
from fonlinepca.curves.axis import label_text, nearest_points
from fonlinepca.curves.ragged import positions_of
from fonlinepca.monitoring.calibration import Calibration
from fonlinepca.monitoring.checking import Checker, Checking
from fonlinepca.monitoring.measures import Checked, Measures
from fonlinepca.monitoring.outliers import (
    CURVES_REJECTED,
    FARTHER,
    LASTING,
    POINTS_REJECTED,
    RECENT,
    bound,
    outlying_points,
)
from fonlinepca.monitoring.recurrence import OutlyingPoints, noted, warn_of_point
from fonlinepca.monitoring.reference import ReferenceModel
from fonlinepca.stream.batch import Batch, Origin
from fonlinepca.stream.encoding import Encoder
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.parts.filling import filled
from fonlinepca.stream.window import WINDOW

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
    points: OutlyingPoints  # those, and the ones of a lasting change
    changed: Mask  # curves that are no outliers but for a lasting change at some points
    intermittent: Mask  # the points that keep coming back without making one


def bounds_of(ratios: Array) -> Array:
    """The ratios above which a curve is an outlier. None that is near the Gaussian limits is."""
    bounds = np.array([bound(column) for column in ratios[-WINDOW:].T])
    return np.where(np.isinf(bounds), WITHOUT_HISTORY, np.maximum(bounds, 1.5))


def screened(
    reference: ReferenceModel,
    bounds: Array,
    batch: Batch,
    measures: Measures,
    earlier: OutlyingPoints | None = None,
) -> Screened:
    """Of filled curves, which ``measures`` are of.

    Given the ``earlier`` outlying points, those that make a lasting change do not become gaps.
    """
    as_given = measures.ratios()
    ratios = as_given.copy()
    n_points = np.zeros(len(batch), np.int64)
    changed = np.zeros(len(batch), bool)
    points = OutlyingPoints()
    intermittent = np.zeros(0, bool)
    suspects = np.flatnonzero((ratios > 1).any(axis=1))
    if suspects.size and batch.origin is not None:
        values, positions = batch.origin.read(suspects)
        deviations, scale = reference.deviations(values, positions)
        gaps = outlying_points(deviations, scale)

        def without_gaps(some: Mask) -> tuple[Batch, Array]:
            cleaned = np.where(gaps[some], np.nan, values[some])
            patch = _encoded(reference, cleaned, positions_of(positions, some))
            return patch, reference.measure(patch).ratios()

        rows, columns = np.nonzero(gaps)
        if rows.size and earlier is not None:
            places = _places(reference.space, positions, rows, columns)
            sizes = np.abs(deviations.reshape(gaps.shape)[rows, columns])
            points = OutlyingPoints(suspects[rows], places, sizes)
            lasting, intermittent = points.recurring(earlier)
            if lasting.any():
                changing = np.isin(np.arange(len(suspects)), rows[lasting])
                changed[suspects[changing]] = ~(without_gaps(changing)[1] > bounds).any(axis=1)
                gaps[rows[lasting], columns[lasting]] = False
        if (some := np.count_nonzero(gaps, axis=1) > 0).any():
            patch, ratios[suspects[some]] = without_gaps(some)
            n_points[suspects] = gaps.sum(axis=1)
            batch = batch.patched(suspects[some], patch)
    # A curve is flagged by its ratios as given, so filling alone must not make it an outlier.
    outlyingness = np.fmin(*(np.fmax.reduce(x / bounds, axis=1) for x in (ratios, as_given)))
    outlyingness = np.where(outlyingness > 1, outlyingness, 0.0)
    return Screened(batch, ratios, outlyingness, n_points, points, changed, intermittent)


@dataclass(slots=True)
class Screen(Checker):
    bounds: Array = field(default_factory=lambda: np.full(2, WITHOUT_HISTORY))
    recent: Array = field(default_factory=lambda: np.zeros(RECENT))  # the curves' outlyingness
    accepting: bool = False  # whether a lasting change is being learned
    changes: tuple[Change, ...] = ()
    points: OutlyingPoints = field(default_factory=OutlyingPoints)  # of the recent curves
    rejected_at: Indices = field(default_factory=lambda: np.empty(0, np.int64))  # see `noted`
    latest: Checked | None = None

    name = "screen"
    needs = (Checking, Calibration)

    def take(self, stream: Stream[Space], batch: Batch) -> tuple["Screen", Batch]:
        checking = stream[Checking]
        if checking.reference is None or checking.latest is None:
            return replace(self, latest=checking.latest), batch
        measures = checking.latest.measures
        bounds = bounds_of(stream[Calibration].ratios) if checking.renewed else self.bounds
        found = screened(checking.reference, bounds, batch, measures, self.points)
        screen, rejected = self._decided(stream.n_seen, found)
        rejected_at = self._warned(stream, found, rejected)
        stream.count(CURVES_REJECTED, int(rejected.sum()))
        stream.count(POINTS_REJECTED, int(found.n_points[~rejected].sum()))
        checked = Checked(measures, found.ratios, found.outlyingness > 0, rejected, bounds)
        points = self.points.followed_by(found.points).recent_after(len(batch))
        screen = replace(
            screen, bounds=bounds, points=points, rejected_at=rejected_at, latest=checked
        )
        return screen, found.batch.without(rejected)

    def n_in_order(self, stream: Stream[Space], count: int) -> int:
        return count

    def saved(self) -> Saved:
        return {
            "bounds": self.bounds,
            "recent": self.recent,
            "accepting": self.accepting,
            "accepted_at": [change.n_before for change in self.changes],
            "accepted_labels": [change.label for change in self.changes],
            "point_curves": self.points.curves,
            "point_places": self.points.places,
            "point_sizes": self.points.sizes,
            "rejected_at": self.rejected_at,
        }

    def restored(self, saved: Saved, space: Space) -> "Screen":
        changes = tuple(map(Change, saved["accepted_at"], saved["accepted_labels"]))
        return Screen(
            bounds=saved["bounds"],
            recent=saved["recent"],
            accepting=saved["accepting"],
            changes=changes,
            points=OutlyingPoints(
                saved["point_curves"], saved["point_places"], saved["point_sizes"]
            ),
            rejected_at=saved["rejected_at"],
        )

    def _warned(self, stream: Stream[Space], found: Screened, rejected: Mask) -> Indices:
        """Warn of whichever first keeps coming back, a point or whole curves."""
        if not found.intermittent.any():
            return noted(stream, self.rejected_at, found.batch, rejected)
        first = found.intermittent.argmax()
        at = int(found.points.curves[first])
        rejected_at = noted(stream, self.rejected_at, found.batch, rejected[:at])
        n_before = stream.n_seen + int(np.sum(~rejected[:at]))
        warn_of_point(stream, int(found.points.places[first]), n_before, found.batch.label(at))
        return rejected_at

    def _decided(self, n_before: int, found: Screened) -> tuple["Screen", Mask]:
        """Which outliers are rejected: all but those of a lasting change."""
        history = np.concatenate([self.recent, found.outlyingness])
        rejected = found.outlyingness > 0
        accepting = self.accepting
        changes = self.changes
        for n in np.flatnonzero(rejected | found.changed).tolist():
            recent = history[n : n + RECENT]
            others = recent[recent > 0]
            if len(others) < LASTING and not found.changed[n]:
                accepting = False
            elif found.changed[n] or found.outlyingness[n] <= FARTHER * np.median(others):
                rejected[n] = False
                if not accepting:
                    changes += (
                        Change(n_before + int(np.sum(~rejected[:n])), found.batch.label(n)),
                    )
                accepting = True
        return Screen(self.bounds, history[-RECENT:], accepting, changes[-MOST_CHANGES:]), rejected


def accepted(stream: Stream[Space]) -> tuple[Change, ...]:
    return stream[Screen].changes if Screen in stream else ()


def _places(space: Space, positions: Array | None, rows: Indices, columns: Indices) -> Indices:
    """For these values of some curves, the nearest of the model's (channels * points)."""
    if positions is None:
        return columns
    grid = space.axis.points
    channels, points = np.divmod(columns, positions.shape[-1])
    own = positions[rows, points] if positions.ndim == 2 else positions[points]
    return channels * len(grid) + nearest_points(grid, own)


def _encoded(reference: ReferenceModel, values: Array, positions: Array | None) -> Batch:
    batch = Encoder(reference.space, positions)(values, 0, None)[0]
    batch.origin = Origin.of(values, positions)
    return filled(reference.space.smoother, batch, reference.prior)
