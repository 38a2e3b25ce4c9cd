"""Fills the gaps of curves, for the parts that come after."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fonlinepca.basis.smoother import Smoother
from fonlinepca.basis.space import Space
from fonlinepca.gaps.conditioning import fill, touched_by_gaps
from fonlinepca.gaps.eblup import fill_by_pseudoinverse
from fonlinepca.gaps.pilot import learn_prior
from fonlinepca.gaps.prior import Prior
from fonlinepca.gaps.statistics import unpacked
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import Part
from fonlinepca.stream.parts.priors import Priors

MOST_NUMBERS = 2**22  # in the posterior covariances of one batch


@dataclass(frozen=True)
class Filling(Part[Space]):
    name = "filling"
    needs = (Priors,)

    def start(self, stream: Stream[Space], pilot: Batch) -> tuple[Self, Batch]:
        return self, filled_pilot(stream.space.smoother, pilot)

    def take(self, stream: Stream[Space], batch: Batch) -> tuple[Self, Batch]:
        if batch.gap_sums is None or batch.gappy is None:
            return self, batch
        if len(batch.gap_sums) * stream.space.dimension**2 > MOST_NUMBERS:
            sizes = np.cumsum(touched_by_gaps(stream.space.smoother, batch.gap_sums)[:, 0] ** 2)
            if (most := max(int(np.searchsorted(sizes, MOST_NUMBERS)), 1)) < len(sizes):
                batch = batch.cut(0, np.flatnonzero(batch.gappy)[most])
        return self, self.summarise(stream, batch)[1]

    def summarise(self, stream: Stream[Space], batch: Batch) -> tuple[None, Batch]:
        if batch.gap_sums is None:
            return None, batch
        prior = stream[Priors].current(stream)
        return None, filled(stream.space.smoother, batch, prior, eblup=stream.plan.eblup)


def filled(
    smoother: Smoother,
    batch: Batch,
    prior: Prior,
    *,
    eblup: bool = False,
    with_covariances: bool = True,
) -> Batch:
    """The batch with each gap at its expectation under ``prior``, given the observed points."""
    if batch.gap_sums is None:
        return batch
    whole = replace(batch, rows=batch.rows.copy(), noise=batch.noise.copy(), covariances=None)
    if eblup:
        pieces = (
            fill_by_pseudoinverse(smoother, prior, e) for e in unpacked(smoother, batch.gap_sums)
        )
        rows, noise = map(np.concatenate, zip(*pieces, strict=True))
    else:
        found = fill(smoother, prior, batch.gap_sums, with_covariances)
        rows = found.rows
        noise = found.noise
        whole.covariances = found.posterior_covariances if with_covariances else None
    whole.rows[batch.gappy] = rows
    whole.noise[batch.gappy] = noise
    if smoother.grid is not None and not smoother.residual_gain:
        whole.noise[:] = 0.0  # as for complete curves: the basis leaves no residual
    return whole


def filled_pilot(smoother: Smoother, pilot: Batch) -> Batch:
    """Fill a batch from what it says itself."""
    if pilot.gappy is None or pilot.gap_sums is None:
        return pilot
    complete = pilot.rows[~pilot.gappy], pilot.noise[~pilot.gappy]
    return filled(smoother, pilot, learn_prior(smoother, *complete, pilot.gap_sums))
