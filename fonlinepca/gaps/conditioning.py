"""Filling gaps by conditional expectation, given a Gaussian model of the curves."""

from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy import linalg

from fonlinepca._compile import compiled, lean
from fonlinepca._threads import in_parts
from fonlinepca._types import Array, Indices
from fonlinepca.basis.blocks import copies, each
from fonlinepca.basis.doubts import Doubts
from fonlinepca.basis.sites import Sites
from fonlinepca.basis.smoother import Smoother
from fonlinepca.gaps.evidence import COUNT, LEVEL, SQUARES
from fonlinepca.gaps.posterior import afresh, band_times, downdated, product
from fonlinepca.gaps.prior import Prior

WORTH_A_THREAD = 2e5  # multiplications. Only learning shares them out: other callers have threads.
_COMPLETE = WeakKeyDictionary[Smoother, Array]()


@dataclass(frozen=True)
class Filled:
    """What incomplete curves give once their gaps are filled."""

    rows: Array  # (n, rank): raw coordinates. Observed points count as they are.
    noise: Array  # (n, channels)
    doubts: Doubts  # of the rows

    # Of each curve without its noise:
    coefficients: Array  # (n, channels, p): the mean, less the evidence's level
    bands: Array  # (n, channels, p, width): the band of their covariance
    misfit: Array  # (n, channels): the sum of squared residuals at the observed points
    doubt: Array  # (n, channels): the sum of the curve's variances there
    volume: Array  # (n,): the log of the factor by which its points shrink the prior's determinant


def fill(smoother: Smoother, prior: Prior, packed: Array, with_doubts: bool = True) -> Filled:
    (count, n_channels), size = packed.shape[:2], smoother.basis.n_basis
    if smoother not in prior.memo:
        prior.memo[smoother] = _tables(smoother, prior)
    frame, *tables = prior.memo[smoother]
    whole, touched = _complete_bands(smoother), touched_by_gaps(smoother, packed)
    ends = np.append(0, np.cumsum(touched[:, 0] ** 2 * with_doubts))
    doubts = Doubts(frame, touched, ends[:-1], np.empty(ends[-1]))
    coefficients, pulls = np.empty((2, count, n_channels, size))
    bands, sums = np.zeros((count, n_channels, *whole.shape[1:])), np.empty((count, 3, n_channels))

    def work(some: slice) -> None:
        results = doubts.blocks, coefficients[some], pulls[some], bands[some], sums[some]
        _fill(
            packed[some],
            touched[some],
            ends[some.start :],
            whole,
            prior.noise,
            tuple(tables),
            results,
        )

    in_parts(
        work,
        count,
        WORTH_A_THREAD / (len(frame) * (len(frame) + touched[0, 0] ** 2)) if with_doubts else count,
    )
    misfit, doubt, volume = sums[:, 0], sums[:, 1], sums[:, 2, 0]
    rows = each(pulls, smoother.frame) + packed[..., LEVEL, None] * smoother.constant
    seen = packed[..., COUNT]
    noise = np.where(seen, (misfit + doubt) / np.maximum(seen, 1), prior.noise)
    return Filled(
        rows.reshape(count, -1),
        noise,
        doubts,
        coefficients,
        bands,
        misfit,
        doubt,
        volume,
    )


def surprise(smoother: Smoother, prior: Prior, packed: Array) -> Array:
    """Each curve's minus twice the log likelihood, up to a constant."""
    found = fill(smoother, prior, packed, with_doubts=False)
    centres = (
        each(found.coefficients, smoother.to_raw.T) + packed[..., LEVEL, None] * smoother.constant
    )
    scores = np.linalg.solve(prior.factor, (centres.reshape(len(packed), -1) - prior.mean).T)
    of_noise = found.misfit @ (1 / prior.noise) + packed[..., COUNT] @ np.log(prior.noise)
    return found.volume + of_noise + np.sum(scores**2, axis=0)


def touched_by_gaps(smoother: Smoother, packed: Array) -> Indices:
    """For each curve: how many basis functions see other points than a complete curve's; which."""
    return _touched(packed, _complete_bands(smoother))


def _complete_bands(smoother: Smoother) -> Array:
    """B'B, B'WB and B'WWB, rounded just as a complete curve's evidence would have them."""
    if smoother not in _COMPLETE and smoother.grid is not None:
        _COMPLETE[smoother] = Sites.at(smoother, smoother.grid).spans[-1]
    elif smoother not in _COMPLETE:
        bands = np.zeros((3, size := smoother.basis.n_basis, smoother.band[1].shape[1]))
        for k in range(bands.shape[2]):
            bands[1, : size - k, k] = smoother.fit.diagonal(k)
        _COMPLETE[smoother] = bands
    return _COMPLETE[smoother]


def _tables(smoother: Smoother, prior: Prior) -> tuple[Array, Array, Array, Array, Array, float]:
    """The frame; in the basis: 1, the prior's mean and factor, a complete curve's V and volume."""
    frame = copies(smoother.frame, np.ones(len(prior.noise)))
    factor, complete, volume = frame @ prior.factor, np.empty((0, 0)), 0.0
    if smoother.grid is not None:
        precision = np.concatenate(_complete_bands(smoother)[0] / prior.noise[:, None, None])
        lower = np.linalg.cholesky(factor.T @ band_times(precision, factor) + np.eye(len(factor.T)))
        root = linalg.blas.dtrsm(1.0, lower, factor.T, lower=1)
        complete, volume = root.T @ root, 2 * np.log(lower.diagonal()).sum()
    return frame, smoother.frame @ smoother.constant, frame @ prior.mean, factor, complete, volume


@compiled
def _touched(packed: Array, whole: Array) -> Indices:
    size, width = whole.shape[1:]
    found = np.zeros((len(packed), 1 + packed.shape[1] * size), np.int64)
    marks = np.empty(size + width, np.bool_)
    for n in range(len(packed)):
        for channel in range(packed.shape[1]):
            marks[:] = False
            for i in range(size):
                for k in range(width):
                    at = np.uint64(3 + 2 * size + i * width + k)
                    if (
                        packed[n, channel, at] != whole[0, i, k]
                        or packed[n, channel, at + np.uint64(size * width)] != whole[1, i, k]
                    ):
                        marks[i] = marks[i + k] = True
                if marks[i]:
                    found[n, 0] += 1
                    found[n, found[n, 0]] = channel * size + i
    return found


@compiled
def _fill(
    packed: Array,
    touched: Indices,
    ends: Indices,
    whole: Array,
    noise: Array,
    tables: Any,
    results: Any,
) -> None:
    one, mean, factor, complete, volume = tables
    blocks, coefficients, pulls, bands, sums = results
    n_channels, (size, width), most = noise.size, whole.shape[1:], touched[:, 0].max()
    pull, change, seen = np.empty(mean.size), np.empty(mean.size), np.empty(size)
    squares, room = np.empty(4 * most * most), np.empty(2 * (most + 1) * (most + mean.size))
    for n in range(len(packed)):
        count = touched[n, 0]
        own = touched[n, 1 : 1 + count]
        local = squares[: 4 * count * count].reshape(4, count, count)
        for c in range(n_channels):
            row, start = packed[n, c], coefficients[n, c]
            for i in range(size):
                start[i] = mean[c * size + i] - row[LEVEL] * one[i]
            _misfit(row, start, width, seen)
            for i in range(size):
                pull[c * size + i] = (row[3 + i] - seen[i]) / noise[c]
        _missing(packed[n], whole, noise, own, local)
        band, block, found = bands[n].reshape(mean.size, width), local[3], np.nan
        if complete.size:
            found = volume + downdated(complete, local[0], pull, own, change, band, block, room)
        if np.isnan(found):
            precision = packed[n, :, 3 + 2 * size : 3 + (2 + width) * size] / noise.reshape(-1, 1)
            found = afresh(
                factor, precision.reshape(mean.size, width), pull, own, change, band, block
            )
        for c in range(n_channels):
            row, centre, doubt = packed[n, c], coefficients[n, c], 0.0
            for i in range(size):
                centre[i] += change[c * size + i]
                pulls[n, c, i] = row[3 + size + i]
                for k in range(width):
                    doubt += (
                        (2 - (k == 0))
                        * row[np.uint64(3 + 2 * size + i * width + k)]
                        * bands[n, c, i, k]
                    )
            sums[n, 0, c], sums[n, 1, c] = _misfit(row, centre, width, seen), max(doubt, 0.0)
        sums[n, 2, 0] = found
        _unseen(
            local,
            own,
            coefficients[n].reshape(-1),
            pulls[n].reshape(-1),
            blocks[ends[n] : ends[n + 1]],
        )


@lean
def _misfit(row: Array, centre: Array, width: int, seen: Array) -> float:
    """The squared residuals of these coefficients, whose product with B'B is left behind."""
    size, explained = centre.size, 0.0
    for i in range(size):
        seen[i] = row[np.uint64(3 + 2 * size + i * width)] * centre[i]
    for k in range(1, width):
        for i in range(size - k):
            entry, j = row[np.uint64(3 + 2 * size + i * width + k)], np.uint64(i + k)
            seen[i] += entry * centre[j]
            seen[j] += entry * centre[i]
    for i in range(size):
        explained += centre[i] * (2 * row[3 + i] - seen[i])
    return max(row[SQUARES] - explained, 0.0)


@lean
def _missing(rows: Array, whole: Array, noise: Array, own: Indices, local: Array) -> None:
    """Among the touched functions, over the missing points: B'B / v, B'WB and v B'WWB."""
    size, width = whole.shape[1:]
    local[:3] = 0.0
    for a in range(own.size):
        c, i = divmod(own[a], size)
        for b in range(a, own.size):
            k = own[b] - own[a]
            if k >= min(width, size - i):
                break
            for power, unit in enumerate((1 / noise[c], 1.0, noise[c])):
                kept = rows[c, 3 + 2 * size + (power * size + i) * width + k]
                local[power, a, b] = local[power, b, a] = (whole[power, i, k] - kept) * unit


@compiled
def _unseen(local: Array, own: Indices, centre: Array, pulls: Array, out: Array) -> None:
    """Add what the missing points would have given to B'Wx. Its covariance goes ``out``."""
    count, weights, half = own.size, local[1], local[0]
    for a in range(count):
        for b in range(count):
            pulls[own[a]] += weights[a, b] * centre[own[b]]
    if out.size:
        product(weights, local[3], half)
        product(half, weights, out.reshape(count, count))
        for a in range(count):
            for b in range(count):
                out[a * count + b] += local[2, a, b]
