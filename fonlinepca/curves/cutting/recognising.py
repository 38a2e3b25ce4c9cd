"""Telling a raw recording from curves, for a model whose cycles were cut."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fonlinepca._types import Saved
from fonlinepca.curves.cutting.recording import Recording
from fonlinepca.curves.cutting.rule import Rule
from fonlinepca.curves.cutting.whole import cycles_of


def cut_if_raw(X: Any, recipe: Saved) -> xr.DataArray | None:
    """The cycles of a recording, cut and aligned as the model's were. None for anything else."""
    if recipe["cutting"] is None or not _is_recording(X, recipe):
        return None
    recording = Recording.of(X, Rule.restored(recipe["cutting"]["rule"]))
    return cycles_of([recording], recipe["alignment"]["kind"], recipe)


def _is_recording(X: Any, recipe: Saved) -> bool:
    grid = recipe["alignment"]["grid"]
    size = len(grid["labels"])
    if isinstance(X, xr.DataArray | xr.Dataset):
        return "duration" not in X.coords and "cycle" not in X.dims and not _is_curve(X, grid)
    if isinstance(X, pd.Series):
        return not np.array_equal(X.index, grid["labels"])
    if isinstance(X, pd.DataFrame):
        return X.shape[1] != size
    return (
        isinstance(X, np.ndarray) and X.dtype != object and X.ndim < 3 and X.shape[-1:] != (size,)
    )


def _is_curve(X: xr.DataArray | xr.Dataset, grid: Saved) -> bool:
    """Held cycles lie along the recording's own time, but only as far as one cycle does."""
    name = grid["name"]
    return name in X.dims and (name == "percent" or X.sizes[name] <= len(grid["labels"]))
