"""The method ``feed``, which every model of curves has."""

from collections.abc import Hashable, Sequence
from copy import copy
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from fonlinepca._guard import guarded
from fonlinepca.curves.clock import Timing
from fonlinepca.curves.types import Duration, Instant, SeriesLike, WindowLike, Zone
from fonlinepca.ingest.clocks import Learned
from fonlinepca.ingest.cycle_tables import n_rows_waiting
from fonlinepca.ingest.recordings import n_samples_waiting
from fonlinepca.ingest.settings import Columns, Settings
from fonlinepca.ingest.state import waiting_in
from fonlinepca.model import feeding
from fonlinepca.model.feeding_recordings import Cutting, feed_recording
from fonlinepca.model.feeding_tables import feed_table, takes_tables
from fonlinepca.model.holder import Holder
from fonlinepca.monitoring.limits import Limits


class Feeder(Holder):
    """A subclass is a :class:`~fonlinepca.model.feeding.Learner`."""

    channel: str | None

    @guarded
    def feed(
        self,
        readings: "SeriesLike | xr.Dataset",
        period: Duration | None = None,
        level: float = 0.99,
        *,
        limits: str = "calibrated",
        step: Duration | None = None,
        origin: Instant | None = None,
        tz: Zone | None = None,
        stamps: str | None = None,
        window: WindowLike | None = None,
        kind: str | None = None,
        time: Hashable | None = None,
        curve: Hashable | None = None,
        value: Hashable | Sequence[Hashable] | None = None,
        position: Hashable | None = None,
        align: str | None = None,
        cut: "str | float | ArrayLike | None" = None,
        cut_on: Hashable | None = None,
        finished: bool = False,
    ) -> xr.Dataset:
        """Take timestamped readings, and check and learn each period once, when it is finished.

        Returns what :meth:`watch` does for the periods that these readings finish, which may be
        none. A fleet's checks lie along ``row``, with the period and the meter as coordinates.
        Other readings wait in the model, ten million values at most, and are saved with it. If this
        raises, the model is as it was.

        A forecaster adds a row, once, for an unfinished period that is already out of bounds. Its
        variable ``early`` marks those rows.

        Parameters
        ----------
        readings
            One or many, in any order: a Series, a table with a column a meter, a DataArray with a
            time dimension, or a Dataset with a variable a channel.
        period, step, origin, tz, stamps, window, kind
            As for :func:`fold`. The period is a day unless the model has another. They are
            remembered, so later calls may leave them out, and must not contradict them.
        level, limits
            As for :meth:`watch`. They are not remembered.
        time, curve, value
            For a table with a row for each reading, its columns of times, of the meters' names and
            of values. Several values are channels. They are remembered too.
        position, align
            As for :func:`as_curves`, for a long table of cycles that ``curve`` names. Each is
            learned once, when another has begun after its last row. They are remembered too.
        cut, cut_on
            For a recording, what :func:`cut` calls ``at`` and ``on``; ``period`` is then as it is
            there. Pieces come in the order of time. These are remembered too.
        finished
            Whether the last cycle has ended, so that it need not wait for the next to begin.

        Examples
        --------
        >>> import pandas as pd
        >>> load = pd.Series(range(60), pd.date_range("2024-05-01", periods=60, freq="h"))
        >>> from fonlinepca import OnlineFPCA
        >>> model = OnlineFPCA(n_components=2)
        >>> [model.feed(piece).sizes["day"] for piece in (load[:20], load[10:50], load[50:])]
        [0, 2, 0]
        >>> model.n_readings_waiting_
        12
        """
        timing = Timing(period, step, origin, stamps, kind)
        settings = Settings(timing, Columns(time, curve, value), tz, window)
        checked_limits = Limits.checked(level, limits)
        cutting = Cutting(cut, cut_on, align, position, finished)
        with self._turn():
            twin = copy(self)
            checks = twin._completed(
                _fed(twin, readings, settings, cutting, checked_limits), checked_limits
            )
            self._become(twin)
        return checks

    @property
    def n_readings_waiting_(self) -> int:
        """Those that :meth:`feed` keeps until their periods or cycles are finished."""
        if count := n_rows_waiting(self.notes) + n_samples_waiting(self.notes):
            return count
        waiting = waiting_in(self.notes)
        if waiting is None:
            self._started()
        return 0 if waiting is None else len(waiting.stamps)

    def channel_to_feed(self) -> str | None:
        """:meta private:"""
        return self.channel

    def learned(self) -> Learned | None:
        """:meta private:"""
        raise NotImplementedError

    def check_and_learn(self, curves: xr.DataArray, limits: Limits) -> xr.Dataset:
        """:meta private:"""
        raise NotImplementedError

    def _completed(self, checks: xr.Dataset, limits: Limits) -> xr.Dataset:
        """With whatever else the model has to report, once it has taken the readings."""
        return checks


def _fed(
    model: Feeder, readings: Any, settings: Settings, cutting: Cutting, limits: Limits
) -> xr.Dataset:
    if cutting.applies_to(model):
        return feed_recording(model, readings, settings, cutting, limits)
    if cutting.align is not None or takes_tables(model):
        own = {"align": cutting.align, "position": cutting.position}
        return feed_table(model, readings, settings, own, cutting.finished, limits)
    if cutting.position is not None or cutting.finished:
        raise ValueError("position and finished are for cycles. Set align too.")
    checks = feeding.feed_quickly(model, readings, settings, limits)
    return feeding.feed(model, readings, settings, limits) if checks is None else checks
