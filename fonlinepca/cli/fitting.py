"""A fit from start to finish in one run."""

from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import click
import numpy as np
import xarray as xr

from fonlinepca import simulate
from fonlinepca.cli import alarms
from fonlinepca.cli.blocks import blockwise, n_curves
from fonlinepca.cli.options import ModelFlags, ReadingFlags
from fonlinepca.cli.outputs import PAGE, announce, refuse_overwriting, write_page, write_results
from fonlinepca.cli.printing import print_fit
from fonlinepca.cli.recordings import CUTS, source_of, write_cuts
from fonlinepca.cli.source import Source
from fonlinepca.curves.calendars import ELAPSED, calendar_of
from fonlinepca.curves.channels import channel_dimension
from fonlinepca.curves.ragged import positions_name
from fonlinepca.model.fpca import OnlineFPCA
from fonlinepca.monitoring.limits import Limits

if TYPE_CHECKING:
    from fonlinepca.forecasting.estimator import OnlineForecaster

RESULTS = (
    PAGE,
    "components.csv",
    "bands.csv",
    "scores.csv",
    "summary.png",
    "evolution.png",
    CUTS,
    *alarms.FILES,
)
MOST_LISTED = 10

Model: TypeAlias = "OnlineFPCA | OnlineForecaster"


def run(
    files: list[Path],
    settings: ModelFlags,
    reading: ReadingFlags,
    *,
    out: Path | None,
    level: float,
    limits: str,
) -> bool:
    """Returns whether any curve was flagged."""
    checked_limits = Limits.checked(level, limits)
    refuse_overwriting(out, RESULTS, *files)
    model = OnlineFPCA(**settings)
    source = source_for(model, files, reading)
    curves = source.curves()
    write_cuts(source, curves, out)
    return _fit(model, curves, out=out, title=source.title, limits=checked_limits)


def demo(out: Path) -> None:
    click.echo("Simulated data: 2,000 days of a load sensor whose main shape slowly changes.")
    model = OnlineFPCA(3, forgetting=0.01, n_pilot=100)
    curves = simulate.drifting_sensor(2000)
    _fit(model, curves, out=out, title="A simulated sensor", limits=Limits(0.99, "calibrated"))


def source_for(model: Model, files: list[Path], reading: ReadingFlags) -> Source:
    """A model that is new is told of the channels that the files turn out to have."""
    if (learned := model.learned()) is not None:
        return source_of(files, reading, model.notes, learned.channels.dim, learned.grid)
    source = source_of(files, reading, model.notes, model.channel)
    model.set_params(channel=source.channel)
    return source


def learn(model: Model, curves: xr.DataArray, limits: Limits) -> xr.Dataset:
    """Check and learn the curves, and tell how many had gaps."""
    partial = 0

    def watch(block: xr.DataArray) -> xr.Dataset:
        nonlocal partial
        missing = np.isnan(block.values).reshape(n_curves(block), -1 if block.size else 0)
        partial += int(np.sum(missing.any(axis=-1) & ~missing.all(axis=-1)))
        return model.watch(block, limits.level, limits=limits.kind)

    report = blockwise(watch, alarms.apart(curves), "Fitting")
    if partial and positions_name(curves) is None:
        some = (
            "1 curve has gaps; all its"
            if partial == 1
            else f"{partial:,} curves have gaps; all their"
        )
        click.echo(f"{some} observed points count")
    return report


def present(
    model: OnlineFPCA,
    curves: xr.DataArray,
    learned: xr.DataArray,
    report: xr.Dataset,
    out: Path | None,
    title: str,
) -> bool:
    """Print and write the results, and return whether any curve was flagged.

    All the ``curves`` are scored. The ``report`` is of those that this run has ``learned``.
    """
    print_fit(model.present(), model.alpha)
    checked = bool(report["t2"].notnull().any())
    alarm = checked and alarms.tell(report, MOST_LISTED, watched=True)
    if advice := _advice(curves):
        click.echo(advice)
    if out is not None:
        scores = blockwise(model.transform, curves, "Scoring")
        known = scores if learned is curves else None
        page = write_page(model, out, title, alarms.apart(learned), report, known)
        announce(*page, *write_results(model, scores, out, title))
        if checked:
            announce(*alarms.write(report, model.present(), learned, out, title))
    return alarm


def _advice(curves: xr.DataArray) -> str | None:
    """For curves that a forecaster would judge more fairly."""
    outer = curves.dims[: -2 if channel_dimension(curves) else -1]
    labels = [c for c in curves.coords.values() if c.ndim and set(c.dims) <= set(outer)]
    dated = any(calendar_of(c.values) not in (None, ELAPSED) for c in labels)
    if not dated or "duration" in curves.coords or positions_name(curves) is not None:
        return None
    usual = "its own meter and date" if len(outer) > 1 else "its date"
    return f"To check each curve against a forecast for {usual}, use fonlinepca watch"


def _fit(
    model: OnlineFPCA, curves: xr.DataArray, out: Path | None, title: str, limits: Limits
) -> bool:
    report = learn(model, curves, limits)
    if model.n_samples_seen_ == 0:
        raise ValueError("Every value is missing. Check --value, --columns and --na-values.")
    return present(model, curves, curves, report, out=out, title=title)
