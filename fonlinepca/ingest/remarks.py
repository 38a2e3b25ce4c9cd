"""What was found on the way in, for the caller to tell its user."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from fonlinepca._types import Mask
from fonlinepca.curves.axis import label_text


@dataclass(frozen=True)
class Found:
    """Some curves of a kind: how many, and the labels of the first."""

    count: int
    first: str

    @classmethod
    def among(cls, curves: xr.DataArray, which: Mask) -> "Found | None":
        if not which.any():
            return None
        at = np.argmax(which)
        labels = [c.values[at] for c in curves.coords.values() if c.dims == curves.dims[:1]]
        return cls(int(which.sum()), ", ".join(map(label_text, labels)))


@dataclass(frozen=True)
class Remarks:
    unit: str  # what one curve is of: "day", "meter-day", "date", ...
    n_new: int
    n_known: int  # learned before, and passed over
    changed: Found | None  # those of them that came back with other values, or with more
    unfinished: Found | None = None  # begun, and waiting for the rest of their readings
    strays: tuple[str, ...] = ()  # the dates of the first few readings that are newly set aside
    n_empty: int = 0  # more empty periods than before; negative if late readings fill some

    def warnings_of_strays(self) -> list[str]:
        return [
            f"The reading dated {date} lies far from all others, and is set aside until more come "
            "near it. If its date is mistyped, correct it."
            for date in self.strays
        ]

    def warnings_of_changes(self) -> list[str]:
        if self.changed is None:
            return []
        return [
            f"{self.changed.count:,} learned curves came back with other values, or with more "
            f"(first: {self.changed.first}). The model keeps what it learned. To use the new "
            "values, start a new model."
        ]
