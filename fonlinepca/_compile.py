"""The one way in which loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first call, cache on disk, and release the GIL.

    Sums may be reordered so that they vectorise. Full ``fastmath`` would assume that no value is
    NaN, and NaN is how gaps are found.
    """
    if numba.config.DISABLE_JIT:  # compiled code is silent on NaN and on integers that wrap round
        return np.errstate(all="ignore")(function)
    options = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, nogil=True, **options)(function)
    except RuntimeError:  # nowhere is writable, as in a read-only container
        return numba.njit(nogil=True, **options)(function)


def lean(function: Function) -> Function:
    """For a short loop that makes no array. It counts no references, which would outweigh it."""
    if numba.config.DISABLE_JIT:
        return function
    return numba.njit(fastmath={"reassoc", "contract"}, error_model="numpy", _nrt=False)(function)


def inlined(function: Function) -> Function:
    """For a few lines of an inner loop: they are compiled into each caller."""
    return numba.njit(inline="always")(function)
