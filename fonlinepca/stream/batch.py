"""A run of a stream, ready to be learned."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fonlinepca._types import Array, Indices, Label, Labels, Mask, Saved
from fonlinepca.moments.posterior import PosteriorCovariances
from fonlinepca.moments.weighted import Moments, Pooled, Weighting


@dataclass(slots=True)
class Origin:
    """Where a batch's curves can be read as they came, for the few that a part wants whole."""

    values: Any  # (n, channels * d): anything that gives the rows with some numbers
    positions: Array | None  # (d,) or (n, d); None on the model's grid
    numbers: range | Indices  # of the batch's curves, among the n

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

    def copy(self) -> "Origin":
        return Origin(*self.read(), range(len(self.numbers)))


@dataclass(frozen=True)
class Mended:
    """Values, with other rows in place of those with some numbers."""

    values: Any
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

    A curve with gaps comes with ``evidence``, and its row means nothing until it has been filled.
    A vector with gaps has NaN in its row.
    """

    rows: Array
    noise: Array  # (n, channels): each curve's noise variances; zeros for vectors
    labels: Labels | None = None
    gappy: Mask | None = None  # None if every row is complete
    gap_sums: Array | None = None  # packed, for each curve with gaps
    posterior_covariances: PosteriorCovariances | None = (
        None  # of the curves with gaps, once they are filled
    )
    origin: Origin | None = None  # None for vectors, and for curves that came as coefficients
    n_dropped: int = 0  # curves that a part has taken out from among these

    @classmethod
    def restored(cls, saved: Saved) -> "Batch":
        batch = cls(*(saved[name] for name in ("rows", "noise", "labels", "has_gaps", "evidence")))
        if saved["values"] is not None:
            batch.origin = Origin(saved["values"], saved["positions"], range(len(batch)))
        return batch

    def saved(self) -> Saved:
        """Of a batch that is yet to be filled."""
        complete = {"rows": self.rows, "noise": self.noise, "labels": self.labels}
        values, positions = (None, None) if self.origin is None else self.origin.read()
        gaps = {"has_gaps": self.gappy, "evidence": self.gap_sums}
        return complete | gaps | {"values": values, "positions": positions}

    def __len__(self) -> int:
        return len(self.rows)

    def cut(self, start: int, stop: int) -> "Batch":
        if start == 0 and stop >= len(self.rows):
            return self
        part = slice(start, stop)
        labels = None if self.labels is None else self.labels[part]
        batch = Batch(self.rows[part], self.noise[part], labels)
        if (origin := self.origin) is not None:
            batch.origin = Origin(origin.values, origin.positions, origin.numbers[part])
        if self.gappy is not None and (count := np.count_nonzero(self.gappy[part])):
            before = np.count_nonzero(self.gappy[:start])
            batch.gappy = self.gappy[part]
            theirs = slice(before, before + count)
            batch.gap_sums = None if self.gap_sums is None else self.gap_sums[theirs]
            batch.posterior_covariances = (
                None if self.posterior_covariances is None else self.posterior_covariances[theirs]
            )
        return batch

    def without(self, dropped: Mask) -> "Batch":
        if not dropped.any():
            return self
        kept = ~dropped
        labels = None if self.labels is None else self.labels[kept]
        batch = Batch(self.rows[kept], self.noise[kept], labels, n_dropped=int(dropped.sum()))
        if (origin := self.origin) is not None:
            batch.origin = Origin(origin.values, origin.positions, origin.listed[kept])
        if self.gappy is not None and (theirs := kept[self.gappy]).any():
            batch.gappy = self.gappy[kept]
            batch.gap_sums = None if self.gap_sums is None else self.gap_sums[theirs]
            batch.posterior_covariances = (
                None if self.posterior_covariances is None else self.posterior_covariances[theirs]
            )
        return batch

    def mended(self, which: Indices, others: "Batch") -> "Batch":
        """With filled curves that have gaps in place of these filled ones."""
        gappy = np.zeros(len(self), bool) if self.gappy is None else self.gappy
        batch = Batch(self.rows.copy(), self.noise.copy(), self.labels)
        batch.rows[which] = others.rows
        batch.noise[which] = others.noise
        batch.gappy = gappy | np.isin(np.arange(len(self)), which)
        places = np.cumsum(batch.gappy) - 1
        sources = np.empty(places[-1] + 1, np.int64)  # among our curves with gaps, and then theirs
        sources[places[gappy]] = np.arange(count := int(gappy.sum()))
        sources[places[which]] = count + np.arange(len(which))
        batch.gap_sums = np.concatenate(
            [b.gap_sums for b in (self, others) if b.gap_sums is not None]
        )[sources]
        if (posterior_covariances := others.posterior_covariances) is not None and (
            self.posterior_covariances is not None or not count
        ):
            both = (
                posterior_covariances
                if self.posterior_covariances is None
                else self.posterior_covariances.followed_by(posterior_covariances)
            )
            batch.posterior_covariances = both[sources]
        if self.origin is not None and others.origin is not None:
            numbers = self.origin.listed[which]
            values = others.origin.values
            batch.origin = replace(self.origin, values=Mended(self.origin.values, numbers, values))
        return batch

    def copy(self) -> "Batch":
        """A batch that shares no memory with the user's input."""
        gaps = copy(self.gappy), copy(self.gap_sums), copy(self.posterior_covariances)
        origin = None if self.origin is None else self.origin.copy()
        return Batch(self.rows.copy(), self.noise.copy(), copy(self.labels), *gaps, origin)

    def label(self, at: int) -> Label:
        return None if self.labels is None else self.labels[at]

    def added_to(self, moments: Moments, n_before: int, rule: Weighting) -> Moments:
        """``moments`` with these filled curves."""
        moments = moments.added(self.rows, self.noise, n_before, rule)
        if self.gappy is not None and self.posterior_covariances is not None:
            moments.widen(self.gappy, self.posterior_covariances, n_before, rule)
        return moments

    def pooled(self, which: Mask) -> Pooled:
        """The unweighted moments of some of these filled curves."""
        rows = self.rows[which]
        mean = rows[0] + np.mean(rows - rows[0], axis=0)
        scatter = (rows - mean).T @ (rows - mean)
        if self.gappy is not None and self.posterior_covariances is not None:
            scatter += self.posterior_covariances.summed(which[self.gappy][None].astype(float))[0]
        return Pooled(mean, scatter / len(rows), self.noise[which].mean(axis=0))


def joined(batches: Sequence[Batch]) -> Batch:
    """One batch, without labels, of all these. They are yet to be filled."""
    rows, noise = zip(*((batch.rows, batch.noise) for batch in batches), strict=True)
    whole = Batch(np.concatenate(rows), np.concatenate(noise))
    if any(batch.gappy is not None for batch in batches):
        gappy = [np.zeros(len(b), bool) if b.gappy is None else b.gappy for b in batches]
        gap_sums = [batch.gap_sums for batch in batches if batch.gap_sums is not None]
        whole.gappy = np.concatenate(gappy)
        whole.gap_sums = np.concatenate(gap_sums) if gap_sums else None
    return whole
