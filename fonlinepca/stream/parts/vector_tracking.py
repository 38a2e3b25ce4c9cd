"""An engine fed with plain vectors, whose gaps it fills on the way."""

from dataclasses import dataclass, replace

import numpy as np

from fonlinepca._types import Saved
from fonlinepca.engines.weights import entry_weights, final_weights, pilot_weights
from fonlinepca.gaps.vectors import fill_pilot
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.columns import Columns
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import Part
from fonlinepca.stream.parts.newcomers import Newcomers
from fonlinepca.stream.parts.priors import Priors
from fonlinepca.stream.tracker import Spread, Tracker


@dataclass(frozen=True)
class VectorTracking(Part[Columns]):
    tracker: Tracker

    name = "engine"
    needs = (Priors, Newcomers)

    def start(self, stream: Stream[Columns], pilot: Batch) -> tuple["VectorTracking", Batch]:
        plan = stream.plan
        centred = stream.space.centred
        weights = pilot_weights(len(pilot), plan.forgetting)
        rows = pilot.rows
        spread = None
        trace = 0.0
        if pilot.gappy is not None:
            rows, spread, trace = fill_pilot(rows, weights, plan.rank, centred)
        tracker = Tracker.start(plan.engine, plan.rank, rows, weights, centred, spread)
        total = weights @ np.sum((rows - tracker.mean) ** 2, axis=1) + trace
        return VectorTracking(replace(tracker, total=float(total))), pilot

    def take(self, stream: Stream[Columns], batch: Batch) -> tuple["VectorTracking", Batch]:
        weights = entry_weights(stream.n_seen, len(batch), stream.plan.forgetting)
        if batch.gappy is None:
            return VectorTracking(self.tracker.updated(batch.rows, weights)), batch
        prior = stream[Priors].current(stream)
        gappy = prior.uncertain(batch.rows).any(axis=1)
        rows = np.where(np.isnan(batch.rows), prior.mean, batch.rows)
        if stream.plan.eblup:
            rows[gappy] = prior.fill_by_pseudoinverse(batch.rows[gappy])
        if stream.plan.eblup or not gappy.any():
            return VectorTracking(self.tracker.updated(rows, weights)), batch
        incomplete = batch.rows[gappy]
        rows[gappy], factors = prior.fill(incomplete)
        tracker = self.tracker.updated(rows, weights, Spread(gappy, factors))
        added = final_weights(weights)[1][gappy] @ prior.missing_variance(incomplete, factors)
        return VectorTracking(replace(tracker, total=tracker.total + float(added))), batch

    def merge(self, stream: Stream[Columns], theirs: Stream[Columns]) -> "VectorTracking":
        share = theirs.n_seen / (stream.n_seen + theirs.n_seen)
        space = stream.space
        other = theirs[VectorTracking].tracker
        newcomers = theirs[Newcomers]
        levels = stream[Newcomers].merge(stream, theirs).levels(space)
        mean = other.mean + newcomers.levels(space) - levels
        mean[newcomers.unseen()] = self.tracker.mean[newcomers.unseen()]
        return VectorTracking(
            self.tracker.merged(replace(other, mean=mean), share, stream.plan.rank)
        )

    def saved(self) -> Saved:
        return self.tracker.saved()

    def restored(self, saved: Saved, space: Columns) -> "VectorTracking":
        return VectorTracking(self.tracker.restored(saved))
