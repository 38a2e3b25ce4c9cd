"""``forgetting="auto"``: moments under several forgettings, of which the lately best is used."""

from dataclasses import dataclass, replace

import numpy as np

from fonlinepca._channels import times
from fonlinepca._leading import leading
from fonlinepca._types import Array, Saved
from fonlinepca.basis.space import Space
from fonlinepca.moments.weighted import Moments
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import Part
from fonlinepca.stream.parts.alpha import Alpha
from fonlinepca.stream.parts.folds import Folds
from fonlinepca.stream.parts.jackknife import JackknifeBlocks
from fonlinepca.stream.plan import Plan

CANDIDATES = (0.0, 1 / 1000, 1 / 300, 1 / 100, 1 / 30, 1 / 10)
STEP = 8  # curves between two choices
DISCOUNT = 1 - 1 / 200  # of a loss, with each later curve
MARGIN = 0.02  # by which another's loss must be less


@dataclass(frozen=True)
class ForgettingSelector(Part):
    """It steers the stream: a new choice goes into the plan, and its moments into the folds."""

    folds: tuple[Folds, ...]
    runs: tuple[JackknifeBlocks, ...]
    losses: Array  # on curves that were not yet learned
    means: Array  # (candidates, rank), at the last choice
    spans: Array  # (candidates, rank, q)
    scales: Array  # of the channels, in those two

    name = "memory"

    @classmethod
    def blank(cls, plan: Plan, space: Space) -> "ForgettingSelector":
        count = len(CANDIDATES)
        rank = space.rank
        folds = (Folds.blank(plan, space),) * count
        fitted = np.zeros((count, rank)), np.zeros((count, rank, 0)), np.ones(space.n_channels)
        return cls(folds, (JackknifeBlocks(),) * count, np.zeros(count), *fitted)

    def start(self, stream: Stream[Space], pilot: Batch) -> tuple["ForgettingSelector", Batch]:
        memory = self
        for at in range(0, len(pilot), STEP):
            memory = memory._added(stream.plan, pilot.cut(at, at + STEP), at, stream.horizon)
            if at + STEP <= len(pilot):
                memory = memory._refitted(stream.plan, at + STEP)
        memory._steer(stream)
        return memory, pilot

    def take(self, stream: Stream[Space], batch: Batch) -> tuple["ForgettingSelector", Batch]:
        return self._added(stream.plan, batch, stream.n_seen, stream.horizon), batch

    def due(self, stream: Stream[Space]) -> int:
        return (stream.n_seen // STEP + 1) * STEP

    def act(self, stream: Stream[Space]) -> "ForgettingSelector":
        if stream.n_seen % STEP:
            return self
        self._steer(stream)
        return self._refitted(stream.plan, stream.n_seen)

    def needs_order(self, stream: Stream[Space]) -> bool:
        return True

    def saved(self) -> Saved:
        fitted: Saved = {"losses": self.losses, "means": self.means, "spans": self.spans}
        fitted["runs"] = [runs.saved() for runs in self.runs]
        return fitted | {"scales": self.scales, "moments": [folds.saved() for folds in self.folds]}

    def restored(self, saved: Saved, space: object) -> "ForgettingSelector":
        folds = tuple(Folds(Moments.restored(moments)) for moments in saved["moments"])
        runs = tuple(JackknifeBlocks().restored(own, space) for own in saved["runs"])
        return ForgettingSelector(
            folds, runs, saved["losses"], saved["means"], saved["spans"], saved["scales"]
        )

    def _added(self, plan: Plan, batch: Batch, n_before: int, horizon: int) -> "ForgettingSelector":
        losses = self.losses
        if self.spans.size:
            left = times(batch.rows, 1 / self.scales) - self.means[:, None]
            left -= left @ self.spans @ self.spans.mT
            discounts = DISCOUNT ** np.arange(len(batch))[::-1]
            losses = DISCOUNT ** len(batch) * losses + np.sum(left**2, axis=2) @ discounts
        added = (
            runs.added(replace(plan, forgetting=f), folds, batch, n_before, horizon)
            for runs, folds, f in zip(self.runs, self.folds, CANDIDATES, strict=True)
        )
        runs, folds = zip(*added, strict=True)
        return replace(self, folds=folds, runs=runs, losses=losses)

    def _refitted(self, plan: Plan, count: int) -> "ForgettingSelector":
        if count < 2 * plan.n_components + STEP:
            return self
        pooled = [folds.pooled for folds in self.folds]
        scales = np.array(plan.scales or pooled[0].scales(pooled[0].variances))
        scaled = [moments.divided(scales) for moments in pooled]
        means = np.array([moments.mean for moments in scaled])
        covariances = np.array([moments.covariance for moments in scaled])
        spans = leading(lambda x: covariances @ x, means.shape[1], plan.n_components)
        return replace(self, means=means, spans=spans, scales=scales)

    def _steer(self, stream: Stream[Space]) -> None:
        """A memory must hold enough curves for the components and their limits."""
        able = np.array(CANDIDATES) * (stream.plan.n_components + 4) <= 1
        losses = np.where(able, self.losses, np.inf)
        now = CANDIDATES.index(stream.plan.forgetting)
        best = int(np.argmax(losses <= (1 + 1e-6) * losses.min()))
        if losses[best] < (1 - MARGIN * (best > now)) * losses[now] * (1 - 1e-6):
            stream.plan = replace(stream.plan, forgetting=CANDIDATES[best])
            stream.parts[Folds] = self.folds[best]
            stream.checkpoint = stream.n_seen
            stream.parts[Alpha] = replace(stream[Alpha], chosen_at=0)


def runs_of(stream: Stream[Space]) -> JackknifeBlocks:
    """Those of the memory that is in use."""
    if ForgettingSelector not in stream:
        return stream[JackknifeBlocks]
    return stream[ForgettingSelector].runs[CANDIDATES.index(stream.plan.forgetting)]
