"""A prior for very sparse curves of one channel, by Fisher scoring.

With two or three points a curve, filling from a prior mostly confirms that prior, and a stream
that renews it from its own filled curves hardly moves. But whatever the prior, the products of a
curve's residuals are linear in the true covariance and noise. So the normal equations of their
weighted least squares are sums over curves, which can be kept online and have no such bias.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from fonlinepca._types import Array, Saved
from fonlinepca.basis.smoother import Smoother
from fonlinepca.gaps.prior import Prior
from fonlinepca.gaps.statistics import SufficientStatistics, unpacked
from fonlinepca.moments.weighted import CONSTANT

SIZE = 12  # the smoothest coordinates are estimated in this way, and the others left as they are
STIFFNESS = 5.0  # the prior that is being corrected counts as this many complete curves
OUTGROWN = 100.0  # times the variance that sums were weighted for: beyond it, they start again


@dataclass(frozen=True)
class Equations:
    """``information @ unknowns = target``: for the mean, and for the covariance with the noise."""

    mean_information: Array
    mean_target: Array
    information: Array
    target: Array
    count: float

    @classmethod
    def of(cls, smoother: Smoother, prior: Prior, packed: Array, weights: Array) -> "Equations":
        """The sums over these curves. The prior sets only how their products are weighted.

        One in which nothing varies would weigh them without bound, so it leaves them out.
        """
        signal = prior.factor @ prior.factor.T
        size = min(SIZE, smoother.rank)
        if signal.trace() + prior.noise[0] <= CONSTANT * prior.mean @ prior.mean + 1e-100:
            return cls.empty(size)
        prior = Prior(prior.mean, prior.factor, np.array([weighting_noise(prior)]))
        terms = [_terms(smoother, prior, piece, size) for piece in unpacked(smoother, packed)]
        first, second, right_side, excess, curvature = map(np.concatenate, zip(*terms, strict=True))
        flat = first.reshape(len(first), -1)
        crossed = np.tensordot(weights, second, 1).ravel()
        pairs = (weights * flat.T @ flat).reshape((size,) * 4).transpose(0, 2, 1, 3)
        information = np.block(
            [[pairs.reshape(size**2, -1), crossed[:, None]], [crossed, weights @ curvature]]
        )
        of_mean = np.tensordot(weights, first, 1)
        score = np.append(weights * right_side.T @ right_side - of_mean, weights @ excess)
        target = score + information @ np.append(signal[:size, :size], prior.noise)
        mean_target = weights @ right_side + of_mean @ prior.mean[:size]
        return cls(of_mean, mean_target, information, target, float(weights.sum()))

    @classmethod
    def empty(cls, size: int) -> "Equations":
        n_unknowns = size**2 + 1
        of_mean = np.zeros((size, size)), np.zeros(size)
        return cls(*of_mean, np.zeros((n_unknowns, n_unknowns)), np.zeros(n_unknowns), 0.0)

    @classmethod
    def restored(cls, saved: Saved) -> "Equations":
        names = "mean_information", "mean_target", "information", "target", "count"
        return cls(*(saved[name] for name in names))

    def saved(self) -> Saved:
        of_mean = {"mean_information": self.mean_information, "mean_target": self.mean_target}
        return of_mean | {
            "information": self.information,
            "target": self.target,
            "count": self.count,
        }

    def __add__(self, other: "Equations") -> "Equations":
        return Equations.restored({n: x + other.saved()[n] for n, x in self.saved().items()})

    def scaled(self, factor: float) -> "Equations":
        return Equations.restored({name: factor * x for name, x in self.saved().items()})

    @property
    def noise(self) -> float:
        """About the noise variance v that they were weighted for: a curve adds tr V^-2 ~ 1/v^2."""
        information = self.information[-1, -1]
        return float(np.sqrt(self.count / information)) if information > 0 else 0.0

    def unless_outgrown(self, noise: float) -> "Equations":
        """No sums, if they were weighted for far less ``noise``: they would outweigh all others."""
        return self if noise <= OUTGROWN * self.noise else self.empty(len(self.mean_target))

    def turned(self, back: Array) -> "Equations":
        """For other coordinates, from which ``back`` leads to these."""
        back = back[: len(self.mean_target), :SIZE]
        both = linalg.block_diag(np.kron(back, back), 1.0)
        of_mean = back.T @ self.mean_information @ back, back.T @ self.mean_target
        return Equations(
            *of_mean, both.T @ self.information @ both, both.T @ self.target, self.count
        )

    def corrected(self, prior: Prior, n_others: float = 0.0) -> Prior:
        """The solution, drawn to ``prior`` where curves say little. That has seen ``n_others``."""
        if not self.count:
            return prior
        size = len(self.mean_target)
        weight = STIFFNESS + n_others
        signal = prior.factor @ prior.factor.T
        mean = prior.mean.copy()
        block = signal[:size, :size]
        floor = 1e-10 * signal.trace()
        precision = np.linalg.inv(block + 1e-6 * signal.trace() * np.eye(size))
        right_side = self.mean_target - self.mean_information @ mean[:size]
        mean[:size] += np.linalg.solve(self.mean_information + weight * precision, right_side)

        unit = max(prior.noise[0], 1e-3 * signal.trace())
        prior_information = weight * linalg.block_diag(np.kron(precision, precision), unit**-2)
        known = np.append(block, prior.noise)
        step = np.linalg.solve(
            self.information + prior_information, self.target - self.information @ known
        )
        block += step[:-1].reshape(size, size)
        values, vectors = np.linalg.eigh(signal)
        floor = max(floor, 1e-13 * values[-1])
        signal = (vectors * np.maximum(values, 0.0)) @ vectors.T + floor * np.eye(len(signal))
        # What was clipped away had stood for less noise.
        change = signal[:size, :size].ravel() - known[:-1]
        left = self.target[-1] - self.information[-1] @ known - self.information[-1, :-1] @ change
        noise = prior.noise + left / (self.information[-1, -1] + prior_information[-1, -1])
        return Prior(mean, np.linalg.cholesky(signal), np.maximum(noise, prior.noise / 4))


def weighting_noise(prior: Prior) -> float:
    """The prior's noise variance, or a hundredth of its curves' variance if that is more."""
    return float(max(prior.noise[0], 0.01 * np.sum(prior.factor**2)))


class _Terms(NamedTuple):
    """For each curve, with V its covariance at its points, F the frame there, r its residuals."""

    first: Array  # F'V^-1 F
    second: Array  # F'V^-2 F
    right_side: Array  # F'V^-1 r
    excess: Array  # r'V^-2 r - tr V^-1
    curvature: Array  # tr V^-2


def _terms(smoother: Smoother, prior: Prior, statistics: SufficientStatistics, size: int) -> _Terms:
    """By Woodbury's identity: ``V^-1 = (I - F P F' / v) / v``, for the posterior covariance P."""
    gram = statistics.gram[:, 0]
    right_side = statistics.right_side[:, 0]
    noise = prior.noise[0]
    count = statistics.count[:, 0]
    lower = np.linalg.cholesky(prior.factor.T @ gram @ prior.factor / noise + np.eye(smoother.rank))
    factor = prior.factor @ np.linalg.inv(lower).mT  # of P
    hat = gram @ factor @ factor.mT / noise
    mean = prior.mean - statistics.level * smoother.constant
    off_prior = right_side - np.einsum("nij,nj->ni", gram, mean)
    centre = mean + (factor @ (factor.mT @ off_prior[..., None]))[..., 0] / noise
    off_posterior = right_side - np.einsum("nij,nj->ni", gram, centre)
    freedom_used = np.linalg.trace(hat)
    explained = np.sum(centre * (right_side + off_posterior), axis=1)
    residual_squares = statistics.squares[:, 0] - explained
    left = (np.eye(smoother.rank) - hat)[:, :size]
    return _Terms(
        first=left @ gram[..., :size] / noise,
        second=left @ gram @ left.mT / noise**2,
        right_side=off_posterior[:, :size] / noise,
        excess=residual_squares / noise**2 - (count - freedom_used) / noise,
        curvature=(count - 2 * freedom_used + np.sum(hat * hat.mT, axis=(1, 2))) / noise**2,
    )
