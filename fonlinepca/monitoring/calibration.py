"""How odd the latest curves were before they were learned: what control limits are ranked among."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from fonlinepca._types import Array, Saved
from fonlinepca.basis.space import Space
from fonlinepca.engines.weights import power_of_two
from fonlinepca.monitoring.measures import Checked, Measures
from fonlinepca.monitoring.reference import ReferenceModel, can_judge
from fonlinepca.monitoring.screen import Screen, bounds_of
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.decomposition import pilot_pasts, spectrum_at, standing
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import NEVER, Part
from fonlinepca.stream.parts.alpha import Alpha

WINDOW = 1000  # curves
LONGEST_LIFE = 2048  # curves, of a yardstick


def life(count: float, parts: int = 8) -> int:
    """A yardstick is renewed at multiples of this: a power of two, up to ``count / parts``."""
    return min(power_of_two(count / parts), LONGEST_LIFE)


def tail(count: int) -> int:
    """How many of its last curves a stream's limits can depend on, if it ends with ``count``."""
    return WINDOW + life(count)


@dataclass(slots=True)
class Limits(Part):
    """Each curve's ratios to its two Gaussian limits; NaN where it could not be judged."""

    screen: Screen | None = None  # it goes by the same yardstick and ratios
    ratios: Array = field(default_factory=lambda: np.empty((0, 2)))
    reference: ReferenceModel | None = None  # None where a new one is due
    pilot: Batch | None = None  # filled, until its ratios have been taken

    name = "limits"

    def known(self, stream: Stream[Space]) -> Array:
        """The ratios. Those of a pilot are taken as if it had been learned in a few steps."""
        if self.pilot is None:
            return self.ratios
        counts = [max(2 * stream.plan.n_components + 4, 16)]
        alpha = stream[Alpha].now(stream)
        found = []
        while counts[-1] < stream.n_seen:
            counts.append(counts[-1] + max(counts[-1] // 4, 4))
        for past, stop in zip(
            pilot_pasts(stream, self.pilot, counts[:-1]), counts[1:], strict=True
        ):
            if can_judge(past):
                reference = ReferenceModel.of(past, spectrum_at(past, alpha))
                found += [
                    reference.measure(b).ratios()
                    for b in _pieces(stream, self.pilot, past.n_seen, stop)
                ]
        return np.concatenate([self.ratios, *found])[-WINDOW:]

    def start(self, stream: Stream[Space], pilot: Batch) -> tuple["Limits", Batch]:
        return Limits(self.screen, pilot=pilot), pilot

    def take(self, stream: Stream[Space], batch: Batch) -> tuple["Limits", Batch]:
        if stream.hurried:
            return Limits(self.screen, self.ratios), batch
        reference = self.reference
        screen = self.screen
        if reference is None and can_judge(stream):
            reference = ReferenceModel.of(stream, standing(stream))
            screen = screen and replace(screen, bounds=bounds_of(self.ratios))
        if stream.log is None and stream.n_seen + len(batch) <= stream.horizon - WINDOW:
            return Limits(screen, self.ratios, reference), batch  # later ones will fill the window
        measures = Measures.unknown(len(batch)) if reference is None else reference.measure(batch)
        if screen is None or reference is None:
            checked = Checked(measures, measures.ratios())
        else:
            screen, batch, checked = screen.applied(stream, reference, batch, measures)
        if stream.log is not None:
            stream.log.append(checked)
        return Limits(screen, checked.joined_to(self.ratios, WINDOW), reference), batch

    def due(self, stream: Stream[Space]) -> int:
        step = life(stream.effective_count)
        due = stream.n_seen - stream.n_seen % step + step
        last = stream.horizon - WINDOW
        return NEVER if stream.hurried else min(due, last) if last > stream.n_seen else due

    def act(self, stream: Stream[Space]) -> "Limits":
        if self.pilot is not None:
            return Limits(self.screen, self.ratios if stream.hurried else self.known(stream))
        due = stream.n_seen % life(stream.effective_count) == 0
        return Limits(self.screen, self.ratios) if due else self

    def merge(self, stream: Stream[Space], theirs: Stream[Space]) -> "Limits":
        """Each shard gives its latest, in proportion to its length."""
        share = round(WINDOW * theirs.n_seen / (stream.n_seen + theirs.n_seen))
        others = theirs[Limits].ratios[::-1][: max(share, WINDOW - len(self.ratios))][::-1]
        return Limits(self.screen, np.concatenate([self.ratios, others])[-WINDOW:])

    def summarise(self, stream: Stream[Space], batch: Batch) -> tuple[int, Batch]:
        return len(batch), batch

    def take_summary(self, stream: Stream[Space], summary: int, count: int) -> "Limits":
        return Limits(self.screen, self.ratios)  # the yardstick is out of date

    def needs_order(self, stream: Stream[Space]) -> bool:
        return self.screen is not None

    def saved(self) -> Saved:
        reference = None if self.reference is None else self.reference.saved()
        screen = None if self.screen is None else self.screen.saved()
        return {"ratios": self.ratios, "yardstick": reference, "screen": screen}

    def restored(self, saved: Saved, space: Space) -> "Limits":
        reference = saved["yardstick"] and ReferenceModel.restored(space, saved["yardstick"])
        return Limits(
            saved["screen"] and Screen.restored(saved["screen"]), saved["ratios"], reference
        )


def _pieces(stream: Stream[Space], whole: Batch, start: int, stop: int) -> Iterator[Batch]:
    """These curves of the filled pilot, each run with the origin of the call that brought it."""
    at = 0
    for piece in stream.pilot or ():
        low = max(start, at)
        high = min(stop, at + len(piece))
        if low < high:
            yield replace(whole.cut(low, high), origin=piece.cut(low - at, high - at).origin)
        at += len(piece)
