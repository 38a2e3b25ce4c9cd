"""``fit --model`` and ``watch``: create or continue a saved model, however often they run."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import click
import numpy as np
import xarray as xr
from filelock import FileLock, Timeout

from fonlinepca._types import Label, Saved
from fonlinepca.cli.blocks import blocks
from fonlinepca.cli.fitting import RESULTS, Model, learn, present, source_for
from fonlinepca.cli.options import MODEL_FLAGS, ModelFlags, ReadingFlags
from fonlinepca.cli.outputs import refuse_overwriting
from fonlinepca.cli.recordings import Recordings, write_cuts
from fonlinepca.cli.saved import curve_contents
from fonlinepca.cli.source import Source, contradiction
from fonlinepca.curves.folding import notes_of_fold
from fonlinepca.curves.long_tables import LongTable
from fonlinepca.curves.readings import Readings
from fonlinepca.engines.registry import name_of
from fonlinepca.ingest.channels import with_channels
from fonlinepca.ingest.clocks import Learned
from fonlinepca.ingest.cycle_tables import admit_cycles
from fonlinepca.ingest.periods import admit_readings
from fonlinepca.ingest.recordings import OPENING, n_samples_waiting, take_in_pieces
from fonlinepca.ingest.remarks import Remarks
from fonlinepca.ingest.rows import RowState, admit_rows, are_dated, observed_rows
from fonlinepca.ingest.state import IngestState
from fonlinepca.model.fpca import OnlineFPCA
from fonlinepca.model.scaling import plain
from fonlinepca.monitoring.limits import Limits
from fonlinepca.results.fit import CurveFit


@dataclass(frozen=True)
class Tonight:
    curves: xr.DataArray  # all that the files gave
    new: xr.DataArray  # those to learn now
    notes: Saved  # for the next run
    n_empty: int = 0  # more than before


def run(
    files: list[Path],
    path: Path,
    settings: ModelFlags,
    reading: ReadingFlags,
    out: Path | None,
    wait: float,
    level: float = 0.99,
    limits: str = "calibrated",
    finished: bool = False,
) -> bool:
    """Returns whether any new curve was flagged."""
    checked_limits = Limits.checked(level, limits)
    refuse_overwriting(out, RESULTS, *files, path)
    with alone(path, wait):
        model = (
            OnlineFPCA.holding(curve_contents(path, "Continue it with fonlinepca watch."))
            if path.exists()
            else OnlineFPCA(**settings)
        )
        _refuse_other_settings(model, settings)
        source, tonight, report = learn_new(model, files, reading, checked_limits, out, finished)
        if getattr(model, "n_samples_seen_", 0):
            alarm = present(model, tonight.curves, tonight.new, report, out, source.title)
        else:
            alarm = False
            click.echo("No curve is finished yet, so there are no results.")
        model.save(path)
        click.echo(f"Saved {path}")
    return alarm


def learn_new(
    model: Model,
    files: list[Path],
    reading: ReadingFlags,
    limits: Limits,
    out: Path | None,
    finished: bool,
) -> tuple[Source, Tonight, xr.Dataset]:
    """Check and learn those of the files' curves that are new, and give their checks."""
    source = source_for(model, files, reading)
    tonight = _tonight(source, model, finished)
    write_cuts(source, tonight.new, out)
    if OPENING in tonight.notes or (not len(tonight.new) and not isinstance(model, OnlineFPCA)):
        report = xr.Dataset()  # there is no grid, or no calendar, to start the model on
    else:
        report = learn(model, tonight.new, limits)
    model.keep(tonight.notes, tonight.n_empty)
    return source, tonight, report


@contextmanager
def alone(path: Path, wait: float) -> Iterator[None]:
    """The system's own lock, which ends with the process however that ends."""
    lock = FileLock(f"{path.resolve()}.lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        click.echo(f"Another run is using {path}. Waiting up to {wait:g} s.", err=True)
        try:
            lock.acquire(timeout=wait)
        except Timeout:
            raise ValueError(f"{path} is still in use. Run again later, or raise --wait.") from None
    try:
        yield
    finally:
        lock.release()


def _fit_of(model: OnlineFPCA) -> CurveFit | None:
    return model.present(may_be_empty=True) if hasattr(model, "n_samples_seen_") else None


def _refuse_other_settings(model: OnlineFPCA, settings: ModelFlags) -> None:
    saved = model.get_params(deep=False) | {"forgetting": model.forgetting or 0}
    if (fit := _fit_of(model)) is not None:
        saved |= {"basis": fit.space.n_basis, "engine": name_of(fit.plan.engine)}
        saved["smoothing"] = "shapes" if fit.plan.shapes else "curves"
        if fit.space.automatic and (fit.in_pilot or settings.get("basis") == "auto"):
            saved["basis"] = "auto"
    for name, given in settings.items():
        if plain(given) != plain(saved[name]):
            raise contradiction(MODEL_FLAGS[name], given, saved[name])


def _tonight(source: Source, model: Model, finished: bool) -> Tonight:
    notes = model.notes | {"reading": source.options}
    learned = model.learned()
    latest = None if learned is None else learned.latest
    if isinstance(source, Recordings):
        return _from_recordings(source, notes, learned, finished)
    if source.table is not None:
        table = replace(source.table, whole=source.table.whole or finished)
        return _from_cycles(source, table, notes, latest)
    if finished:
        raise ValueError("--finished is for cycles, read with --cut, or --curve and --align.")
    if isinstance(source.found, Readings) and source.clock is not None:
        state = IngestState.of(notes, source.clock).knowing(latest)
        return _from_readings(source, source.found, state, notes)
    curves = source.curves()
    notes = notes_of_fold(curves) | notes  # the recipe of cycles that came one a row
    if are_dated(curves):
        return _from_rows(curves, RowState.restored(notes, latest), notes)
    click.echo("These curves have no dates, so a second run on this file would learn them again")
    return Tonight(curves, new=curves, notes=notes)


def _from_readings(source: Source, readings: Readings, state: IngestState, notes: Saved) -> Tonight:
    admitted = admit_readings(state, readings)
    remarks = admitted.remarks
    for message in remarks.warnings_of_strays():
        warnings.warn(message, stacklevel=1)
    source.announce_folded(admitted.folded)
    _tell_counts(remarks)
    if remarks.unfinished is not None:
        n_more = remarks.unfinished.count - 1
        more = f", as do {n_more:,} more" if n_more else ""
        click.echo(
            f"The {state.clock.name} of {remarks.unfinished.first} is unfinished, and waits for "
            f"the rest{more}"
        )
    return Tonight(admitted.curves, admitted.new, admitted.state.saved_in(notes), remarks.n_empty)


def _from_cycles(source: Source, table: LongTable, notes: Saved, latest: Label) -> Tonight:
    """The scores are of the files' finished cycles, with the rows that waited for them."""
    admitted = admit_cycles(table, str(source.request.align), notes, latest)
    source.curves()  # says how the files were read
    if admitted.warning is not None:
        warnings.warn(admitted.warning, stacklevel=1)
    new = admitted.new
    click.echo(f"{len(new):,} new cycles; {admitted.n_known:,} already learned and passed over")
    if waiting := admitted.waiting:
        more = f", as do {len(waiting) - 1:,} more" if len(waiting) > 1 else ""
        click.echo(
            f"{table.columns.curve} {waiting[-1]} waits for later rows{more}. If there will be "
            "none, run again with --finished."
        )
    channel = None if source.channel is None else str(source.channel)
    scored, learned = (with_channels(own, channel) for own in (admitted.curves(), new))
    assert isinstance(scored, xr.DataArray)
    assert isinstance(learned, xr.DataArray)
    return Tonight(scored, learned, admitted.notes)


def _from_recordings(
    source: Recordings, notes: Saved, learned: Learned | None, finished: bool
) -> Tonight:
    """The scores are of the new cycles."""
    source.announce_samples()
    taken = take_in_pieces(source.pieces, source.align, notes, learned, True, ending=finished)
    click.echo(f"{len(taken.new):,} new cycles; those already learned are passed over")
    if count := n_samples_waiting(taken.notes):
        click.echo(
            f"{count:,} samples wait for the next file. If there will be none, run again with "
            "--finished."
        )
    return Tonight(taken.new, taken.new, taken.notes)


def _from_rows(curves: xr.DataArray, state: RowState, notes: Saved) -> Tonight:
    observed = np.concatenate([observed_rows(block) for block in blocks(curves, "Checking")])
    admitted = admit_rows(state, curves, observed)
    _tell_counts(admitted.remarks)
    return Tonight(curves, admitted.new, notes | admitted.state.saved())


def _tell_counts(remarks: Remarks) -> None:
    for message in remarks.warnings_of_changes():
        warnings.warn(message, stacklevel=1)
    new = f"{remarks.n_new:,} new {remarks.unit}s"
    click.echo(f"{new}; {remarks.n_known:,} already learned and passed over")
