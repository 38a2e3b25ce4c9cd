"""Batches of curves with their gaps filled."""

from dataclasses import dataclass

import numpy as np

from fonlinepca._types import Array, Mask
from fonlinepca.basis.gaps import Prior, fill, fill_by_pseudoinverse
from fonlinepca.basis.pilot_prior import learn_prior, unpacked
from fonlinepca.basis.smoother import Smoother
from fonlinepca.model.batch import Batch
from fonlinepca.model.moments import Moments


@dataclass(slots=True)
class Filled:
    """Rows, and the conditional covariances of the raw coordinates of those that had gaps."""

    rows: Array
    gappy: Mask | None = None
    covariances: Array | None = None

    def cut(self, start: int, stop: int) -> "Filled":
        part = Batch(self.rows, self.gappy, self.covariances).cut(start, stop)
        return Filled(part.rows, part.gappy, part.evidence)

    def added_to(self, moments: Moments, n_seen: int, forgetting: float, seed: int) -> Moments:
        moments = moments.added(self.rows, n_seen, forgetting, seed)
        if self.gappy is None or self.covariances is None:
            return moments
        return moments.widened(self.gappy, self.covariances, n_seen, forgetting, seed)

    def moments(self, which: Mask) -> tuple[Array, Array]:
        """The unweighted mean and covariance of some of the rows."""
        rows = self.rows[which]
        mean = rows[0] + np.mean(rows - rows[0], axis=0)
        scatter = (rows - mean).T @ (rows - mean)
        if self.gappy is not None and self.covariances is not None:
            scatter[:-1, :-1] += self.covariances[which[self.gappy]].sum(axis=0)
        return mean, scatter / len(rows)


def filled(smoother: Smoother, batch: Batch, prior: Prior, eblup: bool = False) -> Filled:
    if batch.evidence is None:
        return Filled(batch.rows)
    rows, pieces = batch.rows.copy(), unpacked(smoother, batch.evidence)
    if eblup:
        rows[batch.gappy] = np.vstack([fill_by_pseudoinverse(smoother, prior, e) for e in pieces])
        return Filled(rows)
    parts, covariances = zip(*(fill(smoother, prior, piece) for piece in pieces), strict=True)
    rows[batch.gappy] = np.concatenate(parts)
    return Filled(rows, batch.gappy, np.concatenate(covariances))


def filled_pilot(smoother: Smoother, pilot: Batch) -> Filled:
    """Fill a batch from what it says itself."""
    if pilot.gappy is None or pilot.evidence is None:
        return Filled(pilot.rows)
    return filled(smoother, pilot, learn_prior(smoother, pilot.rows[~pilot.gappy], pilot.evidence))
