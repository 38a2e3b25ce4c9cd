"""What the commands say and write of odd curves."""

from pathlib import Path

import click
import numpy as np
import xarray as xr

from fonlinepca.cli import outputs
from fonlinepca.curves.channels import CHANNEL
from fonlinepca.ingest.fleets import ROW

FILES = ("monitor.csv", "control_chart.png")
NAMES = ("t2", "t2_limit", "spe", "spe_limit", "flag", "p_value", "rejected", "residual")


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
    return report.drop_dims(dim).assign(columns)


def tell(report: xr.Dataset, most: int, latest: bool = False) -> bool:
    """List up to ``most`` flagged curves, and return whether there is any."""
    table = (report if report.dims else report.expand_dims("curve")).to_dataframe()
    if table.index.name == ROW and ROW not in report.coords:
        table = table.set_index([name for name in table if name not in report.data_vars])
    flagged = table[table["flag"]].drop(columns="flag")
    flagged = flagged.drop(columns=flagged.filter(regex="^(t2|spe)_contribution_").columns)
    unjudged = "empty, or came too early to be checked" if latest else "empty"
    empty = f"; {n:,} were {unjudged}" if (n := table["t2"].isna().sum()) else ""
    level = report.attrs["level"]
    click.echo(f"{len(flagged):,} of {len(table):,} curves flagged at level {level:g}{empty}")
    if latest and len(flagged) > most:
        click.echo(f"The latest {most}:")
        flagged = flagged.tail(most)
    if len(flagged):
        click.echo(flagged.to_string(max_rows=most, float_format="{:.4g}".format))
    if "note" in report.attrs:
        click.echo(report.attrs["note"])
    return len(flagged) > 0


def write(report: xr.Dataset, out: Path, title: str) -> None:
    chart = outputs.pictures().control_chart(report)
    outputs.announce(
        outputs.write_csv(report, out / FILES[0]),
        outputs.write_figure(chart, out / FILES[1], title),
    )
