"""Curves as a matrix, and the way to put their labels back on results."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from fonlinepca._types import Array, Indices, Labels
from fonlinepca.curves.axis import Axis, label_text, plain_labels
from fonlinepca.curves.channels import ONE, Channels
from fonlinepca.curves.convert import labelled
from fonlinepca.curves.types import Attrs

if TYPE_CHECKING:
    from skfda.representation import FDataBasis

DURATION = "duration"  # the coordinate that tells how long each cycle took


@dataclass(slots=True)
class CurveSet:
    """A row holds one channel after another, in the model's order."""

    values: Any  # (n, channels * d): an ndarray of any real type, or a Dask array
    shape: tuple[int, ...]  # of the dimensions that index curves
    array: xr.DataArray | None = None  # the same with its labels: (..., channel, grid)
    axis: Axis | None = None  # None where the curves bring no grid
    positions: NDArray[Any] | None = None  # (n, d), where each curve has its own
    expansions: "list[FDataBasis] | None" = None  # one for each channel, where they came as one
    channels: Channels = ONE
    places: Indices | None = None  # of the array's channels in a row, if their order differs
    known_labels: Labels | None = None  # where there is no array to have them

    @property
    def lazy(self) -> bool:
        return not isinstance(self.values, np.ndarray)

    @property
    def n_points(self) -> int:
        """Of one channel."""
        return self.values.shape[1] // len(self.channels.labels)

    def loaded(self) -> "CurveSet":
        """These curves in memory."""
        return replace(self, values=np.asarray(self.values)) if self.lazy else self

    def labels(self) -> Labels | None:
        """One label a curve: its date if it has one, or else its innermost coordinate."""
        if self.array is None:
            return self.known_labels
        dims = self.array.dims[: len(self.shape)]
        variables = self._own(self.array)
        found = [name for name in variables if name != DURATION] or list(variables)
        if not found:
            return None
        if len(found) > 1:
            rank = {name: at for at, name in enumerate(dims)}
            found.sort(key=lambda name: (variables[name].dtype.kind == "M", rank.get(name, -1)))
        variable = variables[found[-1]]
        if not isinstance(variable.dtype, np.dtype):
            times = pd.Index(variable.data.ravel())
            variable = xr.Variable(variable.dims, plain_labels(times).reshape(variable.shape))
        if variable.dims != dims:
            variable = variable.set_dims(dict(zip(dims, self.shape, strict=True)))
        labels = variable.values.reshape(-1)
        if labels.dtype == object:
            labels = plain_labels(labels)
        if labels.dtype == object:
            return np.array([str(label) for label in labels])
        return labels

    def durations(self) -> Array | None:
        """One a curve, in seconds if they are times. NaN is one that is not known."""
        variable = None if self.array is None else self.array.coords.variables.get(DURATION)
        if self.array is None or variable is None or variable.dtype.kind not in "fium":
            return None
        sizes = dict(zip(self.array.dims, self.shape, strict=False))
        if not sizes.keys() >= set(variable.dims):
            return None
        given = variable.set_dims(sizes).values.reshape(-1)
        durations = given / np.timedelta64(1, "s") if given.dtype.kind == "m" else given * 1.0
        return np.where((durations >= 0) & (durations < np.inf), durations, np.nan)

    def labelled(
        self,
        values: NDArray[Any],
        dims: Sequence[Hashable] = (),
        coords: Mapping[Any, object] | None = None,
    ) -> xr.DataArray:
        """``values`` (n, ...) with the curves' own dimensions, followed by ``dims``."""
        array = self.as_array()
        outer = array.dims[: len(self.shape)]
        if clash := set(dims) & set(outer):
            raise ValueError(
                f"The result needs the dimension {clash.pop()!r}. Rename the curves' own."
            )
        kept = {name: array.coords[name] for name in self._own(array)}
        data = values.reshape(self.shape + values.shape[1:])
        return xr.DataArray(data, {**kept, **(coords or {})}, (*outer, *dims))

    def with_values(self, values: NDArray[Any], grid: Axis) -> xr.DataArray:
        """These curves with other values. Curves that brought no grid get ``grid``."""
        array = self.as_array()
        array = array.copy(data=self._as_given(values).reshape(array.shape))
        if self.axis is None:
            array = array.rename({array.dims[-1]: grid.name}).assign_coords(grid.coords())
        return array

    def dataset(self, variables: dict[str, NDArray[Any]], grid: Axis, attrs: Attrs) -> xr.Dataset:
        """Each variable has the shape (n,), (n, channels) or (n, channels, points)."""
        array = self.as_array()
        depth = max(values.ndim for values in variables.values())
        known = array.coords.variables
        if clash := variables.keys() & {*array.dims, *known}:
            raise ValueError(f"The result needs the name {clash.pop()!r}. Rename the curves' own.")
        outer = array.dims[: len(self.shape)]
        own = self.axis is not None
        along = array.dims[-1] if own else grid.name
        dims = {1: outer, 2: (*outer, *self.channels.dims), 3: (*array.dims[:-1], along)}
        used = {*dims[depth]} if own else {*dims[min(depth, 2)]}
        coords = {n: c for n, c in known.items() if used.issuperset(c.dims)}
        indexed = any(c.ndim for c in coords.values())
        indexes = (
            {name: index for name, index in array.xindexes.items() if name in coords}
            if indexed
            else {}
        )
        found: dict[Hashable, xr.Variable] = {}
        for name, values in variables.items():
            given = values if values.ndim == 1 else self._as_given(values)
            shaped = given.reshape(array.shape[: len(dims[values.ndim])])
            described = array.attrs if values.ndim == 3 else None
            found[name] = xr.Variable(dims[values.ndim], shaped, described, fastpath=True)
        dataset = _assembled(found, coords, indexes, attrs)
        return dataset.assign_coords(grid.coords()) if depth == 3 and not own else dataset

    def as_array(self) -> xr.DataArray:
        if self.array is not None:
            return self.array
        return labelled(self.values.reshape(*self.shape, self.values.shape[1]), None)

    def describe(self, row: int, column: int) -> str:
        """Where a value is, in the user's terms."""
        array = self.as_array()
        channel, point = divmod(column, self.n_points)
        places = zip(
            array.dims, np.unravel_index(row, self.shape or 1)[: len(self.shape)], strict=False
        )
        named = [f"{dim}={label_text(array[dim].values[at])}" for dim, at in places]
        along = array.dims[-1]
        where = f"at {along}={label_text(array[along].values[point])}"
        return ", ".join([*named, where]) + self.channels.of_one(channel)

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

    def _own(self, array: xr.DataArray) -> dict[Hashable, xr.Variable]:
        """The coordinates that label whole curves."""
        outer = set(array.dims[: len(self.shape)])
        return {n: c for n, c in array.coords.variables.items() if outer.issuperset(c.dims)}

    def _as_given(self, values: NDArray[Any]) -> NDArray[Any]:
        if self.places is None or not values.size:
            return values
        return values.reshape(len(values), len(self.channels), -1)[:, self.places]


def _assembled(
    variables: dict[Hashable, xr.Variable],
    coords: dict[Hashable, xr.Variable],
    indexes: dict[Hashable, xr.Index],
    attrs: Attrs,
) -> xr.Dataset:
    """These agree already, and xarray's checks of that take longer than checking a curve."""
    if not hasattr(xr.Dataset, "_construct_direct"):
        return xr.Dataset(variables, xr.Coordinates(coords, indexes), attrs)
    own = {name: coordinate.copy(deep=False) for name, coordinate in coords.items()}
    return xr.Dataset._construct_direct(
        variables | own, set(own), attrs=dict(attrs), indexes=indexes
    )
