"""Consecutive rows of a stream, ready to be learned."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from fonlinepca._types import Array, Indices, Label, Labels, Mask, Saved
from fonlinepca.moments.posterior import PosteriorCovariances
from fonlinepca.moments.weighted import Moments, Pooled, Weighting


class Rows(Protocol):
    """Anything that gives the rows with some numbers."""

    def __getitem__(self, numbers: Indices, /) -> NDArray[Any]: ...


@dataclass(slots=True)
class Origin:
    """Where a batch's curves can be read as they came, for the few that a part wants whole."""

    values: Rows  # (n, channels * d)
    positions: Array | None  # (d,) or (n, d); None on the model's grid
    numbers: range | Indices  # of the batch's curves, among the n

    @classmethod
    def of(cls, values: Array, positions: Array | None) -> "Origin":
        """For a batch that holds all these curves."""
        return cls(values, positions, range(len(values)))

    @property
    def listed(self) -> Indices:
        numbers = self.numbers
        return np.arange(numbers.start, numbers.stop) if isinstance(numbers, range) else numbers

    def read(self, which: slice | Indices = slice(None)) -> tuple[Array, Array | None]:
        """A copy of the values and the positions of these curves of the batch."""
        numbers = self.listed[which]
        positions = self.positions
        if positions is not None:
            positions = positions[numbers] if positions.ndim == 2 else positions.copy()
        return np.asarray(self.values[numbers], dtype=float), positions


@dataclass(frozen=True)
class Patched:
    """Values, with other rows in place of those with some numbers."""

    values: Rows
    numbers: Indices  # increasing
    rows: Array

    def __getitem__(self, numbers: Indices) -> Array:
        found = np.array(self.values[numbers], float)
        changed = np.isin(numbers, self.numbers)
        found[changed] = self.rows[np.searchsorted(self.numbers, numbers[changed])]
        return found


@dataclass(slots=True)
class Batch:
    """Rows in order of arrival: curves' raw coordinates, or plain vectors. None is empty.

    A curve with gaps comes with ``gap_sums``, the sufficient statistics of its observed points.
    Its row means nothing until it has been filled. A vector with gaps has NaN in its row.
    """

    rows: Array
    noise: Array  # (n, channels): each curve's noise variances; zeros for vectors
    labels: Labels | None = None
    gappy: Mask | None = None  # None if every row is complete
    gap_sums: Array | None = None  # packed, for each curve with gaps
    covariances: PosteriorCovariances | None = None  # of the curves with gaps, once filled
    origin: Origin | None = None  # None for vectors, and for curves that came as coefficients
    n_dropped: int = 0  # curves that a part has taken out from among these

    @classmethod
    def restored(cls, saved: Saved) -> "Batch":
        values = saved["values"]
        return cls(
            rows=saved["rows"],
            noise=saved["noise"],
            labels=saved["labels"],
            gappy=saved["has_gaps"],
            gap_sums=saved["evidence"],
            origin=None if values is None else Origin.of(values, saved["positions"]),
        )

    def saved(self) -> Saved:
        """Of a batch that is yet to be filled."""
        values, positions = (None, None) if self.origin is None else self.origin.read()
        return {
            "rows": self.rows,
            "noise": self.noise,
            "labels": self.labels,
            "has_gaps": self.gappy,
            "evidence": self.gap_sums,
            "values": values,
            "positions": positions,
        }

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def n_gappy(self) -> int:
        return 0 if self.gappy is None else int(np.count_nonzero(self.gappy))

    def label(self, at: int) -> Label:
        return None if self.labels is None else self.labels[at]

    def cut(self, start: int, stop: int) -> "Batch":
        if start == 0 and stop >= len(self.rows):
            return self
        part = slice(start, stop)
        batch = Batch(self.rows[part], self.noise[part])
        if self.labels is not None:
            batch.labels = self.labels[part]
        if (origin := self.origin) is not None:
            batch.origin = Origin(origin.values, origin.positions, origin.numbers[part])
        if self.gappy is not None and self.gappy[part].any():
            batch.gappy = self.gappy[part]
            first = np.count_nonzero(self.gappy[:start])
            batch._take_gaps(self, slice(first, first + batch.n_gappy))
        return batch

    def without(self, dropped: Mask) -> "Batch":
        if not dropped.any():
            return self
        kept = ~dropped
        batch = Batch(self.rows[kept], self.noise[kept], n_dropped=int(dropped.sum()))
        if self.labels is not None:
            batch.labels = self.labels[kept]
        if (origin := self.origin) is not None:
            batch.origin = Origin(origin.values, origin.positions, origin.listed[kept])
        if self.gappy is not None and self.gappy[kept].any():
            batch.gappy = self.gappy[kept]
            batch._take_gaps(self, kept[self.gappy])
        return batch

    def patched(self, which: Indices, others: "Batch") -> "Batch":
        """This filled batch, with ``others``, which are filled and all have gaps, at ``which``."""
        batch = Batch(self.rows.copy(), self.noise.copy(), self.labels)
        batch.rows[which] = others.rows
        batch.noise[which] = others.noise

        # Each curve with gaps gets a number: first among ours, and then among the others.
        numbers = np.full(len(self), -1)
        if self.gappy is not None:
            numbers[self.gappy] = np.arange(self.n_gappy)
        numbers[which] = self.n_gappy + np.arange(len(which))
        batch.gappy = numbers >= 0
        numbers = numbers[batch.gappy]
        sums = [b.gap_sums for b in (self, others) if b.gap_sums is not None]
        batch.gap_sums = np.concatenate(sums)[numbers]
        if others.covariances is not None and self.gappy is None:
            batch.covariances = others.covariances[numbers]
        elif others.covariances is not None and self.covariances is not None:
            batch.covariances = self.covariances.followed_by(others.covariances)[numbers]

        if self.origin is not None and others.origin is not None:
            values = Patched(self.origin.values, self.origin.listed[which], others.origin.read()[0])
            batch.origin = replace(self.origin, values=values)
        return batch

    def copy(self) -> "Batch":
        """A batch that shares no memory with the user's input."""
        return Batch(
            rows=self.rows.copy(),
            noise=self.noise.copy(),
            labels=copy(self.labels),
            gappy=copy(self.gappy),
            gap_sums=copy(self.gap_sums),
            covariances=copy(self.covariances),
            origin=None if self.origin is None else Origin.of(*self.origin.read()),
        )

    def added_to(self, moments: Moments, n_before: int, rule: Weighting) -> Moments:
        """``moments`` with these filled curves."""
        moments = moments.added(self.rows, self.noise, n_before, rule)
        if self.gappy is not None and self.covariances is not None:
            moments.widen(self.gappy, self.covariances, n_before, rule)
        return moments

    def pooled(self, which: Mask) -> Pooled:
        """The unweighted moments of some of these filled curves."""
        rows = self.rows[which]
        mean = rows[0] + np.mean(rows - rows[0], axis=0)
        scatter = (rows - mean).T @ (rows - mean)
        if self.gappy is not None and self.covariances is not None:
            scatter += self.covariances.summed(which[self.gappy][None].astype(float))[0]
        return Pooled(mean, scatter / len(rows), self.noise[which].mean(axis=0))

    def _take_gaps(self, whole: "Batch", which: slice | Mask) -> None:
        """``which`` counts among the curves with gaps of ``whole``."""
        if whole.gap_sums is not None:
            self.gap_sums = whole.gap_sums[which]
        if whole.covariances is not None:
            self.covariances = whole.covariances[which]


def joined(batches: Sequence[Batch]) -> Batch:
    """One batch, without labels, of all these. They are yet to be filled."""
    whole = Batch(
        np.concatenate([batch.rows for batch in batches]),
        np.concatenate([batch.noise for batch in batches]),
    )
    if any(batch.gappy is not None for batch in batches):
        gappy = [np.zeros(len(b), bool) if b.gappy is None else b.gappy for b in batches]
        sums = [batch.gap_sums for batch in batches if batch.gap_sums is not None]
        whole.gappy = np.concatenate(gappy)
        whole.gap_sums = np.concatenate(sums) if sums else None
    return whole
