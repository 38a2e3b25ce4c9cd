"""Checking each curve, and then learning it."""

import numpy as np
import xarray as xr

from fonlinepca._types import Mask
from fonlinepca.basis.space import Space
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.monitoring.calibration import Calibration
from fonlinepca.monitoring.checking import refresh_interval
from fonlinepca.monitoring.limits import Verdicts
from fonlinepca.monitoring.measures import Checked
from fonlinepca.monitoring.pilot_checks import check_in_pilot
from fonlinepca.monitoring.report import columns, described
from fonlinepca.monitoring.screen import accepted
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.encoding import for_each_batch
from fonlinepca.stream.loop import Stream

PILOT_PARTS = 4  # within the pilot, curves are checked by a fit that is at most this part behind


def watch(stream: Stream[Space], curves: CurveSet, level: float) -> xr.Dataset:
    """Teach ``stream`` the curves, and report how each looked just before."""
    n_before = stream.n_seen
    watcher = _Watcher(stream, level)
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
    attrs = described(verdicts, level)
    if changes := [str(change) for change in accepted(stream) if change.n_before >= n_before]:
        attrs["changes_accepted"] = changes
    return curves.dataset(found, watcher.space.axis, attrs)


class _Watcher:
    """Feeds a stream, and collects what it finds of each block."""

    def __init__(self, stream: Stream[Space], level: float) -> None:
        self.space = stream.space  # in which the curves are encoded
        self.observed: list[Mask] = []
        self._stream = stream
        self._level = level
        self._in_pilot: list[tuple[Verdicts, Mask]] = []
        self._later: list[Checked] = []
        self._past = stream[Calibration].ratios  # those before the later ones

    def take(self, batch: Batch, observed: Mask | None) -> None:
        self.observed.append(np.ones(len(batch), bool) if observed is None else observed)
        while self._stream.in_pilot and len(batch):
            batch = self._take_into_pilot(batch)
        self._stream.learn(batch, self.space, after_block=self._note)

    def report(self) -> tuple[Verdicts, Mask]:
        """The verdicts, and which curves were rejected."""
        found = list(self._in_pilot)
        if self._later or not found:
            checked = Checked.joined(self._later)
            found.append((Verdicts.in_turn(checked, self._level, self._past), checked.rejections))
        if len(found) == 1:
            return found[0]
        verdicts, rejected = zip(*found, strict=True)
        return Verdicts.joined(verdicts), np.concatenate(rejected)

    def _take_into_pilot(self, batch: Batch) -> Batch:
        """Take the curves that one earlier fit serves, and return the rest."""
        stream = self._stream
        step = refresh_interval(stream.n_seen, PILOT_PARTS)
        count = stream.n_seen // step * step
        size = min(count + step, stream.plan.n_pilot, stream.n_seen + len(batch)) - stream.n_seen
        piece = batch.cut(0, size)
        checked, past = check_in_pilot(stream, piece, self.space, count)
        self._in_pilot.append((Verdicts.in_turn(checked, self._level, past), checked.rejections))
        stream.learn(piece, self.space)
        self._past = stream[Calibration].ratios
        return batch.cut(size, len(batch))

    def _note(self) -> None:
        if (checked := self._stream[Calibration].latest(self._stream)) is not None:
            self._later.append(checked)
