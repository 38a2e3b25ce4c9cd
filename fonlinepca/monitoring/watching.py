"""Checking each curve, and then learning it."""

import numpy as np
import xarray as xr

from fonlinepca._types import Array, Mask
from fonlinepca.basis.space import Space
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.monitoring.calibration import Calibration
from fonlinepca.monitoring.checking import Checking, refresh_interval
from fonlinepca.monitoring.durations import for_shapes, with_durations
from fonlinepca.monitoring.limits import Limits
from fonlinepca.monitoring.measures import Checked
from fonlinepca.monitoring.pilot_checks import PilotChecks, check_in_pilot
from fonlinepca.monitoring.reasons import Reasons
from fonlinepca.monitoring.reference import ReferenceModel
from fonlinepca.monitoring.report import columns, described
from fonlinepca.monitoring.screen import accepted
from fonlinepca.monitoring.verdicts import Verdicts
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.encoding import for_each_batch
from fonlinepca.stream.loop import Stream

PILOT_PARTS = 4  # within the pilot, curves are checked by a fit that is at most this part behind


def watch(stream: Stream[Space], curves: CurveSet, limits: Limits) -> xr.Dataset:
    """Teach ``stream`` the curves, and report how each looked just before."""
    n_before = stream.n_seen
    watcher = _Watcher(stream, curves, for_shapes(limits, curves))
    with stream.plan.arithmetic():
        for_each_batch(watcher.take, watcher.space, curves, n_before)
        stream.finish()
    verdicts, rejected = watcher.report()
    found = columns(verdicts) | {"rejected": rejected}
    observed = np.concatenate(watcher.observed)
    if not observed.all():
        stream.n_skipped += int(np.sum(~observed))
        for name, values in found.items():
            found[name] = np.full(len(observed), False if values.dtype == bool else np.nan)
            found[name][observed] = values
    found |= watcher.reasons.columns
    found = with_durations(found, curves, stream.durations, limits, in_turn=True)
    stream.durations = stream.durations.followed_by(curves.durations())
    attrs = described(verdicts, limits)
    if changes := [str(change) for change in accepted(stream) if change.n_before >= n_before]:
        attrs["changes_accepted"] = changes
    return curves.dataset(found, watcher.space.axis, attrs)


class _Watcher:
    """Feeds a stream, and collects what it finds of each block."""

    def __init__(self, stream: Stream[Space], curves: CurveSet, limits: Limits) -> None:
        self.space = stream.space  # in which the curves are encoded
        self.observed: list[Mask] = []
        self.reasons = Reasons(curves, self.space)
        self._stream = stream
        self._n_taken = 0  # of the curves, with the empty ones
        self._waiting = np.empty(0, np.int64)  # the numbers of those that are yet to be judged
        self._limits = limits
        self._found: list[tuple[Verdicts, Mask]] = []
        self._note_history()

    def take(self, batch: Batch, observed: Mask | None) -> None:
        observed = np.ones(len(batch), bool) if observed is None else observed
        self.observed.append(observed)
        self._waiting = self._n_taken + observed.nonzero()[0]
        self._n_taken += len(observed)
        while self._stream.in_pilot and len(batch):
            batch = self._take_into_pilot(batch)
        self._stream.learn(batch, self.space, after_block=self._after_block)

    def report(self) -> tuple[Verdicts, Mask]:
        """The verdicts, and which curves were rejected."""
        if not self._found:
            self._judge(Checked.unknown(0), self._past, self._n_seen)
        verdicts, rejected = zip(*self._found, strict=True)
        return Verdicts.joined(verdicts), np.concatenate(rejected)

    def _take_into_pilot(self, batch: Batch) -> Batch:
        """Take the curves that one earlier fit serves, and return the rest."""
        stream = self._stream
        step = refresh_interval(stream.n_seen, PILOT_PARTS)
        count = stream.n_seen // step * step
        size = min(count + step, stream.plan.n_pilot, stream.n_seen + len(batch)) - stream.n_seen
        piece = batch.cut(0, size)
        cross_validated = self._limits.cross_validated
        checked, past = check_in_pilot(stream, piece, self.space, count, cross_validated)
        self._judge(checked, past, stream.n_seen)
        stream.learn(piece, self.space)
        self._note_history()
        return batch.cut(size, len(batch))

    def _after_block(self) -> None:
        if (checked := self._stream[Calibration].latest(self._stream)) is not None:
            self._judge(checked, self._past, self._n_seen)
        self._note_history()

    def _note_history(self) -> None:
        """As it stands before the next block."""
        self._past = self._stream[Calibration].known(self._stream, self._limits.cross_validated)
        self._n_seen = self._stream.n_seen

    def _judge(self, checked: Checked, past: Array, n_seen: int) -> None:
        verdicts = self._limits.judge_in_turn(checked, past, n_seen)
        self._found.append((verdicts, checked.rejections))
        flags = verdicts.flags
        rows = self._waiting[: len(flags)]
        self._waiting = self._waiting[len(flags) :]
        if np.count_nonzero(flags) and (reference := self._reference()) is not None:
            self.reasons.explain(rows[flags], reference, verdicts.limits[flags])

    def _reference(self) -> ReferenceModel | None:
        """The model against which the latest block was checked."""
        if not self._stream.in_pilot:
            return self._stream[Checking].reference
        fit = self._stream[PilotChecks].fit
        return None if fit is None else fit.reference_for(self.space)
