"""The first rows of a stream, which are held back for a batch start."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from fonlinepca._types import Array, Label, Mask, Saved
from fonlinepca.stream.batch import Batch, joined

RECENT_PIECES = 32  # with which the newest rows are compared
FAR_OUT = 4.0  # times the largest squared distance among those


@dataclass(frozen=True)
class Pilot:
    """The rows stay in the pieces in which they came, since each may have a grid of its own."""

    pieces: tuple[Batch, ...] = ()

    @classmethod
    def restored(cls, saved: list[Saved]) -> "Pilot":
        return cls(tuple(map(Batch.restored, saved)))

    def saved(self) -> list[Saved]:
        return [piece.saved() for piece in self.pieces]

    def __len__(self) -> int:
        return sum(map(len, self.pieces))

    def joined(self) -> Batch:
        """All rows in one batch, without their labels and origins."""
        return joined(self.pieces)

    def labels(self) -> list[Label]:
        return [piece.label(at) for piece in self.pieces for at in range(len(piece))]

    def with_labels(self, whole: Batch) -> Batch:
        """A batch of all its rows, with their labels."""
        labels = np.empty(len(whole), object)
        labels[:] = self.labels()
        return replace(whole, labels=labels)

    def on_grid(self) -> tuple[Array, Mask]:
        """The values, as they came, of the curves on the model's grid; and which those are."""
        values = []
        which = np.zeros(len(self), bool)
        for place, piece in self.between(0, len(which)):
            if piece.origin is not None and piece.origin.positions is None:
                values.append(piece.origin.read()[0])
                which[place] = True
        return np.concatenate(values or [np.empty((0, 0))]), which

    def between(self, start: int, stop: int) -> Iterator[tuple[slice, Batch]]:
        """The rows from ``start`` to ``stop``, a piece at a time, each after its place."""
        first = 0
        for piece in self.pieces:
            low = max(start, first)
            high = min(stop, first + len(piece))
            if low < high:
                yield slice(low, high), piece.cut(low - first, high - first)
            first += len(piece)

    def with_rows(self, batch: Batch) -> "Pilot":
        """It keeps a copy, so the user may reuse their array."""
        return Pilot((*self.pieces, batch.copy()))

    def head(self, count: int) -> "Pilot":
        return Pilot(tuple(piece.copy() for _, piece in self.between(0, count)))

    def without(self, dropped: Mask) -> "Pilot":
        kept = (piece.without(dropped[place]) for place, piece in self.between(0, len(dropped)))
        return Pilot(tuple(piece.copy() for piece in kept if len(piece)))

    def mapped(self, change: Callable[[Batch], Batch]) -> "Pilot":
        return Pilot(tuple(map(change, self.pieces)))

    def ends_far_out(self, n_new: int) -> bool:
        """Whether one of the last ``n_new`` rows lies far beyond those just before them."""
        recent = joined(self.pieces[-RECENT_PIECES:])
        deviations = (recent.rows - recent.rows[0]).reshape(*recent.noise.shape, -1)
        distances = np.nansum(deviations**2, axis=2) + recent.noise  # (rows, channels)
        usual = distances[:-n_new].max(axis=0, initial=0.0)
        return bool((distances[-n_new:].max(axis=0) > FAR_OUT * usual).any())
