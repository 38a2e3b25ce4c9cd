"""The names of the latest cycles that were learned, as hashes, in bounded memory."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fonlinepca._types import Indices, Labels
from fonlinepca.curves.long_tables import LongTable, row_hashes

MOST_CYCLES = 250_000
UNKNOWN = 0  # the number of rows of a cycle that was not learned from a table


@dataclass(frozen=True, eq=False)
class Entries:
    """A cycle is known by its name. Its rows' count and checksum tell if it comes back changed."""

    rows: NDArray[np.int64] = field(default_factory=lambda: np.zeros((0, 3), np.int64))

    @classmethod
    def of(cls, table: LongTable, codes: Indices, names: Labels) -> "Entries":
        checksums = np.zeros(len(names), np.uint64)
        np.add.at(checksums, codes, row_hashes(table.rows, table.columns))
        counts = np.bincount(codes, minlength=len(names))
        return cls(np.stack([hashed(names), counts, checksums.view(np.int64)], axis=1))

    @property
    def names(self) -> Indices:
        return self.rows[:, 0]

    @property
    def counts(self) -> Indices:
        return self.rows[:, 1]

    def places_of(self, names: Indices) -> Indices:
        """Of these hashes, with -1 for one that is not here."""
        found = np.flatnonzero(np.isin(self.names, names))
        places = np.append(found, -1)
        return places[pd.Index(self.names[found]).get_indexer(names)]

    def extended(self, rows: NDArray[np.int64]) -> "Entries":
        return Entries(np.concatenate([self.rows, rows])[-MOST_CYCLES:]) if len(rows) else self


def hashed(names: Labels) -> Indices:
    """7, 7.0 and "7" are one name, as files may give any of them."""
    texts = [str(name).removesuffix(".0") for name in pd.Index(names)]
    return pd.util.hash_array(np.array(texts, dtype=object)).view(np.int64)
