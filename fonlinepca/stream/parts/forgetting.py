"""``forgetting="auto"``: moments under several forgettings, of which the lately best is used."""

from dataclasses import dataclass, replace

import numpy as np

from fonlinepca._channels import times
from fonlinepca._leading import leading
from fonlinepca._types import Array, Saved
from fonlinepca.basis.space import Space
from fonlinepca.moments.blocks import Blocks
from fonlinepca.moments.weighted import CONSTANT, Moments
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import Part
from fonlinepca.stream.plan import Plan

FORGETTINGS = (0.0, 1 / 1000, 1 / 300, 1 / 100, 1 / 30, 1 / 10)
STEP = 8  # curves between two choices
DISCOUNT = 1 - 1 / 200  # of a loss, with each later curve
MARGIN = 0.02  # by which the loss of a shorter memory must be less
ROUNDING = 1e-12  # of a curve's squared distance from the mean


@dataclass(frozen=True)
class Candidate:
    """The moments, and the jackknife's blocks, under one forgetting."""

    moments: Moments
    blocks: Blocks

    def added(self, plan: Plan, batch: Batch, n_before: int, final_count: int) -> "Candidate":
        """After a batch that may reach past the ends of some blocks."""
        moments = self.moments
        blocks = self.blocks
        count = n_before
        while count < n_before + len(batch):
            end = blocks.next_end(count, plan.forgetting, final_count)
            piece = batch.cut(count - n_before, end - n_before)
            moments = piece.added_to(moments, count, plan)
            count += len(piece)
            if count == end:
                blocks = blocks.with_end(moments, count, plan.forgetting, piece.label(-1))
        return Candidate(moments, blocks)


@dataclass(frozen=True)
class ForgettingSelector(Part[Space]):
    """Proposes the forgetting whose PCA has best predicted the curves that came next.

    A candidate's loss is ``sum(DISCOUNT**age * |(I - V V')(x - mean)|**2)`` over past curves x,
    with the mean and the components V that it had before it learned x.
    """

    candidates: tuple[Candidate, ...]
    losses: Array
    means: Array  # (candidates, rank), at the last choice
    spans: Array  # (candidates, rank, q)
    scales: Array  # of the channels, in those two
    choice: float | None = None

    name = "memory"

    @classmethod
    def blank(cls, plan: Plan, space: Space) -> "ForgettingSelector":
        count = len(FORGETTINGS)
        empty = Moments.empty(plan.n_folds, space.rank, space.n_channels)
        return cls(
            candidates=(Candidate(empty, Blocks()),) * count,
            losses=np.zeros(count),
            means=np.zeros((count, space.rank)),
            spans=np.zeros((count, space.rank, 0)),
            scales=np.ones(space.n_channels),
        )

    def in_use(self, plan: Plan) -> Candidate:
        return self.candidates[FORGETTINGS.index(plan.forgetting)]

    def start(self, stream: Stream[Space], pilot: Batch) -> tuple["ForgettingSelector", Batch]:
        selector = self
        labelled = stream.pilot.with_labels(pilot)
        for at in range(0, len(pilot), STEP):
            selector = selector._added(stream, labelled.cut(at, at + STEP), at)
            if at + STEP <= len(pilot):
                selector = selector._refitted(stream.plan, at + STEP)
        return selector._with_choice(stream.plan), pilot

    def take(self, stream: Stream[Space], batch: Batch) -> tuple["ForgettingSelector", Batch]:
        return self._added(stream, batch, stream.n_seen), batch

    def due(self, stream: Stream[Space]) -> int:
        return (stream.n_seen // STEP + 1) * STEP

    def act(self, stream: Stream[Space]) -> "ForgettingSelector":
        if stream.n_seen % STEP:
            return self
        return self._with_choice(stream.plan)._refitted(stream.plan, stream.n_seen)

    def proposed(self, plan: Plan) -> Plan:
        if self.choice is None or self.choice == plan.forgetting:
            return plan
        return replace(plan, forgetting=self.choice)

    def n_in_order(self, stream: Stream[Space], count: int) -> int:
        return count

    def saved(self) -> Saved:
        return {
            "losses": self.losses,
            "means": self.means,
            "spans": self.spans,
            "scales": self.scales,
            "moments": [candidate.moments.saved() for candidate in self.candidates],
            "runs": [candidate.blocks.saved() for candidate in self.candidates],
        }

    def restored(self, saved: Saved, space: Space) -> "ForgettingSelector":
        moments = map(Moments.restored, saved["moments"])
        blocks = map(Blocks.restored, saved["runs"])
        return ForgettingSelector(
            candidates=tuple(map(Candidate, moments, blocks)),
            losses=saved["losses"],
            means=saved["means"],
            spans=saved["spans"],
            scales=saved["scales"],
        )

    def _added(self, stream: Stream[Space], batch: Batch, n_before: int) -> "ForgettingSelector":
        losses = self.losses
        if self.spans.size:
            squares = self._squared_errors(times(batch.rows, 1 / self.scales))
            discounts = DISCOUNT ** np.arange(len(batch))[::-1]
            losses = DISCOUNT ** len(batch) * losses + squares @ discounts
        plans = (replace(stream.plan, forgetting=forgetting) for forgetting in FORGETTINGS)
        candidates = tuple(
            candidate.added(plan, batch, n_before, stream.final_count)
            for candidate, plan in zip(self.candidates, plans, strict=True)
        )
        return replace(self, candidates=candidates, losses=losses)

    def _squared_errors(self, rows: Array) -> Array:
        """(candidates, rows). One that is only rounding counts as 0, so that it decides nothing."""
        deviations = rows - self.means[:, None]
        residuals = deviations - deviations @ self.spans @ self.spans.mT
        squares = np.sum(residuals**2, axis=2)
        rounding = ROUNDING * np.vecdot(deviations, deviations) + CONSTANT * np.vecdot(rows, rows)
        return np.where(squares > rounding, squares, 0.0)

    def _refitted(self, plan: Plan, count: int) -> "ForgettingSelector":
        if count < 2 * plan.n_components + STEP:
            return self
        pooled = [candidate.moments.pooled() for candidate in self.candidates]
        scales = np.array(plan.scales or pooled[0].scales(pooled[0].variances))
        scaled = [moments.divided(scales) for moments in pooled]
        means = np.array([moments.mean for moments in scaled])
        covariances = np.array([moments.covariance for moments in scaled])
        spans = leading(lambda x: covariances @ x, means.shape[1], plan.n_components)
        variances = np.sum(spans * (covariances @ spans), axis=1)
        real = variances > CONSTANT * np.vecdot(means, means)[:, None]
        return replace(self, means=means, spans=spans * real[:, None], scales=scales)

    def _with_choice(self, plan: Plan) -> "ForgettingSelector":
        """A memory must hold enough curves for the components and their limits."""
        long_enough = np.array(FORGETTINGS) * (plan.n_components + 4) <= 1
        losses = np.where(long_enough, self.losses, np.inf)
        now = FORGETTINGS.index(plan.forgetting)
        best = int(np.argmax(losses <= (1 + 1e-6) * losses.min()))
        margin = MARGIN if best > now else 0.0
        better = losses[best] < (1 - margin) * losses[now] * (1 - 1e-6)
        return replace(self, choice=FORGETTINGS[best if better else now])
