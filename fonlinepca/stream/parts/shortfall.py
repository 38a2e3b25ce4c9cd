"""Warns where the pilot's alpha, or an engine, leaves the components well short of the best."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fonlinepca._leading import leading
from fonlinepca._types import Array
from fonlinepca.basis.space import Space
from fonlinepca.engines.registry import name_of
from fonlinepca.moments.weighted import CONSTANT, Pooled
from fonlinepca.stream.decomposition import DECOMPOSITION, spectrum_at
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import Part
from fonlinepca.stream.parts.folds import Folds
from fonlinepca.stream.parts.tracking import Tracking
from fonlinepca.stream.plan import Plan
from fonlinepca.stream.spectrum import Spectrum

MOST_MISSED = 0.05  # of the variance


@dataclass(frozen=True)
class Shortfall(Part[Space]):
    """Orthonormal columns V span the variance ``tr(V'CV)``. Plain PCA makes that largest."""

    name = "shortfall"
    needs = DECOMPOSITION

    @staticmethod
    def is_possible(plan: Plan, space: Space) -> bool:
        return space.smoother.grid is not None and (plan.alpha == "pilot" or not plan.exact)

    def act(self, stream: Stream[Space]) -> Self:
        if stream.at_checkpoint and not stream.in_pilot and "shortfall" not in stream.warnings:
            _judge(stream)
        return self


def _judge(stream: Stream[Space]) -> None:
    plan = stream.plan
    spectrum = stream.spectrum()
    moments = stream[Folds].pooled.divided(spectrum.scales)
    covariance = moments.covariance
    total = covariance.trace()
    if total <= CONSTANT * moments.squared_means.sum():
        return
    best = leading(lambda columns: covariance @ columns, len(covariance), plan.n_components)
    attainable = _spanned(covariance, best) - _fitted_noise(stream, moments)
    reached = _spanned_by(stream.space, covariance, spectrum)
    if attainable - reached <= MOST_MISSED * total:
        return
    exact = spectrum_at(stream.with_parts(without=Tracking), spectrum.alpha)
    without_engine = _spanned_by(stream.space, covariance, exact)
    if without_engine - reached > MOST_MISSED * total / 2:
        cause = f"the engine {name_of(plan.engine)} lags behind"
        remedy = "engine='exact' (--engine exact)"
    elif plan.alpha == "pilot":
        cause = "the alpha that the pilot chose smooths too much"
        remedy = "a larger n_pilot, or a smaller number for alpha (--alpha)"
    else:
        return  # the user has asked for that much smoothing
    stream.warn(
        "shortfall",
        f"After {stream.n_seen:,} curves the components hold {reached / total:.0%} of the "
        f"variance, where {attainable / total:.0%} is possible: {cause}. Fit again with {remedy}.",
    )


def _spanned(covariance: Array, columns: Array) -> float:
    return float(np.sum(columns * (covariance @ columns)))


def _spanned_by(space: Space, covariance: Array, spectrum: Spectrum) -> float:
    return _spanned(covariance, np.linalg.qr(space.to_raw(spectrum.vectors).T).Q)


def _fitted_noise(stream: Stream[Space], moments: Pooled) -> float:
    """The most that q plain components gain from white noise, which smoothing rightly leaves.

    In p dimensions, n samples of noise of variance v have eigenvalues of up to
    ``v (1 + sqrt(p / n))**2`` (Marchenko and Pastur 1967).
    """
    smoother = stream.space.smoother
    variance = smoother.noise_of(moments).max() * smoother.noise_gain.diagonal().max()
    edge = (1 + np.sqrt(len(moments.mean) / stream.effective_count)) ** 2
    return float(stream.plan.n_components * variance * edge)
