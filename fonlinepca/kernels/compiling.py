"""The one way in which loops are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import intrinsic, register_jitable

from fonlinepca.kernels.cache import keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])
Typed = tuple[Any, Callable[..., Any]]  # an intrinsic's signature, and what generates its code


def compiled(function: Function) -> Function:
    """Compile on first call, cache on disk, and release the GIL."""
    return _cached_loop(function, _options(counting=True))


def compiled_in_order(function: Function) -> Function:
    """The same, but each operation is rounded as written, so that a twin can match every bit."""
    return _cached_loop(function, _options(counting=True) | {"fastmath": False})


def _cached_loop(function: Function, options: dict[str, Any]) -> Function:
    if numba.config.DISABLE_JIT:  # compiled code is silent on NaN and on integers that wrap round
        return np.errstate(all="ignore")(function)
    loop = numba.njit(nogil=True, no_cfunc_wrapper=True, **options)(function)
    keep_on_disk(loop)
    return loop


def lean(function: Function) -> Function:
    """For short loops that make no array, and that only other loops call.

    They are not called but copied in, and count no references: either would outweigh their work.
    """
    return register_jitable(forceinline=True, **_options(counting=False))(function)


def subroutine(function: Function) -> Function:
    """The same for a loop that is used in many places, where copies would be slow to compile."""
    return register_jitable(**_options(counting=False))(function)


def inlined(function: Function) -> Function:
    """For a line that returns a view, which a lean function cannot."""
    return numba.njit(inline="always")(function)


def operation(plain: Callable[..., Any]) -> Callable[[Any], Any]:
    """An intrinsic, which does what ``plain`` does. That stands in where compiling is disabled."""
    return lambda function: plain if numba.config.DISABLE_JIT else intrinsic(function)


def _options(counting: bool) -> dict[str, Any]:
    """Sums may be reordered so that they vectorise.

    Full ``fastmath`` would assume that no value is NaN, and NaN is how gaps are found. numba's
    switch for counting is private: without it, results are the same and come a little later.
    """
    options: dict[str, Any] = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
    with suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        if hasattr(CPUTargetOptions, "_nrt"):
            options["_nrt"] = counting
    return options
