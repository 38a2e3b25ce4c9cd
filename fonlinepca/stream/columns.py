"""Where plain vectors live, and how they become batches."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fonlinepca._types import Array, Mask, Saved
from fonlinepca.basis.space import refuse_other_columns
from fonlinepca.curves.layout import Layout
from fonlinepca.curves.numbers import LARGEST, as_numbers
from fonlinepca.curves.types import CurvesLike

SLAB_VALUES = 2**19


@dataclass(frozen=True)
class Columns:
    dimension: int
    centred: bool
    names: tuple[str, ...] | None = None
    layout: Layout | None = None  # if the columns are the cells of a map

    @classmethod
    def restored(cls, saved: Saved) -> "Columns":
        layout = Layout.restored(saved["layout"]) if "layout" in saved else None
        return cls(saved["dimension"], saved["centred"], saved["names"], layout)

    def saved(self) -> Saved:
        saved: Saved = {"dimension": self.dimension, "centred": self.centred, "names": self.names}
        return saved if self.layout is None else saved | {"layout": self.layout.saved()}

    def on_grid(self, coordinates: Array) -> Array:
        """Vectors are shown as they are."""
        return coordinates

    def carried(self, coordinates: Array, other: "Columns") -> Array:
        """There is only one basis for vectors."""
        return coordinates

    def rows(self, table: CurvesLike) -> NDArray[Any]:
        """The table as a matrix, if it has these columns."""
        rows = as_matrix(table)
        if rows.shape[1] != self.dimension:
            raise ValueError(
                f"X has {rows.shape[1]} features, but OnlinePCA is expecting {self.dimension} "
                "features as input. Mark absent values with NaN."
            )
        if self.names is not None and (names := names_of(table)):
            refuse_other_columns(names, self.names)
        return rows


def as_matrix(table: CurvesLike) -> NDArray[Any]:
    rows = as_numbers(table)
    if rows.ndim not in (1, 2):
        raise ValueError(
            f"Expected one row or a matrix; got shape {rows.shape}. Reshape it, or fit a model "
            "on maps, as a DataArray with the maps along its first dimension."
        )
    rows = np.atleast_2d(rows)
    if rows.shape[1] == 0:
        raise ValueError(
            f"Found 0 feature(s) (shape={rows.shape}) while a minimum of 1 is required."
        )
    return rows


def names_of(table: CurvesLike) -> tuple[str, ...] | None:
    attribute = "column_names" if hasattr(type(table), "column_names") else "columns"
    names = tuple(getattr(table, attribute, ()))
    return names if names and all(isinstance(name, str) for name in names) else None


def slabs(rows: NDArray[Any]) -> Iterator[tuple[Array, Mask | None]]:
    """The rows as floats, a bounded part at a time; and where they are missing, if anywhere."""
    step = max(16, SLAB_VALUES // rows.shape[1])
    for at in range(0, max(len(rows), 1), step):
        slab = np.require(rows[at : at + step], float, ["C", "W"])
        if np.any(np.abs(slab) > LARGEST):
            row, column = np.argwhere(np.abs(slab) > LARGEST)[0]
            raise ValueError(
                f"X holds infinite or overflowing values (first: {slab[row, column]} in row "
                f"{at + row}, column {column}). Replace them with NaN to have them treated as "
                "gaps. The model is unchanged."
            )
        yield slab, np.isnan(slab) if np.isnan(slab.sum()) else None
