"""``watch -``: readings from standard input, for as long as they come.

Alarms are printed before the model that raised them is saved. A run that is killed between the
two prints them again when the readings are replayed, so an alarm may be repeated but is not lost.
"""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
import pandas as pd
import xarray as xr

from fonlinepca._types import Saved
from fonlinepca.cli.options import ReadingFlags
from fonlinepca.cli.source import asked_of, contradiction, remembered
from fonlinepca.curves.alignment import CYCLES
from fonlinepca.curves.channels import CHANNEL
from fonlinepca.files.lines import batches
from fonlinepca.files.request import Request
from fonlinepca.files.stream import Batch, StreamReader
from fonlinepca.forecasting.estimator import OnlineForecaster
from fonlinepca.ingest.settings import names_in
from fonlinepca.monitoring.limits import Limits

NAME = "standard input"
SAVE_EVERY = 60  # seconds, at most, for which readings that finish nothing are unsaved
STOPS = ("SIGINT", "SIGTERM", "SIGHUP")
OF_CYCLES = ("cut", "cut_on", "align")


@dataclass
class Service:
    """Gives batches to a model, and saves it."""

    model: OnlineForecaster  # all its alarms have been printed
    path: Path
    request: Request
    settings: dict[str, Any]  # of ``feed``
    names: Saved  # the model's own for columns that are now given by number
    tell: Callable[[xr.Dataset], None]
    unsaved_since: float | None = None
    n_checked: int = 0

    def take(self, batch: Batch) -> None:
        model = copy(self.model)
        table = self._table(batch)
        begun = model.learned() is not None or "waiting" in model.held_notes()
        if not begun and len(batch.heading.value) > 1 and model.channel is None:
            model.set_params(channel=CHANNEL)
        self._settle_stamps(begun)
        checks = model.feed(table, **self.settings, **self._columns(table))
        self.tell(checks)
        self.model = model
        self.unsaved_since = self.unsaved_since or time.monotonic()
        self.n_checked += int((~checks["early"]).sum())
        if checks["flag"].size:
            self.save()

    def save_if_due(self) -> None:
        if self.unsaved_since is not None and time.monotonic() > self.unsaved_since + SAVE_EVERY:
            self.save()

    def save(self) -> None:
        if self.unsaved_since is None:
            return
        saved = copy(self.model)
        saved.keep(saved.notes | {"reading": remembered(self.request) | self.names})
        saved.save(self.path)
        self.unsaved_since = None

    def _table(self, batch: Batch) -> pd.DataFrame:
        heading = batch.heading
        if self.request.value is None:
            self.request.value = heading.value[0]
        own = self.names.get("value")
        columns = heading.value if own is None else self._value_names(own)
        table = pd.DataFrame(batch.values, pd.Index(batch.times), columns)
        if batch.meters is not None:
            curve = self.names.get("curve")
            parts = heading.curve if curve is None else map(str, names_in(curve))
            table.insert(0, ", ".join(parts), batch.meters)
        return table

    def _value_names(self, value: Any) -> list[str]:
        several = _are_several(self.request.value)
        return [str(name) for name in (names_in(value) if several else [value])]

    def _columns(self, table: pd.DataFrame) -> Saved:
        """The table has nothing but its meters and its values, so ``feed`` needs to know little."""
        return {} if self.request.curve is None else {"curve": table.columns[0]}

    def _settle_stamps(self, begun: bool) -> None:
        """Hours that run to 24 end their intervals, unless it is too late to take them so."""
        if self.request.stamps_shown != "end" or self.request.ending or self.settings["stamps"]:
            return
        if begun:
            self.request.note("its hours run to 24, but stamps are taken as starts; see --stamps")
        else:
            self.request.note("each stamp ends its interval, as hours that run to 24 show")
            self.settings["stamps"] = "end"


def run(
    model: OnlineForecaster,
    path: Path,
    reading: ReadingFlags,
    limits: Limits,
    tell: Callable[[xr.Dataset], None],
) -> None:
    """The caller holds the model's lock."""
    service = _service(model, path, reading, limits, tell)
    request = service.request
    n_bad = 0
    n_notes = 0

    def reject(line: int, cause: str) -> None:
        nonlocal n_bad
        n_bad += 1
        click.echo(f"Line {line} passed over: {cause.removeprefix(f'{NAME}: ')}", err=True)

    reader = StreamReader(request, reject)
    with _stop_on_signals() as stop:
        click.echo(f"Reading {NAME}", err=True)
        try:
            for lines in batches(sys.stdin.buffer, request, stop, reject):
                if (batch := reader.read(lines)) is not None:
                    service.take(batch)
                service.save_if_due()
                for note in request.notes[n_notes:]:
                    click.echo(f"  {note}", err=True)
                n_notes = len(request.notes)
        finally:
            service.save()
    reader.finish()
    if n_bad and not reader.n_readings:
        raise ValueError(f"No line of {NAME} could be read. The model is unchanged.")
    counts = (
        f"{reader.n_readings:,} readings, {n_bad:,} bad lines, {service.n_checked:,} new curves"
    )
    click.echo(f"{counts}. Saved {path}" if reader.n_readings else "No reading came.", err=True)


def _service(
    model: OnlineForecaster,
    path: Path,
    reading: ReadingFlags,
    limits: Limits,
    tell: Callable[[xr.Dataset], None],
) -> Service:
    """Flags that cannot take effect are refused before a line is read."""
    notes = model.notes
    saved = notes.get("reading", {})
    learned = model.learned()
    names = _names_for_numbers(reading, saved)
    unnamed = saved | ({"value": reading["value"]} if "value" in names else {})
    grid = None if learned is None else learned.grid
    if any(name in reading or name in saved for name in OF_CYCLES) or CYCLES in notes:
        raise ValueError(f"Cycles cannot come from {NAME}. Give them in files.")
    request, timing, _ = asked_of(Path(NAME), reading, notes | {"reading": unnamed}, grid)
    if request.time is None:
        raise ValueError(
            f"Set --time: {NAME} takes timestamped readings, one a line. Without a header, give "
            "the columns by number, as in --time 1 --value 2."
        )
    request.refuse("columns position transpose dim sheet", NAME)
    several = _are_several(request.value)
    if learned is not None and not learned.channels.dim and several and "value" not in saved:
        raise contradiction("--value", request.value, "one channel")
    settings = {
        **vars(timing),
        "tz": request.tz,
        "window": request.window,
        "level": limits.level,
        "limits": limits.kind,
    }
    copy(model).feed(pd.Series(dtype=float), **settings)
    return Service(model, path, request, settings, names, tell)


def _names_for_numbers(reading: Saved | ReadingFlags, saved: Saved) -> Saved:
    """A model that was begun on a file with a header may go on with lines that have none."""
    given: Saved = dict(reading)
    return {
        name: saved[name]
        for name in ("time", "curve", "value")
        if name in given
        and name in saved
        and are_numbers(given[name])
        and not are_numbers(saved[name])
        and (name == "time" or len(names_in(given[name])) == len(names_in(saved[name])))
    }


def _are_several(columns: Any) -> bool:
    return len(names_in(columns or "")) > 1


def are_numbers(columns: Any) -> bool:
    return all(str(column).strip().isdecimal() for column in names_in(columns))


@contextmanager
def _stop_on_signals() -> Iterator[threading.Event]:
    """A signal only asks to stop, so that it never lands within an update or a save."""
    stop = threading.Event()
    numbers = [getattr(signal, name) for name in STOPS if hasattr(signal, name)]
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    earlier = {number: signal.getsignal(number) for number in numbers}
    for number, handler in earlier.items():
        if handler != signal.SIG_IGN or number == signal.SIGINT:  # as under nohup
            signal.signal(number, lambda *_: stop.set())
    try:
        yield stop
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
