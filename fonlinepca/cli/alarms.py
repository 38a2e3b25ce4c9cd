"""What the commands say and write of odd curves."""

from pathlib import Path
from typing import TYPE_CHECKING

import click
import numpy as np
import pandas as pd
import xarray as xr

from fonlinepca._types import Indices
from fonlinepca.cli import outputs
from fonlinepca.curves.channels import CHANNEL
from fonlinepca.curves.unlabel import unlabel
from fonlinepca.ingest.fleets import ROW
from fonlinepca.monitoring.durations import tells_of_duration
from fonlinepca.results.fit import CurveFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLE = "monitor.csv"
CHART = "control_chart.png"
ALARM = "alarm.png"
FILES = (TABLE, CHART, ALARM)
CHECKS = ("t2", "t2_limit", "spe", "spe_limit", "flag", "p_value")
REASONS = ("reason", "odd_from", "odd_to", "odd_shift", "odd_channel")
NAMES = (*CHECKS, *REASONS, "rejected", "residual", "expected", "duration_lower", "duration_upper")


def apart(curves: xr.DataArray) -> xr.DataArray:
    """With no label named like a column of the report."""
    return curves.rename({n: f"{n}_label" for n in NAMES if n in {*curves.coords, *curves.dims}})


def as_columns(report: xr.Dataset) -> xr.Dataset:
    """With a column for each contribution, and one for the channel that counts most."""
    if "spe_contribution" not in report:
        return report
    t2 = report["t2_contribution"]
    spe = report["spe_contribution"]
    dim = str(spe.dims[-1])
    by_t2 = report["t2"] / report["t2_limit"] > report["spe"] / report["spe_limit"]
    names = spe[dim].values.astype(str)
    parts = xr.where(by_t2, t2, spe).fillna(0.0)
    largest = np.where(report["t2"].isnull(), "", names[parts.values.argmax(-1)])
    columns = {CHANNEL: (by_t2.dims, largest)}
    for array in (t2, spe):
        for at, name in enumerate(names):
            columns[f"{array.name}_{name}"] = (by_t2.dims, array.values[..., at])
    reasons = {name: report[name] for name in REASONS}  # they stay last
    return report.drop_dims(dim).drop_vars(REASONS).assign(columns).assign(reasons)


def per_curve(report: xr.Dataset) -> xr.Dataset:
    """Without what a forecaster expected at each point."""
    return report.drop_dims([dim for dim in report.dims if dim not in report["flag"].dims])


def tell(report: xr.Dataset, most: int, watched: bool = False) -> bool:
    """List the ``most`` oddest flagged curves in their order, and return whether there is any."""
    report = per_curve(report)
    table = (report if report.dims else report.expand_dims("curve")).to_dataframe()
    if table.index.name == ROW and ROW not in report.coords:
        table = table.set_index([name for name in table if name not in report.data_vars])
    flagged = table[table["flag"]]
    unjudged = "empty, or came too early to be checked" if watched else "empty"
    empty = f"; {n:,} were {unjudged}" if (n := table["t2"].isna().sum()) else ""
    level = report.attrs["level"]
    click.echo(f"{len(flagged):,} of {len(table):,} curves flagged at level {level:g}{empty}")
    if len(flagged) > most > 0:
        click.echo(f"The {most} oddest:")
        flagged = flagged.iloc[np.sort(_oddest_first(flagged)[:most])]
    if len(flagged) and most:
        labels = [name for name in table if name not in report.data_vars]
        if "start" in labels and np.array_equal(table["start"], table.index):
            labels.remove("start")  # cycles that were cut are named by it
        click.echo(_listed(flagged, labels))
    if "note" in report.attrs:
        click.echo(report.attrs["note"])
    return len(flagged) > 0


def write(
    report: xr.Dataset, fit: CurveFit | None, curves: xr.DataArray, out: Path, title: str
) -> list[Path]:
    """``report`` is of these curves. A forecaster's needs no ``fit``."""
    chart = outputs.pictures().control_chart(report)
    written = [
        outputs.write_csv(per_curve(report), out / TABLE),
        outputs.write_figure(chart, out / CHART, title),
    ]
    if report["flag"].any():
        written.append(outputs.write_figure(_oddest(report, fit, curves), out / ALARM, title))
    else:
        (out / ALARM).unlink(missing_ok=True)  # an earlier run's would pass for this one's
    return written


def _oddest_first(checks: pd.DataFrame | xr.Dataset) -> Indices:
    """Flagged curves by p-value. Where that is the same, by how far they pass a limit."""
    t2, t2_limit, spe, spe_limit, flag, p_value = (np.ravel(checks[name]) for name in CHECKS)
    return np.lexsort((-np.fmax(t2 / t2_limit, spe / spe_limit), p_value, ~flag))


def _listed(flagged: pd.DataFrame, labels: list[str]) -> str:
    """A line for each curve: its labels, its p-value, and why it was flagged."""
    reasons = [
        reason if tells_of_duration(reason) else f"{reason} (by {_size(shift)})"
        for reason, shift in zip(flagged["reason"], flagged["odd_shift"], strict=True)
    ]
    if "rejected" in flagged:
        marks = np.where(flagged["rejected"], "; rejected", "")
        reasons = [reason + mark for reason, mark in zip(reasons, marks, strict=True)]
    table = flagged[[*labels, "p_value"]].reset_index(allow_duplicates=True)
    lines = table.to_string(index=False, formatters={"p_value": "{:.2g}".format}).splitlines()
    return "\n".join(map("  ".join, zip(lines, ["reason", *reasons], strict=False)))


def _size(shift: float) -> str:
    return f"{float(f'{abs(shift):.3g}'):,.10g}"


def _oddest(report: xr.Dataset, fit: CurveFit | None, curves: xr.DataArray) -> "Figure":
    """A picture of the oddest curve, in the channel that raised its alarm."""
    from fonlinepca.plot import alarms, canvas

    flags = report["flag"]
    place = np.unravel_index(int(_oddest_first(report)[0]), flags.shape)
    which = dict(zip(flags.dims, place, strict=True))
    check = report.isel(which)
    own = apart(curves).isel(which)
    panel = canvas.one_axes(None)
    if fit is None:
        alarms.draw_against_expected({alarms.odd_expected(check) or 0: panel}, own, check)
    else:
        curve = unlabel(own, str(curves.dims[-1]), None, fit.space.known).loaded()
        alarms.draw_alarm({alarms.odd_channel(fit, check) or 0: panel}, fit, curve, check)
    return canvas.figure_of(panel)
