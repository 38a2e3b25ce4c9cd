"""The varimax rotation, with a weight for each point.

scikit-learn's is private, and neither it nor statsmodels' takes weights.
"""

import warnings
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from fonlinepca._types import Array
from fonlinepca.stream.spectrum import Spectrum, peaks_of

MAX_SWEEPS = 1000
TOLERANCE = 1e-11  # of a pair's fourth moment: the slope at which it is left as it is
NEGLIGIBLE = 1e-12  # of the largest: a variance that is only rounding


@dataclass(frozen=True, eq=False)
class Rotation:
    """Three (k, k) matrices, with a row for each old component and a column for each new one."""

    matrix: Array  # orthogonal
    of_components: Array
    of_scores: Array

    @classmethod
    def of(cls, spectrum: Spectrum, shapes: Array, weights: Array, loadings: bool) -> "Rotation":
        """Rotate ``shapes`` (k, d): the spectrum's first k components, at points of these weights.

        Those without variance point anywhere, and are left as they are.
        """
        values = spectrum.values[: len(shapes)]
        varying = (values > NEGLIGIBLE * values.max()) & spectrum.varies
        lengths = np.sqrt(np.where(varying & loadings, values, 1.0))
        rows = (lengths[:, None] * shapes)[varying]
        matrix = np.eye(len(values))
        if len(rows) > 1:
            rows = _kaiser_normalised(rows) if loadings else rows
            matrix[np.ix_(varying, varying)] = varimax(rows, weights)

        variances = values @ matrix**2
        matrix = matrix[:, np.argsort(-variances, kind="stable")]
        stretched = lengths[:, None] * matrix
        norms = np.linalg.norm(stretched, axis=0)
        signs = np.where(peaks_of(stretched.T @ shapes) < 0, -1.0, 1.0)
        return cls(
            matrix=signs * matrix,
            of_components=signs * stretched / norms,
            of_scores=signs * matrix / lengths[:, None] * norms,
        )


def varimax(rows: Array, weights: Array) -> Array:
    """An orthogonal R (k, k) at which the varimax criterion of ``A = R' rows`` has a maximum.

    With the weights w (d,) scaled to add up to 1, the criterion is the sum over the rows a of A of
    ``sum(w a^4) - sum(w a^2)^2``. Each pair of rows x, y is turned in turn by its best angle,
    ``arg(sum(w z^2) - sum(w z)^2) / 4`` with ``z = (x + iy)^2``. A sweep costs O(k^2 d).
    """
    weights = weights / weights.sum()
    rows = rows / np.abs(rows).max()
    transposed = np.eye(len(rows))
    for _ in range(MAX_SWEEPS):
        settled = True
        for pair in map(list, combinations(range(len(rows)), 2)):
            if angle := _best_angle(rows[pair[0]], rows[pair[1]], weights):
                turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
                rows[pair] = turn @ rows[pair]
                transposed[pair] = turn @ transposed[pair]
                settled = False
        if settled:
            return transposed.T
    warnings.warn(
        f"Varimax has not converged in {MAX_SWEEPS:,} sweeps, so the components could be more "
        "local than they are. Rotate fewer, with n_components=.",
        stacklevel=5,
    )
    return transposed.T


def _best_angle(first: Array, second: Array, weights: Array) -> float:
    """0 where the pair is at its maximum, or every angle is as good."""
    squares = (first + 1j * second) ** 2
    weighted = weights * squares
    moment = weighted @ squares - weighted.sum() ** 2
    rounding = TOLERANCE * np.vdot(weighted, squares).real
    if abs(moment.imag) <= rounding and moment.real >= -rounding:
        return 0.0
    return float(np.angle(moment)) / 4


def _kaiser_normalised(rows: Array) -> Array:
    """Each point's loadings at length 1; 0 where nothing varies."""
    communalities = np.sum(rows**2, axis=0)
    varying = communalities > NEGLIGIBLE**2 * communalities.max()
    return rows / np.sqrt(np.where(varying, communalities, np.inf))
