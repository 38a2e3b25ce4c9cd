"""Columns of vectors that the pilot never observed.

To the engine such a column has been 0 all along, and its first real value would be a huge jump.
So the engine gets it less its level: the running mean of its first values. Until it has a
value, it holds no variance.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from fonlinepca._types import Array, Indices, Saved
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.columns import Columns
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import Part

ENOUGH = 1000  # values, after which a level stays as it is


@dataclass(frozen=True)
class Newcomers(Part[Columns]):
    columns: Indices = field(default_factory=lambda: np.empty(0, np.int64))
    counts: Array = field(default_factory=lambda: np.empty(0))
    sums: Array = field(default_factory=lambda: np.empty(0))

    name = "late_columns"

    def levels(self, space: Columns) -> Array:
        """What to add to the engine's mean."""
        levels = np.zeros(space.dimension)
        levels[self.columns] = self.sums / np.maximum(self.counts, 1)
        return levels

    def unseen(self) -> Indices:
        return self.columns[self.counts == 0]

    def start(self, stream: Stream[Columns], pilot: Batch) -> tuple["Newcomers", Batch]:
        columns = np.flatnonzero(np.isnan(pilot.rows).all(axis=0))
        return Newcomers(columns, np.zeros(len(columns)), np.zeros(len(columns))), pilot

    def take(self, stream: Stream[Columns], batch: Batch) -> tuple["Newcomers", Batch]:
        if not self.columns.size:
            return self, batch
        rows = batch.rows.copy()
        values = batch.rows[:, self.columns]
        counts = self.counts + np.cumsum(~np.isnan(values), axis=0)
        terms = np.where(np.isnan(values) | (counts > ENOUGH), 0.0, values)
        sums = np.cumsum([self.sums, *(stream.space.centred * terms)], axis=0)[1:]
        counts = np.minimum(counts, ENOUGH)
        rows[:, self.columns] = values - sums / np.maximum(counts, 1)
        return Newcomers(self.columns, counts[-1], sums[-1]), replace(batch, rows=rows)

    def merge(self, stream: Stream[Columns], theirs: Stream[Columns]) -> "Newcomers":
        """A column that only the other has observed takes that one's level."""
        adopted = np.isin(self.columns, np.setdiff1d(self.unseen(), theirs[Newcomers].unseen()))
        sums = np.where(adopted, ENOUGH * theirs.spectrum().mean[self.columns], self.sums)
        return Newcomers(self.columns, np.where(adopted, ENOUGH, self.counts), sums)

    def saved(self) -> Saved:
        return {"columns": self.columns, "counts": self.counts, "sums": self.sums}

    def restored(self, saved: Saved, space: Columns) -> "Newcomers":
        return Newcomers(saved["columns"], saved["counts"], saved["sums"])
