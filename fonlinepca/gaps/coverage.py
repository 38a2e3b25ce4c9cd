"""How often each point of a grid has been observed, and the stretches that hardly ever are."""

from dataclasses import dataclass

import numpy as np

from fonlinepca._types import Array, Indices, Mask, Saved
from fonlinepca.curves.axis import nearest_points

RARE = 0.03  # of a typical point's readings
STRAYS = 5  # readings that make no difference, where a typical point has five times as many
EXPECTED = 20  # readings that a stretch must lack, for that to be no accident
BRIDGED = 0.25  # of the domain: the longest hole that interpolation is trusted with
SWELLING = 1.5  # the variance in such a hole, at most, over that at its higher edge


@dataclass(frozen=True)
class Coverage:
    """Each reading counts for the nearest point of the grid."""

    counts: Array  # (channels, points)
    lowest: Array  # (points,): the least position of those readings
    highest: Array

    @classmethod
    def of_complete(cls, count: float, grid: Array, n_channels: int) -> "Coverage":
        margin = 0.0 if count else np.inf
        return cls(np.full((n_channels, len(grid)), float(count)), grid + margin, grid - margin)

    @classmethod
    def of(cls, observed: Mask, positions: Array, weights: Array, grid: Array) -> "Coverage":
        """``observed`` is (curves, channels, m), and ``positions`` is (m,) or (curves, m)."""
        if positions.ndim == 1:
            readings = np.tensordot(weights, observed, 1)
        else:
            readings = np.hstack(list(weights[:, None, None] * observed))
        used = readings.any(axis=0)
        positions = positions.ravel()[used]
        nearest = nearest_points(grid, positions)
        found = cls.of_complete(0, grid, len(readings))
        np.add.at(found.counts.T, nearest, readings.T[used])
        np.minimum.at(found.lowest, nearest, positions)
        np.maximum.at(found.highest, nearest, positions)
        return found

    @classmethod
    def restored(cls, saved: Saved) -> "Coverage":
        return cls(saved["counts"], saved["lowest"], saved["highest"])

    def saved(self) -> Saved:
        return {"counts": self.counts, "lowest": self.lowest, "highest": self.highest}

    def __add__(self, other: "Coverage") -> "Coverage":
        return Coverage(
            self.counts + other.counts,
            np.minimum(self.lowest, other.lowest),
            np.maximum(self.highest, other.highest),
        )

    def unobserved(self, channel: int) -> list[Indices]:
        """The stretches of points that have next to no readings, and not by accident."""
        counts = self.counts[channel]
        ordered = np.sort(counts)
        typical = ordered[np.searchsorted(np.cumsum(ordered), counts.sum() / 2)]  # of a reading
        rare = counts <= max(RARE * typical, min(typical / 5, STRAYS))
        return [stretch for stretch in runs(rare) if typical * len(stretch) >= EXPECTED]


def runs(mask: Mask) -> list[Indices]:
    """The places of each run of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [np.arange(start, stop) for start, stop in edges.reshape(-1, 2)]


def is_bridged(stretch: Indices, grid: Array, variances: Array) -> bool:
    """Whether a stretch is a short hole, in which the variance is like that on either side."""
    before = stretch[0] - 1
    after = stretch[-1] + 1
    if before < 0 or after == len(grid):
        return False
    short = grid[after] - grid[before] <= BRIDGED * (grid[-1] - grid[0])
    return bool(short and variances[stretch].mean() <= SWELLING * variances[[before, after]].max())
