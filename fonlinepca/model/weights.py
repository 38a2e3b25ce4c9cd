"""The ``weights`` setting: which input it suits, and how it is compared and saved."""

from typing import Any

import numpy as np
import xarray as xr

from fonlinepca.curves.layout import restored_array, saved_array
from fonlinepca.curves.types import CurvesLike


def as_field(X: CurvesLike, weights: Any) -> xr.DataArray | None:
    """A model's first input as maps along the first dimension; None if it is a matrix.

    Two dimensions are one map only if the weights say so, by running along the first.
    """
    if isinstance(X, xr.DataArray) and X.ndim > 2:
        return X
    if weights is None:
        return None
    if isinstance(X, xr.DataArray) and X.ndim == 2:
        labelled = isinstance(weights, xr.DataArray)
        if X.dims[0] in weights.dims if labelled else np.shape(weights) == X.shape:
            return X.expand_dims("_".join(map(str, X.dims)))
    raise ValueError(
        "weights are for a field: a DataArray of three or more dimensions, with maps along the "
        "first. Give a first map as field[:1]. For a matrix, leave weights out and multiply its "
        "columns by their square roots."
    )


def saved_weights(weights: Any) -> Any:
    if isinstance(weights, xr.DataArray):
        return saved_array(weights)
    return None if weights is None else np.ma.filled(np.ma.asarray(weights, float), np.nan)


def restored_weights(saved: Any) -> Any:
    return restored_array(saved) if isinstance(saved, dict) else saved


def same_weights(first: Any, second: Any) -> bool:
    if first is None or second is None:
        return first is second
    if isinstance(first, xr.DataArray) and isinstance(second, xr.DataArray):
        return first.equals(second)
    if isinstance(first, xr.DataArray) or isinstance(second, xr.DataArray):
        return False
    return np.array_equal(saved_weights(first), saved_weights(second), equal_nan=True)
