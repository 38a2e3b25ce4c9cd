"""``forecast``, and what the other commands draw of a forecaster."""

from pathlib import Path

import click
import numpy as np
import xarray as xr

from fonlinepca.cli import outputs
from fonlinepca.cli.options import ReadingFlags
from fonlinepca.cli.source import Source
from fonlinepca.curves.channels import channel_dimension
from fonlinepca.files.table import NoColumnError
from fonlinepca.forecasting.estimator import OnlineForecaster
from fonlinepca.ingest.settings import names_in

TABLE = "forecast.csv"
PICTURE = "forecast.png"


def run(
    model: OnlineForecaster,
    periods: int,
    level: float,
    given: Path | None,
    reading: ReadingFlags,
    out: Path | None,
) -> None:
    """The table is printed, unless it goes to a file of its own."""
    if given is None and reading:
        flag = next(iter(reading)).replace("_", "-")
        raise click.UsageError(f"--{flag} is for reading the file of --given.")
    if given is None and model.given is not None:
        raise ValueError(
            f"The forecast depends on {model.given!r}. Set --given to a file that has its values "
            "in the coming periods."
        )
    coming = _judged(model, model.forecast(periods, level, given and _given(model, given, reading)))
    if not coming["lower"].notnull().any():
        click.echo("The model has had too few curves to give intervals.", err=True)
    table = coming.drop_vars("units", errors="ignore")
    if out is not None and outputs.is_csv(out):
        outputs.announce(outputs.write_csv(table, out))
        return
    click.echo(outputs.as_csv(table).replace("\r\n", "\n"), nl=False)
    if out is not None:
        picture = outputs.write_figure(outputs.pictures().forecast(coming).figure, out / PICTURE)
        outputs.announce(outputs.write_csv(table, out / TABLE), picture, err=True)


def draw(model: OnlineForecaster, out: Path) -> Path:
    """The next period, with any given channels at their usual values."""
    coming = _judged(model, model.forecast(given=None if model.given is None else np.nan))
    return outputs.write_figure(outputs.pictures().forecast(coming).figure, out / PICTURE)


def _judged(model: OnlineForecaster, coming: xr.Dataset) -> xr.Dataset:
    dim = model.space().channels.dim
    return coming if model.given is None else coming.sel({dim: model.typical_[dim].values})


def _given(model: OnlineForecaster, path: Path, reading: ReadingFlags) -> xr.DataArray:
    """The file is read as the model's own are. Without their meters' column, it holds for all."""
    channels = model.space().channels
    judged = model.typical_[channels.dim].values.tolist() if channels.dim else []
    names = [label for label in channels.labels.tolist() if label not in judged]
    if model.given is None:
        raise ValueError("The model has no given channels. Leave --given out.")
    saved = model.notes.get("reading", {})
    of_columns = len(names_in(saved.get("value", "a,b"))) > 1

    def curves(*forgotten: str) -> xr.DataArray:
        kept = {name: option for name, option in saved.items() if name not in forgotten}
        flags = ReadingFlags(value=",".join(map(str, names))) if of_columns else ReadingFlags()
        notes = model.notes | {"reading": kept}
        channel = None if of_columns else channels.dim
        return Source.of([path], flags | reading, notes, channel).curves(err=True)

    try:
        found = curves("value", "skip_rows") if of_columns else curves()
    except NoColumnError:
        found = curves("value", "skip_rows", "curve", "where")
    own = channel_dimension(found)
    if own is not None and of_columns and found.sizes[own] == len(names):
        found = found.assign_coords({own: names}) if "value" in reading else found
    return found if own in (None, channels.dim) else found.rename({own: channels.dim})
