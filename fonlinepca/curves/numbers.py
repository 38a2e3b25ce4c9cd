"""Turn what a user passes into an array of real numbers, or say why not."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import issparse

LARGEST = 1e70  # a value whose fourth power, which monitoring needs, is still finite


def as_numbers(x: Any) -> NDArray[Any]:
    """An ndarray of floats or integers. It is ``x`` itself where that is one already."""
    if type(x) is np.ndarray and x.dtype.kind in "fiu":
        return x
    if hasattr(x, "dask") and hasattr(x, "numblocks"):
        x = x.compute()  # np.asarray would drop its mask
    if issparse(x):
        raise TypeError("Sparse input is not supported. Convert it with .toarray().")
    if isinstance(x, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(x), np.nan, as_numbers(x.data))
    try:
        array = np.asarray(x)
    except ValueError as error:
        raise ValueError(
            "The rows differ in length. Pad them with NaN, or give curves on their own grids as "
            "a long table: as_curves(table, curve=..., position=..., value=...)."
        ) from error
    if array.dtype.kind in "fiu":
        return array
    if array.dtype.kind == "b":
        return array.view(np.uint8)
    if array.dtype.kind == "c":
        raise ValueError("Complex data not supported. Pass the real part or the modulus.")
    if array.dtype.kind in "mM":
        raise ValueError("The values are times, not numbers. Times belong in the index.")
    return _from_objects(array, getattr(x, "columns", None))


def _from_objects(array: NDArray[Any], columns: Any) -> NDArray[Any]:
    if array.ndim == 0:
        raise TypeError(
            f"Expected an array of numbers; got {array.item()!r:.60}. To read a file, use "
            "read_curves."
        )
    foreign = [
        (at, cell)
        for at, cell in np.ndenumerate(array)
        if isinstance(cell, str | bytes | pd.Timestamp)
    ]
    if foreign:
        at, cell = next((item for item in foreign if not _spells_number(item[1])), foreign[0])
        where = f"index {at}" if columns is None else f"row {at[0]}, column {columns[at[1]]!r}"
        raise ValueError(
            f"There is text among the numbers (first: {str(cell)!r} at {where}). Move labels to "
            "the index, convert numbers written as text, and write missing values as NaN."
        )
    return np.where(pd.isna(array), np.nan, array).astype(float)


def _spells_number(cell: Any) -> bool:
    try:
        float(cell)
    except (TypeError, ValueError):
        return False
    return True
