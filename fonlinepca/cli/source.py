"""Data files as the commands read them, with what a saved model remembers of earlier ones."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
import xarray as xr

from fonlinepca._types import Saved
from fonlinepca.cli.blocks import n_curves
from fonlinepca.cli.options import ReadingFlags
from fonlinepca.curves.alignment import CYCLES, Alignment
from fonlinepca.curves.axis import Axis, label_text
from fonlinepca.curves.channels import channel_dimension
from fonlinepca.curves.clock import Clock, Timing
from fonlinepca.curves.cycles import Cycles
from fonlinepca.curves.long_tables import LongTable
from fonlinepca.curves.readings import Readings
from fonlinepca.curves.sampling import spelled
from fonlinepca.curves.window import Window
from fonlinepca.files.cycle_tables import aligned
from fonlinepca.files.layout import key
from fonlinepca.files.reading import clock_for, look_over_window, read, refuse_idle_clock
from fonlinepca.files.request import Request
from fonlinepca.ingest.channels import with_channels
from fonlinepca.ingest.conflicts import (
    cuts_into,
    first_conflict,
    is_other_window,
    refuse_other_calendar,
)
from fonlinepca.ingest.cycle_inputs import remembered_reading
from fonlinepca.ingest.settings import names_in, timing_with_remembered
from fonlinepca.ingest.steps import Folded, fold_by

CLOCK_OPTIONS = ("period", "step", "origin", "stamps", "kind")
MEANINGS = {
    "counter": "a counter: each point is its rise within the step",
    "state": "a state: each point is its mean over the step's time",
    "amount": "amounts: each point is their sum within the step",
}
# With the clock, these say what a model's curves are.
DEFINING = ("value", "columns", "dim", "tz", "time_unit", "align")
REMEMBERED = (
    *DEFINING,
    "time",
    "na_values",
    "curve",
    "position",
    "dayfirst",
    "sheet",
    "transpose",
    "skip_rows",
    "where",
    "window",
)


@dataclass(frozen=True)
class Source:
    title: str
    request: Request
    found: xr.DataArray | Readings
    clock: Clock | None  # the model's, if the files hold readings
    channel: Hashable | None
    table: LongTable | None = None  # the rows of the curves, if they are named cycles

    @classmethod
    def of(
        cls,
        paths: list[Path],
        given: ReadingFlags,
        notes: Saved,
        channel: str | None,
        grid: Axis | None = None,
    ) -> "Source":
        """``channel`` is the model's dimension for them: "" if it has none, and None if it may.

        ``grid`` is the model's, if it has one yet.
        """
        request, timing, clock = asked_of(paths[0], given, notes, grid)
        raw = read(request, paths)
        table = raw if isinstance(raw, LongTable) else None
        if isinstance(raw, Cycles | LongTable):
            recipe = notes.get(CYCLES)
            raw = aligned(raw, request, recipe and Alignment.restored(recipe["alignment"]))
        found = with_channels(raw, channel or None)
        dim = channel_dimension(found.array if isinstance(found, Readings) else found)
        if dim and channel == "":
            raise contradiction("--value", request.value, "one channel")
        if isinstance(found, Readings):
            request.value = request.value or found.array.name
            if clock is None:
                clock = clock_for(found, request, timing)
            else:
                _refuse_other_clock(timing, clock, found)
            look_over_window(found, clock, request)
        first_window = None if "window" in remembered_reading(notes) else given.get("window")
        if first_window and grid is not None and cuts_into(grid, Window.of(first_window), clock):
            raise contradiction("--window", first_window, "a wider grid")
        title = paths[0].name + (f" and {len(paths) - 1:,} more" if len(paths) > 1 else "")
        return cls(title=title, request=request, found=found, clock=clock, channel=dim, table=table)

    @property
    def options(self) -> Saved:
        """Those to remember for the next file."""
        return remembered(self.request)

    def curves(self, err: bool = False) -> xr.DataArray:
        """The curves, after saying how they were read."""
        if isinstance(self.found, xr.DataArray):
            self.announce(self.found, err)
            return self.found
        assert self.clock is not None
        folded = fold_by(self.clock, self.found)
        if not folded.curves.size:
            raise ValueError(
                f"No reading of {self.title} lies in the model's window (--window), "
                f"{self.request.window}. Give a file that reaches into it."
            )
        self.announce_folded(folded, err)
        return folded.curves

    def announce_folded(self, folded: Folded, err: bool = False) -> None:
        note = self.request.note
        clock = folded.clock
        curves = folded.curves
        if folded.changed_step is not None:
            change = f"from {clock.spacing} to {spelled(folded.changed_step)}"
            if folded.finer_step is None:
                note(f"the step has changed {change}; the points between are gaps")
            else:
                fate = "summed" if clock.kind == "amount" else "averaged"
                note(f"the step has changed {change}; those within a step are {fate}")
        if self.request.stamps_shown == "end" and not clock.ending:
            note("its hours run to 24, but stamps are taken as the model has them, not as ends")
        for start in curves[clock.name].values[:1]:
            note(f"one curve a {clock.name} from {label_text(start)}, in steps of {clock.spacing}")
        if count := curves.attrs["n_moved"]:
            note(f"{count:,} readings were off the grid, and went to a point of it")
        if count := curves.attrs["n_repeated"]:
            fate = "counted once" if clock.kind == "amount" else "averaged"
            note(f"{count:,} repeated readings {fate}")
        if clock.kind is not None:
            note(MEANINGS[clock.kind])
        self.announce(curves, err)

    def announce(self, curves: xr.DataArray, err: bool) -> None:
        channels = f"{curves.shape[-2]} channels x " if channel_dimension(curves) else ""
        size = f"{n_curves(curves):,} curves x {channels}{curves.shape[-1]:,} points"
        click.echo(f"Read {self.title}: {size}", err=err)
        for note in self.request.notes:
            click.echo(f"  {note}", err=err)


def asked_of(
    path: Path, given: ReadingFlags, notes: Saved, grid: Axis | None
) -> tuple[Request, Timing, Clock | None]:
    """The flags, with those that a model remembers and they must not contradict; and its clock."""
    saved = remembered_reading(notes)
    if "align" in given and "align" not in saved and grid is not None and CYCLES not in notes:
        raise contradiction("--align", given["align"], "none")
    clock = Clock(**notes["clock"]) if "clock" in notes else None
    _refuse_other_curves(given, saved, clock)
    if "window" in given:
        _refuse_other_window(given["window"], saved.get("window"), clock)
    options: Saved = saved | {
        name: flag for name, flag in given.items() if name not in CLOCK_OPTIONS
    }
    timing = Timing(
        period=given.get("period"),
        step=given.get("step"),
        origin=given.get("origin"),
        stamps=given.get("stamps"),
        kind=given.get("kind"),
    )
    timing, conflict = timing_with_remembered(timing, notes)
    if conflict is not None:
        raise contradiction(f"--{conflict.setting}", conflict.given, conflict.kept)
    request = Request(
        path,
        **options,
        progress=True,
        step=clock.spacing if clock else timing.step,
        ending=clock.ending if clock else timing.stamps == "end",
        inherited=frozenset(saved.keys() - given),
    )
    refuse_idle_clock(request, timing)
    return request, timing, clock


def remembered(request: Request) -> Saved:
    kept = {name: getattr(request, name) for name in REMEMBERED}
    return {name: option for name, option in kept.items() if option is not None}


def contradiction(flag: str, given: object, saved: object) -> ValueError:
    return ValueError(
        f"{flag} {given} contradicts the saved model, which has {saved}. Leave the flag out, or "
        "start a new model file."
    )


def _refuse_other_curves(given: Mapping[str, object], saved: Saved, clock: Clock | None) -> None:
    for name in DEFINING:
        if name in given and name in saved and _compared(name, given) != _compared(name, saved):
            raise contradiction(f"--{name.replace('_', '-')}", given[name], saved[name])
    for name in ("tz", "curve"):
        if clock is not None and name in given and name not in saved:
            raise contradiction(f"--{name}", given[name], "none")


def _refuse_other_window(given: str, saved: str | None, clock: Clock | None) -> None:
    earlier = None if saved is None else Window.of(saved)
    if is_other_window(Window.of(given), earlier, clock):
        raise contradiction("--window", given, saved or "none")


def _compared(name: str, options: Mapping[str, object]) -> list[str]:
    """An option as it is compared. Channels may be named in any order."""
    option: Any = options[name]
    return sorted(key(str(part)) for part in (names_in(option) if name == "value" else [option]))


def _refuse_other_clock(timing: Timing, clock: Clock, readings: Readings) -> None:
    refuse_other_calendar(clock, readings)
    conflict = first_conflict(clock, timing)
    if conflict is not None:
        raise contradiction(f"--{conflict.setting}", conflict.given, conflict.kept)
