"""Without ``robust``: warns where one curve dominates a result."""

from dataclasses import dataclass, replace

import numpy as np

from fonlinepca._types import Array, Label, Saved
from fonlinepca.basis.space import Space
from fonlinepca.curves.axis import label_text
from fonlinepca.engines.weights import bessel
from fonlinepca.kernels import monitoring
from fonlinepca.kernels.switch import twin_of
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.decomposition import DECOMPOSITION, loadings_of, reported
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import Part
from fonlinepca.stream.parts.folds import Folds
from fonlinepca.stream.parts.signs import Signs

FEWEST = 20  # curves. Among fewer, each has a large say.
DOMINANT = 0.5  # of a component's variance
OUTLANDISH = 100.0  # times what the components leave of an ordinary curve


@dataclass(frozen=True)
class Suspect:
    """The curve that lies farthest out, in standard deviations of the raw coordinates."""

    size: float
    row: Array
    n_before: int
    label: Label

    def __add__(self, other: "Suspect") -> "Suspect":
        return self if self.size >= other.size else other


@dataclass(frozen=True)
class Leverage(Part[Space]):
    """A suspect is kept only until the call that brought it ends, since its weight only falls."""

    mean: Array
    precisions: Array  # of the raw coordinates, at the last checkpoint
    suspect: Suspect | None = None

    name = "leverage"
    needs = (*DECOMPOSITION, Signs)

    @classmethod
    def blank(cls, space: Space) -> "Leverage":
        return cls(np.zeros(space.rank), np.zeros(space.rank))

    def start(self, stream: Stream[Space], pilot: Batch) -> tuple["Leverage", Batch]:
        part = self.act(stream)
        size, at = farthest(pilot.rows, part.mean, part.precisions)
        suspect = Suspect(size, pilot.rows[at], at, stream.pilot.labels()[at])
        return replace(part, suspect=suspect), pilot

    def take(self, stream: Stream[Space], batch: Batch) -> tuple["Leverage", Batch]:
        suspect = self.summarise(stream, batch)[0]
        return self if suspect is None else self.take_summary(stream, suspect, 1), batch

    def act(self, stream: Stream[Space]) -> "Leverage":
        if not stream.at_checkpoint:
            return self
        moments = stream[Folds].pooled
        rank = stream.space.smoother.rank
        floor = 1e-6 * moments.variances / rank + 1e-20 * moments.squared_means + 1e-150
        variances = np.maximum(moments.covariance.diagonal(), floor.repeat(rank))
        return Leverage(moments.mean.copy(), 1 / variances, self.suspect)

    def finish(self, stream: Stream[Space]) -> "Leverage":
        if self.suspect is None:
            return self
        if "leverage" not in stream.warnings and stream.effective_count >= FEWEST:
            _judge(stream, self.suspect)
        return Leverage(self.mean, self.precisions)

    def moved(self, stream: Stream[Space], space: Space) -> "Leverage":
        return Leverage.blank(space)

    def summarise(self, stream: Stream[Space], batch: Batch) -> tuple[Suspect | None, Batch]:
        size, at = farthest(batch.rows, self.mean, self.precisions)
        if size < min(stream.n_seen, 1 / (stream.plan.forgetting or 1e-18)) / 2:
            return None, batch
        return Suspect(size, batch.rows[at].copy(), stream.n_seen + at, batch.label(at)), batch

    def take_summary(self, stream: Stream[Space], summary: Suspect, count: int) -> "Leverage":
        return replace(self, suspect=summary if self.suspect is None else self.suspect + summary)

    def saved(self) -> Saved:
        return {"mean": self.mean, "precisions": self.precisions}

    def restored(self, saved: Saved, space: Space) -> "Leverage":
        return Leverage(saved["mean"], saved["precisions"])


def _judge(stream: Stream[Space], suspect: Suspect) -> None:
    """A curve of weight w and score s makes up ``w s**2 / variance`` of a component."""
    forgetting = stream.plan.forgetting
    count = stream.n_seen
    moments = stream[Folds].pooled
    since = count - max(suspect.n_before + 1, 1 / (forgetting or 1e-18))
    weight = max(forgetting, 1 / count) * (1 - forgetting) ** max(since, 0)
    deviation = suspect.row - moments.mean
    if np.max(weight * deviation**2 - 0.1 * moments.covariance.diagonal()) <= 0:
        return
    spectrum = reported(stream)
    squares = (deviation @ loadings_of(stream, spectrum)) ** 2
    shares = weight * bessel(count, forgetting) * squares / np.maximum(spectrum.values, 1e-300)
    left = spectrum.total - spectrum.values.sum() + (1 - min(shares.sum(), 1)) * spectrum.values[-1]
    noise = np.sum(moments.noise / spectrum.scales**2)
    if not stream.plan.shapes:
        left += stream.space.smoother.length * noise
    at = int(np.argmax(shares * (spectrum.values > 1e-12 * spectrum.total)))
    if shares[at] > DOMINANT and squares[at] > OUTLANDISH * left:
        name = (
            f"number {suspect.n_before:,} (counting from 0)"
            if suspect.label is None
            else label_text(suspect.label)
        )
        stream.warn(
            "leverage",
            f"One curve, {name}, makes up {min(shares[at], 1):.0%} of the variance of component "
            f"{at + 1}. If it is faulty, fit again with robust=True (--robust), or without it.",
        )


@twin_of(monitoring.farthest, work=lambda rows, *_: 2 * rows.size, compiles_in=0.3)
def farthest(rows: Array, mean: Array, precisions: Array) -> tuple[float, int]:
    """The largest ``sum((row - mean)**2 * precisions)``, and its row."""
    deviations = rows - mean
    deviations *= deviations
    sizes = deviations @ precisions
    at = int(sizes.argmax())
    return float(sizes[at]), at
