"""A stream of plain vectors."""

from dataclasses import dataclass, replace

import numpy as np

from fonlinepca.engines.weights import bessel, entry_weights, final_weights, pilot_weights
from fonlinepca.model.batch import Batch, joined
from fonlinepca.model.spectrum import Spectrum
from fonlinepca.model.stream import Stream
from fonlinepca.model.tracker import Spread, Tracker
from fonlinepca.model.vector_gaps import VectorPrior, fill_pilot


@dataclass(kw_only=True, eq=False)
class VectorStream(Stream):
    dimension: int
    centred: bool
    names: tuple[str, ...] | None = None  # of the columns

    @property
    def size(self) -> int:
        return self.dimension

    def filling_prior(self) -> VectorPrior:
        """The model of the rows as it is now."""
        tracker = self.settled().tracker
        assert tracker is not None
        values, vectors = tracker.eigenpairs(self.n_components)
        kept = max(self.rank, min(32, int(self.effective_count) // 8))
        pairs = values[:kept], vectors[:kept].copy()
        return VectorPrior.estimate(tracker.mean, *pairs, tracker.total, self.effective_count)

    def _start(self) -> None:
        pilot, weights = joined(self.pilot), pilot_weights(self.n_seen, self.forgetting)
        rows, spread, trace = pilot.rows, None, 0.0
        if pilot.gappy is not None:
            rows, spread, trace = fill_pilot(rows, weights, self.rank, self.centred)
        tracker = Tracker.start(self.engine, self.rank, rows, weights, self.centred, spread)
        total = weights @ np.sum((rows - tracker.mean) ** 2, axis=1) + trace
        self.tracker = replace(tracker, total=float(total))

    def _absorb(self, batch: Batch) -> None:
        assert self.tracker is not None
        weights = entry_weights(self.n_seen, len(batch), self.forgetting)
        if batch.gappy is None:
            self.tracker = self.tracker.updated(batch.rows, weights)
            return
        rows, incomplete = batch.rows.copy(), batch.rows[batch.gappy]
        rows[batch.gappy], factors = self.prior.fill(incomplete)
        tracker = self.tracker.updated(rows, weights, Spread(batch.gappy, factors))
        unseen = self.prior.missing_variance(incomplete, factors)
        added = final_weights(weights)[1][batch.gappy] @ unseen
        self.tracker = replace(tracker, total=tracker.total + float(added))

    def _spectrum(self) -> Spectrum:
        assert self.tracker is not None
        count = self.n_components
        values, vectors = (part[:count] for part in self.tracker.eigenpairs(count))
        scale = bessel(self.n_seen, self.forgetting) if self.centred else 1.0
        return Spectrum(self.tracker.mean, scale * values, vectors, scale * self.tracker.total)

    def _learning_prior(self) -> VectorPrior:
        if not self.eblup:
            return self.filling_prior()
        assert self.tracker is not None
        values, vectors = (a[: self.rank] for a in self.tracker.eigenpairs(self.n_components))
        return VectorPrior(self.tracker.mean, np.sqrt(values), vectors.copy(), 0.0)

    def _gaps_at_once(self) -> int:
        return self.prior.rows_at_once()
