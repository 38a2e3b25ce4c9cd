"""The commands that use a saved model without changing it."""

from pathlib import Path
from typing import Any

import click

from fonlinepca.cli import alarms, outputs
from fonlinepca.cli.channels import as_columns
from fonlinepca.cli.source import Source, blockwise
from fonlinepca.curves.axis import label_text
from fonlinepca.model.fpca import OnlineFPCA
from fonlinepca.model.loading import load

MOST_LISTED = 50


def load_curve_model(path: Path) -> OnlineFPCA:
    model = load(path)
    if not isinstance(model, OnlineFPCA):
        raise ValueError(f"{path} holds an OnlinePCA of plain vectors. Open it with fp.load.")
    return model


def transform(files: list[Path], path: Path, reading: dict[str, Any], out: Path | None) -> None:
    outputs.refuse_overwriting(out, ("scores.csv",), *files, path)
    model = load_curve_model(path)
    curves = Source.of(files, reading, model).curves(err=out is None)
    scores = outputs.by_component(blockwise(model.transform, curves, "Scoring"))
    if out is None:
        click.echo(outputs.as_csv(scores), nl=False)
    else:
        outputs.announce(outputs.write_csv(scores, out if _is_csv(out) else out / "scores.csv"))


def monitor(
    files: list[Path],
    path: Path,
    reading: dict[str, Any],
    level: float,
    limits: str,
    out: Path | None,
) -> bool:
    outputs.refuse_overwriting(out, alarms.FILES, *files, path)
    model = load_curve_model(path)
    source = Source.of(files, reading, model)
    curves = alarms.apart(source.curves())
    grid = curves.dims[-1:]
    report = blockwise(
        lambda b: as_columns(model.monitor(b, level, limits=limits).drop_dims(grid)),
        curves,
        "Checking",
    )
    alarm = alarms.tell(report, MOST_LISTED)
    if out is not None and _is_csv(out):
        outputs.announce(outputs.write_csv(report, out))
    elif out is not None:
        alarms.write(report, out, source.title)
    return alarm


def draw(path: Path, out: Path, gif: bool) -> None:
    model, plot = load_curve_model(path), outputs.pictures()
    figures = {"summary": plot.summary, "modes": plot.modes, "evolution": plot.evolution}
    written = [outputs.write_figure(make(model), out / f"{n}.png") for n, make in figures.items()]
    if gif:
        written.append(out / "evolution.gif")
        plot.animate(model, written[-1])
    outputs.announce(*written)


def info(path: Path) -> None:
    model = load(path)
    click.echo(f"{path}: {type(model).__name__}")
    for name, value in model.get_params(deep=False).items():
        click.echo(f"  {name} = {value!r}")
    notes = model.notes
    if options := notes.get("reading"):
        click.echo(f"Files are read with {', '.join(f'{k} = {v!r}' for k, v in options.items())}")
    if (
        len(notes.get("waiting", {}).get("stamps", ()))
        or notes.get("periods", {}).get("waiting") is not None
    ):
        click.echo("An unfinished period waits for the rest of its readings")
    if not getattr(model, "n_samples_seen_", 0):
        click.echo("It has learned nothing yet")
        return
    if isinstance(model, OnlineFPCA):
        fit = model.present()
        axis, label = fit.space.axis, fit.label
        ends = f"from {axis.labels[0]} to {axis.labels[-1]}"
        click.echo(f"Grid: {axis.name!r}, {len(axis.labels):,} points {ends}")
        if label is not None:
            click.echo(f"Latest curve: {label_text(label)}")
    outputs.print_model(model)


def _is_csv(out: Path) -> bool:
    return out.suffix.lower() == ".csv" and not out.is_dir()
