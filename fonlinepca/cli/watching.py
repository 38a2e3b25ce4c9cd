"""``watch``: the nightly job with a forecaster, on files or on standard input."""

import sys
from contextlib import redirect_stdout
from pathlib import Path

import click
import numpy as np
import xarray as xr

from fonlinepca._types import Saved
from fonlinepca.cli import alarms, live, nightly
from fonlinepca.cli.alarm_lines import AlarmLines
from fonlinepca.cli.holidays import holidays_of
from fonlinepca.cli.options import STANDARD_INPUT, ReadingFlags
from fonlinepca.cli.outputs import PAGE, announce, refuse_overwriting, write_page
from fonlinepca.cli.recordings import CUTS
from fonlinepca.cli.saved import forecaster_in
from fonlinepca.cli.source import contradiction
from fonlinepca.forecasting.calendar import holiday_dates
from fonlinepca.forecasting.estimator import OnlineForecaster
from fonlinepca.ingest.settings import names_in
from fonlinepca.monitoring.limits import Limits

FLAGS = {
    "n_components": "--components",
    "holidays": "--holidays",
    "given": "--given",
    "channel": "--channel",
}


def run(
    files: list[Path],
    path: Path,
    flags: Saved,
    reading: ReadingFlags,
    *,
    out: Path | None,
    wait: float,
    limits: Limits,
    finished: bool,
) -> bool:
    """Returns whether there was an alarm. Nothing but alarms goes to standard output."""
    piped = STANDARD_INPUT in files
    if piped and len(files) > 1:
        raise click.UsageError("Give either files or -, and run again for the other.")
    if piped and (out is not None or finished):
        raise click.UsageError(f"{'--finished' if finished else '--out'} is for files, not for -.")
    refuse_overwriting(out, (PAGE, *alarms.FILES, CUTS), *files, path)
    lines = AlarmLines(sys.stdout)
    with redirect_stdout(sys.stderr), nightly.alone(path, wait):
        model = _model(path, flags, reading)
        if piped:
            live.run(model, path, reading, limits, lines.tell)
        else:
            source, tonight, report = nightly.learn_new(
                model, files, reading, limits, out, finished
            )
            lines.tell(report)
            if (early := model.early_alarms(limits)) is not None:
                lines.tell(early)
                click.echo(f"Unfinished, and already out of bounds: {early['flag'].size:,}")
            _present(model, report, tonight.new, out, source.title)
            model.save(path)
            click.echo(f"Saved {path}")
    return lines.count > 0


def _model(path: Path, flags: Saved, reading: ReadingFlags) -> OnlineForecaster:
    """The saved one, which the flags must not contradict, or else a new one."""
    settings = {name: flag for name, flag in flags.items() if flag is not None}
    if "holidays" in settings:
        settings["holidays"] = holidays_of(settings["holidays"], reading.get("dayfirst"))
    model = forecaster_in(path) if path.exists() else OnlineForecaster(**settings)
    saved = model.get_params(deep=False)
    for name, given in settings.items():
        if given is not saved[name] and _compared(name, given) != _compared(name, saved[name]):
            kept = "none" if saved[name] is None else saved[name]
            if name == "holidays" and saved[name] is not None:
                kept = "other dates"
            raise contradiction(FLAGS[name], flags[name], kept)
    if model.given is not None and "value" in reading and "channel" not in settings:
        _add_given(reading, names_in(model.given), model.channel)
    return model


def _add_given(reading: ReadingFlags, given: list[object], channel: str | None) -> None:
    """Given columns are read whether or not --value lists them."""
    values = names_in(reading["value"])
    if live.are_numbers(values) and not live.are_numbers(given):
        return  # they are among the numbers
    if channel != reading.get("curve", "") and (more := [n for n in given if n not in values]):
        reading["value"] = ",".join(map(str, [*values, *more]))


def _compared(name: str, setting: object) -> object:
    if setting is not None and name == "holidays":
        return np.asarray(holiday_dates(setting)).tolist()
    if setting is not None and name == "given":
        return set(map(str, names_in(setting)))
    return setting


def _present(
    model: OnlineForecaster, report: xr.Dataset, curves: xr.DataArray, out: Path | None, title: str
) -> None:
    checked = "t2" in report and report["t2"].size > 0
    if checked:
        alarms.tell(report, most=0, watched=True)
    if out is not None and getattr(model, "n_samples_seen_", 0) > 0:
        page = write_page(model, out, title, alarms.apart(curves), report)
        announce(*page, *(alarms.write(report, None, curves, out, title) if checked else []))
