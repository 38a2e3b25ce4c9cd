"""Files of a recording that is cut into cycles, as the commands read them."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import click
import numpy as np
import xarray as xr

from fonlinepca._types import Saved
from fonlinepca.cli import outputs
from fonlinepca.cli.options import ReadingFlags
from fonlinepca.cli.source import CLOCK_OPTIONS, REMEMBERED, Source, contradiction
from fonlinepca.curves.alignment import CYCLES, recipe_of
from fonlinepca.curves.axis import Axis
from fonlinepca.curves.cutting.past import Past
from fonlinepca.curves.cutting.recording import Recording
from fonlinepca.curves.cutting.rule import SIGNAL, TIMES
from fonlinepca.curves.cutting.whole import cycles_of
from fonlinepca.curves.cycles import CYCLE
from fonlinepca.files.reading import read_recordings
from fonlinepca.files.recordings import asked_rule, note_cycles, refuse_folding
from fonlinepca.files.request import Request
from fonlinepca.ingest.recordings import cutting_in, with_remembered

CUTS = "cuts.png"


@dataclass(frozen=True)
class Recordings(Source):
    """Nothing is ``found`` yet, since the nightly job cuts on from where it stopped."""

    pieces: list[Recording] = field(default_factory=list)
    align: str = "stretch"
    recipe: Saved | None = None

    @property
    def options(self) -> Saved:
        """The recipe remembers the rest."""
        kept = {name: getattr(self.request, name) for name in REMEMBERED if name != "align"}
        return {name: option for name, option in kept.items() if option is not None}

    def curves(self, err: bool = False) -> xr.DataArray:
        cycles = cycles_of(self.pieces, self.align, self.recipe)
        note_cycles(cycles, self.request)
        self.announce(cycles, err)
        return cycles

    def announce_samples(self) -> None:
        click.echo(f"Read {self.title}: {sum(map(len, self.pieces)):,} samples")
        for note in self.request.notes:
            click.echo(f"  {note}")


def source_of(
    paths: list[Path],
    given: ReadingFlags,
    notes: Saved,
    channel: str | None,
    grid: Axis | None = None,
) -> Source:
    """As ``Source.of``, but for recordings too."""
    cutting = cutting_in(notes)
    if "cut" not in given and cutting is None:
        if "cut_on" in given:
            raise ValueError("--cut-on names the channel to cut on. Set --cut too.")
        return Source.of(paths, given, notes, channel, grid)
    refuse_folding({name: flag for name, flag in given.items() if name != "period"})
    asked = asked_rule(given.get("cut"), given.get("cut_on"), given.get("period"))
    rule, align = with_remembered(asked, given.get("align"), notes, begun=grid is not None)
    if rule.cut in (SIGNAL, TIMES):
        raise ValueError(f"The model's cycles were cut at {rule.cut}. Name a column with --cut.")
    saved = notes.get("reading", {})
    saved = {"value": rule.value and list(rule.value)} | saved
    if cutting is not None and not cutting["waiting"]["counted"] and "position" not in given:
        saved = {"time": rule.time} | saved
    flags = {name: flag for name, flag in given.items() if name not in CLOCK_OPTIONS}
    options = {k: v for k, v in (saved | flags).items() if k not in ("cut", "cut_on", "align")}
    inherited = frozenset(saved.keys() - given)
    request = Request(paths[0], **options, rule=rule, progress=True, inherited=inherited)
    pieces = read_recordings(request, paths)
    own = pieces[0].channels.dim or None
    if own and channel == "":
        raise contradiction("--value", request.value, "one channel")
    return Recordings(
        title=paths[0].name + (f" and {len(paths) - 1:,} more" if len(paths) > 1 else ""),
        request=request,
        found=xr.DataArray(),
        clock=None,
        channel=own,
        pieces=pieces,
        align=align,
        recipe=notes[CYCLES] if cutting is not None and CYCLES in notes else None,
    )


def write_cuts(source: Source, cycles: xr.DataArray, out: Path | None) -> None:
    """Of the last file that has cycles, if the files hold a recording."""
    if not isinstance(source, Recordings) or out is None or not len(cycles):
        return
    starts = cycles["start"].values
    piece = source.pieces[-1]
    if piece.counted:  # its samples are numbered on from those of earlier files
        piece = replace(piece, times=piece.times + _first_number(piece, cycles))
    first, last = piece.on_the_wall(piece.times[[0, -1]])
    restarts = np.append(0, np.cumsum(starts[1:] <= starts[:-1]))
    of_last_run = restarts == restarts[-1]
    own = cycles.isel({CYCLE: (starts >= first) & (starts <= last) & of_last_run})
    if len(own):
        figure = outputs.pictures().cuts(piece, own)
        outputs.announce(outputs.write_figure(figure, out / CUTS, source.title))


def _first_number(piece: Recording, cycles: xr.DataArray) -> int:
    recipe = recipe_of(cycles)
    assert recipe is not None
    return Past(**recipe["cutting"]["past"]).place_of(piece) or 0
