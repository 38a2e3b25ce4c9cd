"""B-splines."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline

from fonlinepca._checks import whole_number
from fonlinepca._types import Array, Indices
from fonlinepca.basis.contract import Basis, checked_size


class BSplineBasis(Basis):
    """B-splines over an interval. All matrices are exact, and in the domain's units.

    Parameters
    ----------
    domain
        The ends of the interval; (0, 1) if neither this nor ``knots`` is given.
    n_basis
        The number of splines, on evenly spaced knots; 28 if neither this nor ``knots`` is given.
    degree
        3 for cubic splines.
    knots
        Increasing breakpoints, with each end of the domain once. They give
        ``len(knots) + degree - 1`` splines.

    Examples
    --------
    >>> basis = BSplineBasis(domain=(0, 24), n_basis=6)
    >>> basis.design([0, 12, 24]).sum(axis=1)
    array([1., 1., 1.])
    >>> float(basis.gram().sum().round(9))
    24.0
    """

    def __init__(
        self,
        domain: tuple[float, float] | None = None,
        n_basis: int | None = None,
        degree: int = 3,
        knots: ArrayLike | None = None,
    ) -> None:
        self.degree = whole_number("degree", degree)
        if knots is None:
            size = checked_size(28 if n_basis is None else n_basis, self.degree + 1)
            low, high = _interval((0, 1) if domain is None else domain)
            knots = np.linspace(low, high, size - self.degree + 1)
        self.knots = _breakpoints(knots, self.degree)
        self.domain = float(self.knots[0]), float(self.knots[-1])
        self.n_basis = checked_size(len(self.knots) + self.degree - 1, 1)
        if n_basis not in (None, self.n_basis):
            raise ValueError(
                f"These knots give {self.n_basis} splines, not n_basis={n_basis}. Give only one."
            )
        if domain is not None and _interval(domain) != self.domain:
            raise ValueError(
                f"The knots run over {self.domain}, not domain={domain}. Include both ends."
            )

    def design(self, t: ArrayLike, derivative: int = 0) -> Array:
        """B, the splines or their derivatives at the points ``t``: shape (len(t), n_basis)."""
        order = whole_number("derivative", derivative, 0)
        return BSpline(self._padded(), np.eye(self.n_basis), self.degree)(self._inside(t), order)

    def _pieces(self) -> tuple[Array, int]:
        return self.knots, self.degree + 1

    def _roughness(self) -> int:
        return min(2, self.degree)

    def _one(self) -> Array:
        return np.ones(self.n_basis)

    def _band(self, t: Array) -> tuple[Indices, Array]:
        matrix = BSpline.design_matrix(self._inside(t), self._padded(), self.degree, True)
        width = self.degree + 1
        return matrix.indices[::width].astype(np.int64), matrix.data.reshape(-1, width)

    def _padded(self) -> Array:
        return np.pad(self.knots, self.degree, mode="edge")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, BSplineBasis):
            return NotImplemented
        return self.degree == other.degree and np.array_equal(self.knots, other.knots)

    def __hash__(self) -> int:
        return hash((self.degree, *self.knots))

    def __repr__(self) -> str:
        if np.array_equal(self.knots, np.linspace(*self.domain, len(self.knots))):
            layout = f"domain={self.domain}, n_basis={self.n_basis}"
        else:
            layout = f"knots={self.knots.tolist()}"
        return f"BSplineBasis({layout}, degree={self.degree})"


def _interval(domain: ArrayLike) -> tuple[float, float]:
    ends = np.asarray(domain)
    if ends.shape != (2,) or ends.dtype.kind not in "fiu" or not 0 < ends[1] - ends[0] < np.inf:
        raise ValueError(f"domain must be two finite numbers, the lower first; got {domain!r}.")
    return float(ends[0]), float(ends[1])


def _breakpoints(knots: ArrayLike, degree: int) -> Array:
    points = np.array(knots, dtype=float)
    if points.ndim == 1 and len(points) > 1 and np.isfinite(points).all():
        repeats = np.unique(points, return_counts=True)[1]
        ordered = (np.diff(points) >= 0).all() and repeats[0] == repeats[-1] == 1
        if ordered and repeats.max() <= degree:
            points.flags.writeable = False
            return points
    raise ValueError(
        "knots must be finite and increasing, with each end of the domain once, and no inner "
        f"knot more than degree ({degree}) times."
    )
