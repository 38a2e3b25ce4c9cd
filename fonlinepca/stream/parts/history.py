"""Snapshots of a result as the stream grows, thinned so that memory stays constant."""

from dataclasses import dataclass, replace

import numpy as np

from fonlinepca._types import Label, Saved
from fonlinepca.basis.space import Space
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.decomposition import DECOMPOSITION, pilot_pasts, reported, spectrum_at
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import NEVER, Part
from fonlinepca.stream.parts.alpha import Alpha
from fonlinepca.stream.parts.signs import Signs
from fonlinepca.stream.spectrum import Spectrum

MAX_SNAPSHOTS = 256
PILOT_SNAPSHOTS = 8


@dataclass(frozen=True, eq=False)
class Snapshot:
    n_seen: int
    label: Label
    spectrum: Spectrum


@dataclass(frozen=True, eq=False)
class History(Part[Space]):
    """With ``every``, snapshots fall on its multiples. Without, they fall on checkpoints."""

    every: int | None
    spacing: int = 0  # the least distance between two, without `every`
    snapshots: tuple[Snapshot, ...] = ()
    pilot: Batch | None = None  # filled, until its snapshots have been made

    name = "history"
    needs = (*DECOMPOSITION, Signs)

    def up_to(self, stream: Stream[Space], present: Spectrum) -> tuple[Snapshot, ...]:
        """The snapshots; without ``every``, or before the first is due, the present one too."""
        history = self._through_pilot(stream, present)
        kept = history.snapshots
        count = stream.n_seen
        due = history.every is None or count % history.every == 0
        if stream.plan.shapes and kept and kept[-1].n_seen == count:
            kept = kept[:-1]  # it may have an older alpha
        if not kept or (due and kept[-1].n_seen < count):
            kept += (Snapshot(count, stream.label, present),)
        return kept

    def start(self, stream: Stream[Space], pilot: Batch) -> tuple["History", Batch]:
        return History(self.every, pilot=pilot), pilot

    def due(self, stream: Stream[Space]) -> int:
        return NEVER if self.every is None else (stream.n_seen // self.every + 1) * self.every

    def act(self, stream: Stream[Space]) -> "History":
        history = self
        if self.pilot is not None:
            history = self._through_pilot(stream, stream[Signs].given_to(stream.spectrum(), stream))
        if not history._wants(stream):
            return history
        if history.every is None:
            spectrum = stream[Signs].given_to(stream.spectrum(), stream)
        else:
            spectrum = reported(stream)
        return history._with(Snapshot(stream.n_seen, stream.label, spectrum))

    def moved(self, stream: Stream[Space], space: Space) -> "History":
        turn = space.carried(np.eye(stream.space.dimension), stream.space)
        spectra = (snapshot.spectrum for snapshot in self.snapshots)
        moved = (
            replace(s, mean=s.mean @ turn, vectors=s.vectors @ turn, loadings=None) for s in spectra
        )
        pairs = zip(self.snapshots, moved, strict=True)
        return replace(self, snapshots=tuple(replace(old, spectrum=new) for old, new in pairs))

    def n_in_order(self, stream: Stream[Space], count: int) -> int:
        return 0 if self.every is None else count

    def saved(self) -> Saved:
        spectra = [snapshot.spectrum for snapshot in self.snapshots]
        return {
            "every": self.every,
            "least_spacing": self.spacing,
            "n_seen": np.array([snapshot.n_seen for snapshot in self.snapshots], np.int64),
            "labels": [snapshot.label for snapshot in self.snapshots],
            "means": np.array([spectrum.mean for spectrum in spectra]),
            "variances": np.array([spectrum.values for spectrum in spectra]),
            "components": np.array([spectrum.vectors for spectrum in spectra]),
            "total_variances": np.array([spectrum.total for spectrum in spectra]),
            "forgetting": np.array([spectrum.forgetting for spectrum in spectra]),
            "alphas": np.array([spectrum.alpha for spectrum in spectra]),
            "scales": np.array([spectrum.scales for spectrum in spectra]),
        }

    def restored(self, saved: Saved, space: Space) -> "History":
        names = (
            "means",
            "variances",
            "components",
            "total_variances",
            "alphas",
            "forgetting",
            "scales",
        )
        spectra = map(Spectrum, *(saved[name] for name in names))
        snapshots = map(Snapshot, saved["n_seen"].tolist(), saved["labels"], spectra)
        return History(saved["every"], saved["least_spacing"], tuple(snapshots))

    def _wants(self, stream: Stream[Space]) -> bool:
        if self.every is not None:
            return stream.n_seen % self.every == 0
        apart = not self.snapshots or stream.n_seen - self.snapshots[-1].n_seen >= self.spacing
        return stream.at_checkpoint and apart

    def _with(self, snapshot: Snapshot) -> "History":
        """When the history is full, every other snapshot goes, and the spacing doubles."""
        snapshots = (*self.snapshots, snapshot)
        if len(snapshots) < MAX_SNAPSHOTS:
            return History(self.every, self.spacing, snapshots)
        if self.every is None:
            return History(None, snapshots[-1].n_seen - snapshots[-3].n_seen, snapshots[1::2])
        every = 2 * self.every
        return History(every, 0, tuple(s for s in snapshots if s.n_seen % every == 0))

    def _through_pilot(self, stream: Stream[Space], last: Spectrum) -> "History":
        """The batch results on the way through the pilot, signed backwards from ``last``."""
        if self.pilot is None:
            return self
        plan = stream.plan
        every = self.every
        while every is not None and stream.n_seen // every >= MAX_SNAPSHOTS:
            every *= 2
        step = every or -(-stream.n_seen // PILOT_SNAPSHOTS)
        labels = stream.pilot.labels()
        counts = [n for n in range(step, stream.n_seen, step) if every or n > plan.n_components]
        snapshots = []
        for past in pilot_pasts(stream, self.pilot, counts):
            spectrum = spectrum_at(
                past, last.alpha if every is None else Alpha(last.alpha).now(past)
            )
            snapshots.append(Snapshot(past.n_seen, labels[past.n_seen - 1], spectrum))
        for at in reversed(range(len(snapshots))):
            last = snapshots[at].spectrum.signed_like(last.vectors)
            snapshots[at] = replace(snapshots[at], spectrum=last)
        return History(every, 0, tuple(snapshots))
