"""The one pass over the data: from values on a grid to raw coordinates."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fonlinepca._compile import compiled
from fonlinepca._types import Array, Indices
from fonlinepca.basis.smoother import Smoother

PAD = 16  # each function's run of weights is a multiple of this, so no loop has a scalar tail
NATIVE = (np.dtype(np.float64), np.dtype(np.float32))


class Projector:
    """Applies B'W through its band, and then the frame."""

    def __init__(self, smoother: Smoother) -> None:
        weighted = smoother.design.multiply(smoother.weights[:, None]).tocsc()
        weighted.sort_indices()
        counts = np.diff(weighted.indptr)  # a function is not zero on one run of points
        starts = weighted.indices[np.minimum(weighted.indptr[:-1], weighted.nnz - 1)]
        offsets = np.append(0, np.cumsum(-(-counts // PAD) * PAD))
        band, owner = np.zeros(offsets[-1]), np.repeat(np.arange(len(counts)), counts)
        band[offsets[owner] + weighted.indices - starts[owner]] = weighted.data
        frame = np.ascontiguousarray(smoother.frame.T)
        self._width = smoother.rank + 1
        self._tables = (
            *(smoother.weights, starts.astype(np.int64), offsets.astype(np.int64), band),
            *(frame, smoother.constant, 1 / smoother.slack if smoother.slack else 0.0),
        )

    def __call__(self, values: NDArray[Any]) -> tuple[Array, bool]:
        """Rows of raw coordinates and then a noise variance, and whether all are finite.

        The last entry of a row is not finite if any value of its curve is not.
        """
        if values.dtype not in NATIVE:
            values = values.astype(np.float64)
        rows = np.empty((len(values), self._width))
        return rows, _project(np.ascontiguousarray(values), rows, *self._tables)


@compiled
def _project(
    values: NDArray[Any],
    rows: Array,
    weights: Array,
    starts: Indices,
    offsets: Indices,
    band: Array,
    frame: Array,
    constant: Array,
    noise_scale: float,
) -> bool:
    """Four curves at a time share each load of a weight.

    Each curve's first value is taken off and put back, so that a large offset costs the residual
    no digits.
    """
    count, rank = len(values), len(frame)
    tile, z, u = np.zeros((4, weights.size + PAD)), np.empty((4, starts.size)), np.empty((4, rank))
    levels, squares = np.zeros(4), np.empty(4)
    holds_constant, finite = np.any(constant), True
    for at in range(0, count, 4):
        for r in range(4):
            curve = values[min(at + r, count - 1)]
            levels[r] = curve[0] if holds_constant else 0.0
            squares[r] = _load(curve, levels[r], weights, tile[r])
        for j in range(starts.size):
            _four_dots(band[offsets[j] : offsets[j + 1]], tile, starts[j], z, j)
        for j in range(rank):
            _four_dots(frame[j], z, 0, u, j)
        for r in range(min(4, count - at)):
            residual = squares[r]
            for j in range(rank):
                residual -= u[r, j] * u[r, j]
                rows[at + r, j] = u[r, j] + levels[r] * constant[j]
            sound = squares[r] + levels[r] * levels[r] < 1e150
            rows[at + r, rank] = max(residual, 0.0) * noise_scale if sound else np.nan
            finite &= sound
    return finite


@compiled
def _load(curve: NDArray[Any], level: float, weights: Array, target: Array) -> float:
    total = 0.0
    for i in range(weights.size):
        target[i] = value = curve[i] - level
        total += weights[i] * value * value
    return total


@compiled
def _four_dots(vector: Array, tile: Array, start: int, out: Array, column: int) -> None:
    a, b, c, d = tile[0, start:], tile[1, start:], tile[2, start:], tile[3, start:]
    p = q = r = s = 0.0
    for i in range(vector.size):
        p += vector[i] * a[i]
        q += vector[i] * b[i]
        r += vector[i] * c[i]
        s += vector[i] * d[i]
    out[0, column], out[1, column], out[2, column], out[3, column] = p, q, r, s
