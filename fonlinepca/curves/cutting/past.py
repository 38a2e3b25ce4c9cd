"""A few samples of what has been cut, to tell a piece that comes again from a new recording."""

import hashlib
from dataclasses import dataclass, field, replace

import numpy as np

from fonlinepca._types import Array, Indices
from fonlinepca.curves.cutting.recording import Recording
from fonlinepca.curves.cycles import Times

MOST_MARKS = 1024
MOST_HEADS = 1024
HEAD = 256  # samples by which a piece is known


@dataclass(frozen=True, eq=False)
class Past:
    times: Times = field(default_factory=lambda: np.empty(0))  # of the marks, first to last
    sums: Array = field(default_factory=lambda: np.empty(0))  # of the channels there
    heads: Indices = field(default_factory=lambda: np.empty((0, 2), np.int64))  # digest, place

    def with_piece(self, piece: Recording) -> "Past":
        """With marks from samples that follow all earlier ones."""
        rows = np.unique(
            np.linspace(0, len(piece) - 1, min(len(piece), MOST_MARKS // 4), dtype=int)
        )
        times = np.concatenate([self.times.astype(piece.times.dtype), piece.times[rows]])
        sums = np.concatenate([self.sums, _sums(piece, rows)])
        if len(times) > MOST_MARKS:
            even = times[0] + (times[-1] - times[0]) * np.linspace(0, 1, MOST_MARKS // 2)[:-1]
            kept = np.unique(np.append(np.searchsorted(times, even), len(times) - 1))
            times = times[kept]
            sums = sums[kept]
        return replace(self, times=times, sums=sums)

    def with_head(self, piece: Recording) -> "Past":
        head = [_digest(piece), piece.times[0] if piece.counted else 0]
        return replace(self, heads=np.vstack([self.heads, head])[-MOST_HEADS:])

    def place_of(self, piece: Recording) -> int | None:
        """The number of its first sample, if a piece that began like this one has been cut."""
        places = self.heads[self.heads[:, 0] == _digest(piece), 1]
        return int(places[-1]) if len(places) else None

    def agrees(self, piece: Recording, waiting: Recording) -> bool | None:
        """Whether the piece has the values that are known for its times. None if none is."""
        times = np.concatenate([self.times, waiting.times])
        sums = np.concatenate([self.sums, _sums(waiting, np.arange(len(waiting)))])
        rows = np.searchsorted(piece.times, times).clip(max=len(piece) - 1)
        known = piece.times[rows] == times
        if not known.any():
            return None
        return bool(np.allclose(_sums(piece, rows[known]), sums[known], rtol=1e-6, atol=0))


def _sums(piece: Recording, rows: Indices) -> Array:
    return np.nansum(piece.values[rows], axis=1)


def _digest(piece: Recording) -> int:
    """Of its first samples; or of all, if the first are level, as any machine's at rest may be."""
    head = piece.values[:HEAD]
    values = piece.values if (head == head[:1]).all() else head
    return int.from_bytes(hashlib.blake2b(values.tobytes(), digest_size=7).digest())
