"""How odd some curves are, and what Gaussian curves would give in their place."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from scipy import special

from fonlinepca._types import Array, Indices, Mask
from fonlinepca.stream.window import KEPT

REFERENCE = np.sqrt(0.99)  # the level of the Gaussian limits against which ratios are taken

# The columns of what is kept for both statistics
T2 = 0
SPE = 1


@dataclass(slots=True)
class Measures:
    """One row a curve. T2 follows an F law, and the squared prediction error a shifted gamma."""

    statistics: Array  # (n, 2)
    references: Array  # (n, 2): their limits at the reference level, with no margin for few curves
    rounding: Array  # (n,): an error up to this is none
    gamma: Array  # (n, 3): shift, scale and shape
    freedom: Array  # (n, 2): the number of components, and the effective number of curves

    @classmethod
    def unknown(cls, count: int) -> "Measures":
        return cls(*(np.full((count, *shape), np.nan) for shape in ((2,), (2,), (), (3,), (2,))))

    @classmethod
    def joined(cls, parts: Sequence["Measures"]) -> "Measures":
        if len(parts) == 1:
            return parts[0]
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def cut(self, start: int, stop: int) -> "Measures":
        some = slice(start, stop)
        return Measures(
            self.statistics[some],
            self.references[some],
            self.rounding[some],
            self.gamma[some],
            self.freedom[some],
        )

    def placed(self, where: Mask | Indices, count: int) -> "Measures":
        """Among ``count`` curves, of which the others are unknown."""
        whole = Measures.unknown(count)
        for name in (field.name for field in fields(self)):
            getattr(whole, name)[where] = getattr(self, name)
        return whole

    def ratios(self) -> Array:
        ratios = self.statistics / self.references
        ratios[self.statistics[:, SPE] <= self.rounding, SPE] = 0.0
        return ratios

    def gaussian_limits(self, level: float, which: Mask) -> Array:
        """Two nearly independent statistics share the false alarms."""
        each = np.sqrt(level)
        return np.column_stack(
            [t2_limit(self.freedom[which], each), spe_limit(self.gamma[which], each)]
        )

    def gaussian_p_values(self, which: Mask) -> Array:
        """For each statistic, the least ``1 - level`` at which it would raise a flag."""
        t2, spe = self.statistics[which].T
        size, count = self.freedom[which].T
        shift, scale, shape = self.gamma[which].T
        of_t2 = special.fdtrc(size, count - size, t2 / _t2_scale(size, count))
        of_spe = special.gammaincc(shape, np.maximum(spe - shift, 0.0) / scale)
        tails = np.column_stack([of_t2, np.where(spe <= self.rounding[which], 1.0, of_spe)])
        return tails * (2 - tails)


def t2_limit(freedom: Array, level: float) -> Array:
    """``q (n**2 - 1) / (n (n - q)) F(q, n - q)``, for a new curve (Tracy, Young and Mason 1992)."""
    (size, count), runs = _distinct(freedom)
    return (_t2_scale(size, count) * special.fdtri(size, count - size, level))[runs]


def spe_limit(gamma: Array, level: float) -> Array:
    """The quantile of each shifted gamma law."""
    (shift, scale, shape), runs = _distinct(gamma)
    return (shift + scale * special.gammaincinv(shape, level))[runs]


def _t2_scale(size: Array, count: Array) -> Array:
    return size * (count**2 - 1) / (count * (count - size))


def _distinct(rows: Array) -> tuple[Array, Indices | slice]:
    """Neighbours mostly share a law, and its quantile is dear: the columns of each run's first."""
    if len(rows) < 2:
        return rows.T, slice(None)
    begins = np.ones(len(rows), bool)
    begins[1:] = (rows[1:] != rows[:-1]).any(axis=1)
    return rows[begins].T, np.cumsum(begins) - 1


@dataclass(slots=True)
class Checked:
    """What a stream found of some curves as it took them."""

    measures: Measures
    ratios: Array  # (n, 2): those that join the window, once outlying points are gaps
    outliers: Mask | None = None  # curves whose ratios do not join it
    rejected: Mask | None = None  # those of them that were not learned
    bounds: Array | None = None  # (2,): the ratios above which a curve was an outlier

    @classmethod
    def unknown(cls, count: int) -> "Checked":
        return cls(Measures.unknown(count), np.full((count, 2), np.nan))

    @property
    def joins(self) -> Mask:
        return ~self._or_none(self.outliers)

    @property
    def rejections(self) -> Mask:
        return self._or_none(self.rejected)

    def joined_to(self, ratios: Array) -> Array:
        """The latest ``KEPT`` of those ratios and the inliers' among these."""
        inliers = self.ratios if self.outliers is None else self.ratios[~self.outliers]
        return np.concatenate([ratios, inliers])[-KEPT:]

    def _or_none(self, curves: Mask | None) -> Mask:
        return np.zeros(len(self.ratios), bool) if curves is None else curves
