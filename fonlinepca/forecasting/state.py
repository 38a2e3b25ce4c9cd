"""All that a forecaster has learned."""

import zlib
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fonlinepca._types import Array, Indices, Label, Labels, Saved
from fonlinepca.basis.space import Space
from fonlinepca.curves.channels import Channels
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.forecasting import records
from fonlinepca.forecasting.calendar import Calendar
from fonlinepca.forecasting.expectation import Expectation
from fonlinepca.forecasting.judge import Judge
from fonlinepca.forecasting.meters import NEVER
from fonlinepca.forecasting.rows import Rows
from fonlinepca.stream.durations import Durations


@dataclass(eq=False)
class State:
    """A call changes a :meth:`fork`, and the model adopts that when all has gone well."""

    space: Space  # the curves' grid, channels and names
    given: Indices  # the places of the given channels among them
    fleet: str  # the name of the meters; blank for a single series
    names: Labels  # of the meters
    expectation: Expectation
    judge: Judge
    spells: Array = field(default_factory=lambda: np.empty((0, 2)))  # see `Judge.follow_spells`
    durations: Durations = field(default_factory=Durations)
    present: int = NEVER  # the latest period with an observed value
    newest: int = NEVER  # the latest period of all
    label: Label = None  # of the last curve
    n_seen: int = 0
    n_skipped: int = 0

    @classmethod
    def restored(cls, saved: Saved) -> "State":
        space = Space.restored(saved["space"])
        n_given = len(saved["given"])
        shape = space.n_channels - n_given, len(space.axis.labels)
        expectation = Expectation.blank(Calendar.restored(saved["calendar"]), shape, n_given)
        expectation.meters = records.restored(expectation.meters, saved["meters"])
        expectation.correction = records.restored(expectation.correction, saved["correction"])
        return cls(
            space=space,
            expectation=expectation,
            judge=Judge.restored(saved["judge"]),
            durations=Durations.restored(saved["durations"]),
            **{name: saved[name] for name in PLAIN},
        )

    def saved(self) -> Saved:
        return {name: getattr(self, name) for name in PLAIN} | {
            "space": self.space.saved(),
            "calendar": self.calendar.saved(),
            "meters": records.saved(self.expectation.meters),
            "correction": records.saved(self.expectation.correction),
            "judge": self.judge.saved(),
            "durations": self.durations.saved(),
        }

    def fork(self) -> "State":
        return replace(self, expectation=self.expectation.copy(), spells=self.spells.copy())

    @property
    def calendar(self) -> Calendar:
        return self.expectation.calendar

    @property
    def judged(self) -> Indices:
        """The places of the other channels."""
        return np.setdiff1d(np.arange(self.space.n_channels), self.given)

    @property
    def channels(self) -> Channels:
        """Those others."""
        return self.judge.fit.stream.space.channels

    @cached_property
    def next_judge(self) -> Judge:
        """The one that a later period will meet. Only a state that no longer changes is asked."""
        return self.judge.renewed() if self.judge.is_due() else self.judge

    def opened(self) -> "State":
        """A fork, as a later period will find it."""
        later = self.fork()
        later.judge = self.next_judge
        later.expectation.correction.solve()
        later.present = -NEVER
        return later

    def split(self, values: Array) -> tuple[Array, Array]:
        """Rows of values, as the judged and the given channels: (rows, channels, points)."""
        curves = values.reshape(len(values), self.space.n_channels, len(self.space.axis.labels))
        if not len(self.given):
            return curves, curves[:, :0]
        return curves[:, self.judged], curves[:, self.given]

    def placed(self, curves: CurveSet) -> tuple[Indices, Indices]:
        """The numbers of the curves' periods and of their meters. New meters are added."""
        rows = Rows.of(curves, self.fleet)
        return self._periods(rows), self._meters(rows)

    def lots(self, meters: Indices, periods: Indices) -> Indices:
        """Numbers that look random, and depend on nothing but the meter's name and the period."""
        return (self._keys[meters] * (2 * (periods % 2**20) * 40_503 + 1)) % 2**32

    @cached_property
    def _keys(self) -> Indices:
        return np.array([zlib.crc32(str(name).encode()) | 1 for name in self.names], np.int64)

    def _periods(self, rows: Rows) -> Indices:
        clock = self.calendar.clock
        if clock is None:
            return rows.order + (0 if self.newest == NEVER else self.newest + 1)
        if rows.stamps is None or rows.calendar != clock.calendar:
            raise ValueError(
                f"The model goes by the calendar, and these curves have no {self.calendar.name!r} "
                "of its kind. Label them with their dates, as fold does."
            )
        return self.calendar.numbers(rows.stamps)

    def _meters(self, rows: Rows) -> Indices:
        if bool(rows.fleet) != bool(self.fleet):
            raise ValueError(
                f"The model is of a fleet, but these curves have no {self.fleet!r}. Give them that "
                "coordinate."
                if self.fleet
                else f"The model is of one series, but these curves lie along {rows.fleet!r}. "
                "Select one of them, or start a new model for the fleet."
            )
        labels = np.zeros(len(rows.order), int) if rows.meters is None else rows.meters
        codes, names = pd.factorize(labels)
        names = names.astype(labels.dtype)
        places = pd.Index(self.names.astype(str)).get_indexer(names.astype(str))
        if (new := places < 0).any():
            places[new] = len(self.names) + np.arange(new.sum())
            alike = not len(self.names) or self.names.dtype.kind == names.dtype.kind
            old = self.names.astype(names.dtype) if not len(self.names) else self.names
            both = (old, names[new]) if alike else (old.astype(str), names[new].astype(str))
            self.names = np.concatenate(both)
            vars(self).pop("_keys", None)
            self.spells = np.concatenate([self.spells, np.zeros((new.sum(), 2))])
            meters = self.expectation.meters
            self.expectation.meters = records.joined(meters, meters.like(int(new.sum())))
        return places[codes]


PLAIN = ("given", "fleet", "names", "spells", "present", "newest", "label", "n_seen", "n_skipped")
