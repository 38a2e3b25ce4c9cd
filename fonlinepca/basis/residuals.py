"""What a basis leaves of curves, and how much of that repeats from one curve to the next.

Noise is lost for good reason. A sharp mean, or a fine shape that many curves share, is not.
Residuals here are scaled by the roots of the grid's weights, and are zero in gaps. They may
have the shape (channels, curves, points).
"""

from functools import lru_cache

import numpy as np

from fonlinepca._leading import orthonormal
from fonlinepca._types import Array
from fonlinepca.kernels.compiling import compiled
from fonlinepca.kernels.rows import add, assign, gram_schmidt

N_DIRECTIONS = 4  # in which residuals are tested
FEWEST = 8  # curves that it takes to tell structure from noise


@lru_cache(8)
def first_directions(n_points: int) -> Array:
    shape = n_points, min(N_DIRECTIONS, n_points)
    return orthonormal(np.random.default_rng(0).standard_normal(shape))


def turned_towards(pull: Array) -> Array:
    """One step of the power method, given ``pull = residuals' residuals directions``.

    Each direction leans the way of its pull, so that later pulls add to the earlier.
    """
    n_points, count = pull.shape[-2:]
    rows = pull.mT.copy()  # a few long rows are far quicker than many short ones
    _orthonormalise(rows.reshape(-1, count, n_points), first_directions(n_points).T)
    return rows.mT


def energies(residuals: Array, directions: Array) -> Array:
    """Each residual's squares along the directions, and last, in all."""
    return np.concatenate(
        [(residuals @ directions) ** 2, np.vecdot(residuals, residuals)[..., None]], -1
    )


@compiled
def repeating(squares: Array, n_spare: int, errors: float) -> float:
    """The mean square that ``energies`` shows beyond white noise in ``n_spare`` dimensions.

    The directions must not have been fitted to the same curves. Within ``errors`` standard errors
    of none, it counts as 0.
    """
    count = min(squares.shape[1] - 1, n_spare // 2)
    if len(squares) < FEWEST or count == 0:
        return 0.0
    excess = np.empty(len(squares))
    for n in range(len(squares)):
        along = squares[n, :count].sum()
        excess[n] = along - count * (squares[n, -1] - along) / (n_spare - count)
    mean = excess.mean()
    return mean if mean > errors * (excess.var() / (len(excess) - 1)) ** 0.5 else 0.0


def cross_fitted(residuals: Array) -> tuple[Array, Array]:
    """The ``energies`` of each half of the residuals in the other's directions; and directions."""
    halves = (residuals[..., ::2, :], residuals[..., 1::2, :])
    found = []
    for training, held_out in (halves[::-1], halves):
        directions = first_directions(residuals.shape[-1])
        for _ in range(3):
            directions = turned_towards(training.mT @ (training @ directions))
        found.append(energies(held_out, directions))
    return np.concatenate(found, -2), directions


@compiled
def _orthonormalise(stacks: Array, spare: Array) -> None:
    """Each stack of rows, in place. A trace of ``spare`` keeps them independent."""
    for at in range(len(stacks)):
        rows = stacks[at]
        size = 1e-300
        for k in range(len(rows)):
            for i in range(rows.shape[1]):
                size += abs(rows[k, i])
        for k in range(len(rows)):
            assign(rows[k], 1 / size, rows[k])
            add(rows[k], 1e-9, spare[k])
        gram_schmidt(rows)
        gram_schmidt(rows)  # once is too little for rows that are nearly dependent
