"""Filling gaps by conditional expectation, given a Gaussian model of the curves."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from fonlinepca._banded import bands_of, dense
from fonlinepca._channels import copies, each, totals
from fonlinepca._pieces import pieces
from fonlinepca._types import Array, Indices
from fonlinepca.basis.smoother import Smoother
from fonlinepca.gaps.gathering import complete_curve, touched_by_gaps
from fonlinepca.gaps.prior import Prior
from fonlinepca.gaps.statistics import COUNT, LEVEL, SQUARES, split
from fonlinepca.kernels.conditioning import (
    Posteriors,
    Tables,
    condition_by_downdates,
    padded_posterior,
)
from fonlinepca.kernels.switch import CALL, twin_of
from fonlinepca.moments.posterior import PosteriorCovariances

__all__ = ["Filled", "deviance", "fill", "touched_by_gaps"]


@dataclass(frozen=True)
class Filled:
    """What incomplete curves give once their gaps are filled."""

    rows: Array  # (n, rank): raw coordinates. Observed points count as they are.
    noise: Array  # (n, channels)
    posterior_covariances: PosteriorCovariances  # of the rows

    # The posterior of each curve without its noise:
    coefficients: Array  # (n, channels, p): its mean, less the level of the sufficient statistics
    covariance_bands: Array  # (n, channels * p, width); only without ``with_covariances``
    residual_squares: Array  # (n, channels): their sum over the observed points
    fitted_variances: Array  # (n, channels): the sum of the curve's variances there
    log_determinants: Array  # (n,): of the prior's covariance, less that of the posterior's


class _BasisPrior:
    """A prior for the coefficients of all channels in the basis: ``mean + factor @ a``."""

    def __init__(self, smoother: Smoother, prior: Prior) -> None:
        self.frame = copies(smoother.frame, np.ones(len(prior.noise)))
        self.mean = self.frame @ prior.mean
        self.factor = self.frame @ prior.factor
        self.noise = prior.noise
        self.one = smoother.frame @ smoother.constant
        self.complete_bands = complete_curve(smoother).bands

    def posterior(self, precisions: Array) -> tuple[Array, Array]:
        """For each precision T: R, where R'R = A (I + A'TA)^-1 A'; and log det (I + A'TA)."""
        factor = self.factor
        systems = factor.T @ precisions @ factor + np.eye(factor.shape[1])
        inverses = np.array([_inverse_root(system) for system in systems])
        return inverses @ factor.T, -2 * np.log(inverses.diagonal(0, 1, 2)).sum(axis=1)

    @cached_property
    def tables(self) -> Tables:
        width = self.complete_bands.shape[2]
        precision = dense(
            (self.complete_bands[0] / self.noise[:, None, None]).reshape(1, -1, width)
        )
        (root,), (log_determinant,) = self.posterior(precision)
        covariance = root.T @ root
        complete = padded_posterior(covariance, bands_of(covariance, width), float(log_determinant))
        return Tables(self.one, self.mean, self.noise, self.complete_bands, complete)


def _inverse_root(system: Array) -> Array:
    """The inverse of a triangular L, where LL' is this matrix, which has no eigenvalue below 1.

    Where rounding has taken some below 0, they are raised to the size of that rounding.
    """
    lower, failed = lapack.dpotrf(system, lower=1)
    if failed:
        values, vectors = np.linalg.eigh(system)
        roots = np.sqrt(np.maximum(values, max(1.0, -values[0])))
        upper = np.linalg.qr(roots[:, None] * vectors.T).R
        lower = upper.T * np.sign(upper.diagonal())
    return lapack.dtrtri(lower, lower=1)[0]


def fill(smoother: Smoother, prior: Prior, packed: Array, with_covariances: bool = True) -> Filled:
    """From packed sufficient statistics. The covariances of the rows are needed only to learn.

    A channel's noise variance is EM's update, ``(|x - Bc|^2 + tr(B'BV)) / count``.
    """
    if smoother not in prior.memo:
        prior.memo[smoother] = _BasisPrior(smoother, prior)
    in_basis = prior.memo[smoother]
    assert isinstance(in_basis, _BasisPrior)
    packed = np.ascontiguousarray(packed)
    touched = touched_by_gaps(smoother, packed)
    condition = _condition.twin if smoother.grid is None else _condition  # nothing to downdate
    found = condition(in_basis, packed, touched, with_covariances)
    rows = each(found.right_sides.reshape(len(packed), -1), smoother.frame)
    rows += each(packed[..., LEVEL], smoother.constant[None])
    counts = packed[..., COUNT]
    noise = (found.residual_squares + found.fitted_variances) / np.maximum(counts, 1)
    return Filled(
        rows=rows,
        noise=np.where(counts > 0, noise, prior.noise),
        posterior_covariances=PosteriorCovariances(
            in_basis.frame, touched, found.ends[:-1], found.blocks
        ),
        coefficients=found.coefficients,
        covariance_bands=found.covariance_bands,
        residual_squares=found.residual_squares,
        fitted_variances=found.fitted_variances,
        log_determinants=found.log_determinants,
    )


def deviance(smoother: Smoother, prior: Prior, packed: Array) -> Array:
    """Each curve's minus twice the log likelihood, up to a constant.

    With a the posterior mean of the standard normal scores, it is
    ``log det (I + A'TA) + count log v + |x - Bc|^2 / v + a'a``.
    """
    found = fill(smoother, prior, packed, with_covariances=False)
    levels = packed[..., LEVEL, None] * smoother.constant
    centres = each(found.coefficients, smoother.to_raw.T) + levels
    scores = np.linalg.solve(prior.factor, (centres.reshape(len(packed), -1) - prior.mean).T)
    of_noise = found.residual_squares @ (1 / prior.noise) + packed[..., COUNT] @ np.log(prior.noise)
    return found.log_determinants + of_noise + np.sum(scores**2, axis=0)


def _empty(prior: _BasisPrior, touched: Indices, with_covariances: bool) -> Posteriors:
    count = len(touched)
    n_channels = len(prior.noise)
    _, size, width = prior.complete_bands.shape
    ends = np.zeros(count + 1, np.int64)
    if with_covariances:
        np.cumsum(touched[:, 0] ** 2, out=ends[1:])
    return Posteriors(
        coefficients=np.empty((count, n_channels, size)),
        right_sides=np.empty((count, n_channels, size)),
        covariance_bands=np.empty((0 if with_covariances else count, n_channels * size, width)),
        residual_squares=np.empty((count, n_channels)),
        fitted_variances=np.empty((count, n_channels)),
        log_determinants=np.empty(count),
        blocks=np.empty(ends[-1]),
        ends=ends,
    )


def _by_kernel(
    prior: _BasisPrior, packed: Array, touched: Indices, with_covariances: bool
) -> Posteriors:
    """The twin takes the curves that the kernel declines."""
    out = _empty(prior, touched, with_covariances)
    condition_by_downdates(prior.tables, packed, touched, out)
    declined = np.isnan(out.log_determinants)
    if declined.any():
        again = _condition.twin(prior, packed[declined], touched[declined], with_covariances)
        out.coefficients[declined] = again.coefficients
        out.right_sides[declined] = again.right_sides
        out.residual_squares[declined] = again.residual_squares
        out.fitted_variances[declined] = again.fitted_variances
        out.log_determinants[declined] = again.log_determinants
        if with_covariances:
            out.blocks[declined.repeat(np.diff(out.ends))] = again.blocks
        else:
            out.covariance_bands[declined] = again.covariance_bands
    return out


def _work(prior: _BasisPrior, packed: Array, *_: object) -> float:
    size = len(prior.mean)
    return 8 * CALL + len(packed) * (CALL / 4 + 20 * size**2 + size**3 / 3)


@twin_of(_by_kernel, work=_work, compiles_in=10.0)
def _condition(
    prior: _BasisPrior, packed: Array, touched: Indices, with_covariances: bool
) -> Posteriors:
    """The Gaussian linear model's posterior (Bishop 2006, section 2.3.3), curve by curve.

    Coefficients have the prior N(m, AA'), and the observed values x are B times them, plus noise
    of variance v. With the precision T = B'B / v and the right-hand side g = (B'x - B'Bm) / v,

        V = A (I + A'TA)^-1 A'   and   c = m + Vg

    are the posterior's covariance and mean. Let M and N be B'WB and B'WWB over the missing points.
    These points add Mc to B'Wx, with the covariance MVM + vN.
    """
    out = _empty(prior, touched, with_covariances)
    n_channels = len(prior.noise)
    _, size, width = prior.complete_bands.shape
    dimension = n_channels * size
    noise = prior.noise.repeat(size)[:, None]

    def joint(bands: Array) -> Array:
        """The block diagonal matrices of all channels."""
        return dense(bands.reshape(-1, dimension, width))

    for some in pieces(len(packed), dimension**2):
        right_sides, bands = split(packed[some], size)
        right_side = right_sides[:, :, 0].reshape(-1, dimension, 1)
        gram = joint(bands[:, :, 0])
        root, out.log_determinants[some] = prior.posterior(gram / noise)
        covariance = root.mT @ root
        levels = packed[some, :, LEVEL, None] * prior.one
        mean = prior.mean[:, None] - levels.reshape(-1, dimension, 1)
        centre = mean + root.mT @ (root @ ((right_side - gram @ mean) / noise))
        out.coefficients[some] = centre.reshape(-1, n_channels, size)

        explained = totals((centre * (2 * right_side - gram @ centre))[..., 0], n_channels)
        out.residual_squares[some] = np.maximum(packed[some, :, SQUARES] - explained, 0.0)
        traces = totals(np.vecdot(gram, covariance), n_channels)
        out.fitted_variances[some] = np.maximum(traces, 0.0)

        missing = joint(prior.complete_bands[1] - bands[:, :, 1])
        filled = (missing @ centre).reshape(-1, n_channels, size)
        out.right_sides[some] = right_sides[:, :, 1] + filled
        if with_covariances:
            of_noise = noise * joint(prior.complete_bands[2] - bands[:, :, 2])
            blocks = _among_touched(missing @ covariance @ missing + of_noise, touched[some])
            out.blocks[out.ends[some.start] :][: blocks.size] = blocks
        else:
            out.covariance_bands[some] = bands_of(covariance, width)
    return out


def _among_touched(matrices: Array, touched: Indices) -> Array:
    """The entries of each matrix whose row and column are touched, one matrix after another."""
    curves, places = np.nonzero(np.arange(matrices.shape[1]) < touched[:, :1])
    mask = np.zeros(matrices.shape[:2], bool)
    mask[curves, touched[curves, 1 + places]] = True
    return matrices[mask[:, :, None] & mask[:, None, :]]
