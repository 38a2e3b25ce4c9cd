"""The alpha in use."""

from dataclasses import dataclass, replace

import numpy as np

from fonlinepca._types import Array, Saved
from fonlinepca.basis.alpha import LOSSES, search
from fonlinepca.basis.space import Space
from fonlinepca.basis.splits import leave_one_fold_out, random_halves
from fonlinepca.moments.weighted import Moments
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import Part
from fonlinepca.stream.parts.folds import Folds
from fonlinepca.stream.plan import Plan

PILOT_SPLITS = 10
SEARCH_GROWTH = 4  # signs and history get a new alpha each time the stream has grown by this factor


@dataclass
class Choice:
    """A search among the folds as they once stood. It is made when it is first asked for."""

    outcome: Array | tuple[Plan, Space, Moments]

    @classmethod
    def of(cls, stream: Stream[Space]) -> "Choice":
        return cls((stream.plan, stream.space, stream[Folds].moments))

    def alpha(self) -> Array:
        if isinstance(outcome := self.outcome, tuple):
            plan, space, moments = outcome
            splits = leave_one_fold_out(space.smoother, moments)
            outcome = self.outcome = search(LOSSES[plan.loss], space, splits, plan.n_components)
        return outcome


@dataclass(frozen=True)
class Alpha(Part[Space]):
    """Under "auto", it is chosen by cross-validation among the folds of the moments.

    Where only shapes are smoothed, that is done whenever the stream has grown by 50%. Where curves
    are, it is done whenever a result is read.
    """

    value: Array  # for each channel: what an engine, signs and the history go by
    searched_at: int = 0
    choice: Choice | None = None  # what results go by, until the next
    chosen_at: int = 0

    name = "alpha"
    needs = (Folds,)

    @classmethod
    def blank(cls, plan: Plan, space: Space) -> "Alpha":
        return cls(np.full(space.n_channels, np.nan if isinstance(plan.alpha, str) else plan.alpha))

    def now(self, stream: Stream[Space]) -> Array:
        """The alpha of a result that is read now."""
        if stream.plan.alpha != "auto" or self.searched_at == stream.n_seen:
            return self.value
        return (self.choice or Choice.of(stream)).alpha()

    def start(self, stream: Stream[Space], pilot: Batch) -> tuple["Alpha", Batch]:
        plan = stream.plan
        smoother = stream.space.smoother
        if plan.alpha != "pilot":
            return self, pilot
        splits = random_halves(smoother, pilot.pooled, len(pilot), PILOT_SPLITS, plan.seed)
        found = search(LOSSES[plan.loss], stream.space, splits, plan.n_components, not plan.shapes)
        return Alpha(found), pilot

    def act(self, stream: Stream[Space]) -> "Alpha":
        plan = stream.plan
        count = stream.n_seen
        part = self
        if plan.alpha != "auto" or not stream.at_checkpoint:
            return self
        refresh_interval = min(self.chosen_at / 2, stream.effective_count)
        if plan.shapes and count - self.chosen_at >= refresh_interval:
            part = replace(part, choice=Choice.of(stream), chosen_at=count)
        if count >= SEARCH_GROWTH * self.searched_at:
            part = replace(part, value=part.now(stream), searched_at=count)
        return part

    def replanned(self, stream: Stream[Space]) -> "Alpha":
        """The moments are new, so a choice is due."""
        return replace(self, chosen_at=0)

    def merge(self, stream: Stream[Space], theirs: Stream[Space]) -> "Alpha":
        gentler = stream.plan.shapes and not stream.plan.exact  # it suits the more detailed shard
        other = theirs[Alpha].value[stream.space.channels.places_in(theirs.space.channels)]
        return Alpha(np.minimum(self.value, other) if gentler else self.value)

    def saved(self) -> Saved:
        reported = None if self.choice is None else self.choice.alpha()
        return {
            "value": self.value,
            "chosen_at": self.searched_at,
            "reported": reported,
            "reported_since": self.chosen_at,
        }

    def restored(self, saved: Saved, space: Space) -> "Alpha":
        choice = None if saved["reported"] is None else Choice(saved["reported"])
        return Alpha(saved["value"], saved["chosen_at"], choice, saved["reported_since"])
