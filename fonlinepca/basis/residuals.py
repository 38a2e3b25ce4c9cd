"""What a basis leaves of curves, and how much of that repeats from one curve to the next.

Noise is lost for good reason. A sharp mean, or a fine shape that many curves share, is not.
Residuals here are scaled by the roots of the grid's weights, and are zero in gaps. They may
have the shape (channels, curves, points).
"""

from functools import lru_cache

import numpy as np

from fonlinepca._leading import orthonormal
from fonlinepca._types import Array

N_DIRECTIONS = 4  # in which residuals are tested
FEWEST = 8  # curves that it takes to tell structure from noise


@lru_cache(8)
def first_directions(n_points: int) -> Array:
    shape = n_points, min(N_DIRECTIONS, n_points)
    return orthonormal(np.random.default_rng(0).standard_normal(shape))


def turned_towards(product: Array) -> Array:
    """One step of the power method: Q of the QR factorisation of ``product = R'R directions``.

    R holds the residuals. Each direction leans the way of its column of the product, so that later
    products add to the earlier. A trace of the first directions keeps the columns independent.
    """
    size = np.abs(product).sum(axis=(-2, -1), keepdims=True) + 1e-300
    columns = product / size + 1e-9 * first_directions(product.shape[-2])
    directions = orthonormal(columns)
    leaning = np.vecdot(directions.mT, columns.mT)
    return directions * np.where(leaning < 0, -1.0, 1.0)[..., None, :]


def energies(residuals: Array, directions: Array) -> Array:
    """Each residual's squares along the directions, and last, in all."""
    return np.concatenate(
        [(residuals @ directions) ** 2, np.vecdot(residuals, residuals)[..., None]], -1
    )


def repeating(squares: Array, n_spare: int, errors: float) -> float:
    """The mean square that ``energies`` shows beyond white noise in ``n_spare`` dimensions.

    With a the squares along k directions and t those in all, it is the mean over the curves of
    ``a - k (t - a) / (n_spare - k)``. The directions must not have been fitted to the same curves.
    Within ``errors`` standard errors of none, it counts as 0.
    """
    count = min(squares.shape[1] - 1, n_spare // 2)
    if len(squares) < FEWEST or count <= 0:
        return 0.0
    along = squares[:, :count].sum(axis=1)
    excess = along - count * (squares[:, -1] - along) / (n_spare - count)
    mean = float(excess.mean())
    with np.errstate(over="ignore"):
        standard_error = np.sqrt(excess.var() / (len(excess) - 1))
    return mean if mean > errors * standard_error else 0.0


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
