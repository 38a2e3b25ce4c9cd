"""A run of a stream, ready to be learned."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fonlinepca._types import Array, Mask


@dataclass(slots=True)
class Batch:
    """Rows in order of arrival. None is empty; those with gaps are yet to be filled."""

    rows: Array
    gappy: Mask | None = None  # None if every row is complete
    evidence: Array | None = None  # one packed row for each curve with gaps
    labels: NDArray[Any] | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def cut(self, start: int, stop: int) -> "Batch":
        if start == 0 and stop >= len(self.rows):
            return self
        part = slice(start, stop)
        labels = None if self.labels is None else self.labels[part]
        if self.gappy is None or not (count := np.count_nonzero(self.gappy[part])):
            return Batch(self.rows[part], labels=labels)
        before = np.count_nonzero(self.gappy[:start])
        evidence = None if self.evidence is None else self.evidence[before : before + count]
        return Batch(self.rows[part], self.gappy[part], evidence, labels)

    def copy(self) -> "Batch":
        """A batch that shares no memory with the user's input."""
        return Batch(self.rows.copy(), copy(self.gappy), copy(self.evidence), copy(self.labels))

    def label(self, at: int) -> Any:
        return None if self.labels is None else self.labels[at]


def joined(batches: Sequence[Batch]) -> Batch:
    """One batch, without labels, of all these."""
    rows = np.concatenate([batch.rows for batch in batches])
    if all(batch.gappy is None for batch in batches):
        return Batch(rows)
    gappy = [np.zeros(len(b), bool) if b.gappy is None else b.gappy for b in batches]
    evidence = [batch.evidence for batch in batches if batch.evidence is not None]
    return Batch(rows, np.concatenate(gappy), np.concatenate(evidence) if evidence else None)
