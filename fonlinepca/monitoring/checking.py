"""Measures each curve against a recent reference model, before the curve is learned."""

from dataclasses import dataclass

from fonlinepca._types import Saved
from fonlinepca.basis.space import Space
from fonlinepca.engines.weights import power_of_two
from fonlinepca.monitoring.measures import Checked, Measures
from fonlinepca.monitoring.reference import ReferenceModel, can_judge
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.decomposition import DECOMPOSITION, standing
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import Part
from fonlinepca.stream.window import KEPT

LONGEST_INTERVAL = 2048  # curves that one reference model serves


def refresh_interval(count: float, parts: int = 8) -> int:
    """A reference model is renewed at multiples of this: a power of two, up to count / parts."""
    return min(power_of_two(count / parts), LONGEST_INTERVAL)


class Checker(Part[Space]):
    """A part that tells later ones what it found of the block which it has just passed on."""

    latest: Checked | None


@dataclass(slots=True)
class Checking(Checker):
    """Only the last ``KEPT`` curves set the limits, so earlier ones of a call are not checked."""

    reference: ReferenceModel | None = None  # None where a new one is due
    latest: Checked | None = None
    renewed: bool = False  # whether the reference model was made for the latest block

    name = "reference"
    needs = DECOMPOSITION

    def take(self, stream: Stream[Space], batch: Batch) -> tuple["Checking", Batch]:
        if stream.n_seen < _last_idle_refresh(stream):
            return Checking(), batch
        reference = self.reference
        if reference is None and can_judge(stream):
            reference = ReferenceModel.of(stream, standing(stream))
        if stream.n_seen + len(batch) <= stream.final_count - KEPT:
            return Checking(reference), batch
        measures = Measures.unknown(len(batch)) if reference is None else reference.measure(batch)
        checked = Checked(measures, measures.ratios())
        return Checking(reference, checked, renewed=reference is not self.reference), batch

    def due(self, stream: Stream[Space]) -> int:
        if stream.n_seen < (refresh := _last_idle_refresh(stream)):
            return refresh
        step = refresh_interval(stream.effective_count)
        refresh = (stream.n_seen // step + 1) * step
        calibration_start = stream.final_count - KEPT
        return min(refresh, calibration_start) if stream.n_seen < calibration_start else refresh

    def act(self, stream: Stream[Space]) -> "Checking":
        return self if stream.n_seen % refresh_interval(stream.effective_count) else Checking()

    def merge(self, stream: Stream[Space], theirs: Stream[Space]) -> "Checking":
        return Checking()

    def n_in_order(self, stream: Stream[Space], count: int) -> int:
        return KEPT + refresh_interval(count)

    def summarise(self, stream: Stream[Space], batch: Batch) -> tuple[int, Batch]:
        return len(batch), batch

    def take_summary(self, stream: Stream[Space], summary: int, count: int) -> "Checking":
        return Checking()  # the reference model is out of date

    def saved(self) -> Saved:
        return {} if self.reference is None else self.reference.saved()

    def restored(self, saved: Saved, space: Space) -> "Checking":
        return Checking(ReferenceModel.restored(space, saved))


def _last_idle_refresh(stream: Stream[Space]) -> int:
    """The last count before the final window at which the reference model is surely renewed."""
    if stream.final_count <= KEPT:
        return 0
    step = refresh_interval(stream.final_count)
    return (stream.final_count - KEPT) // step * step
