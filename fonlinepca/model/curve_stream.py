"""A stream of curves, in the coordinates of a basis."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.linalg import block_diag

from fonlinepca._types import Array
from fonlinepca.basis.alpha import search
from fonlinepca.basis.gaps import Prior
from fonlinepca.basis.pilot_prior import curves_at_once
from fonlinepca.engines.spectrum import decompose
from fonlinepca.engines.weights import bessel, entry_weights, pilot_weights
from fonlinepca.model.batch import Batch, joined
from fonlinepca.model.filling import Filled, filled, filled_pilot
from fonlinepca.model.history import History, Snapshot
from fonlinepca.model.moments import Moments
from fonlinepca.model.space import Space
from fonlinepca.model.spectrum import Spectrum
from fonlinepca.model.splits import leave_one_fold_out, random_halves
from fonlinepca.model.stream import Stream
from fonlinepca.model.tracker import Spread, Tracker

N_FOLDS = 5
PILOT_SPLITS = 10
SEARCH_GROWTH = 4  # checkpoints choose alpha again each time the stream has grown by this factor


@dataclass(kw_only=True, eq=False)
class CurveStream(Stream):
    """The moments of the raw coordinates are always kept: gaps and monitoring need them.

    They are also all that the exact engine needs, for any alpha, so it has no tracker.
    """

    space: Space
    exact: bool
    alpha_rule: str  # "fixed", "pilot" or "auto"
    alpha: float  # for "auto", the choice at the last search
    seed: int
    history: History
    moments: Moments | None = None
    searched_at: int = 0
    label: Any = None  # of the latest curve

    checkpoints_a_doubling = 3

    @property
    def size(self) -> int:
        return self.space.smoother.basis.n_basis

    def pooled(self) -> tuple[Array, Array]:
        """The mean and covariance of the rows: raw coordinates, then a noise variance."""
        moments = self.settled().moments
        assert moments is not None
        return moments.pooled()

    def filling_prior(self) -> Prior:
        """The model of the curves as it is now."""
        return Prior.estimate(self.space.smoother, *self.pooled(), self.effective_count)

    def snapshots(self) -> tuple[Snapshot, ...]:
        """The history; without ``record_every``, or before the first is due, up to the present."""
        history = self.history
        if self.in_pilot:
            history = self.settled()._pilot_history(self.result())
        kept = history.snapshots
        due = history.every is None or history.wants(self.n_seen)
        if not kept or (due and kept[-1].n_seen < self.n_seen):
            kept += (Snapshot(self.n_seen, self.label, self.result()),)
        return kept

    def next_stop(self) -> int:
        every = self.history.every
        if every is None:
            return self.checkpoint
        return min(self.checkpoint, self.n_seen - self.n_seen % every + every)

    def visit(self) -> None:
        due = self.n_seen >= self.checkpoint
        if due and self.n_seen >= SEARCH_GROWTH * self.searched_at:
            self.alpha, self.searched_at = self._alpha_now(), self.n_seen
        spectrum = self._signed(self._spectrum_at(self.alpha))
        if self.in_pilot:
            self.history = self._pilot_history(spectrum)
        if self.history.wants(self.n_seen):
            shown = spectrum
            if self.history.every is not None and self.alpha_rule == "auto":
                shown = self._signed(self._spectrum())
            self.history = self.history.with_snapshot(Snapshot(self.n_seen, self.label, shown))
        if due:
            self._pass_checkpoint(spectrum)

    def take_summary(self, summary: Moments, count: int, label: Any) -> None:
        """Learn ``count`` curves from their moments, whose weights add up to 1."""
        assert self.moments is not None
        share = count / (self.n_seen + count)
        self.moments = self.moments.scaled(1 - share) + summary.scaled(share)
        self.n_seen, self.label = self.n_seen + count, label

    def _learn(self, batch: Batch) -> None:
        super()._learn(batch)
        self.label = batch.label(-1)

    def _start(self) -> None:
        smoother = self.space.smoother
        pilot = self.memo["pilot"] = filled_pilot(smoother, joined(self.pilot))
        self.moments = pilot.added_to(self._no_moments(), 0, self.forgetting, self.seed)
        self.label = self.pilot[-1].label(-1)
        if self.alpha_rule == "pilot":
            splits = random_halves(smoother, pilot, PILOT_SPLITS, self.seed)
            self.alpha = search(smoother, splits, self.n_components, exhaustive=True)
        if self.exact:
            return
        weights, spread = pilot_weights(self.n_seen, self.forgetting), None
        if pilot.covariances is not None:
            mean_covariance = np.tensordot(weights[pilot.gappy], pilot.covariances, 1)
            spread = self._factors(mean_covariance[None], self.size)[0]
        self.tracker = Tracker.start(
            self.engine, self.rank, self._smoothed(pilot), weights, True, spread
        )

    def _end_pilot(self) -> None:
        super()._end_pilot()
        del self.memo["pilot"]

    def _absorb(self, batch: Batch) -> None:
        assert self.moments is not None
        curves = filled(self.space.smoother, batch, self.prior, self.eblup)
        if not self._bit_for_bit:
            self.moments = curves.added_to(self.moments, self.n_seen, self.forgetting, self.seed)
        else:
            for at in range(len(batch)):
                place = self.n_seen + at, self.forgetting, self.seed
                self.moments = curves.cut(at, at + 1).added_to(self.moments, *place)
        self.label = batch.label(-1)
        if self.tracker is None:
            return
        spread, takes_spread = None, getattr(self.engine, "takes_spread", False)
        if takes_spread and curves.gappy is not None and curves.covariances is not None:
            full_rank = getattr(self.engine, "full_rank", False)
            kept = self.size if full_rank else self.rank
            spread = Spread(curves.gappy, self._factors(curves.covariances, kept))
        weights = entry_weights(self.n_seen, len(batch), self.forgetting)
        self.tracker = self.tracker.updated(self._smoothed(curves), weights, spread)

    def _spectrum(self) -> Spectrum:
        return self._spectrum_at(self._alpha_now())

    def _alpha_now(self) -> float:
        if self.alpha_rule != "auto" or self.searched_at == self.n_seen:
            return self.alpha
        assert self.moments is not None
        smoother = self.space.smoother
        return search(smoother, leave_one_fold_out(smoother, self.moments), self.n_components)

    def _spectrum_at(self, alpha: float) -> Spectrum:
        assert self.moments is not None
        mean, covariance = self.moments.pooled()
        smoothing = self.space.smoother.smoothing(alpha)
        covariance = smoothing @ covariance[:-1, :-1] @ smoothing.T
        count = self.n_components
        values, vectors = self.tracker.eigenpairs(count) if self.tracker else decompose(covariance)
        scale = bessel(self.n_seen, self.forgetting)
        total = scale * float(covariance.trace())
        values = scale * values[:count] * (total > 0)
        return Spectrum(smoothing @ mean[:-1], values, vectors[:count], total, alpha)

    def _pilot_history(self, last: Spectrum) -> History:
        """The batch results on the way through the pilot, signed backwards from ``last``."""
        every, counts = self.history.within_pilot(self.n_seen)
        labels = [batch.label(at) for batch in self.pilot for at in range(len(batch))]
        past = replace(self, moments=self._no_moments(), tracker=None, n_seen=0, searched_at=0)
        snapshots = []
        for count in counts:
            assert past.moments is not None
            curves = self.memo["pilot"].cut(past.n_seen, count)
            past.moments = curves.added_to(past.moments, past.n_seen, self.forgetting, self.seed)
            past.n_seen = count
            if every is not None:
                snapshots.append(Snapshot(count, labels[count - 1], past._spectrum()))
            elif count > self.n_components:
                snapshots.append(Snapshot(count, labels[count - 1], past._spectrum_at(last.alpha)))
        for at in reversed(range(len(snapshots))):
            last = snapshots[at].spectrum.signed_like(last.vectors)
            snapshots[at] = replace(snapshots[at], spectrum=last)
        return History(every, 0, tuple(snapshots))

    def _learning_prior(self) -> Prior:
        if not self.eblup:
            return self.filling_prior()
        smoother = self.space.smoother
        spectrum = replace(self, n_components=self.rank)._spectrum_at(self.alpha)
        factor = smoother.to_raw @ self.space.coefficients(spectrum.vectors).T
        return Prior(self.pooled()[0][:-1], factor * np.sqrt(spectrum.values), 0.0)

    def _gaps_at_once(self) -> int:
        return 4 * curves_at_once(self.space.smoother)

    def _shown(self, vectors: Array) -> Array:
        return self.space.on_grid(vectors)

    def _join(self, other: Self) -> None:
        assert self.moments is not None
        assert other.moments is not None
        super()._join(other)
        share = other.n_seen / (self.n_seen + other.n_seen)
        theirs = other.moments.turned(self._turn_from(other))
        self.moments = self.moments.scaled(1 - share) + theirs.scaled(share)
        self.label, self.searched_at = other.label, 0

    def _translated(self, batch: Batch, source: Self) -> Batch:
        return replace(batch, rows=batch.rows @ self._turn_from(source).T)

    def _turn_from(self, other: Self) -> Array:
        """Two machines may find different frames for one basis and grid."""
        return block_diag(self.space.smoother.to_raw @ other.space.smoother.frame, 1.0)

    def _no_moments(self) -> Moments:
        n_folds = N_FOLDS if self.alpha_rule == "auto" else 1
        return Moments.empty(n_folds, self.space.smoother.rank + 1)

    def _smoothed(self, curves: Filled) -> Array:
        """Row by row, so that a row's rounding does not depend on its company."""
        return (self.space.smoother.smoothing(self.alpha) @ curves.rows[:, :-1, None])[..., 0]

    def _factors(self, covariances: Array, kept: int) -> Array:
        """The ``kept`` leading directions of each covariance once smoothed, scaled, as rows."""
        smoothing = self.space.smoother.smoothing(self.alpha)
        values, vectors = np.linalg.eigh(smoothing @ covariances @ smoothing.T)
        values, vectors = np.maximum(values[:, -kept:], 0.0), vectors.mT[:, -kept:]
        return np.sqrt(values)[..., None] * vectors
