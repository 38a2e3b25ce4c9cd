"""How much each row of a stream counts. ``forgetting`` is 0 where there is none."""

import numpy as np

from fonlinepca._types import Array


def entry_weights(n_seen: int, count: int, forgetting: float) -> Array:
    """The weight max(f, 1/n) with which each of the next ``count`` rows enters."""
    return np.maximum(forgetting, 1.0 / np.arange(n_seen + 1, n_seen + count + 1))


def final_weights(weights: Array) -> tuple[float, Array]:
    """What is left, after the last row, of the past and of each row's entry weight."""
    left = np.ones(len(weights) + 1)
    left[:-1] = np.cumprod(1.0 - weights[::-1])[::-1]
    return float(left[0]), weights * left[1:]


def pilot_weights(count: int, forgetting: float) -> Array:
    """The final weights of a stream's first ``count`` rows. They add up to 1."""
    return final_weights(entry_weights(0, count, forgetting))[1]


def left_of(count: int, n_seen: int, forgetting: float) -> float:
    """The final weight of the first ``count`` rows together."""
    equal = min(n_seen, int(1 / forgetting)) if forgetting else n_seen
    return min(count / equal, 1.0) * (1 - forgetting) ** (n_seen - max(count, equal))


def effective_count(n_seen: int, forgetting: float) -> float:
    """1 / sum(w^2) over the final weights: ``n_seen`` itself without forgetting."""
    if forgetting * n_seen <= 1:
        return float(n_seen)
    equal = int(1 / forgetting)
    left = (1 - forgetting) ** (2 * (n_seen - equal))
    return 1 / (left / equal + (1 - left) * forgetting / (2 - forgetting))


def bessel(n_seen: int, forgetting: float) -> float:
    """1 / (1 - sum(w^2)), which makes a variance unbiased. One row has none to correct."""
    count = effective_count(n_seen, forgetting)
    return count / (count - 1) if count > 1 else 1.0


def power_of_two(count: float) -> int:
    """The largest that is no more than ``count``, or 1. Longer periods then hold shorter ones."""
    return 1 << max(int(count).bit_length() - 1, 0)
