"""A result, and the rules that give its components their signs."""

from dataclasses import dataclass, replace

import numpy as np

from fonlinepca._types import Array


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A PCA in orthonormal coordinates. Variances have their final, unbiased scale."""

    mean: Array
    values: Array
    vectors: Array  # one a row
    total: float
    alpha: float = 0.0
    forgetting: float = 0.0

    @property
    def ratios(self) -> Array:
        return self.values / self.total if self.values.any() else np.zeros(len(self.values))

    def signed_by_peak(self, shown: Array) -> "Spectrum":
        """Make each row of ``shown`` positive where it is largest in size; of ties, the first."""
        sizes = np.abs(shown)
        peaks = np.argmax(sizes >= (1 - 1e-6) * sizes.max(axis=1, keepdims=True), axis=1)
        return self._flipped(shown[np.arange(len(shown)), peaks])

    def signed_like(self, vectors: Array) -> "Spectrum":
        """Make each component lean towards the one of the same number in ``vectors``."""
        return self._flipped(np.einsum("ij,ij->i", self.vectors, vectors))

    def _flipped(self, leaning: Array) -> "Spectrum":
        return replace(self, vectors=np.where(leaning[:, None] < 0, -self.vectors, self.vectors))
