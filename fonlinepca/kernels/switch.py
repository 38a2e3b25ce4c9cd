"""The one rule for when a compiled kernel takes over from its twin in plain NumPy.

Compiling a kernel takes seconds, which a small job would never win back. So the twin runs until
the work that it has done in this process would have paid for compiling. A long job then takes at
most about twice as long as the better of the two choices would have. A kernel that is in the disk
cache only has to be loaded, so it takes over much sooner.

Work is counted, not timed, so that with the same cache a program makes the same choices on every
run. Its unit is one pass of NumPy over one number, which takes about a nanosecond.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import update_wrapper
from types import FunctionType
from typing import Any, Generic, ParamSpec, TypeVar

import numba
from numba.extending import is_jitted

from fonlinepca.kernels.cache import is_on_disk

MODES = ("auto", "always", "never")
CALL = 2e4  # the work that a dozen calls of NumPy cost, however small their arrays
WORK_A_SECOND = 1e9
LOADING = 0.1 * WORK_A_SECOND  # the price of a kernel that is in the disk cache

P = ParamSpec("P")
R = TypeVar("R")

mode = os.environ.get("FONLINEPCA_COMPILE") or ("never" if numba.config.DISABLE_JIT else "auto")
if mode not in MODES:
    raise ValueError(f"FONLINEPCA_COMPILE must be auto, always or never; got {mode!r}.")

_requests: list[None] = []  # one for each open `required` block, in any thread


class Switch(Generic[P, R]):
    """Calls the twin or the kernel. They take the same arguments, and agree up to rounding."""

    def __init__(
        self, twin: Callable[P, R], kernel: Callable[P, R], work: Callable[..., float], price: float
    ) -> None:
        self.twin = twin
        self.kernel = kernel
        self.work = work
        self.price = price  # of compiling
        self.spent = 0.0
        self.repaid = False
        update_wrapper(self, twin)

    def __call__(self, *arguments: P.args, **named: P.kwargs) -> R:
        if mode == "auto" and not self.repaid:
            self._spend(CALL + self.work(*arguments, **named))
        if mode == "always" or (mode == "auto" and self.repaid) or _requests:
            return self.kernel(*arguments, **named)
        return self.twin(*arguments, **named)

    def _spend(self, work: float) -> None:
        before = self.spent
        self.spent = before + work
        if self.spent >= self.price or (before < LOADING <= self.spent and _is_cached(self.kernel)):
            self.repaid = True


def _is_cached(kernel: Callable[..., object]) -> bool:
    loops = _loops_of(kernel, set())
    return bool(loops) and all(map(is_on_disk, loops))


def _loops_of(function: object, visited: set[object]) -> list[object]:
    """A compiled function itself; or those that a Python wrapper of ours calls by name."""
    if is_jitted(function):
        return [function]
    if not isinstance(function, FunctionType) or function in visited:
        return []
    visited.add(function)
    named = [function.__globals__.get(name) for name in function.__code__.co_names]
    ours = [each for each in named if getattr(each, "__module__", "").startswith("fonlinepca.")]
    return [loop for each in ours for loop in _loops_of(each, visited)]


SWITCHES: dict[str, Switch[Any, Any]] = {}
"""Every twin, by its full name."""


def twin_of(
    kernel: Callable[P, R], work: Callable[..., float], compiles_in: float
) -> Callable[[Callable[P, R]], Switch[P, R]]:
    """Mark a function as the twin of ``kernel``, which takes about ``compiles_in`` seconds.

    ``work`` takes a call's arguments, and tells how much more work the twin does than the kernel.
    """

    def decorate(twin: Callable[P, R]) -> Switch[P, R]:
        switch = Switch(twin, kernel, work, compiles_in * WORK_A_SECOND)
        SWITCHES[f"{twin.__module__}.{twin.__name__}"] = switch
        return switch

    return decorate


@contextmanager
def required() -> Iterator[None]:
    """Use kernels only. Unlike a twin's, their rounding does not depend on how rows are batched."""
    _requests.append(None)
    try:
        yield
    finally:
        _requests.pop()
