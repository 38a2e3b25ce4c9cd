"""The kernel of :mod:`fonlinepca.basis.projection`: u = E'B'Wx, in one read of the curves."""

from typing import NamedTuple

import numpy as np

from fonlinepca._types import Array, Indices, Values
from fonlinepca.kernels.compiling import compiled, lean
from fonlinepca.kernels.lanes import (
    LANES,
    Lanes,
    aligned_zeros,
    load,
    load_some,
    prefetch,
    read_only,
    splat,
    store,
    total,
    whole_lanes,
)

NATIVE = (np.dtype(np.float64), np.dtype(np.float32))  # values that are read without a copy
MOST_SQUARES = 1e150  # a curve whose weighted squares reach this counts as not finite


class Tables(NamedTuple):
    """A smoother, laid out in lanes."""

    weights: Array  # W, padded
    starts: Indices  # the first point of each function's run
    offsets: Indices  # where each run lies in the band, and where the last one ends
    band: Array  # the rows of B'W, each over its run of points
    frame: Array  # E, with padded rows
    constant: Array  # the raw coordinates of the function 1
    noise_scale: float  # from a squared residual to a noise variance


def lay_out(
    first: Indices, band: Array, weights: Array, frame: Array, constant: Array, noise_scale: float
) -> Tables:
    """``first`` and ``band`` give B. Each function's run of points is widened to whole lanes."""
    size, rank = frame.shape
    width = band.shape[1]
    functions = np.arange(size)
    starts = np.searchsorted(first, functions - width, side="right") // LANES * LANES
    lengths = whole_lanes(np.searchsorted(first, functions, side="right")) - starts
    offsets = np.append(0, np.cumsum(lengths))
    owners = first[:, None] + np.arange(width)
    points = np.arange(len(first))[:, None]
    runs = aligned_zeros(offsets[-1])
    runs[(offsets[:-1] - starts)[owners] + points] = band * weights[:, None]
    padded_frame = np.zeros((size, whole_lanes(rank)))
    padded_frame[:, :rank] = frame
    padded_weights = np.append(weights, np.zeros(LANES))
    return Tables(padded_weights, starts, offsets, runs, padded_frame, constant, noise_scale)


def project(tables: Tables, values: Values, rows: Array, noise: Array) -> bool:
    """Set the curves' ``rows`` and ``noise``, and tell whether all are finite."""
    if values.dtype not in NATIVE:
        values = values.astype(np.float64, order="C")
    return _project(read_only(values), tables, rows, noise)


@compiled
def _project(curves: Values, tables: Tables, joint_rows: Array, joint_noise: Array) -> bool:
    """Four curves at a time share each load of a weight, while the next four are fetched."""
    count = joint_noise.size  # each channel goes as a curve
    constant = tables.constant
    rank = constant.size
    values = curves.reshape(count, tables.weights.size - LANES)
    rows = joint_rows.reshape(count, rank)
    noise = joint_noise.reshape(count)
    span = LANES
    for j in range(tables.starts.size):
        while span < tables.offsets[j + 1] - tables.offsets[j]:
            span *= 2
    for i in range(0, min(count, 4) * values.shape[1], LANES):
        prefetch(values, i)
    ring = aligned_zeros(4 * span)
    z = np.empty((4, len(tables.frame)))
    u = np.empty((4, tables.frame.shape[1]))
    levels = np.zeros(4)
    holds_constant = False
    for j in range(rank):
        holds_constant |= constant[j] != 0
    all_finite = True
    for at in range(0, count, 4):
        for r in range(4):
            levels[r] = values[min(at + r, count - 1), 0] if holds_constant else 0.0
        squares = _apply_band(values, at, levels, tables, ring, z)
        _apply_frame(z, tables.frame, u)
        for r in range(min(4, count - at)):
            residual = squares[r]
            for j in range(rank):
                residual -= u[r, j] * u[r, j]
                rows[at + r, j] = u[r, j] + levels[r] * constant[j]
            finite = squares[r] + levels[r] * levels[r] < MOST_SQUARES
            noise[at + r] = max(residual, 0.0) * tables.noise_scale if finite else np.nan
            all_finite &= finite
    return all_finite


@lean
def _apply_band(
    values: Values, at: int, levels: Array, tables: Tables, ring: Array, z: Array
) -> tuple[float, float, float, float]:
    """Set z to B'Wx for four curves x, less their levels, and return their weighted squares.

    Points are read once, as the first function that needs them comes up. They wait for the later
    ones in ``ring``, which stays in the nearest cache.
    """
    weights = tables.weights
    starts = tables.starts
    offsets = tables.offsets
    band = tables.band
    last = len(values) - 1
    wrap = ring.size - 1
    rows = at, min(at + 1, last), min(at + 2, last), min(at + 3, last)
    sa = sb = sc = sd = splat(0.0)
    done = 0
    for j in range(starts.size):
        shift = starts[j] - offsets[j]
        while done < offsets[j + 1] + shift:
            weight = load(weights, done)
            place = 4 * done & wrap
            sa = _admit(values, rows[0], done, levels[0], weight, ring, place, sa)
            sb = _admit(values, rows[1], done, levels[1], weight, ring, place + LANES, sb)
            sc = _admit(values, rows[2], done, levels[2], weight, ring, place + 2 * LANES, sc)
            sd = _admit(values, rows[3], done, levels[3], weight, ring, place + 3 * LANES, sd)
            done += LANES
        a = b = c = d = splat(0.0)
        for i in range(offsets[j], offsets[j + 1], LANES):
            weight = load(band, i)
            place = 4 * (shift + i) & wrap
            a = a + weight * load(ring, place)
            b = b + weight * load(ring, place + LANES)
            c = c + weight * load(ring, place + 2 * LANES)
            d = d + weight * load(ring, place + 3 * LANES)
        z[0, j], z[1, j], z[2, j], z[3, j] = total(a), total(b), total(c), total(d)
    return total(sa), total(sb), total(sc), total(sd)


@lean
def _admit(
    values: Values,
    n: int,
    i: int,
    level: float,
    weight: Lanes,
    ring: Array,
    place: int,
    sums: Lanes,
) -> Lanes:
    """Put curve n's points from i on in the ring, and add their weighted squares to ``sums``."""
    size = values.shape[1]
    x = load_some(values, n * size + i, size - i) - level
    store(ring, place, x)
    prefetch(values, min(n + 4, len(values) - 1) * size + i)
    return sums + x * x * weight


@lean
def _apply_frame(z: Array, frame: Array, u: Array) -> None:
    """u = E'z, for four curves."""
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
