"""Data files as the commands read them, with what a saved model remembers of earlier ones."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import click
import numpy as np
import xarray as xr
from tqdm import tqdm

from fonlinepca._types import Saved
from fonlinepca.cli.channels import n_curves, with_channels
from fonlinepca.curves.axis import label_text
from fonlinepca.curves.channels import channel_dimension
from fonlinepca.curves.clock import Clock, distinct_stamps, parse_origin, parse_period
from fonlinepca.curves.folding import ends_intervals, folded
from fonlinepca.curves.ragged import positions_name
from fonlinepca.curves.readings import Readings
from fonlinepca.curves.sampling import spelled
from fonlinepca.files.layout import key
from fonlinepca.files.reading import clock_for, read, refuse_idle_clock
from fonlinepca.files.request import Request

BLOCK_VALUES = 2**23
CLOCK_OPTIONS = ("period", "step", "origin", "stamps")
# With the clock, these say what a model's curves are.
DEFINING = ("value", "columns", "dim", "tz", "time_unit")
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
)


@dataclass
class Source:
    title: str
    request: Request
    found: xr.DataArray | Readings
    clock: Clock | None  # the model's, if the files hold readings
    options: dict[str, Any]  # to remember for the next file
    channel: Hashable | None

    @classmethod
    def of(
        cls, paths: list[Path], given: dict[str, Any], notes: Saved, channel: str | None
    ) -> "Source":
        """``channel`` is the model's dimension for them: "" if it has none, and None if it may."""
        saved = notes.get("reading", {})
        clock = Clock(**notes["clock"]) if "clock" in notes else None
        _refuse_other_curves(given, saved, clock)
        options = saved | {name: flag for name, flag in given.items() if name not in CLOCK_OPTIONS}
        timing = {name: given.get(name) for name in CLOCK_OPTIONS}
        step = clock.spacing if clock else timing["step"]
        request = Request(
            paths[0], **options, progress=True, step=step, inherited=frozenset(saved.keys() - given)
        )
        refuse_idle_clock(request, **timing)
        found = with_channels(read(request, paths), channel or None)
        dim = channel_dimension(found.array if isinstance(found, Readings) else found)
        if dim and channel == "":
            raise contradiction("--value", request.value, "one channel")
        if isinstance(found, Readings):
            request.value = request.value or found.array.name
            if clock is not None:
                _refuse_other_clock(timing, clock, found)
            clock = clock or clock_for(found, request, **timing)
        kept = {name: getattr(request, name) for name in REMEMBERED}
        title = paths[0].name + (f" and {len(paths) - 1:,} more" if len(paths) > 1 else "")
        remembered = {name: x for name, x in kept.items() if x is not None}
        return cls(title, request, found, clock, remembered, dim)

    def curves(self, err: bool = False) -> xr.DataArray:
        """The curves, after saying how they were read."""
        curves = self.found
        if isinstance(curves, Readings):
            curves = self.folded(curves)[0]
        self.announce(curves, err)
        return curves

    def folded(self, readings: Readings) -> tuple[xr.DataArray, Clock, int]:
        """The curves, the clock that made them, and the readings' own step if that is finer."""
        clock = self.clock or Clock.of(readings.stamps, "1D")
        note = self.request.note
        stamps = readings.stamps
        fleet = readings.fleet
        if fleet is not None:  # meters may be out of step with each other
            stamps = stamps[fleet.codes == np.bincount(fleet.codes).argmax()]
        gaps = np.diff(distinct_stamps(stamps))
        usual = int(np.quantile(gaps, 0.25, method="lower")) if len(gaps) > 2 else 0
        finer = usual if 0 < usual < 0.6 * clock.step else 0
        regular = usual and np.mean(gaps == usual) > 0.8
        if not clock.binned and clock.step and (finer or (regular and usual > 1.5 * clock.step)):
            what = "those within a step are averaged" if finer else "the points between are gaps"
            note(f"the step has changed from {clock.spacing} to {spelled(usual)}; {what}")
            clock = replace(clock, shift=clock.phase) if finer else clock
        if self.request.marks == "end" and not clock.ending:
            note("its hours run to 24, but stamps are taken as the model has them, not as ends")
        curves = folded(readings, clock)
        start = label_text(curves[clock.name].values[0])
        note(f"one curve a {clock.name} from {start}, in steps of {clock.spacing}")
        if count := curves.attrs["n_moved"]:
            note(f"{count:,} readings were off the grid, and went to a point of it")
        if count := curves.attrs["n_repeated"]:
            note(f"{count:,} repeated readings averaged")
        return curves, clock, finer

    def announce(self, curves: xr.DataArray, err: bool = False) -> None:
        channels = f"{curves.shape[-2]} channels x " if channel_dimension(curves) else ""
        size = f"{n_curves(curves):,} curves x {channels}{curves.shape[-1]:,} points"
        click.echo(f"Read {self.title}: {size}", err=err)
        for note in self.request.notes:
            click.echo(f"  {note}", err=err)


def blocks(curves: xr.DataArray, task: str) -> Iterator[xr.DataArray]:
    """The curves in memory, a bounded part at a time, with a progress bar if it takes long."""
    if n_curves(curves) <= 1 or not curves.size or positions_name(curves) is not None:
        yield curves.compute()
        return
    step = max(1, min(BLOCK_VALUES // (curves.size // len(curves)), 5000))
    with tqdm(desc=task, total=len(curves), unit=f" {curves.dims[0]}", delay=1) as bar:
        for at in range(0, len(curves), step):
            yield curves[at : at + step].compute()
            bar.update(min(step, len(curves) - at))


def blockwise(apply: Callable[[xr.DataArray], Any], curves: xr.DataArray, task: str) -> Any:
    """``apply(curves)``, a block at a time."""
    parts = [apply(block) for block in blocks(curves, task)]
    return parts[0] if len(parts) == 1 else xr.concat(parts, curves.dims[0])


def contradiction(flag: str, given: Any, saved: Any) -> ValueError:
    return ValueError(
        f"{flag} {given} contradicts the saved model, which has {saved}. Leave the flag out, or "
        "start a new model file."
    )


def _refuse_other_curves(given: dict[str, Any], saved: dict[str, Any], clock: Clock | None) -> None:
    for name in DEFINING:
        if name in given and name in saved and _said(name, given) != _said(name, saved):
            raise contradiction(f"--{name.replace('_', '-')}", given[name], saved[name])
    for name in ("tz", "curve"):
        if clock is not None and name in given and name not in saved:
            raise contradiction(f"--{name}", given[name], "none")


def _said(name: str, options: dict[str, Any]) -> list[str]:
    """Channels may be named in any order."""
    return sorted(map(key, str(options[name]).split(",") if name == "value" else [options[name]]))


def _refuse_other_clock(timing: dict[str, Any], clock: Clock, readings: Readings) -> None:
    if readings.calendar != clock.calendar:
        raise ValueError(
            "These readings keep time in another calendar than the saved model. Convert them."
        )
    if timing["stamps"] and ends_intervals(timing["stamps"]) != clock.ending:
        raise contradiction("--stamps", timing["stamps"], "end" if clock.ending else "start")
    if timing["period"] and parse_period(timing["period"]) != (clock.length, clock.months):
        raise contradiction("--period", timing["period"], clock.period)
    if timing["step"] and parse_period(timing["step"], "step")[0] != clock.step:
        raise contradiction("--step", timing["step"], clock.spacing)
    if timing["origin"]:
        origin = np.array([parse_origin(timing["origin"], clock.calendar)])
        if clock.starts(clock.period_starting(origin)) != origin:
            raise contradiction("--origin", timing["origin"], "periods that start at other times")
