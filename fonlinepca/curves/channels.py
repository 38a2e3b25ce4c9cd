"""The channels of a curve: quantities that share its grid, and are matched by name."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from fonlinepca._types import Indices, Saved
from fonlinepca.curves.axis import plain_labels, without_objects
from fonlinepca.curves.numbers import without_fill_values

CHANNEL = "channel"  # the dimension, where this package makes one
ROLE = ("role", "channels")  # an attribute of the coordinate that it then makes
MAX_CHANNELS = 64


@dataclass(frozen=True, eq=False)
class Channels:
    """Curves without a channel dimension have one channel, whose ``dim`` is blank."""

    dim: str
    labels: NDArray[Any]
    units: tuple[str, ...]
    named: bool = True  # False where the labels only number them

    @classmethod
    def of(cls, array: xr.DataArray, dim: str) -> "Channels":
        count = array.sizes[dim]
        coords = array.coords.variables
        if not 0 < count <= MAX_CHANNELS:
            raise ValueError(
                f"A model takes 1 to {MAX_CHANNELS} channels, and {dim!r} has {count:,}. If these "
                "are meters of one kind, leave channel out, so that each gives curves of its own."
            )
        labels = plain_labels(array.get_index(dim))
        labels = without_objects(labels)
        if len(set(labels.tolist())) < count:
            raise ValueError(f"Two channels have one name, among {labels.tolist()}. Rename one.")
        own = "units" in coords and coords["units"].dims == (dim,)
        units = coords["units"].values if own else [array.attrs.get("units", "")] * count
        return cls(dim, labels, tuple(map(str, units)), dim in coords)

    @classmethod
    def restored(cls, saved: Saved | None) -> "Channels":
        if saved is None:
            return ONE
        return cls(saved["dim"], saved["labels"], tuple(saved["units"]), saved["named"])

    def saved(self) -> Saved | None:
        fields = {"dim": self.dim, "labels": self.labels, "units": self.units, "named": self.named}
        return fields if self.dim else None

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def dims(self) -> tuple[str, ...]:
        return (self.dim,) if self.dim else ()

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.labels),) if self.dim else ()

    def coords(self) -> dict[str, Any]:
        if not self.dim:
            return {}
        coords: dict[str, Any] = {self.dim: (self.dim, self.labels, dict([ROLE]))}
        return coords | ({"units": (self.dim, list(self.units))} if any(self.units) else {})

    def of_one(self, at: int) -> str:
        """For a message: " of channel 'x'", or nothing where there are no channels."""
        return f" of channel {self.labels.tolist()[at]!r}" if self.dim else ""

    def places_in(self, other: "Channels") -> Indices:
        """Where the other has each of these. Channels without names go by their order."""
        mine = self.labels.tolist()
        theirs = other.labels.tolist()
        if not (self.named and other.named) and len(mine) == len(theirs):
            theirs = mine
        if set(mine) != set(theirs) or bool(self.dim) != bool(other.dim):
            raise ValueError(
                f"The model has {self._listed()}, but these curves have {other._listed()}. Select "
                "its channels, and give one that is missing as NaN: .reindex() does both."
            )
        places = np.array([theirs.index(label) for label in mine])
        for at, (unit, place) in enumerate(zip(self.units, places, strict=True)):
            if unit and other.units[place].strip() not in ("", unit.strip()):
                raise ValueError(
                    f"The values{self.of_one(at)} are in {other.units[place]}, but the model's are "
                    f"in {unit}. Convert them, and set their units."
                )
        return places

    def _listed(self) -> str:
        return f"the channels {self.labels.tolist()}" if self.dim else "no channels"


ONE = Channels("", np.array([""]), ("",))


def stacked(arrays: Mapping[Any, xr.DataArray], dim: str = CHANNEL) -> xr.DataArray:
    """Each array as a channel, along the last dimension but one."""
    if not arrays:
        raise ValueError("The Dataset has no variables, and so no curves.")
    dims = next(iter(arrays.values())).dims
    if odd := [name for name, array in arrays.items() if set(array.dims) != set(dims)]:
        raise ValueError(
            f"Each variable is a channel, but {odd[0]!r} has the dimensions "
            f"{arrays[odd[0]].dims} where the first has {dims}. Choose some: dataset[[...]]."
        )
    if dim in dims or not dims:
        raise ValueError(
            f"Variables with dimensions {dims} cannot be channels. Choose one of them."
        )
    plain = [without_fill_values(array).transpose(*dims) for array in arrays.values()]
    whole = xr.concat(plain, dim, coords="minimal", compat="override", join="exact")
    units = tuple(str(array.attrs.get("units", "")) for array in plain)
    coords = Channels(dim, plain_labels(list(arrays)), units).coords()
    whole = whole.drop_attrs(deep=False).rename(None).assign_coords(coords)
    whole.encoding = {}
    return whole.transpose(*dims[:-1], dim, dims[-1])


def channel_dimension(array: xr.DataArray) -> Hashable | None:
    """The dimension that this package has made for channels, if the array has one."""
    key, role = ROLE
    coords = array.coords.variables
    return next((d for d in array.dims if d in coords and coords[d].attrs.get(key) == role), None)
