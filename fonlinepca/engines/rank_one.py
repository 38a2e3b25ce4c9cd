"""The exact eigendecomposition of ``diag(values) + z z'``, through its secular equation."""

import numpy as np

from fonlinepca._types import Array
from fonlinepca.engines.deflation import EPSILON, deflate, recombine
from fonlinepca.kernels.compiling import compiled
from fonlinepca.kernels.rows import normalise, sort_descending


@compiled
def rank_one_update(values: Array, vectors: Array, z: Array) -> None:
    """Add ``(z @ vectors)' (z @ vectors)`` to the matrix with these eigenpairs, in place."""
    active = deflate(values, vectors, z, 0.0)
    size = active.size
    if size == 0:
        return
    scale = values[0]
    for j in active:
        scale += z[j] * z[j]
    poles = np.empty(size)
    masses = np.empty(size)
    for j in range(size):
        poles[j] = values[active[j]] / scale
        masses[j] = z[active[j]] ** 2 / scale

    gaps = np.empty((size, size))  # pole j minus root i, to full relative accuracy
    for i in range(size):
        values[active[i]] = scale * _root(poles, masses, i, gaps[i])

    # Gu and Eisenstat: the computed roots are exact for a slightly different z. Vectors built
    # from that z are orthogonal however close the roots lie.
    for j in range(size):
        masses[j] = -gaps[j, j]
    for i in range(size):
        for j in range(size):
            masses[j] *= 1.0 if i == j else gaps[i, j] / (poles[j] - poles[i])
    for j in range(size):
        masses[j] = np.copysign(np.sqrt(abs(masses[j])), z[active[j]])
    for i in range(size):
        for j in range(size):
            gaps[i, j] = masses[j] / gaps[i, j]
        normalise(gaps[i])
    recombine(vectors, active, gaps)
    sort_descending(values, vectors)


@compiled
def _root(poles: Array, masses: Array, i: int, gaps: Array) -> float:
    """The root of ``1 + sum(masses / (poles - x))`` just above pole i; fills ``gaps``.

    The unknown is the offset from the nearer pole. Each step solves a model with only the two
    poles around the root, and bisects if that leaves the bracket.
    """
    width = poles[i - 1] - poles[i] if i > 0 else 2 * masses.sum()
    for j in range(poles.size):
        gaps[j] = poles[j] - poles[i]
    origin = i
    low = 0.0
    high = width
    offset = width / 2
    for step in range(200):
        below, below_slope = _pull(gaps[i:], masses[i:], offset)
        above, above_slope = _pull(gaps[:i], masses[:i], offset)
        value = 1 + below + above
        if abs(value) <= 8 * EPSILON * (1 + above - below):
            break
        if step == 0 and i > 0 and value < 0:
            origin = i - 1
            low = -width
            high = 0.0
            offset = -width / 2
            for j in range(poles.size):
                gaps[j] = poles[j] - poles[origin]
        low, high = (offset, high) if value < 0 else (low, offset)

        lower = gaps[i]
        upper = gaps[max(i - 1, 0)]
        lower_mass = masses[i] if step == 0 else below_slope * (lower - offset) ** 2
        constant = value - lower_mass / (lower - offset)
        if i == 0:
            guess = lower_mass / constant
        else:
            upper_mass = masses[i - 1] if step == 0 else above_slope * (upper - offset) ** 2
            constant -= upper_mass / (upper - offset)
            a = constant * (lower + upper) + lower_mass + upper_mass
            b = lower_mass * upper + upper_mass * lower
            radical = np.sqrt(abs(a * a - 4 * b * constant))
            guess = 2 * b / (a + radical) if a > 0 else (a - radical) / (2 * constant)
        if step > 0 and abs(guess - offset) <= 2 * EPSILON * abs(offset):
            break
        offset = guess if low < guess < high else (low + high) / 2
    for j in range(poles.size):
        gaps[j] -= offset
    return poles[origin] + offset


@compiled
def _pull(poles: Array, masses: Array, x: float) -> tuple[float, float]:
    """``sum(masses / (poles - x))`` and its derivative in x."""
    total = slope = 0.0
    for j in range(poles.size):
        inverse = 1 / (poles[j] - x)
        total += masses[j] * inverse
        slope += masses[j] * inverse * inverse
    return total, slope
