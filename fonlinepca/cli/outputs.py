"""What the commands print and write."""

import warnings
from itertools import product
from pathlib import Path
from typing import Any

import click
import pandas as pd
import xarray as xr

from fonlinepca._files import replace_file
from fonlinepca.cli.source import blockwise
from fonlinepca.cli.waiting import ROW
from fonlinepca.engines.registry import name_of
from fonlinepca.model.fpca import OnlineFPCA
from fonlinepca.model.pca import OnlinePCA
from fonlinepca.results import labelled
from fonlinepca.results.bands import bands_if_any
from fonlinepca.results.jackknife import shortfall

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
LEVEL = 0.95  # of bands


def print_model(model: OnlineFPCA | OnlinePCA) -> None:
    fit = model.present()
    click.echo(f"{fit.n_seen:,} curves used, {fit.n_skipped:,} skipped as empty")
    if isinstance(model, OnlineFPCA):
        chosen = f" ({model.alpha})" if isinstance(model.alpha, str) else ""
        basis, engine = labelled.sizes(model.present().space), name_of(fit.plan.engine)
        click.echo(f"alpha {labelled.alphas(model.present())}{chosen}, {basis}, {engine} engine")
        if fit.plan.adaptive:
            click.echo(f"forgetting {model.forgetting_:.3g} (auto)")
        if fit.plan.robust:
            counts = model.n_samples_rejected_, model.n_points_rejected_
            click.echo("{:,} wild curves and {:,} wild points rejected".format(*counts))
        for label in model.changes_accepted_[-3:]:
            click.echo(f"A lasting change was accepted, and learned from {label} on")
    _print_variances(model)
    if isinstance(model, OnlineFPCA):
        click.echo(f"Together they rebuild {model.r2_:.2%} of the raw curves' variance (r2)")
        if model.present().space.channels.dim:
            _print_channels(model)


def _print_variances(model: OnlineFPCA | OnlinePCA) -> None:
    spectrum, note = model.present().spectrum, ""
    intervals = [""] * (len(spectrum.values) + 1)
    if isinstance(model, OnlineFPCA) and not (note := shortfall(model.present().started)):
        bands = model.bands(LEVEL)
        ends = zip(
            bands["eigenvalues_lower"].values, bands["eigenvalues_upper"].values, strict=True
        )
        intervals = [
            f"  {LEVEL:.0%} interval of the variance",
            *(f"  {low:.4g} to {high:.4g}" for low, high in ends),
        ]
        note = bands.attrs.get("note", "")
    click.echo(f"{'component':>9}  {'variance':>12}  {'share':>7}{intervals[0]}")
    for number, (variance, share) in enumerate(
        zip(spectrum.values, spectrum.ratios, strict=True), 1
    ):
        click.echo(f"{number:>9}  {variance:>12.6g}  {share:>7.2%}{intervals[number]}")
    if note:
        click.echo(note)


def _print_channels(model: OnlineFPCA) -> None:
    shares = model.channel_share_.to_pandas().T.map("{:.1%}".format).iloc[:, :8]
    own = {"scale": model.scale_, "noise sd": model.noise_variance_**0.5, "alpha": model.alpha_}
    table = pd.DataFrame({name: array.to_series() for name, array in own.items()}).join(shares)
    click.echo("Each channel, with its share of each component:")
    click.echo(table.rename_axis(None).to_string(float_format="{:.3g}".format))


def by_component(array: xr.DataArray) -> xr.Dataset:
    """One variable, and so one column, for each component."""
    numbers = array["component"].values
    return xr.Dataset({f"component{n}": array.sel(component=n, drop=True) for n in numbers})


def as_csv(dataset: xr.Dataset) -> str:
    """Labels, then values. Text that a spreadsheet would run as a formula gets a leading quote."""
    dims = list(next(iter(dataset.values())).dims)
    frame = (
        (dataset if dims else dataset.expand_dims("curve")).to_dataframe(dims or None).reset_index()
    )
    if dims == [ROW] and ROW not in dataset.coords:
        frame = frame.drop(columns=ROW)
    frame = frame[[*(name for name in frame if name not in dataset.data_vars), *dataset.data_vars]]
    for name in frame:
        if not (pd.api.types.is_numeric_dtype(frame[name]) or frame[name].dtype.kind in "mM"):
            frame[name] = frame[name].map(_as_text)
    return frame.rename(columns=_as_text).to_csv(index=False, lineterminator="\r\n")


def write_csv(dataset: xr.Dataset, path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    replace_file(path, as_csv(dataset).encode())
    return path


def write_figure(figure: Any, path: Path, title: str = "") -> Path:
    from matplotlib import pyplot

    from fonlinepca.plot.canvas import text

    if title:
        figure.suptitle(text(title, 100), fontweight="bold")
    path.parent.mkdir(parents=True, exist_ok=True)
    with warnings.catch_warnings(record=True) as caught:
        figure.savefig(path, dpi=110)
    lacking = f"The font lacks some characters of the labels, which show as boxes in {path.name}."
    for message in {lacking if "Glyph" in str(w.message) else str(w.message) for w in caught}:
        warnings.warn(message, stacklevel=1)
    pyplot.close(figure)
    return path


def pictures() -> Any:
    """The plotting module, drawing to files only."""
    import matplotlib

    matplotlib.use("agg")
    from fonlinepca import plot

    return plot


def write_results(model: OnlineFPCA, curves: xr.DataArray, out: Path, title: str) -> None:
    scores, plot = blockwise(model.transform, curves, "Scoring"), pictures()
    announce(
        write_csv(by_component(model.components_), out / "components.csv"),
        write_csv(by_component(scores), out / "scores.csv"),
        write_figure(plot.summary(model, scores), out / "summary.png", title),
        write_figure(plot.evolution(model), out / "evolution.png", title),
        *_write_bands(model, out / "bands.csv"),
    )


def _write_bands(model: OnlineFPCA, path: Path) -> list[Path]:
    if (bands := bands_if_any(model.present(), LEVEL)) is None:
        return []
    bands, ends = bands.drop_vars("determined"), ("lower", "upper")
    columns = {f"mean_{end}": bands[f"mean_{end}"] for end in ends}
    for number, end in product(bands["component"].values, ends):
        columns[f"component{number}_{end}"] = bands[f"eigenfunctions_{end}"].sel(
            component=number, drop=True
        )
    return [write_csv(xr.Dataset(columns), path)]


def announce(*paths: Path) -> None:
    click.echo(f"Wrote {', '.join(path.name for path in paths)} in {paths[0].parent}")


def refuse_overwriting(out: Path | None, names: tuple[str, ...], *inputs: Path) -> None:
    for path in inputs:
        if out is not None and path.resolve() in {
            (out / name).resolve() for name in ("", *names) if not path.is_dir()
        }:
            raise ValueError(f"The results would overwrite {path}. Choose another --out.")


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell
