"""Where a model's curves live: the grid, the basis, and the names that results carry."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Number
from typing import Any

import numpy as np
from scipy import sparse

from fonlinepca._channels import each
from fonlinepca._types import Array, Saved
from fonlinepca.basis.bspline import BSplineBasis
from fonlinepca.basis.design import DesignMatrix
from fonlinepca.basis.foreign import as_basis, own, public
from fonlinepca.basis.projection import MOST_DENSE, Projector
from fonlinepca.basis.smoother import Smoother, trapezoid_weights
from fonlinepca.basis.uneven import smoother_for
from fonlinepca.curves.axis import Axis
from fonlinepca.curves.calendars import calendar_of
from fonlinepca.curves.channels import ONE, Channels
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.curves.headers import grid_from_text
from fonlinepca.curves.unlabel import Known

REACH = 0.15  # of an elastic domain's length: how far outside it points are taken
MAX_DIMENSION = 2048  # basis functions, of all channels together


@dataclass(frozen=True, eq=False)
class Space:
    smoother: Smoother
    axis: Axis  # the grid on which results are shown
    name: str = ""  # of the values
    unit: str = ""
    title: str = ""
    automatic: bool = False  # whether the pilot chooses the basis
    provisional: bool = False  # whether it has yet to
    elastic: bool = False  # whether the domain is merely the range of the first ragged curves
    channels: Channels = ONE

    @classmethod
    def of(
        cls, curves: CurveSet, basis: Any, n_components: int, dim: str | None, alpha_is_given: bool
    ) -> "Space":
        """The space that a model's first curves set up."""
        array = curves.as_array()
        size = curves.n_points
        if size < 2 and curves.positions is None:
            raise ValueError(
                f"Found {size} feature(s) (shape={curves.values.shape}) while a minimum of 2 is "
                "required: a curve needs two grid points. Pass one curve a row, or a single curve "
                "as a vector."
            )
        axis = (curves.axis or Axis.even(dim or str(array.dims[-1]), size)).checked()
        grid: Array | None = axis.points
        automatic = isinstance(basis, str) and basis == "auto"
        if curves.expansions is not None:
            finest = max((own(x.basis) for x in curves.expansions), key=lambda b: b.n_basis)
            basis = finest if basis is None or automatic else basis
            grid = None
            automatic = False
        elif curves.positions is not None:
            size = max(size, 20)
            grid = None
        described = array.coords[axis.name].attrs if axis.name in array.coords else {}
        domain = described.get("domain", (axis.points[0], axis.points[-1]))
        if not domain[0] <= axis.points[0] <= axis.points[-1] <= domain[1]:
            domain = axis.points[0], axis.points[-1]
        chosen = as_basis(4 if automatic else basis, domain, size, n_components)
        if basis is None and chosen.n_basis * (count := len(curves.channels)) > MAX_DIMENSION:
            chosen = as_basis(MAX_DIMENSION // count, domain, size, n_components)
        _refuse_too_large(chosen.n_basis, len(curves.channels))
        sized = automatic or basis is None or isinstance(basis, Number)
        elastic = sized and curves.positions is not None and "domain" not in described
        if curves.positions is not None and axis.labels.dtype.kind == "f":
            axis = Axis(axis.name, np.linspace(*chosen.domain, len(axis.labels)), axis.unit)
        if curves.axis is None and chosen.domain != (0, 1):
            warnings.warn(
                f"These curves have no grid, so they are taken to lie on [0, 1], but the basis has "
                f"the domain {chosen.domain}. Give their grid with as_curves(X, grid=...).",
                stacklevel=6,
            )
        name = array.attrs.get("long_name", array.name)
        return cls(
            smoother=smoother_for(chosen, grid, also_if_even=not alpha_is_given),
            axis=axis,
            name=str(name or ""),
            unit="" if curves.channels.dim else str(array.attrs.get("units", "")),
            title=str(array.attrs.get("title", "")),
            automatic=automatic,
            provisional=automatic,
            elastic=elastic,
            channels=curves.channels,
        )

    @classmethod
    def restored(cls, saved: Saved) -> "Space":
        values = saved["values"]
        smoother = Smoother(
            basis=own(saved["basis"]),
            grid=saved["points"],
            frame=saved["frame"],
            stiffness=saved["stiffness"],
            quadrature=saved["quadrature"],
            by_trapezoids=saved["integrates_by_trapezoids"],
        )
        return cls(
            smoother=smoother,
            axis=Axis.restored(saved["grid"]),
            name=values["name"],
            unit=values["unit"],
            title=values["title"],
            automatic=saved["basis_is_automatic"],
            provisional=saved["basis_is_provisional"],
            elastic=saved["domain_is_elastic"],
            channels=Channels.restored(saved["channels"]),
        )

    def saved(self) -> Saved:
        smoother = self.smoother
        axis = self.axis
        return {
            "basis": public(smoother.basis),
            "points": smoother.grid,
            "frame": smoother.frame,
            "stiffness": smoother.stiffness,
            "quadrature": smoother.quadrature,
            "integrates_by_trapezoids": smoother.by_trapezoids,
            "basis_is_automatic": self.automatic,
            "basis_is_provisional": self.provisional,
            "domain_is_elastic": self.elastic,
            "grid": axis.saved(),
            "channels": self.channels.saved(),
            "values": {"name": self.name, "unit": self.unit, "title": self.title},
        }

    @property
    def dimension(self) -> int:
        """That of the coordinates which an engine sees."""
        return self.n_channels * self.n_basis

    @property
    def n_basis(self) -> int:
        return self.smoother.basis.n_basis

    @property
    def n_channels(self) -> int:
        return len(self.channels.labels)

    @property
    def rank(self) -> int:
        """The number of a curve's raw coordinates."""
        return self.n_channels * self.smoother.rank

    @cached_property
    def known(self) -> Known:
        return Known(self.axis.name, self.channels)

    def with_basis(self, basis: BSplineBasis) -> "Space":
        """The same curves' space under another basis, whose domain is in this grid's numbers."""
        axis = self.axis
        if basis.domain != self.smoother.basis.domain:
            axis = axis.spanning(*basis.domain)
            basis = BSplineBasis(knots=basis.knots + axis.shift_from(self.axis))
        smoother = smoother_for(basis, self.smoother.grid)
        return replace(self, smoother=smoother, axis=axis, provisional=False)

    def turn_from(self, other: "Space") -> Array:
        """From its raw coordinates to ours. Two machines may find different frames for a basis."""
        order = np.eye(self.n_channels)[self.channels.places_in(other.channels)]
        return np.asarray(np.kron(order, self._turn_of_a_channel(other)), float)

    def _turn_of_a_channel(self, other: "Space") -> Array:
        mine = self.smoother
        theirs = other.smoother
        if mine.basis == theirs.basis:
            return mine.to_raw @ theirs.frame
        nodes, weights = (
            mine.basis._quadrature() if mine.grid is None else (mine.grid, mine.weights)
        )
        design_matrix = DesignMatrix.at(theirs, nodes + other.axis.shift_from(self.axis), np.inf)
        weighted = weights[:, None] * design_matrix.evaluate(theirs.frame[None])[0]
        scale = mine.length if mine.grid is None else 1.0
        return mine.frame.T @ (mine.basis.sparse_design(nodes).T @ weighted) / scale

    def carried(self, coordinates: Array, other: "Space") -> Array:
        """Functions in an engine's coordinates in the other space, one a row, in ours."""
        return self.from_raw(other.to_raw(coordinates) @ self.turn_from(other).T)

    def to_raw(self, coordinates: Array) -> Array:
        """From an engine's coordinates, one function a row, to raw ones."""
        return each(coordinates, self.smoother.unsmoothing.T)

    def from_raw(self, rows: Array) -> Array:
        return each(rows, self.smoother.rooted_frame.T)

    def design_matrix_at(self, positions: Array) -> DesignMatrix:
        reach = 0.0 if not self.elastic else np.inf if self.provisional else REACH
        return DesignMatrix.at(self.smoother, positions, reach)

    @cached_property
    def projector(self) -> Projector:
        return Projector(self.smoother, self.n_channels)

    @cached_property
    def weights(self) -> Array:
        """Of the points of each channel in turn, in the grid's units."""
        return np.tile(trapezoid_weights(self.axis.points), self.n_channels)

    @cached_property
    def steps(self) -> Array:
        """Each of the frame's functions on the grid, less the mean of its two neighbours."""
        frame = self.evaluated(self.smoother.frame.T)
        padded = np.pad(frame, ((0, 0), (1, 1)), "reflect")
        return frame - (padded[:, :-2] + padded[:, 2:]) / 2

    @cached_property
    def design_matrix(self) -> DesignMatrix:
        return DesignMatrix.at(self.smoother, self.axis.points)

    def coefficients(self, coordinates: Array) -> Array:
        """From an engine's coordinates, one function a row, to coefficients in the basis."""
        return each(coordinates, self.smoother.inverse_root)

    def on_grid(self, coordinates: Array) -> Array:
        """The same functions' values on the grid."""
        return self.evaluated(self.coefficients(coordinates))

    def values_of(self, rows: Array) -> Array:
        """The values on the grid of the functions with these raw coordinates."""
        return self.evaluated(each(rows, self.smoother.frame.T))

    def evaluated(self, coefficients: Array) -> Array:
        """The values on the grid of the functions with these coefficients, one a row."""
        return each(coefficients, self._design)

    def locate(self, curves: CurveSet) -> Array | None:
        """The curves' positions as numbers, (d,) or (n, d); None if they are on this grid."""
        axis = curves.axis
        mine = self.axis
        size = curves.n_points
        if self.unit and curves.array is not None:
            self._refuse_other_unit(str(curves.array.attrs.get("units", "")))
        if axis is None or axis.headers is not None:
            if size != len(mine.labels):
                raise ValueError(
                    f"X has {size} features, but OnlineFPCA is expecting {len(mine.labels)} "
                    "features as input: one for each point of its grid. Label curves on another "
                    "grid with as_curves(X, grid=...)."
                )
            if axis is not None and axis.headers is not None and mine.headers is not None:
                refuse_other_columns(axis.headers, mine.headers)
            return None
        if curves.positions is None and axis.matches(mine):
            return None
        if mine.headers is not None and np.array_equal(grid_from_text(mine.headers), axis.labels):  # type: ignore[arg-type]
            return None  # an older model numbered such headers
        if axis.labels.dtype.kind in "fiu" and axis.unit and mine.unit not in ("", axis.unit):
            raise ValueError(
                f"The curves' grid is in {axis.unit}, but the model's is in {mine.unit}. Convert "
                "the grid first."
            )
        if curves.positions is not None:
            return mine.locate(curves.positions)
        positions = mine.locate(axis.checked().labels)
        return None if np.array_equal(positions, mine.points) else positions

    def is_reversed(self, axis: Axis | None) -> bool:
        """Whether an older model numbered falling headers, which are now read as a rising grid."""
        if self.axis.headers is None or axis is None or axis.headers is not None:
            return False
        spelled = grid_from_text(self.axis.headers)
        return spelled is not None and np.array_equal(spelled[::-1], axis.labels)

    def _refuse_other_unit(self, unit: str) -> None:
        if unit.strip() not in ("", self.unit.strip()):
            raise ValueError(
                f"The curves' values are in {unit}, but the model's are in {self.unit}. Convert "
                "them, and set their attrs['units']."
            )

    def differences(self, other: "Space") -> dict[str, tuple[object, object]]:
        """What stands in the way of merging with a model in the ``other`` space."""
        pairs: dict[str, tuple[object, object]] = {
            "units": (self.unit or other.unit, other.unit or self.unit)
        }
        names = (sorted(map(str, s.channels.labels)) * bool(s.channels.dim) for s in (self, other))
        pairs["channels"] = next(names), next(names)
        alike = (self.smoother.grid is None) == (other.smoother.grid is None)
        stretch = (
            self.elastic and other.elastic and self.axis.labels.dtype == other.axis.labels.dtype
        )
        if not (alike and (stretch or np.array_equal(self.axis.points, other.axis.points))):
            grids = (np.array2string(s.axis.points, threshold=6) for s in (self, other))
            pairs["grid"] = f"first {next(grids)}", f"second {next(grids)}"
        elif not stretch and calendar_of(self.axis.labels) != calendar_of(other.axis.labels):
            pairs["the kind of grid"] = repr(self.axis.labels[0]), repr(other.axis.labels[0])
        elif not stretch and self.axis.labels[0] != other.axis.labels[0]:
            pairs["the grid's first point"] = str(self.axis.labels[0]), str(other.axis.labels[0])
        elif self.axis.headers is not None and other.axis.headers is not None:
            refuse_other_columns(other.axis.headers, self.axis.headers)
        mine = self.axis.unit
        theirs = other.axis.unit
        return pairs | {"the grid's units": (mine or theirs, theirs or mine)}

    @cached_property
    def _design(self) -> Array | sparse.csc_array:
        """Transposed; dense if that is quicker to multiply by."""
        design = self.smoother.basis.sparse_design(self.axis.points).T
        return design.toarray(order="C") if np.prod(design.shape) <= MOST_DENSE else design


def _refuse_too_large(n_basis: int, n_channels: int) -> None:
    if n_basis * n_channels > MAX_DIMENSION:
        raise ValueError(
            f"{n_channels} channels of {n_basis} basis functions make {n_basis * n_channels:,}, "
            f"and the limit is {MAX_DIMENSION:,}. Use basis={MAX_DIMENSION // n_channels} at most, "
            "or fewer channels."
        )


def refuse_other_columns(given: Iterable[str], known: Iterable[str]) -> None:
    for new, old in zip(given, known, strict=True):
        if new.strip().casefold() != old.strip().casefold():
            raise ValueError(
                "The feature names should match those that were passed during fit: found column "
                f"{str(new)!r} where the model has {str(old)!r}. Use the same columns, in order."
            )
