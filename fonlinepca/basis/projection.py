"""The one pass over the data: from values on a grid to raw coordinates."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fonlinepca._types import Array, Indices
from fonlinepca.basis.smoother import Smoother
from fonlinepca.kernels.compiling import compiled, inlined
from fonlinepca.kernels.lanes import (
    LANES,
    aligned_zeros,
    load,
    load_some,
    prefetch,
    splat,
    store,
    total,
    whole_lanes,
)

NATIVE = (np.dtype(np.float64), np.dtype(np.float32))


class Projector:
    """Applies B'W through its band, and then the frame."""

    def __init__(self, smoother: Smoother, n_channels: int = 1) -> None:
        (first, values), size = smoother.band, smoother.basis.n_basis
        functions = np.arange(size)
        # Each function's run of points is widened to whole groups of lanes.
        starts = np.searchsorted(first, functions - values.shape[1], side="right") // LANES * LANES
        lengths = whole_lanes(np.searchsorted(first, functions, side="right")) - starts
        offsets = np.append(0, np.cumsum(lengths))
        owners, points = first[:, None] + np.arange(values.shape[1]), np.arange(len(first))[:, None]
        band = aligned_zeros(offsets[-1])
        band[(offsets[:-1] - starts)[owners] + points] = values * smoother.weights[:, None]
        frame = np.zeros((size, whole_lanes(smoother.rank)))
        frame[:, : smoother.rank] = smoother.frame
        noise_scale = 1 / smoother.residual_gain if smoother.residual_gain else 0.0
        weights = np.append(smoother.weights, np.zeros(LANES))
        self._size = n_channels * len(first)
        self.rank = n_channels * smoother.rank
        self._n_channels = n_channels
        self.tables = weights, starts, offsets, band, frame, smoother.constant, noise_scale

    def __call__(self, values: NDArray[Any]) -> tuple[Array, Array, bool]:
        """Each curve's raw coordinates and noise variance, and whether all are finite.

        There is a noise variance for each channel, which is NaN if any of its values is not finite.
        """
        rows, noise = self.room_for(values)
        if values.dtype not in NATIVE:
            values = values.astype(np.float64)
        if not values.flags.c_contiguous:
            values = _by_rows(values)
        return rows, noise, project(values, rows, noise, *self.tables)

    def room_for(self, values: NDArray[Any]) -> tuple[Array, Array]:
        if values.shape[1] != self._size:
            raise ValueError(f"Expected {self._size} points; got {values.shape[1]}.")
        return np.empty((len(values), self.rank)), np.empty((len(values), self._n_channels))


@compiled
def _by_rows(values: NDArray[Any]) -> NDArray[Any]:
    """A copy in C order, made a few columns at a time, which suits Fortran-ordered input."""
    copy = np.empty(values.shape, values.dtype)
    whole = values.shape[1] - values.shape[1] % LANES
    for start in range(0, whole, LANES):
        for n in range(len(values)):
            for i in range(LANES):
                copy[n, start + i] = values[n, start + i]
    for i in range(whole, values.shape[1]):
        for n in range(len(values)):
            copy[n, i] = values[n, i]
    return copy


@compiled
def project(
    curves: NDArray[Any],
    joint_rows: Array,
    joint_noise: Array,
    weights: Array,
    starts: Indices,
    offsets: Indices,
    band: Array,
    frame: Array,
    constant: Array,
    noise_scale: float,
) -> bool:
    """Four curves at a time share each load of a weight, while the next four are fetched.

    Each curve's first value is taken off and put back, so that a large offset costs the residual
    no digits.
    """
    count, rank, span = joint_noise.size, constant.size, LANES  # each channel goes as a curve
    values = curves.reshape(count, weights.size - LANES)
    rows, noise = joint_rows.reshape(count, rank), joint_noise.reshape(count)
    for j in range(starts.size):
        while span < offsets[j + 1] - offsets[j]:
            span *= 2
    for i in range(0, min(count, 4) * values.shape[1], LANES):
        prefetch(values, i)
    ring = aligned_zeros(4 * span)
    z, u = np.empty((4, len(frame))), np.empty((4, frame.shape[1]))
    levels, holds_constant, finite = np.zeros(4), np.any(constant), True
    for at in range(0, count, 4):
        for r in range(4):
            levels[r] = values[min(at + r, count - 1), 0] if holds_constant else 0.0
        squares = _apply_band(values, at, levels, weights, starts, offsets, band, ring, z)
        _apply_frame(z, frame, u)
        for r in range(min(4, count - at)):
            residual = squares[r]
            for j in range(rank):
                residual -= u[r, j] * u[r, j]
                rows[at + r, j] = u[r, j] + levels[r] * constant[j]
            sound = squares[r] + levels[r] * levels[r] < 1e150
            noise[at + r] = max(residual, 0.0) * noise_scale if sound else np.nan
            finite &= sound
    return finite


@compiled
def _apply_band(
    values: NDArray[Any],
    at: int,
    levels: Array,
    weights: Array,
    starts: Indices,
    offsets: Indices,
    band: Array,
    ring: Array,
    z: Array,
) -> tuple[float, float, float, float]:
    """Set z to B'Wx for four curves x, less their levels, and return their weighted squares.

    Points are read once, as the first function that needs them comes up. They wait for the later
    ones in ``ring``, which stays in the nearest cache.
    """
    last, wrap = len(values) - 1, ring.size - 1
    rows = at, min(at + 1, last), min(at + 2, last), min(at + 3, last)
    sa = sb = sc = sd = splat(0.0)
    done = 0
    for j in range(starts.size):
        shift = starts[j] - offsets[j]
        while done < offsets[j + 1] + shift:
            weight, place = load(weights, done), 4 * done & wrap
            sa = _admit(values, rows[0], done, levels[0], weight, ring, place, sa)
            sb = _admit(values, rows[1], done, levels[1], weight, ring, place + LANES, sb)
            sc = _admit(values, rows[2], done, levels[2], weight, ring, place + 2 * LANES, sc)
            sd = _admit(values, rows[3], done, levels[3], weight, ring, place + 3 * LANES, sd)
            done += LANES
        a = b = c = d = splat(0.0)
        for i in range(offsets[j], offsets[j + 1], LANES):
            weight, place = load(band, i), 4 * (shift + i) & wrap
            a = a + weight * load(ring, place)
            b = b + weight * load(ring, place + LANES)
            c = c + weight * load(ring, place + 2 * LANES)
            d = d + weight * load(ring, place + 3 * LANES)
        z[0, j], z[1, j], z[2, j], z[3, j] = total(a), total(b), total(c), total(d)
    return total(sa), total(sb), total(sc), total(sd)


@inlined
def _admit(
    values: NDArray[Any],
    n: int,
    i: int,
    level: float,
    weight: Any,
    ring: Array,
    place: int,
    sums: Any,
) -> Any:
    """Put curve n's points from i on in the ring, and add their weighted squares to ``sums``."""
    size = values.shape[1]
    x = load_some(values, n * size + i, size - i) - level
    store(ring, place, x)
    prefetch(values, min(n + 4, len(values) - 1) * size + i)
    return sums + x * x * weight


@compiled
def _apply_frame(z: Array, frame: Array, u: Array) -> None:
    stride = frame.shape[1]
    for i in range(0, stride, LANES):
        a = b = c = d = splat(0.0)
        for j in range(len(frame)):
            entries = load(frame, j * stride + i)
            a = a + entries * z[0, j]
            b = b + entries * z[1, j]
            c = c + entries * z[2, j]
            d = d + entries * z[3, j]
        for r, sums in enumerate((a, b, c, d)):
            store(u, r * stride + i, sums)
