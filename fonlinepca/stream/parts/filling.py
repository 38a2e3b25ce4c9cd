"""Fills the gaps of curves, for the parts that come after."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fonlinepca.basis.smoother import Smoother
from fonlinepca.basis.space import Space
from fonlinepca.gaps.conditioning import fill, fill_by_pseudoinverse
from fonlinepca.gaps.evidence import unpacked
from fonlinepca.gaps.pilot import learn_prior
from fonlinepca.gaps.prior import Prior
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.course import Stream
from fonlinepca.stream.part import Part
from fonlinepca.stream.parts.priors import Priors


@dataclass(frozen=True)
class Filling(Part):
    name = "filling"
    only_for_gaps = True

    def start(self, stream: Stream[Space], pilot: Batch) -> tuple[Self, Batch]:
        return self, filled_pilot(stream.space.smoother, pilot)

    def take(self, stream: Stream[Space], batch: Batch) -> tuple[Self, Batch]:
        if batch.evidence is None:
            return self, batch
        prior = stream[Priors].current(stream)
        return self, filled(stream.space.smoother, batch, prior, stream.plan.eblup)

    def summarise(self, stream: Stream[Space], batch: Batch) -> tuple[None, Batch]:
        return None, self.take(stream, batch)[1]


def filled(smoother: Smoother, batch: Batch, prior: Prior, eblup: bool = False) -> Batch:
    if batch.evidence is None:
        return batch
    method = fill_by_pseudoinverse if eblup else fill
    pieces = [method(smoother, prior, piece) for piece in unpacked(smoother, batch.evidence)]
    whole = Batch(batch.rows.copy(), batch.noise.copy(), batch.labels, batch.gappy)
    whole.evidence, whole.origin = batch.evidence, batch.origin
    whole.rows[batch.gappy] = np.concatenate([piece.rows for piece in pieces])
    whole.noise[batch.gappy] = np.concatenate([piece.noise for piece in pieces])
    if smoother.grid is not None and not smoother.residual_gain:
        whole.noise[:] = 0.0  # as for complete curves: the basis leaves no residual
    if not eblup:
        whole.covariances = np.concatenate([piece.covariances for piece in pieces])
    return whole


def filled_pilot(smoother: Smoother, pilot: Batch) -> Batch:
    """Fill a batch from what it says itself."""
    if pilot.gappy is None or pilot.evidence is None:
        return pilot
    complete = pilot.rows[~pilot.gappy], pilot.noise[~pilot.gappy]
    return filled(smoother, pilot, learn_prior(smoother, *complete, pilot.evidence))
