"""Labels come off here on the way in, and go back on here on the way out."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from fonlinepca._types import Indices, Labels
from fonlinepca.curves.axis import Axis, label_text, plain_labels
from fonlinepca.curves.convert import axis_of, grid_dimension, labelled
from fonlinepca.curves.fdata import N_SHOWN, is_fdata
from fonlinepca.curves.lazy import lazy_matrix
from fonlinepca.curves.numbers import as_numbers
from fonlinepca.curves.ragged import positions_name
from fonlinepca.curves.tables import as_pandas


@dataclass(slots=True)
class CurveSet:
    """Curves as a matrix, and what is needed to label results."""

    values: Any  # (n, d): an ndarray of any real type, or a Dask array
    shape: tuple[int, ...]  # of the dimensions that index curves
    array: xr.DataArray | None = None  # the same with its labels, grid last
    axis: Axis | None = None  # None where the curves bring no grid
    positions: NDArray[Any] | None = None  # (n, d), where each curve has its own
    expansion: Any = None  # the FDataBasis, where they came as one

    @property
    def lazy(self) -> bool:
        return not isinstance(self.values, np.ndarray)

    def loaded(self) -> "CurveSet":
        """These curves in memory."""
        return replace(self, values=np.asarray(self.values)) if self.lazy else self

    def labels(self) -> Labels | None:
        """One label a curve: its date if it has one, or else its innermost coordinate."""
        if self.array is None:
            return None
        dims, variables = self.array.dims, self.array.coords.variables
        found = [name for name in variables if dims[-1] not in variables[name].dims]
        if not found:
            return None
        if len(found) > 1:
            rank = {name: at for at, name in enumerate(dims)}
            found.sort(key=lambda name: (variables[name].dtype.kind == "M", rank.get(name, -1)))
        variable = variables[found[-1]]
        if not isinstance(variable.dtype, np.dtype):
            times = pd.Index(variable.data.ravel())
            variable = xr.Variable(variable.dims, plain_labels(times).reshape(variable.shape))
        if variable.dims != dims[:-1]:
            variable = variable.set_dims(dict(zip(dims[:-1], self.shape, strict=True)))
        labels = variable.values.reshape(-1)
        if labels.dtype == object and (labels := plain_labels(labels)).dtype == object:
            return np.array([str(label) for label in labels])
        return labels

    def labelled(self, values: Any, dims: Any = (), coords: Any = None) -> xr.DataArray:
        """``values`` (n, ...) with the curves' own dimensions, followed by ``dims``."""
        array = self.as_array()
        if clash := set(dims) & set(array.dims[:-1]):
            raise ValueError(
                f"The result needs the dimension {clash.pop()!r}. Rename the curves' own."
            )
        kept = {name: c for name, c in array.coords.items() if array.dims[-1] not in c.dims}
        data = values.reshape(self.shape + values.shape[1:])
        return xr.DataArray(data, kept | (coords or {}), (*array.dims[:-1], *dims))

    def with_values(self, values: Any, grid: Axis) -> xr.DataArray:
        """These curves with other values (n, d). Curves that brought no grid get ``grid``."""
        array = self.as_array()
        array = array.copy(data=values.reshape(array.shape))
        if self.axis is None:
            array = array.rename({array.dims[-1]: grid.name}).assign_coords(grid.coords())
        return array

    def dataset(self, variables: dict[str, NDArray[Any]], grid: Axis, attrs: Any) -> xr.Dataset:
        """Each variable has one value a curve, or (n, d) values at their points."""
        array = self.as_array()
        *dims, along = array.dims
        if clash := variables.keys() & {*array.dims, *array.coords}:
            raise ValueError(f"The result needs the name {clash.pop()!r}. Rename the curves' own.")
        pointwise = any(values.ndim > 1 for values in variables.values())
        own = pointwise and self.axis is not None
        coords = {n: c for n, c in array.coords.variables.items() if own or along not in c.dims}
        indexes = {name: index for name, index in array.xindexes.items() if name in coords}
        found = {}
        for name, values in variables.items():
            shaped, at_points = values.reshape(self.shape + values.shape[1:]), values.ndim > 1
            last = [along if own else grid.name] if at_points else []
            found[name] = xr.Variable([*dims, *last], shaped, array.attrs if at_points else None)
        dataset = xr.Dataset(found, xr.Coordinates(coords, indexes), attrs)
        return dataset.assign_coords(grid.coords()) if pointwise and not own else dataset

    def as_array(self) -> xr.DataArray:
        if self.array is not None:
            return self.array
        return labelled(self.values.reshape(*self.shape, self.values.shape[1]), None)

    def describe(self, row: int, column: int) -> str:
        """Where a value is, in the user's terms."""
        array = self.as_array()
        places: list[Any] = [*np.unravel_index(row, self.shape), column] if self.shape else [column]
        named = [
            f"{dim}={label_text(array[dim].values[at])}"
            for dim, at in zip(array.dims, places, strict=True)
        ]
        return ", ".join([*named[:-1], f"at {named[-1]}"])

    def refusal(self, rows: Indices) -> ValueError:
        """The error for these rows, which hold values that cannot be squared."""
        first = np.abs(np.asarray(self.values[int(rows[0])], dtype=float))
        column = int(np.nanargmax(first))
        count = "1 curve holds" if len(rows) == 1 else f"{len(rows):,} curves hold"
        where = f"(first: {self.describe(int(rows[0]), column)})"
        if np.isinf(first[column]):
            return ValueError(
                f"{count} infinite values {where}. Replace them with NaN to have them treated as "
                "gaps. The model is unchanged."
            )
        return ValueError(
            f"{count} values too large to square {where}. Rescale the data, or replace those "
            "values with NaN. The model is unchanged."
        )


def unlabel(x: Any, dim: str | None = None, usual: str | None = None) -> CurveSet:
    """Flatten curves to a matrix. Without ``dim``, a dimension named ``usual`` is the grid."""
    if type(x) is np.ndarray and x.ndim:
        return CurveSet(_matrix(as_numbers(x)), x.shape[:-1])
    x = as_pandas(x)
    array = labelled(x, dim)
    dims = array.dims
    has_labels = isinstance(x, xr.DataArray | pd.DataFrame | pd.Series) or is_fdata(x)
    own = positions_name(array) if dims and dims[-1] not in array.coords.variables else None
    dim = grid_dimension(array, None if own else dim or (usual if usual in dims else None))
    if dim != dims[-1]:
        array = array.transpose(..., dim)
    data = array.data
    values = lazy_matrix(data) if hasattr(data, "dask") else _matrix(as_numbers(data))
    if not has_labels:
        return CurveSet(values, data.shape[:-1])
    if own is None:
        expansion = (
            x if not isinstance(x, xr.DataArray) and is_fdata(x) and hasattr(x, "basis") else None
        )
        return CurveSet(values, data.shape[:-1], array, axis_of(array, dim), None, expansion)
    positions = _matrix(array[own].broadcast_like(array).transpose(*array.dims).values)
    if (pd.isna(positions) & ~np.isnan(values)).any():
        raise ValueError(f"Some values have no position in {own!r}. Give one, or make them NaN.")
    axis = _spanning(own, positions, array[own].attrs)
    return CurveSet(np.asarray(values), data.shape[:-1], array, axis, positions)


def _matrix(values: NDArray[Any]) -> NDArray[Any]:
    if values.ndim == 2:
        return values
    return values[None] if values.ndim == 1 else values.reshape(-1, values.shape[-1])


def _spanning(name: str, positions: NDArray[Any], attrs: Any) -> Axis:
    """An even grid over the range of the positions."""
    known = positions[~pd.isna(positions)]
    low, high = attrs.get("domain", (known.min(), known.max()) if known.size else (0.0, 1.0))
    if low == high:  # a stream may begin with one point
        high = low + (np.timedelta64(1, "D") if positions.dtype.kind in "mM" else 1.0)
    if positions.dtype.kind in "mM":
        low = low + np.timedelta64(0, "us")  # whole days would not divide evenly
    grid = low + (high - low) * np.linspace(0, 1, N_SHOWN)
    grid[-1] = high
    return Axis.of(name, grid, attrs)
