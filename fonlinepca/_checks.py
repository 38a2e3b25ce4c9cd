"""Checks of single arguments, with one wording for all of them."""

import math
from numbers import Integral, Real

from numpy.random import Generator, RandomState, default_rng

from fonlinepca._types import Seed


def whole_number(name: str, value: object, least: int = 1) -> int:
    """Return ``value`` as an int, or refuse it."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number, {least} or more; got {value!r}.")
    return int(value)


def real_number(
    name: str, value: object, low: float = 0, high: float = math.inf, *, ends: str = "[)"
) -> float:
    """Return ``value`` as a float, or refuse it. ``ends`` are the brackets of the interval."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        above = number >= low if ends[0] == "[" else number > low
        below = number <= high if ends[1] == "]" else number < high
        if above and below:
            return number
    interval = f"{ends[0]}{low:g}, {high:g}{ends[1]}"
    raise ValueError(f"{name} must be a number in {interval}; got {value!r}.")


def seed_of(random_state: Seed) -> int:
    """One seed for a whole stream, from an int, a NumPy generator, or None for a fresh one."""
    if random_state is None or isinstance(random_state, Generator | RandomState):
        return int(default_rng(random_state).integers(2**31))
    return whole_number("random_state", random_state, 0) % 2**31


def count_or_share(n_components: object) -> tuple[int, float | None]:
    """A number of components and None; or 1 for now, and the share of variance to reach."""
    if isinstance(n_components, Real) and 0 < float(n_components) < 1:
        return 1, float(n_components)
    if (
        isinstance(n_components, bool)
        or not isinstance(n_components, Integral)
        or int(n_components) < 1
    ):
        raise ValueError(
            "n_components must be a whole number, 1 or more, or a share of variance between 0 and "
            f"1; got {n_components!r}."
        )
    return int(n_components), None
