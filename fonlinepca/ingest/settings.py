"""The settings of ``feed``: given once, remembered in a model's notes, and never contradicted.

The notes hold them where the nightly job looks. Columns, zone and window are under "reading". The
rest are in the "clock", or under "timing" until the readings have shown one.
"""

import datetime as dt
from collections.abc import Hashable, Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np
import pandas as pd

from fonlinepca._types import Saved
from fonlinepca.curves.clock import Clock, Timing, parse_period, refuse_unknown_kind
from fonlinepca.curves.folding import FOLDED, ends_intervals
from fonlinepca.curves.readings import in_zone
from fonlinepca.curves.sampling import spelled
from fonlinepca.curves.types import Duration, WindowLike, Zone
from fonlinepca.curves.window import Window
from fonlinepca.ingest.conflicts import Conflict, first_conflict, is_other_window


@dataclass(frozen=True)
class Columns:
    """Of a table with a row for each reading. None is one left out."""

    time: Hashable | None = None
    curve: Hashable | None = None  # names the meter
    value: Hashable | Sequence[Hashable] | None = None  # several are channels


@dataclass(frozen=True)
class Settings:
    """None is one left out."""

    timing: Timing
    columns: Columns
    tz: Zone | None = None
    window: WindowLike | None = None

    def plain(self) -> "Settings":
        """Checked, and in a form that can be saved."""
        return replace(
            self,
            timing=_plain_timing(self.timing),
            tz=None if self.tz is None else _zone_name(self.tz),
            window=None if self.window is None else _plain_window(self.window),
        )

    def with_remembered(self, notes: Saved) -> "Settings":
        """With those that earlier calls gave, which these must not contradict."""
        saved = notes.get("reading", {})
        clock = Clock(**notes["clock"]) if "clock" in notes else None
        timing, conflict = timing_with_remembered(self.timing, notes)
        if clock is not None:
            conflict = first_conflict(clock, timing)
        conflict = conflict or self._reading_conflict(saved, clock, begun="waiting" in notes)
        if conflict:
            raise contradiction(conflict)
        columns = {name: saved.get(name) for name in vars(self.columns)}
        return Settings(
            timing=timing,
            columns=Columns(**columns | _given(vars(self.columns))),
            tz=self.tz or saved.get("tz"),
            window=saved.get("window", self.window),
        )

    def reading_notes(self) -> Saved:
        return _given({**vars(self.columns), "tz": self.tz, "window": self.window})

    def _reading_conflict(self, saved: Saved, clock: Clock | None, begun: bool) -> Conflict | None:
        if self.tz is not None and self.tz != saved.get("tz", None if begun else self.tz):
            return Conflict("tz", self.tz, saved.get("tz", "none"))
        if self.window is not None:
            earlier = Window.of(saved["window"]) if "window" in saved else None
            if is_other_window(Window.of(self.window), earlier, clock):
                return Conflict("window", self.window, earlier.text if earlier else "another")
        value = self.columns.value
        if value is not None and {*names_in(value)} != {*names_in(saved.get("value", value))}:
            return Conflict("value", value, saved["value"])
        return None


def timing_with_remembered(given: Timing, notes: Saved) -> tuple[Timing, Conflict | None]:
    """With the settings of readings that wait for their clock, and the first that differs."""
    kept = notes.get("timing", {})
    if kind := notes.get(FOLDED, {}).get("clock", {}).get("kind"):
        kept = kept | {"kind": kind}
    plain = asdict(_plain_timing(given)) if kept else {}
    differing = (
        Conflict(name, getattr(given, name), setting)
        for name, setting in kept.items()
        if plain[name] not in (None, setting)
    )
    return replace(given, **kept), next(differing, None)


def timing_notes(timing: Timing) -> Saved:
    return {"period": "1D", "stamps": "start"} | _given(asdict(timing))


def names_in(value: Hashable | Sequence[Hashable]) -> list[Hashable]:
    """The command line joins several with commas."""
    if isinstance(value, str):
        return [name.strip() for name in value.split(",")]
    return list(value) if isinstance(value, list | tuple) else [value]


def contradiction(conflict: Conflict) -> ValueError:
    return ValueError(
        f"{conflict.setting}={conflict.given!r} contradicts the model, which has {conflict.kept}. "
        f"Leave {conflict.setting} out, or start a new model."
    )


def _given(settings: Saved) -> Saved:
    return {name: setting for name, setting in settings.items() if setting is not None}


def _plain_timing(timing: Timing) -> Timing:
    refuse_unknown_kind(timing.kind)
    if timing.stamps is not None:
        ends_intervals(timing.stamps)
    origin = timing.origin
    if isinstance(origin, np.timedelta64 | dt.timedelta):
        origin = str(pd.Timedelta(origin))
    elif isinstance(origin, np.datetime64 | dt.date):
        origin = str(pd.Timestamp(origin))
    return replace(
        timing,
        period=_plain_length(timing.period, "period"),
        step=_plain_length(timing.step, "step"),
        origin=origin if origin is None or isinstance(origin, int | float) else str(origin),
    )


def _plain_length(given: Duration | None, name: str) -> str | None:
    if given is None:
        return None
    length, months = parse_period(given, name)
    return f"{months}M" if months else spelled(length)


def _zone_name(tz: Zone) -> str:
    in_zone(np.zeros(1, "M8[us]"), str(tz))
    return str(tz)


def _plain_window(window: WindowLike) -> WindowLike:
    Window.of(window)
    return window if isinstance(window, str) else tuple(map(_plain_end, window))


def _plain_end(end: object) -> str | float:
    if isinstance(end, dt.timedelta | np.timedelta64):
        return f"{pd.Timedelta(end) // pd.Timedelta(1, 'us')}us"
    return float(end) if isinstance(end, int | float | np.number) else str(end)
