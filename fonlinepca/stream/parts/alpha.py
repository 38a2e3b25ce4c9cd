"""The alpha in use."""

from dataclasses import dataclass

import numpy as np

from fonlinepca._types import Saved
from fonlinepca.basis.alpha import search
from fonlinepca.basis.space import Space
from fonlinepca.basis.splits import leave_one_fold_out, random_halves
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.course import Stream
from fonlinepca.stream.part import Part
from fonlinepca.stream.parts.folds import Folds
from fonlinepca.stream.plan import Plan

PILOT_SPLITS = 10
SEARCH_GROWTH = 4  # checkpoints choose alpha again each time the stream has grown by this factor


@dataclass(frozen=True)
class Alpha(Part):
    value: float  # for "auto", the choice at the last search
    searched_at: int = 0

    name = "alpha"

    @classmethod
    def blank(cls, plan: Plan) -> "Alpha":
        return cls(np.nan if isinstance(plan.alpha, str) else plan.alpha)

    def now(self, stream: Stream[Space]) -> float:
        """The alpha of a result that is read now."""
        if stream.plan.alpha != "auto" or self.searched_at == stream.n_seen:
            return self.value
        smoother = stream.space.smoother
        splits = leave_one_fold_out(smoother, stream[Folds].moments)
        return search(smoother, splits, stream.plan.n_components)

    def start(self, stream: Stream[Space], pilot: Batch) -> tuple["Alpha", Batch]:
        plan, smoother = stream.plan, stream.space.smoother
        if plan.alpha != "pilot":
            return self, pilot
        splits = random_halves(smoother, pilot.pooled, len(pilot), PILOT_SPLITS, plan.seed)
        return Alpha(search(smoother, splits, plan.n_components, exhaustive=True)), pilot

    def act(self, stream: Stream[Space]) -> "Alpha":
        if stream.at_checkpoint and stream.n_seen >= SEARCH_GROWTH * self.searched_at:
            return Alpha(self.now(stream), stream.n_seen)
        return self

    def merge(self, stream: Stream[Space], theirs: Stream[Space]) -> "Alpha":
        return Alpha(self.value)

    def saved(self) -> Saved:
        return {"value": self.value, "chosen_at": self.searched_at}

    def restored(self, saved: Saved) -> "Alpha":
        return Alpha(saved["value"], saved["chosen_at"])
