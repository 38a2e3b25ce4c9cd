"""Exponential smoothing of curves: a level, and an offset for each slot of the season."""

from dataclasses import dataclass

import numpy as np

from fonlinepca._types import Array, Indices

LEVEL_WEIGHT = 0.12
OFFSET_WEIGHT = 0.1


@dataclass(eq=False)
class Seasonal:
    """Holt and Winters' additive method, without a trend, at each point of each meter.

    With r a curve less ``level + offset``, the level gains ``a r``, and the offset of the curve's
    slot ``g (1 - a) r``. At a slot's k-th visit g is at least 1/k, so a new meter is soon learned.
    At its first, a is 0.
    """

    level: Array  # (meters, channels, points); NaN where nothing has been observed
    offsets: Array  # (meters, slots, channels, points)
    mean_offset: Array  # over the slots

    @classmethod
    def blank(cls, n_meters: int, n_slots: int, shape: tuple[int, ...]) -> "Seasonal":
        return cls(
            level=np.full((n_meters, *shape), np.nan),
            offsets=np.zeros((n_meters, n_slots, *shape)),
            mean_offset=np.zeros((n_meters, *shape)),
        )

    def baseline(self, meters: Indices, slot: int) -> Array:
        return self.level[meters] + self.offsets[meters, slot]

    def contrast(self, meters: Indices, slot: int) -> Array:
        """How the slot differs from the average one."""
        return self.offsets[meters, slot] - self.mean_offset[meters]

    def learn(self, meters: Indices, slot: int, curves: Array, visits: Indices) -> None:
        """``visits`` counts each meter's earlier curves in this slot. Gaps change nothing."""
        n_slots = self.offsets.shape[1]
        level = self.level[meters]
        residuals = zero_for_nan(curves - level - self.offsets[meters, slot])
        at_least = 1 / (visits[:, None, None] + 1)
        weight = LEVEL_WEIGHT * (at_least < 1) if n_slots > 1 else at_least.clip(LEVEL_WEIGHT)
        self.level[meters] = np.where(np.isnan(level), curves, level + weight * residuals)
        if n_slots > 1:
            change = np.maximum(at_least, OFFSET_WEIGHT) * (1 - weight) * residuals
            self.offsets[meters, slot] += change
            self.mean_offset[meters] += change / n_slots


def zero_for_nan(values: Array) -> Array:
    return np.where(np.isnan(values), 0.0, values)
