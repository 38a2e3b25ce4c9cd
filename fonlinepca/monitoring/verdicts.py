"""Control limits and p-values of some curves, however they were found."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fonlinepca._types import Array, Mask
from fonlinepca.monitoring.measures import SPE, Measures


@dataclass(slots=True)
class Verdicts:
    measures: Measures
    limits: Array  # (n, 2)
    p_values: Array
    provisional: Mask  # where the history was too short

    @classmethod
    def gaussian(cls, measures: Measures, level: float) -> "Verdicts":
        every = np.ones(len(measures.rounding), bool)
        limits = measures.gaussian_limits(level, every)
        limits[:, SPE] = np.maximum(limits[:, SPE], measures.rounding)
        p_values = measures.gaussian_p_values(every)
        return cls(measures, limits, p_values.min(axis=1), ~every)

    @classmethod
    def joined(cls, parts: Sequence["Verdicts"]) -> "Verdicts":
        if len(parts) == 1:
            return parts[0]
        arrays = zip(
            *((part.limits, part.p_values, part.provisional) for part in parts), strict=True
        )
        return cls(Measures.joined([part.measures for part in parts]), *map(np.concatenate, arrays))

    @property
    def flags(self) -> Mask:
        return np.any(self.measures.statistics > self.limits, axis=1)

    def capped(self, bounds: Array, level: float) -> "Verdicts":
        """So that an outlier, whose ratios pass ``bounds``, is flagged at any level."""
        limits = np.minimum(self.limits, np.fmin(bounds * self.measures.references, np.inf))
        limits[:, SPE] = np.maximum(limits[:, SPE], self.measures.rounding)
        outliers = (self.measures.ratios() > bounds).any(axis=1)
        p_values = np.where(outliers, np.minimum(self.p_values, 1 - level), self.p_values)
        return Verdicts(self.measures, limits, p_values, self.provisional)
