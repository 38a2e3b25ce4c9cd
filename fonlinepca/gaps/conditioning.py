"""Filling gaps by conditional expectation, given a Gaussian model of the curves."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from scipy import linalg

from fonlinepca._channels import copies, each
from fonlinepca._threads import in_parts
from fonlinepca._types import Array, Indices
from fonlinepca.basis.design import DesignMatrix
from fonlinepca.basis.smoother import Smoother
from fonlinepca.engines.eigenpairs import cholesky
from fonlinepca.gaps.prior import Prior
from fonlinepca.gaps.statistics import COUNT, LEVEL, parts_of
from fonlinepca.kernels.compiling import compiled
from fonlinepca.kernels.conditioning import Found, Tables, condition
from fonlinepca.kernels.posterior import band_times, padded
from fonlinepca.moments.posterior import PosteriorCovariances

WORTH_A_THREAD = 4e6  # multiplications. Only learning shares them out: other callers have threads.
_COMPLETE = WeakKeyDictionary[Smoother, Array]()


@dataclass(frozen=True)
class Filled:
    """What incomplete curves give once their gaps are filled."""

    rows: Array  # (n, rank): raw coordinates. Observed points count as they are.
    noise: Array  # (n, channels)
    posterior_covariances: PosteriorCovariances  # of the rows

    # Of each curve without its noise:
    coefficients: Array  # (n, channels, p): the mean, less the evidence's level
    bands: Array  # (n, width, channels * p and padding): the diagonals of their covariance
    misfit: Array  # (n, channels): the sum of squared residuals at the observed points
    doubt: Array  # (n, channels): the sum of the curve's variances there
    volume: Array  # (n,): the log of the factor by which its points shrink the prior's determinant


def fill(smoother: Smoother, prior: Prior, packed: Array, with_covariances: bool = True) -> Filled:
    count, n_channels = packed.shape[:2]
    size = smoother.basis.n_basis
    if smoother not in prior.memo:
        prior.memo[smoother] = _tables(smoother, prior)
    frame, tables = prior.memo[smoother]
    packed = np.ascontiguousarray(packed)
    touched = touched_by_gaps(smoother, packed)
    ends = np.zeros(count + 1, np.int64)
    if with_covariances:
        np.cumsum(touched[:, 0] ** 2, out=ends[1:])
    coefficients, pulls = np.empty((2, count, n_channels, size))
    noise, misfit, doubt = np.empty((3, count, n_channels))
    bands = np.empty((count, *tables.diagonals.shape))
    volume = np.empty(count)
    posterior_covariances = PosteriorCovariances(frame, touched, ends[:-1], np.empty(ends[-1]))
    found = Found(
        coefficients, pulls, bands, noise, misfit, doubt, volume, posterior_covariances.blocks, ends
    )
    each_costs = len(frame) * (len(frame) + touched[0, 0] ** 2)
    in_parts(
        lambda some: condition(packed, touched, tables, found, some.start, some.stop),
        count,
        WORTH_A_THREAD / each_costs if with_covariances else count,
    )
    rows = each(pulls.reshape(count, -1), smoother.frame)
    rows += each(packed[..., LEVEL], smoother.constant[None])
    return Filled(rows, noise, posterior_covariances, coefficients, bands, misfit, doubt, volume)


def surprise(smoother: Smoother, prior: Prior, packed: Array) -> Array:
    """Each curve's minus twice the log likelihood, up to a constant."""
    found = fill(smoother, prior, packed, with_covariances=False)
    centres = (
        each(found.coefficients, smoother.to_raw.T) + packed[..., LEVEL, None] * smoother.constant
    )
    scores = np.linalg.solve(prior.factor, (centres.reshape(len(packed), -1) - prior.mean).T)
    of_noise = found.misfit @ (1 / prior.noise) + packed[..., COUNT] @ np.log(prior.noise)
    return found.volume + of_noise + np.sum(scores**2, axis=0)


def touched_by_gaps(smoother: Smoother, packed: Array) -> Indices:
    """For each curve: how many basis functions see other points than a complete curve's; which."""
    return _touched(np.ascontiguousarray(packed), _complete_bands(smoother))


def _complete_bands(smoother: Smoother) -> Array:
    """B'B, B'WB and B'WWB, rounded just as a complete curve's evidence would have them."""
    if smoother not in _COMPLETE and smoother.grid is not None:
        _COMPLETE[smoother] = DesignMatrix.at(smoother, smoother.grid).spans[-1]
    elif smoother not in _COMPLETE:
        bands = np.zeros((3, size := smoother.basis.n_basis, smoother.band[1].shape[1]))
        for k in range(bands.shape[2]):
            bands[1, : size - k, k] = smoother.fit.diagonal(k)
        _COMPLETE[smoother] = bands
    return _COMPLETE[smoother]


def _tables(smoother: Smoother, prior: Prior) -> tuple[Array, Tables]:
    """After the frame of all channels."""
    frame = copies(smoother.frame, np.ones(len(prior.noise)))
    whole = _complete_bands(smoother)
    factor = frame @ prior.factor
    width = whole.shape[2]
    complete = np.empty((0, len(frame)))
    diagonals = np.zeros((width, len(frame)))
    volume = 0.0
    if smoother.grid is not None:
        precision = (whole[0] / prior.noise[:, None, None]).reshape(-1, width)
        lower = cholesky(factor.T @ band_times(precision, factor) + np.eye(len(factor.T)))
        root = linalg.blas.dtrsm(1.0, lower, factor.T, lower=1)
        complete = root.T @ root
        volume = 2 * float(np.log(lower.diagonal()).sum())
        for k in range(width):
            diagonals[k, : len(frame) - k] = complete.diagonal(k)
    posterior = padded(complete, width), padded(diagonals, width), volume
    one = smoother.frame @ smoother.constant
    return frame, Tables(one, frame @ prior.mean, factor, prior.noise, whole, *posterior)


@compiled
def _touched(packed: Array, whole: Array) -> Indices:
    size, width = whole.shape[1:]
    found = np.zeros((len(packed), 1 + packed.shape[1] * size), np.int64)
    marks = np.empty(size + width, np.bool_)
    for n in range(len(packed)):
        for channel in range(packed.shape[1]):
            marks[:] = False
            bands = parts_of(packed[n, channel], width)[1]
            for i in range(size):
                for k in range(width):
                    if bands[0, i, k] != whole[0, i, k] or bands[1, i, k] != whole[1, i, k]:
                        marks[i] = marks[i + k] = True
                if marks[i]:
                    found[n, 0] += 1
                    found[n, found[n, 0]] = channel * size + i
    return found
