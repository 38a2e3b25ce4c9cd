"""Under forgetting, a channel that has stopped varying keeps the scale that it had.

Its remembered variance decays to nothing. Divided by that, its fading past would keep a whole
channel's weight for ever, and take the components from the channels that still vary.
"""

from dataclasses import dataclass, replace

import numpy as np

from fonlinepca._channels import totals
from fonlinepca._types import Array, Saved
from fonlinepca.basis.space import Space
from fonlinepca.moments.weighted import CONSTANT, Pooled
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import Part
from fonlinepca.stream.parts.folds import Folds
from fonlinepca.stream.plan import Plan

STILL = 1e-3  # of a channel's usual activity
FADED = 1e-2  # of its weight in the inner product
SHORTEST = 8  # curves in a stretch
N_STRETCHES = 5  # over which the usual activity is the median, so that no outlier sets it


@dataclass(frozen=True)
class StuckChannels(Part[Space]):
    """A channel's *activity* over a stretch of curves is the mean of ``|x_n - x_(n-1)|**2``.

    A stretch ends at a checkpoint. A channel is stuck while its activity is far below the usual.
    """

    activities: Array  # (N_STRETCHES, channels): in the last stretches before it was stuck
    scales: Array  # the largest since the end of the last of those
    stuck: Array  # 1 for a stuck channel, and otherwise 0
    squares: Array  # the sums of the squared differences in this stretch
    count: int = 0  # of those differences
    last_row: Array | None = None

    name = "stuck_channels"
    needs = (Folds,)

    @staticmethod
    def is_needed(plan: Plan, space: Space) -> bool:
        forgets = plan.adaptive or plan.forgetting > 0
        return forgets and plan.scales is None and space.n_channels > 1

    @classmethod
    def blank(cls, space: Space) -> "StuckChannels":
        zeros = np.zeros(space.n_channels)
        return cls(np.zeros((N_STRETCHES, space.n_channels)), zeros, zeros, zeros)

    def start(self, stream: Stream[Space], pilot: Batch) -> tuple["StuckChannels", Batch]:
        moments = pilot.pooled(np.ones(len(pilot), bool))
        part = self
        for at in range(0, len(pilot), SHORTEST):
            part = part._added(pilot.rows[at : at + SHORTEST])._judged(stream.space, moments)
        return part, pilot

    def take(self, stream: Stream[Space], batch: Batch) -> tuple["StuckChannels", Batch]:
        return self._added(batch.rows), batch

    def act(self, stream: Stream[Space]) -> "StuckChannels":
        if not stream.at_checkpoint:
            return self
        moments = stream[Folds].pooled
        part = self._judged(stream.space, moments)
        if part is not self and stream.plan.exact and stream.plan.forgetting:
            faded = _scales(stream.space, moments) ** 2 < FADED * part.stuck * part.scales**2
            for channel in np.flatnonzero(faded & (self._activity(moments) > 0)).tolist():
                _warn(stream, channel)
        return part

    def saved(self) -> Saved:
        return vars(self).copy()

    def restored(self, saved: Saved, space: Space) -> "StuckChannels":
        return StuckChannels(**saved)

    def _added(self, rows: Array) -> "StuckChannels":
        before = rows[0] if self.last_row is None else self.last_row
        differences = np.diff(rows, axis=0, prepend=before[None])
        squares = self.squares + totals(np.sum(differences**2, axis=0), len(self.squares))
        return replace(
            self, squares=squares, count=self.count + len(rows), last_row=rows[-1].copy()
        )

    def _activity(self, moments: Pooled) -> Array:
        activity = self.squares / self.count
        return np.where(activity > CONSTANT * moments.squared_means, activity, 0.0)

    def _judged(self, space: Space, moments: Pooled) -> "StuckChannels":
        """At the end of a stretch, if it is long enough."""
        if self.count < SHORTEST:
            return self
        activity = self._activity(moments)
        stuck = activity < STILL * np.median(self.activities, axis=0)
        scales = _scales(space, moments)
        return StuckChannels(
            activities=np.where(stuck, self.activities, np.vstack([self.activities[1:], activity])),
            scales=np.where(stuck, np.maximum(self.scales, scales), scales),
            stuck=stuck.astype(float),
            squares=np.zeros(len(activity)),
            last_row=self.last_row,
        )


def least_scales(stream: Stream[Space]) -> Array:
    """The scales that stuck channels keep; 0 for the others."""
    if StuckChannels not in stream or not stream.plan.forgetting:
        return np.zeros(stream.space.n_channels)
    return stream[StuckChannels].stuck * stream[StuckChannels].scales


def _scales(space: Space, moments: Pooled) -> Array:
    return np.sqrt(space.smoother.length * moments.variances)


def _warn(stream: Stream[Space], channel: int) -> None:
    """A channel that varies a little may be stuck with some jitter, or be in a larger unit."""
    stream.warn(
        "stuck",
        f"The curves{stream.space.channels.of_one(channel)} vary far less than they did. It is "
        "taken to be stuck, so it keeps its earlier scale and has next to no weight. If its unit "
        "or gain has changed, convert its values, or fit again from the change on.",
    )
