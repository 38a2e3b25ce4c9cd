"""Checking each curve, and then learning it."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from fonlinepca._blas import one_thread_if_small
from fonlinepca._types import Array, Mask
from fonlinepca.basis.space import Space
from fonlinepca.curves.axis import label_text
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.monitoring.calibration import WINDOW, Limits, life
from fonlinepca.monitoring.limits import Verdicts
from fonlinepca.monitoring.measures import Checked, Measures
from fonlinepca.monitoring.reference import can_judge
from fonlinepca.monitoring.screen import Screen, bounds_of
from fonlinepca.results.fit import CurveFit
from fonlinepca.results.monitoring import columns, described
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.encoding import encoded, projected_alone, translated
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.parts.filling import filled

PILOT_PARTS = 4  # within the pilot, curves are checked by a fit that is at most this part behind

Found = tuple[Verdicts, Mask]
"""Of some curves: the verdicts, and which were rejected."""


def watch(stream: Stream[Space], curves: CurveSet, level: float) -> xr.Dataset:
    """Teach ``stream`` the curves, and report how each looked just before."""
    space = stream.space
    watcher = _Watcher(stream, level)
    kept = []
    if len(curves.values) == 1 and (alone := projected_alone(space, curves)) is not None:
        watcher.take(alone, space)
        kept.append(np.ones(1, bool))
    else:
        with one_thread_if_small(space.dimension):
            for batch, observed in encoded(space, curves, stream.n_seen):
                watcher.take(batch, space)
                kept.append(np.ones(len(batch), bool) if observed is None else observed)
    verdicts, rejected = watcher.report()
    stream.finish()
    found = columns(verdicts) | {"rejected": rejected}
    observed = np.concatenate(kept)
    if not observed.all():
        stream.n_skipped += int(np.sum(~observed))
        for name, values in found.items():
            found[name] = np.full(len(observed), False if values.dtype == bool else np.nan)
            found[name][observed] = values
    attrs = described(verdicts, level)
    if changes := [change for change in accepted(stream) if change[0] >= watcher.n_before]:
        attrs["changes_accepted"] = [name for _, name in changes]
    return curves.dataset(found, space.axis, attrs)


def accepted(stream: Stream[Space]) -> list[tuple[int, str]]:
    """For each lasting change that the screen let in: the count of curves then, and the curve."""
    changes = (stream[Limits].screen or Screen).changes
    return [
        (n, f"after {n:,} curves" if label is None else label_text(label)) for n, label in changes
    ]


class _Watcher:
    def __init__(self, stream: Stream[Space], level: float) -> None:
        self.stream = stream
        self.level = level
        self.n_before = stream.n_seen
        self._found: list[Found] = []
        self._past = stream[Limits].ratios
        self._log = list[Checked]()
        stream.log = self._log

    def take(self, batch: Batch, space: Space) -> None:
        stream = self.stream
        while stream.in_pilot and len(batch):
            step = life(stream.n_seen, PILOT_PARTS)
            room = min(step - stream.n_seen % step, stream.plan.n_pilot - stream.n_seen)
            part = batch.cut(0, room)
            batch = batch.cut(min(room, len(batch)), len(batch))
            self._found.append(
                self._by_earlier_fit(part, space, stream.n_seen - stream.n_seen % step)
            )
            stream.learn(part, space)
            self._past = stream[Limits].ratios
        stream.learn(batch, space)

    def report(self) -> Found:
        found = list(self._found)
        if self._log or not found:
            found.append(_found(self._log, self._past, self.level))
        if len(found) == 1:
            return found[0]
        verdicts, rejected = zip(*found, strict=True)
        return Verdicts.joined(verdicts), np.concatenate(rejected)

    def _by_earlier_fit(self, batch: Batch, space: Space, count: int) -> Found:
        """Check curves of the pilot by the batch fit of its first ``count``."""
        stream = self.stream
        earlier = self.stream.earlier
        if earlier is None or (earlier.fit.stream.n_seen, earlier.n_seen) != (count, stream.n_seen):
            earlier = _Earlier.of(stream, count)
        stream.earlier, found = earlier.checked(batch, space, self.level)
        return found


@dataclass(frozen=True)
class _Earlier:
    """A fit of the pilot's first curves, and the ratios of all curves up to number ``n_seen``."""

    fit: CurveFit
    ratios: Array
    n_seen: int

    @classmethod
    def of(cls, stream: Stream[Space], count: int) -> "_Earlier":
        past = stream.with_choices(stream.plan, stream.space)
        before = []
        after = []
        at = 0
        for piece in stream.pilot or ():
            cut = min(max(count - at, 0), len(piece))
            before.append(piece.cut(0, cut))
            after.append(piece.cut(cut, len(piece)))
            at += len(piece)
        past.pilot = tuple(piece.copy() for piece in before if len(piece))
        past.n_seen = count
        fit = CurveFit(past)
        earlier = cls(fit, fit.ratios if count else np.empty((0, 2)), count)
        for piece in filter(len, after):
            earlier = earlier.checked(piece, stream.space, 0.5)[0]
        return earlier

    def checked(self, batch: Batch, space: Space, level: float) -> tuple["_Earlier", Found]:
        fit = self.fit
        n_seen = self.n_seen + len(batch)
        if not can_judge(fit.started):
            unknown = Verdicts.gaussian(Measures.unknown(len(batch)), level)
            return replace(self, n_seen=n_seen), (unknown, np.zeros(len(batch), bool))
        reference = fit.reference
        if fit.space.elastic and space.provisional:  # the domain may yet grow
            reference = replace(reference, space=replace(fit.space, provisional=True))
        batch = filled(fit.space.smoother, translated(batch, space, reference.space), fit.prior)
        measures = reference.measure(batch)
        checked = Checked(measures, measures.ratios())
        if fit.plan.robust:
            screen = Screen(bounds_of(fit.ratios))
            _, kept, wildness, _ = screen.screened(reference, batch, measures)
            checked = Checked(measures, kept, wildness > 0, wildness > 0, screen.bounds)
        later = _Earlier(fit, checked.joined_to(self.ratios, WINDOW), n_seen)
        return later, _found([checked], self.ratios, level)


def _found(log: list[Checked], past: Array, level: float) -> Found:
    """The verdicts on curves that followed those whose ratios are ``past``."""
    log = log or [Checked(Measures.unknown(0), np.empty((0, 2)))]
    measures = Measures.joined([checked.measures for checked in log])
    joining = np.concatenate([checked.kept for checked in log])
    at = 0
    rejected = np.zeros(len(joining), bool)
    bounds = np.full(joining.shape, np.inf)
    for checked in log:
        part = slice(at, at + len(checked.kept))
        at = at + len(checked.kept)
        if checked.wild is not None:
            joining[part][checked.wild] = np.inf
            rejected[part] = checked.rejected
            bounds[part] = checked.bounds
    verdicts = Verdicts.calibrated(measures, level, past, joining)
    screened = any(checked.wild is not None for checked in log)
    return verdicts.capped(bounds, level) if screened else verdicts, rejected
