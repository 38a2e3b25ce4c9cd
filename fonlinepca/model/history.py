"""Snapshots of a result as the stream grows, thinned so that memory stays constant."""

from dataclasses import dataclass
from typing import Any

from fonlinepca.model.spectrum import Spectrum

MAX_SNAPSHOTS = 256
PILOT_SNAPSHOTS = 8


@dataclass(frozen=True, eq=False)
class Snapshot:
    n_seen: int
    label: Any
    spectrum: Spectrum


@dataclass(frozen=True, eq=False)
class History:
    """With ``every``, snapshots fall on its multiples. Without, they fall on checkpoints."""

    every: int | None
    spacing: int = 0  # the least distance between two, without `every`
    snapshots: tuple[Snapshot, ...] = ()

    def wants(self, count: int) -> bool:
        if self.every is not None:
            return count % self.every == 0
        return not self.snapshots or count - self.snapshots[-1].n_seen >= self.spacing

    def with_snapshot(self, snapshot: Snapshot) -> "History":
        """When the history is full, every other snapshot goes, and the spacing doubles."""
        snapshots = (*self.snapshots, snapshot)
        if len(snapshots) < MAX_SNAPSHOTS:
            return History(self.every, self.spacing, snapshots)
        if self.every is None:
            return History(None, snapshots[-1].n_seen - snapshots[-3].n_seen, snapshots[1::2])
        every = 2 * self.every
        return History(every, 0, tuple(s for s in snapshots if s.n_seen % every == 0))

    def within_pilot(self, count: int) -> tuple[int | None, range]:
        """``every``, thinned for a pilot of ``count`` curves, and the counts due before its end."""
        every = self.every
        while every is not None and count // every >= MAX_SNAPSHOTS:
            every *= 2
        step = every or -(-count // PILOT_SNAPSHOTS)
        return every, range(step, count, step)
