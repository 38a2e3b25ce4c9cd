"""Going through curves a bounded part at a time, with a progress bar if it takes long."""

import math
from collections.abc import Callable, Iterator
from typing import TypeVar

import xarray as xr
from tqdm import tqdm

from fonlinepca.curves.channels import channel_dimension
from fonlinepca.curves.ragged import positions_name

BLOCK_VALUES = 2**23
BLOCK_ROWS = 5000

Result = TypeVar("Result", xr.DataArray, xr.Dataset)


def n_curves(curves: xr.DataArray) -> int:
    n_inner = 2 if channel_dimension(curves) else 1
    return math.prod(curves.shape[:-n_inner])


def blocks(curves: xr.DataArray, task: str) -> Iterator[xr.DataArray]:
    """Each block is in memory."""
    if n_curves(curves) <= 1 or not curves.size or positions_name(curves) is not None:
        yield curves.compute()
        return
    step = max(1, min(BLOCK_VALUES // (curves.size // len(curves)), BLOCK_ROWS))
    with tqdm(desc=task, total=len(curves), unit=f" {curves.dims[0]}", delay=1) as bar:
        for at in range(0, len(curves), step):
            yield curves[at : at + step].compute()
            bar.update(min(step, len(curves) - at))


def blockwise(apply: Callable[[xr.DataArray], Result], curves: xr.DataArray, task: str) -> Result:
    """``apply(curves)``, a block at a time."""
    parts = [apply(block) for block in blocks(curves, task)]
    return parts[0] if len(parts) == 1 else xr.concat(parts, curves.dims[0])
