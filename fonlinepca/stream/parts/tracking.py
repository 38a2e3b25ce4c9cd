"""An engine other than the exact one, fed with smoothed curves."""

from dataclasses import dataclass

import numpy as np

from fonlinepca._channels import times
from fonlinepca._types import Array, Saved
from fonlinepca.basis.space import Space
from fonlinepca.engines.weights import entry_weights, pilot_weights
from fonlinepca.moments.weighted import Pooled
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import Part
from fonlinepca.stream.parts.alpha import Alpha
from fonlinepca.stream.parts.folds import Folds
from fonlinepca.stream.parts.scales import Scales
from fonlinepca.stream.plan import Plan
from fonlinepca.stream.tracker import Spread, Tracker


@dataclass(frozen=True)
class Tracking(Part[Space]):
    tracker: Tracker

    name = "engine"
    needs = (Folds, Alpha, Scales)

    def start(self, stream: Stream[Space], pilot: Batch) -> tuple["Tracking", Batch]:
        plan = stream.plan
        smoothing = _smoothing(stream)
        weights = pilot_weights(len(pilot), plan.forgetting)
        spread = None
        if pilot.covariances is not None:
            mean_covariance = pilot.covariances.summed(weights[pilot.gappy][None])
            spread = _factors(smoothing, mean_covariance, len(smoothing))[0]
        rows = _smoothed(smoothing, pilot)
        return Tracking(Tracker.start(plan.engine, plan.rank, rows, weights, spread=spread)), pilot

    def take(self, stream: Stream[Space], batch: Batch) -> tuple["Tracking", Batch]:
        plan = stream.plan
        smoothing = _smoothing(stream)
        spread = None
        takes_spread = getattr(plan.engine, "takes_spread", False)
        if takes_spread and batch.gappy is not None and batch.covariances is not None:
            kept = len(smoothing) if getattr(plan.engine, "full_rank", False) else plan.rank
            step = max(2**19 // smoothing.size, 1)
            pieces = (
                batch.covariances[at : at + step]
                for at in range(0, len(batch.covariances.starts), step)
            )
            factors = [_factors(smoothing, d.summed(np.eye(len(d.starts))), kept) for d in pieces]
            spread = Spread(batch.gappy, np.concatenate(factors))
        weights = entry_weights(stream.n_seen, len(batch), plan.forgetting)
        return Tracking(self.tracker.updated(_smoothed(smoothing, batch), weights, spread)), batch

    def act(self, stream: Stream[Space]) -> "Tracking":
        if stream[Scales].renewed_at != stream.n_seen:
            return self
        return _restarted(stream.plan, stream[Folds].pooled, _smoothing(stream))

    def merge(self, stream: Stream[Space], theirs: Stream[Space]) -> "Tracking":
        """Engines that saw curves smoothed or scaled differently restart from the joint moments."""
        share = theirs.n_seen / (stream.n_seen + theirs.n_seen)
        plan = stream.plan
        other = theirs[Tracking].tracker
        if _view(stream) == _view(theirs) and self.tracker.state and other.state:
            return Tracking(self.tracker.merged(other, share, plan.rank))
        moments = stream[Folds].merge(stream, theirs).moments.pooled()
        smoothing = _smoothing(stream.with_parts(stream[Alpha].merge(stream, theirs)))
        return _restarted(plan, moments, smoothing)

    def moved(self, stream: Stream[Space], space: Space) -> "Tracking":
        return Tracking(Tracker.blank(stream.plan.engine))

    def n_in_order(self, stream: Stream[Space], count: int) -> int:
        return count

    def saved(self) -> Saved:
        return self.tracker.saved()

    def restored(self, saved: Saved, space: Space) -> "Tracking":
        return Tracking(self.tracker.restored(saved))


def _restarted(plan: Plan, moments: Pooled, smoothing: Array) -> Tracking:
    """With an engine that starts from the exact PCA of these moments."""
    spread = _factors(smoothing, moments.covariance[None], len(smoothing))[0]
    state = plan.engine.start(spread, np.ones(len(spread)), plan.rank)
    total = float(np.sum(spread**2))
    return Tracking(Tracker(plan.engine, True, smoothing @ moments.mean, total, state))


def _smoothing(stream: Stream[Space]) -> Array:
    smoothing = stream.space.smoother.smoothing(stream[Alpha].value)
    return times(smoothing, 1 / stream[Scales].standing(stream))


def _view(stream: Stream[Space]) -> list[object]:
    """All that sets what an engine sees of a curve."""
    arrays = stream.space.channels.labels, stream[Alpha].value, stream[Scales].standing(stream)
    return [stream.space.smoother.by_trapezoids, *(array.tolist() for array in arrays)]


def _smoothed(smoothing: Array, batch: Batch) -> Array:
    """Row by row, so that a row's rounding does not depend on its company."""
    return (smoothing @ batch.rows[..., None])[..., 0]


def _factors(smoothing: Array, covariances: Array, kept: int) -> Array:
    """The ``kept`` leading directions of each covariance once smoothed, scaled, as rows."""
    values, vectors = np.linalg.eigh(smoothing @ covariances @ smoothing.T)
    values = np.maximum(values[:, -kept:], 0.0)
    vectors = vectors.mT[:, -kept:]
    return np.sqrt(values)[..., None] * vectors
