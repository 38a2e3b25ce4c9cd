"""One byte of each value that was learned lately, to tell whether a curve comes back changed."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fonlinepca._types import Array, Mask, Saved

MOST_VALUES = 2**21  # of the latest curves, that are remembered
MULTIPLIER = np.uint32(2654435761)  # Knuth's multiplicative hash: near 2**32 over the golden ratio
GAP = 0


@dataclass(frozen=True, eq=False)
class Hashes:
    names: tuple[str, ...] = ()  # of the curves, oldest first
    rows: NDArray[np.uint8] | None = None  # one for each name

    @classmethod
    def restored(cls, saved: Saved) -> "Hashes":
        rows = None if saved["marks"] is None else saved["marks"].view(np.uint8)
        return cls(tuple(saved["marked"].tolist()), rows)

    def saved(self) -> Saved:
        return {
            "marked": np.array(self.names, dtype=str),
            "marks": None if self.rows is None else self.rows.view(np.int64),
        }

    def with_curves(self, names: list[str], values: Array) -> "Hashes":
        """With these curves as the latest. Earlier ones of another length are forgotten."""
        if not names:
            return self
        rows = _hashed(values[-_most_curves(values[0].size) :])
        kept = tuple(names[-len(rows) :])
        if self.rows is not None and self.rows.shape[1] == rows.shape[1]:
            rows = np.concatenate([self.rows, rows])
            kept = self.names + kept
        most = _most_curves(rows.shape[1])
        return Hashes(kept[-most:], rows[-most:])

    def changed(self, names: list[str], values: Array) -> Mask:
        """Which of these curves have a value that they lacked, or that was another."""
        row_of = {name: at for at, name in enumerate(self.names)}
        places = np.array([row_of.get(name, -1) for name in names], int)
        remembered = places >= 0
        changed = np.zeros(len(names), bool)
        if self.rows is not None and remembered.any():
            now = _hashed(values[remembered])
            before = self.rows[places[remembered]]
            if now.shape == before.shape:
                changed[remembered] = ((now != GAP) & (now != before)).any(axis=1)
        return changed


def _most_curves(length: int) -> int:
    return max(MOST_VALUES // length, 1)


def _hashed(values: Array) -> NDArray[np.uint8]:
    """1 to 255 for a value. Rows are padded to 8-byte words, which is how they are saved."""
    flat = values.reshape(len(values), -1)
    with np.errstate(over="ignore"):
        singles = flat.astype(np.float32) + np.float32(0)  # the sum turns -0 into 0
        bits = singles.view(np.uint32) * MULTIPLIER
    rows = np.where(np.isnan(flat), GAP, (bits >> 16) % 255 + 1).astype(np.uint8)
    return np.ascontiguousarray(np.pad(rows, ((0, 0), (0, -flat.shape[1] % 8))))
