"""The kernel of :func:`fonlinepca.gaps.conditioning._condition`, whose notation it uses."""

from functools import partial
from typing import NamedTuple

import numpy as np

from fonlinepca._threads import in_parts
from fonlinepca._types import Array, Indices
from fonlinepca.kernels.compiling import compiled, lean
from fonlinepca.kernels.lanes import (
    LANES,
    aligned_zeros,
    load,
    load_some,
    splat,
    store,
    total,
    whole_lanes,
    window,
)
from fonlinepca.kernels.packing import LEVEL, SQUARES, bands_of, right_sides_of
from fonlinepca.kernels.posterior import Complete, Posterior, downdate
from fonlinepca.kernels.small import product

WORTH_A_THREAD = 4e6  # multiplications. Only learning shares them out: other callers have threads.
MANY = 256  # touched functions, beyond which a factorisation is quicker if they are most of all


class Tables(NamedTuple):
    """A prior in the basis."""

    one: Array  # the coefficients of the function 1
    mean: Array  # m
    noise: Array  # v, for each channel
    complete_bands: Array  # of a complete curve's B'B, B'WB and B'WWB
    complete: Complete


class Posteriors(NamedTuple):
    """A row for each curve. Most are as in :class:`~fonlinepca.gaps.conditioning.Filled`."""

    coefficients: Array
    right_sides: Array  # (n, channels, p): B'Wx of the filled curve, less its level
    covariance_bands: Array
    residual_squares: Array
    fitted_variances: Array
    log_determinants: Array
    blocks: Array  # the covariances of B'Wx among the touched functions, one after another
    ends: Indices  # of those blocks, after a 0. They are empty where they are not wanted.


class Workspace(NamedTuple):
    """What one curve is worked out in. Vectors are padded, and hold all channels."""

    centre: Array  # the coefficients, less the level: first m, and then c
    fitted: Array  # B'B times the centre
    right_side: Array  # g
    change: Array  # Vg
    gram: Array  # the band of B'B, a diagonal in each row
    band: Array  # that of V
    matrices: Array  # for those among the touched functions


def padded_posterior(covariance: Array, bands: Array, log_determinant: float) -> Complete:
    """Each row is padded for lanes that begin up to the band's width further on."""
    size, width = bands.shape
    rows = np.zeros((size + width, whole_lanes(size) + whole_lanes(width)))
    rows[:size, :size] = covariance
    rows[size:, :size] = bands.T
    return Complete(rows[:size], rows[size:], log_determinant)


def condition_by_downdates(
    tables: Tables, packed: Array, touched: Indices, out: Posteriors
) -> None:
    """Set ``out``. A curve that a downdate does not suit only gets a log-determinant of NaN."""
    count = len(packed)
    size = len(tables.mean)
    least = WORTH_A_THREAD / (size * (size + touched[0, 0] ** 2)) if out.blocks.size else count
    task = partial(_condition, tables, packed, touched, out)
    in_parts(lambda some: task(some.start, some.stop), count, least)


@compiled
def _condition(
    tables: Tables, packed: Array, touched: Indices, out: Posteriors, start: int, stop: int
) -> None:
    """Of the curves from ``start`` to ``stop``."""
    width, stride = tables.complete.band.shape
    most = 0
    for n in range(start, stop):
        most = max(most, touched[n, 0])
    rows = aligned_zeros((4 + 2 * width) * stride).reshape(4 + 2 * width, stride)
    workspace = Workspace(
        centre=rows[0],
        fitted=rows[1],
        right_side=rows[2],
        change=rows[3],
        gram=rows[4 : 4 + width],
        band=rows[4 + width :],
        matrices=aligned_zeros(most * (6 * whole_lanes(most) + 2 * stride)),
    )
    for n in range(start, stop):
        count = touched[n, 0]
        if count > MANY and 2 * count > tables.mean.size:
            out.log_determinants[n] = np.nan
        else:
            _condition_one(packed[n], touched[n, 1 : 1 + count], tables, workspace, out, n)


@lean
def _condition_one(
    channels: Array, touched: Indices, tables: Tables, workspace: Workspace, out: Posteriors, n: int
) -> None:
    """Of curve n, from the packed rows of its channels."""
    matrices = window(workspace.matrices, 0, (4, touched.size, whole_lanes(touched.size)))
    missing = matrices[:3]
    posterior = Posterior(workspace.change, workspace.band, matrices[3])
    spare = workspace.matrices[matrices.size :]
    _set_right_side(channels, tables, workspace)
    _set_missing(channels, tables, touched, missing)
    out.log_determinants[n] = downdate(
        tables.complete, missing[0], workspace.right_side, touched, posterior, spare
    )
    if np.isnan(out.log_determinants[n]):
        return
    centre = workspace.centre
    for i in range(0, centre.size, LANES):  # c = m + Vg
        store(centre, i, load(centre, i) + load(workspace.change, i))
    _at_observed(channels, tables, workspace, out, n)
    block = out.blocks[out.ends[n] : out.ends[n + 1]]
    _at_missing(missing, posterior.block, touched, centre, out.right_sides[n], block)


@lean
def _set_right_side(channels: Array, tables: Tables, workspace: Workspace) -> None:
    """g = (B'x - B'Bm) / v. It also sets the centre to m, and the band of B'B."""
    _, size, width = tables.complete_bands.shape
    for c in range(len(channels)):
        bands = bands_of(channels[c], size, width)
        for i in range(size):
            at = np.uint64(c * size + i)
            workspace.centre[at] = tables.mean[at] - channels[c, LEVEL] * tables.one[i]
        for k in range(width):
            for i in range(size):
                workspace.gram[k, np.uint64(c * size + i)] = bands[0, i, k]
    _band_times(workspace.gram, workspace.centre, tables.mean.size, workspace.fitted)
    for c in range(len(channels)):
        right_sides = right_sides_of(channels[c], size)
        precision = 1 / tables.noise[c]
        for i in range(size):
            at = np.uint64(c * size + i)
            workspace.right_side[at] = (right_sides[0, i] - workspace.fitted[at]) * precision


@lean
def _set_missing(channels: Array, tables: Tables, touched: Indices, missing: Array) -> None:
    """Over the missing points, among the touched functions: D = B'B / v, M = B'WB and vN."""
    _, size, width = tables.complete_bands.shape
    for i in range(0, missing.size, LANES):
        store(missing, i, splat(0.0))
    for a in range(touched.size):
        c, i = divmod(touched[a], size)
        observed = bands_of(channels[c], size, width)
        noise = tables.noise[c]
        for b in range(a, touched.size):
            k = touched[b] - touched[a]
            if k >= min(width, size - i):
                break
            for power, unit in enumerate((1 / noise, 1.0, noise)):
                entry = (tables.complete_bands[power, i, k] - observed[power, i, k]) * unit
                missing[power, a, b] = missing[power, b, a] = entry


@lean
def _at_observed(
    channels: Array, tables: Tables, workspace: Workspace, out: Posteriors, n: int
) -> None:
    """For each channel: |x - Bc|^2 = x'x - c'(2B'x - B'Bc), and tr(B'BV). It copies c and V out."""
    _, size, width = tables.complete_bands.shape
    _band_times(workspace.gram, workspace.centre, tables.mean.size, workspace.fitted)
    for c in range(len(channels)):
        right_sides = right_sides_of(channels[c], size)
        explained = 0.0
        for i in range(size):
            at = np.uint64(c * size + i)
            explained += workspace.centre[at] * (2 * right_sides[0, i] - workspace.fitted[at])
            out.coefficients[n, c, i] = workspace.centre[at]
            out.right_sides[n, c, i] = right_sides[1, i]
        out.residual_squares[n, c] = max(channels[c, SQUARES] - explained, 0.0)
        trace = _trace(workspace.gram, workspace.band, c * size, (c + 1) * size)
        out.fitted_variances[n, c] = max(trace, 0.0)
    if len(out.covariance_bands):
        for i in range(tables.mean.size):
            for k in range(width):
                out.covariance_bands[n, i, k] = workspace.band[k, i]


@lean
def _at_missing(
    missing: Array,
    covariance: Array,
    touched: Indices,
    centre: Array,
    right_sides: Array,
    block: Array,
) -> None:
    """Add Mc to B'Wx, and set its ``block`` to MVM + vN, if wanted. It overwrites D and V."""
    count = touched.size
    spare = missing[0]
    weighted = missing[1]
    of_noise = missing[2]
    right_side = window(right_sides, 0, (right_sides.size,))
    for a in range(count):
        filled = 0.0
        for b in range(count):
            filled += weighted[a, b] * centre[touched[b]]
        right_side[touched[a]] += filled
    if block.size:
        product(weighted, covariance, spare)
        product(spare, weighted, covariance)
        for a in range(count):
            for b in range(count):
                block[np.uint64(a * count + b)] = covariance[a, b] + of_noise[a, b]


@lean
def _band_times(band: Array, vector: Array, size: int, out: Array) -> None:
    """A symmetric banded matrix, with an upper diagonal in each row, times a vector."""
    width, stride = band.shape
    for i in range(0, size, LANES):
        sums = splat(0.0)
        for k in range(width):
            sums = sums + load(band, k * stride + i) * load(vector, i + k)
        store(out, i, sums)
    for k in range(1, width):
        for i in range(0, size, LANES):
            store(out, i + k, load(out, i + k) + load(band, k * stride + i) * load(vector, i))


@lean
def _trace(first: Array, second: Array, start: int, stop: int) -> float:
    """Of the product of two banded matrices, among the functions from ``start`` to ``stop``."""
    sums = splat(0.0)
    for k in range(len(first)):
        for i in range(start, stop - k, LANES):
            at = k * first.shape[1] + i
            left = stop - k - i
            sums = sums + (2 if k else 1) * load_some(first, at, left) * load_some(second, at, left)
    return total(sums)
