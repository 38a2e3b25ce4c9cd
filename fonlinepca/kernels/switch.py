"""The one rule for when a compiled kernel takes over from its twin in plain NumPy.

Compiling a kernel takes seconds, which a small job would never win back. So the twin runs until
the work that it has done in this process would have paid for compiling. A long job then takes at
most about twice as long as the better of the two choices would have.

Work is counted, not timed, so that a program makes the same choices on every run. Its unit is one
pass of NumPy over one number, which takes about a nanosecond.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import update_wrapper
from typing import Generic, ParamSpec, TypeVar

MODES = ("auto", "always", "never")
CALL = 2e4  # the work that a dozen calls of NumPy cost, however small their arrays
WORK_A_SECOND = 1e9

P = ParamSpec("P")
R = TypeVar("R")

mode = os.environ.get("FONLINEPCA_COMPILE", "auto")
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
        self.left_to_repay = price
        update_wrapper(self, twin)

    def __call__(self, *arguments: P.args, **named: P.kwargs) -> R:
        if mode == "auto" and self.left_to_repay > 0:
            self.left_to_repay -= CALL + self.work(*arguments, **named)
        if (self.left_to_repay <= 0 and mode == "auto") or mode == "always" or _requests:
            return self.kernel(*arguments, **named)
        return self.twin(*arguments, **named)


SWITCHES: dict[str, Switch[..., object]] = {}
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
