"""Finding the cycles that one more piece of a recording finishes."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from itertools import pairwise

import numpy as np

from fonlinepca._types import Array, Indices, Saved
from fonlinepca.curves.cutting.crossings import Crossings
from fonlinepca.curves.cutting.detector import Detector, tolerance
from fonlinepca.curves.cutting.peak_tuning import tuned_peaks
from fonlinepca.curves.cutting.peaks import Peaks
from fonlinepca.curves.cutting.recording import Recording
from fonlinepca.curves.cutting.rule import Rule
from fonlinepca.curves.cutting.runs import Runs
from fonlinepca.curves.cycles import Cycles, Times, in_numbers

MOST_SAMPLES = 2**22  # in the opening, and among those that wait for a cycle's end


@dataclass(frozen=True, eq=False)
class Spans:
    """The cycles that were found in some samples, and what was left out."""

    samples: Recording
    starts: Times
    ends: Times
    gaps: Times  # where each began
    n_partial: int = 0  # at the ends of the recording

    def __len__(self) -> int:
        return len(self.starts)

    @classmethod
    def none(cls, samples: Recording) -> "Spans":
        return cls(samples, samples.times[:0], samples.times[:0], samples.times[:0])

    def cycles(self) -> Cycles:
        """They are labelled by their starts, which are the same however the recording is split."""
        samples = self.samples
        closed = not samples.rule.by_runs
        cycles = Cycles.of_recording(samples.times, samples.values, self.starts, self.ends, closed)
        start = samples.on_the_wall(self.starts)
        return replace(
            cycles,
            start=start,
            labels=start,
            position=samples.time_name,
            unit=samples.time_units,
            channels=samples.channels,
            name=samples.name,
            attrs={"units": samples.units} if samples.units else {},
        )


@dataclass(frozen=True, eq=False)
class Cutter:
    """The tuning, and how far the cuts are certain."""

    detector: Detector | None = None
    n_tried: int = 0  # samples in the longest opening that showed too little
    latest_cut: np.generic | None = None  # its time

    @classmethod
    def restored(cls, saved: Saved, rule: Rule) -> "Cutter":
        tuning = saved["detector"]
        return replace(cls(**saved), detector=tuning and _kind(rule)(**tuning))

    def saved(self) -> Saved:
        return vars(self) | {"detector": self.detector and asdict(self.detector)}

    def tuned(self, samples: Recording, whole: bool) -> "Cutter":
        """On the shortest opening that serves. If the samples are ``whole``, no more will come."""
        if self.detector is not None:
            return self
        rule = samples.rule
        rows = np.flatnonzero(~np.isnan(samples.signal))[:MOST_SAMPLES]
        n_tried = self.n_tried
        for size, last in _openings(len(rows), _kind(rule).shortest_opening, whole):
            if (size <= n_tried and not last) or size < 2:
                continue
            steps = in_numbers(np.diff(samples.times[rows[:size]]))
            if detector := _tuned(rule, steps, samples.signal[rows[:size]], last):
                return replace(self, detector=detector)
            n_tried = size
        return replace(self, n_tried=n_tried)

    def advanced(self, samples: Recording, whole: bool) -> tuple[Spans, "Cutter", Recording]:
        """The cycles that are now certain, the cutter after them, and the samples that wait."""
        detector = self.detector
        rows = np.flatnonzero(~np.isnan(samples.signal))
        if detector is None or not len(rows):
            return Spans.none(samples), self, samples
        times = samples.times[rows]
        signal = samples.signal[rows]
        gaps = np.flatnonzero(detector.gaps(in_numbers(np.diff(times)), signal))
        starts = [rows[:0]]
        stops = [rows[:0]]
        latest_cut = self.latest_cut
        first_needed = 0
        for low, high in pairwise([0, *(gaps + 1).tolist(), len(rows)]):
            cuts = low + detector.cuts(signal[low:high])
            if high == len(rows) and not whole:
                cuts = cuts[cuts < high - detector.reach]
            if self.latest_cut is not None:
                cuts = cuts[times[cuts] >= self.latest_cut]
            begin_cycles = detector.begin_cycles(signal, cuts)
            starts.append(cuts[:-1][begin_cycles[:-1]])
            stops.append(cuts[1:][begin_cycles[:-1]])
            first_needed = low
            if len(cuts):
                latest_cut = times[cuts[-1]]
                first_needed = low + detector.context(signal[low:high], int(cuts[-1]) - low)
        in_cycle = detector.begin_cycles(signal, np.array([0, len(rows) - 1]))
        if not in_cycle[1]:
            first_needed = len(rows) - 1
        spans = Spans(
            samples,
            starts=times[np.concatenate(starts)],
            ends=_ends(samples, rows, np.concatenate(stops), detector),
            gaps=times[gaps],
            n_partial=int(in_cycle.sum()),
        )
        waiting = samples.only(np.arange(rows[first_needed], len(samples)))
        return spans, replace(self, latest_cut=latest_cut), waiting


def at_events(samples: Recording) -> Spans:
    """Between given times. A cycle with a gap of an eighth of the usual duration is left out."""
    times = samples.times[~np.isnan(samples.signal)]
    assert samples.events is not None
    if len(times) < 2:
        return Spans.none(samples)
    inside = (samples.events >= times[0]) & (samples.events <= times[-1])
    events = samples.events[inside]
    if len(events) < 2:
        return Spans.none(samples)
    steps = in_numbers(np.diff(times))
    allowed = max(tolerance(steps, 0), np.median(in_numbers(np.diff(events))) / 8)
    gaps = np.flatnonzero(steps > allowed)
    begun = np.searchsorted(times[gaps], events[1:], "left")
    whole = begun == np.searchsorted(times[gaps + 1], events[:-1], "right")
    n_partial = max(int(events[0] > times[0]) + int(events[-1] < times[-1]), int((~inside).sum()))
    return Spans(samples, events[:-1][whole], events[1:][whole], times[gaps], n_partial)


def _kind(rule: Rule) -> type[Detector]:
    return Peaks if rule.cut == "peaks" else Runs if rule.by_runs else Crossings


def _tuned(rule: Rule, steps: Array, opening: Array, last: bool) -> Detector | None:
    if isinstance(rule.cut, float):
        return Crossings.tuned(steps, opening, last, rule.cut)
    if rule.by_runs:
        return Runs.tuned(steps, opening, last)
    return tuned_peaks(steps, opening, last, rule.period)


def _openings(length: int, shortest: int, whole: bool) -> Iterator[tuple[int, bool]]:
    """The lengths of the opening stretches to try, and whether each is the last chance.

    They do not depend on how much has arrived, so every split of a recording is tuned alike.
    """
    size = shortest
    while size <= length:
        yield size, False
        size += size // 2
    if whole or length >= MOST_SAMPLES:
        yield length, True


def _ends(samples: Recording, rows: Indices, stops: Indices, detector: Detector) -> Times:
    """A run ends at the row after its last; or one step after that, if the recording pauses."""
    times = samples.times
    if not samples.rule.by_runs:
        return times[rows[stops]]
    last = rows[stops - 1]
    paused = in_numbers(times[last + 1] - times[last]) > detector.tolerance
    step = np.minimum(times[last] - times[last - 1], times[last + 1] - times[last])
    return np.where(paused, times[last] + step, times[last + 1])
