"""A data file as the commands read it, with what a saved model remembers of earlier files."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
import numpy as np
import xarray as xr
from tqdm import tqdm

from fonlinepca._types import Saved
from fonlinepca.curves.axis import label_text
from fonlinepca.curves.clock import Clock, parse_origin, parse_period
from fonlinepca.curves.folding import Readings
from fonlinepca.curves.ragged import positions_name
from fonlinepca.files.layout import key
from fonlinepca.files.reading import read, refuse_idle_clock
from fonlinepca.files.request import Request

BLOCK_VALUES = 2**23
CLOCK_OPTIONS = ("period", "step", "origin")
DEFINING = ("value", "columns", "dim")  # with the clock, these say what a model's curves are
REMEMBERED = (*DEFINING, "time", "na_values", "curve", "position", "dayfirst", "sheet")


@dataclass
class Source:
    curves: xr.DataArray
    options: dict[str, Any]  # to remember for the next file
    clock: Clock | None = None
    finished: bool = True  # whether the readings reach the end of their last period

    @classmethod
    def of(
        cls, path: Path, given: dict[str, Any], notes: Saved | None = None, err: bool = False
    ) -> "Source":
        """Read the file, and say how. ``notes`` are a saved model's."""
        saved = (notes or {}).get("reading", {})
        _refuse_other_curves(given, saved)
        options = saved | {name: flag for name, flag in given.items() if name not in CLOCK_OPTIONS}
        request = Request(path, **options, progress=True, inherited=frozenset(saved.keys() - given))
        timing = {name: given.get(name) for name in CLOCK_OPTIONS}
        refuse_idle_clock(request, **timing)
        source = cls(read(request), {})
        if request.time is not None:
            source._fold(timing, (notes or {}).get("clock"), request)
            request.value = request.value or str(source.curves.name)
        for name in REMEMBERED:
            source.options |= (
                {} if getattr(request, name) is None else {name: getattr(request, name)}
            )
        shape = source.curves.shape
        click.echo(
            f"Read {path.name}: {np.prod(shape[:-1], dtype=int):,} curves x {shape[-1]:,} points",
            err=err,
        )
        for note in request.notes:
            click.echo(f"  {note}", err=err)
        return source

    def _fold(self, timing: dict[str, Any], saved: Saved | None, request: Request) -> None:
        readings = Readings.of(self.curves)
        if saved is None:
            clock = Clock.of(
                readings.stamps, timing["period"] or "1D", timing["step"], timing["origin"]
            )
        else:
            clock = Clock(**saved)
            _refuse_other_clock(timing, clock)
        self.clock, self.curves = clock, readings.folded(clock)
        period, point = clock.place(readings.stamps.max(keepdims=True))
        # A bin may yet get more readings, so only a later period shows that it is finished.
        binned = clock.step and not clock.shift
        self.finished = not binned and point[0] == clock.last_point(period[0])
        attrs = self.curves.attrs
        start = label_text(self.curves[clock.name].values[0])
        request.note(f"one curve a {clock.name} from {start}, in steps of {clock.spacing}")
        if attrs["n_moved"]:
            request.note(
                f"{attrs['n_moved']:,} readings were off the grid, and went to a point of it"
            )
        if attrs["n_repeated"]:
            request.note(f"{attrs['n_repeated']:,} repeated readings averaged")


def blocks(curves: xr.DataArray, task: str) -> Iterator[xr.DataArray]:
    """The curves in memory, a bounded part at a time, with a progress bar if it takes long."""
    if curves.ndim == 1 or not curves.size or positions_name(curves) is not None:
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


def _refuse_other_curves(given: dict[str, Any], saved: dict[str, Any]) -> None:
    for name in DEFINING:
        if name in given and name in saved and key(given[name]) != key(saved[name]):
            raise contradiction(f"--{name}", given[name], saved[name])


def _refuse_other_clock(timing: dict[str, Any], clock: Clock) -> None:
    if timing["period"] and parse_period(timing["period"]) != (clock.length, clock.months):
        raise contradiction("--period", timing["period"], clock.period)
    if timing["step"] and parse_period(timing["step"], "step")[0] != clock.step:
        raise contradiction("--step", timing["step"], clock.spacing)
    if timing["origin"]:
        origin = np.array([parse_origin(timing["origin"])])
        if clock.starts(clock.period_starting(origin)) != origin:
            raise contradiction("--origin", timing["origin"], "periods that start at other times")
