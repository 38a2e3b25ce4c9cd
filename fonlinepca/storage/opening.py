"""A saved model's contents. Reading results from them needs no estimator, nor scikit-learn."""

import os
from typing import Any

from fonlinepca.assembly import CURVES
from fonlinepca.storage.netcdf import damaged, read
from fonlinepca.storage.schema import Contents
from fonlinepca.stream.loop import Kind
from fonlinepca.stream.vectors import VECTORS

FORECASTER = "OnlineForecaster"
KINDS: dict[str, Kind[Any]] = {"OnlineFPCA": CURVES, "OnlinePCA": VECTORS}


def opened(path: str | os.PathLike[str]) -> tuple[str, Any]:
    """The estimator's name, and its Contents; or for a forecaster, what it saved."""
    name, saved, version = read(path)
    if name == FORECASTER:
        return name, saved
    if name not in KINDS:
        raise ValueError(f"{path} is damaged: it names an unknown estimator, {name!r}.")
    try:
        return name, Contents.restored(KINDS[name], saved, version)
    except (KeyError, TypeError, IndexError) as error:
        raise damaged(path) from error
