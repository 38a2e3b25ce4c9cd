"""A fit from start to finish in one run."""

from pathlib import Path
from typing import Any

import click
import numpy as np
import xarray as xr

from fonlinepca import simulate
from fonlinepca.cli.outputs import print_model, refuse_overwriting, write_results
from fonlinepca.cli.source import Source, blocks
from fonlinepca.curves.ragged import positions_name
from fonlinepca.model.fpca import OnlineFPCA

RESULTS = ("components.csv", "scores.csv", "summary.png", "evolution.png")


def run(file: Path, settings: dict[str, Any], reading: dict[str, Any], out: Path | None) -> None:
    refuse_overwriting(out, RESULTS, file)
    _fit(OnlineFPCA(**settings), Source.of(file, reading).curves, out, file.name)


def demo(out: Path) -> None:
    click.echo("Simulated data: 2,000 days of a load sensor whose main shape slowly changes.")
    model = OnlineFPCA(3, forgetting=0.01, n_pilot=100)
    _fit(model, simulate.drifting_sensor(2000), out, "A simulated sensor")


def learn(model: OnlineFPCA, curves: xr.DataArray) -> None:
    """Learn the curves, and tell how many had gaps."""
    partial = 0
    for block in blocks(curves, "Fitting"):
        model.partial_fit(block)
        missing = np.isnan(block.values)
        partial += int(np.sum(missing.any(axis=-1) & ~missing.all(axis=-1)))
    if partial and positions_name(curves) is None:
        click.echo(f"{partial:,} curves have gaps; all their observed points count")


def _fit(model: OnlineFPCA, curves: xr.DataArray, out: Path | None, title: str) -> None:
    learn(model, curves)
    if model.n_samples_seen_ == 0:
        raise ValueError("Every value is missing. Check --value, --columns and --na-values.")
    print_model(model)
    if out is not None:
        write_results(model, curves, out, title)
