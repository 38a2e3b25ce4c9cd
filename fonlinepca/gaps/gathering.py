"""The one pass over curves with gaps: from their values to packed sufficient statistics."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from fonlinepca._banded import bands_of
from fonlinepca._pieces import pieces
from fonlinepca._types import Array, Indices, Values
from fonlinepca.basis.design import DesignMatrix
from fonlinepca.basis.smoother import Smoother
from fonlinepca.gaps.statistics import COUNT, LEVEL, SQUARES, split
from fonlinepca.kernels.gathering import gather_by_spans, list_touched
from fonlinepca.kernels.packing import row_length
from fonlinepca.kernels.switch import CALL, twin_of

ROUNDING = 1e-13  # by which sums that were made in another order may differ


class CompleteCurve(NamedTuple):
    """What the sufficient statistics of a curve without gaps would hold."""

    bands: Array  # (3, p, width): of B'B, B'WB and B'WWB
    tolerance: Array  # for each entry (i, j) of such a matrix G: ROUNDING sqrt(G_ii G_jj)


_COMPLETE = WeakKeyDictionary[Smoother, CompleteCurve]()


def gather(smoother: Smoother, design_matrix: DesignMatrix, values: Values) -> Array:
    """A packed row for each curve and channel, as :mod:`fonlinepca.kernels.packing` lays it out."""
    n_sets, n_points, width = design_matrix.band.shape
    n_channels = values.shape[1] // n_points
    length = row_length(design_matrix.size, width)
    packed = np.empty((len(values) * n_channels, length))
    by_channel = np.ascontiguousarray(values, dtype=float).reshape(-1, n_points)
    levelled = bool(smoother.constant.any())
    if n_sets == 1:
        _gather_shared(design_matrix, by_channel, levelled, packed)
    else:
        _set_sums(design_matrix, by_channel, levelled, packed)
    return packed.reshape(len(values), n_channels, length)


@np.errstate(all="ignore")  # infinite values show in the squares, and are refused later
def _set_sums(design_matrix: DesignMatrix, values: Array, levelled: bool, packed: Array) -> None:
    """x'x, B'x, B'Wx, B'B, B'WB and B'WWB, over each row's observed points.

    x is the values less their level: the first of them, so that a large offset costs no digits.
    """
    by_set = (len(design_matrix.first), -1, values.shape[1])
    observed = ~np.isnan(values)
    first = values[np.arange(len(values)), observed.argmax(axis=1)]
    levels = np.where(levelled & observed.any(axis=1), first, 0.0)
    x = np.where(observed, values - levels[:, None], 0.0)
    packed[:, COUNT] = observed.sum(axis=1)
    packed[:, LEVEL] = levels
    packed[:, SQUARES] = np.vecdot(x, x)
    right_sides, bands = split(packed, design_matrix.size)
    weighted = x.reshape(by_set) * design_matrix.weights[:, None]
    both = np.stack([x.reshape(by_set), weighted], axis=2).reshape(by_set)
    right_sides[:] = design_matrix.transposed_times(both).reshape(right_sides.shape)
    bands[:] = design_matrix.gram_bands(observed.reshape(by_set)).reshape(bands.shape)


def _by_kernel(design_matrix: DesignMatrix, values: Array, levelled: bool, packed: Array) -> None:
    gather_by_spans(design_matrix.spans, values, levelled, packed)


def _work(design_matrix: DesignMatrix, values: Array, *_: object) -> float:
    width = design_matrix.band.shape[2]
    return 4 * width * CALL + values.size * (25 + width**2)


@twin_of(_by_kernel, work=_work, compiles_in=2.0)
def _gather_shared(
    design_matrix: DesignMatrix, values: Array, levelled: bool, packed: Array
) -> None:
    """The same for curves that share their points."""
    for some in pieces(len(values), values.shape[1]):
        _set_sums(design_matrix, values[some], levelled, packed[some])


def complete_curve(smoother: Smoother) -> CompleteCurve:
    """Without a grid, it has no points, and the Gram matrix stands for B'WB."""
    if smoother not in _COMPLETE:
        width = smoother.band[1].shape[1]
        if smoother.grid is None:
            bands = np.zeros((3, smoother.basis.n_basis, width))
            bands[1] = bands_of(smoother.fit, width)
        else:
            bands = DesignMatrix.at(smoother, smoother.grid).complete_bands
        roots = np.sqrt(bands[:, :, :1])
        _COMPLETE[smoother] = CompleteCurve(bands, ROUNDING * bands_of(roots * roots.mT, width))
    return _COMPLETE[smoother]


def touched_by_gaps(smoother: Smoother, packed: Array) -> Indices:
    """For each curve: how many basis functions see other points than a complete curve's; which."""
    complete = complete_curve(smoother)
    return _touched(np.ascontiguousarray(packed), complete.bands, complete.tolerance)


@twin_of(list_touched, work=lambda packed, *_: CALL + 5 * packed.size, compiles_in=0.5)
def _touched(packed: Array, complete_bands: Array, tolerance: Array) -> Indices:
    """Functions i and j are touched if gaps change the entry (i, j) of B'B or B'WB."""
    _, size, width = complete_bands.shape
    bands = split(packed, size)[1]
    differs = np.any(np.abs(bands[:, :, :2] - complete_bands[:2]) > tolerance[:2], axis=2)
    touched = differs.any(axis=-1)
    for k in range(1, width):
        touched[..., k:] |= differs[..., :-k, k]
    touched = touched.reshape(len(packed), packed.shape[1] * size)
    found = np.zeros((len(packed), 1 + touched.shape[1]), np.int64)
    found[:, 0] = touched.sum(axis=1)
    found[:, 1:][np.arange(touched.shape[1]) < found[:, :1]] = np.nonzero(touched)[1]
    return found
