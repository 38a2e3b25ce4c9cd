"""A result, and the rules that give its components their signs."""

from dataclasses import dataclass, field

import numpy as np

from fonlinepca._channels import times
from fonlinepca._types import Array

ROUNDING = 1e-26  # of the squared mean: the variance that identical rows may seem to have


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A PCA in orthonormal coordinates. Variances have their final, unbiased scale.

    It is of curves whose channels were divided by ``scales``, but its mean is in their own units.
    """

    mean: Array
    values: Array
    vectors: Array  # one a row
    total: float
    alpha: Array = field(default_factory=lambda: np.zeros(1))  # for each channel
    forgetting: float = 0.0
    scales: Array = field(default_factory=lambda: np.ones(1))
    loadings: Array | None = None  # from scaled raw coordinates to scores, one a row, if known

    @property
    def shapes(self) -> Array:
        """The vectors, in each channel's own units."""
        return times(self.vectors, self.scales)

    @property
    def ratios(self) -> Array:
        return self.values / self.total if self.values.any() else np.zeros(len(self.values))

    @property
    def varies(self) -> bool:
        """Whether the components hold more than what rounding leaves of identical rows."""
        return bool(self.values.sum() > ROUNDING * np.sum(times(self.mean, 1 / self.scales) ** 2))

    def signed_by_peak(self, shown: Array) -> "Spectrum":
        """Make each row of ``shown`` positive where it is largest in size; of ties, the first."""
        return self._flipped(peaks_of(shown))

    def signed_like(self, vectors: Array) -> "Spectrum":
        """Make each component lean towards the one of the same number in ``vectors``."""
        return self._flipped(np.vecdot(self.vectors, vectors))

    def _flipped(self, leaning: Array) -> "Spectrum":
        signs = np.where(leaning[:, None] < 0, -1.0, 1.0)
        loadings = None if self.loadings is None else signs * self.loadings
        return Spectrum(
            self.mean,
            self.values,
            signs * self.vectors,
            self.total,
            self.alpha,
            self.forgetting,
            self.scales,
            loadings,
        )


def peaks_of(rows: Array) -> Array:
    """Each row's value where it is largest in size; of ties, the first."""
    sizes = np.abs(rows)
    places = np.argmax(sizes >= (1 - 1e-6) * sizes.max(axis=1, keepdims=True), axis=1)
    return rows[np.arange(len(rows)), places]
