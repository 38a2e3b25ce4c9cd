"""The commands that use a saved model without changing it."""

from pathlib import Path

import click
import xarray as xr

from fonlinepca.basis.space import Space
from fonlinepca.cli import alarms, outputs
from fonlinepca.cli.blocks import blockwise
from fonlinepca.cli.options import ReadingFlags
from fonlinepca.cli.recordings import source_of
from fonlinepca.cli.source import Source
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.curves.unlabel import unlabel
from fonlinepca.monitoring.limits import Limits
from fonlinepca.results import labelled, monitoring
from fonlinepca.results.fit import CurveFit
from fonlinepca.results.scores import scores
from fonlinepca.storage.opening import opened
from fonlinepca.storage.schema import Contents

MOST_LISTED = 50


def curve_contents(path: Path) -> Contents[Space]:
    name, contents = opened(path)
    if name != "OnlineFPCA":
        raise ValueError(f"{path} holds an OnlinePCA of plain vectors. Open it with fp.load.")
    return contents


def transform(files: list[Path], path: Path, reading: ReadingFlags, out: Path | None) -> None:
    outputs.refuse_overwriting(out, ("scores.csv",), *files, path)
    fit, source = _with_source(path, files, reading)

    def score(block: xr.DataArray) -> xr.DataArray:
        curves = _unlabelled(fit, block)
        return labelled.of_curves(curves, scores(fit, curves))

    table = outputs.by_component(blockwise(score, source.curves(err=out is None), "Scoring"))
    if out is None:
        click.echo(outputs.as_csv(table), nl=False)
    else:
        outputs.announce(outputs.write_csv(table, out if _is_csv(out) else out / "scores.csv"))


def monitor(
    files: list[Path],
    path: Path,
    reading: ReadingFlags,
    *,
    level: float,
    limits: str,
    out: Path | None,
) -> bool:
    checked_limits = Limits.checked(level, limits)
    outputs.refuse_overwriting(out, alarms.FILES, *files, path)
    fit, source = _with_source(path, files, reading)

    def check(block: xr.DataArray) -> xr.Dataset:
        report = monitoring.monitor(fit, _unlabelled(fit, block), checked_limits)
        return alarms.as_columns(report.drop_dims(block.dims[-1:]))

    curves = source.curves()
    report = blockwise(check, alarms.apart(curves), "Checking")
    alarm = alarms.tell(report, MOST_LISTED)
    if out is not None and _is_csv(out):
        outputs.announce(outputs.write_csv(report, out))
    elif out is not None:
        alarms.write(report, fit, curves, out, source.title)
    return alarm


def draw(path: Path, out: Path, gif: bool) -> None:
    plot = outputs.pictures()
    from matplotlib import pyplot

    from fonlinepca.model.fpca import OnlineFPCA

    model = OnlineFPCA.holding(curve_contents(path))
    figures = {"summary": plot.summary, "modes": plot.modes, "evolution": plot.evolution}
    written = [outputs.write_figure(make(model), out / f"{n}.png") for n, make in figures.items()]
    if gif:
        written.append(out / "evolution.gif")
        plot.animate(model, written[-1])
        pyplot.close()
    outputs.announce(*written)


def _with_source(path: Path, files: list[Path], reading: ReadingFlags) -> tuple[CurveFit, Source]:
    contents = curve_contents(path)
    if (stream := contents.stream) is None or not stream.n_seen:
        raise ValueError(f"{path} has learned nothing yet. Give it more data with fit --model.")
    space = stream.space
    source = source_of(files, reading, contents.notes, space.channels.dim, space.axis)
    return CurveFit(stream), source


def _unlabelled(fit: CurveFit, block: xr.DataArray) -> CurveSet:
    return unlabel(block, str(block.dims[-1]), None, fit.space.known)


def _is_csv(out: Path) -> bool:
    return out.suffix.lower() == ".csv" and not out.is_dir()
