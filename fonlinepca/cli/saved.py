"""The commands that use a saved model without changing it."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import xarray as xr

from fonlinepca._types import Saved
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
from fonlinepca.storage.opening import FORECASTER, opened
from fonlinepca.storage.schema import Contents

if TYPE_CHECKING:
    from fonlinepca.forecasting.estimator import OnlineForecaster

MOST_LISTED = 50
DRAWN = (outputs.PAGE, "summary.png", "modes.png", "evolution.png", "evolution.gif", "forecast.png")


def curve_contents(path: Path, remedy: str) -> Contents[Space]:
    """``remedy`` is for a file that holds a forecaster."""
    name, contents = _opened(path)
    if name == FORECASTER:
        raise ValueError(f"{path} holds a forecaster. {remedy}")
    return contents


def forecaster_in(path: Path) -> "OnlineForecaster":
    name, contents = _opened(path)
    if name != FORECASTER:
        raise ValueError(
            f"{path} holds an OnlineFPCA, which makes no forecasts. Continue it with fonlinepca "
            "fit --model, or give fonlinepca watch a new model file."
        )
    return _forecaster(contents)


def refuse_empty(model: "OnlineForecaster", path: Path) -> None:
    if not getattr(model, "n_samples_seen_", 0):
        raise ValueError(f"{path} has learned nothing yet. Give it more data with watch.")


def transform(files: list[Path], path: Path, reading: ReadingFlags, out: Path | None) -> None:
    outputs.refuse_overwriting(out, ("scores.csv",), *files, path)
    remedy = "It gives no scores. Use fonlinepca monitor or forecast, or make a model with fit."
    fit, source = _with_source(curve_contents(path, remedy), path, files, reading)

    def score(block: xr.DataArray) -> xr.DataArray:
        curves = _unlabelled(fit, block)
        return labelled.of_curves(curves, scores(fit, curves))

    table = outputs.by_component(blockwise(score, source.curves(err=out is None), "Scoring"))
    if out is None:
        click.echo(outputs.as_csv(table), nl=False)
    else:
        outputs.announce(
            outputs.write_csv(table, out if outputs.is_csv(out) else out / "scores.csv")
        )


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
    name, contents = _opened(path)
    if name == FORECASTER:
        model = _forecaster(contents)
        refuse_empty(model, path)
        fit = None
        source = source_of(
            files, reading, model.notes, model.space().channels.dim, model.space().axis
        )
        curves = source.curves()
        report = model.monitor(alarms.apart(curves), level, limits=limits)
    else:
        fit, source = _with_source(contents, path, files, reading)
        curves = source.curves()
        report = blockwise(partial(_check, fit, checked_limits), alarms.apart(curves), "Checking")
    alarm = alarms.tell(report, MOST_LISTED, watched=fit is None)
    if fit is None and report["t2"].isnull().any():
        click.echo("A meter whose curves go back to a period that is learned counts as a new one")
    if out is not None and outputs.is_csv(out):
        outputs.announce(outputs.write_csv(alarms.per_curve(report), out))
    elif out is not None:
        outputs.announce(*alarms.write(report, fit, curves, out, source.title))
    return alarm


def draw(path: Path, out: Path, gif: bool) -> None:
    plot = outputs.pictures()
    from matplotlib import pyplot

    from fonlinepca.model.fpca import OnlineFPCA

    outputs.refuse_overwriting(out, DRAWN, path)
    name, contents = _opened(path)
    title = ""
    if name == FORECASTER:
        from fonlinepca.cli import forecasts

        forecaster = _forecaster(contents)
        refuse_empty(forecaster, path)
        written = [*outputs.write_page(forecaster, out, path.name), forecasts.draw(forecaster, out)]
        model = forecaster.fpca_
        title = "The errors of the forecasts"
        if not model.n_samples_seen_:
            click.echo("The model has had too few curves to draw the shapes of its errors")
            outputs.announce(*written)
            return
    else:
        model = OnlineFPCA.holding(contents)
        written = outputs.write_page(model, out, path.name)
    figures = {"summary": plot.summary, "modes": plot.modes, "evolution": plot.evolution}
    for name, make in figures.items():
        written.append(outputs.write_figure(make(model), out / f"{name}.png", title))
    if gif:
        written.append(out / "evolution.gif")
        plot.animate(model, written[-1])
        pyplot.close()
    outputs.announce(*written)


def _opened(path: Path) -> tuple[str, Any]:
    name, contents = opened(path)
    if name == "OnlinePCA":
        raise ValueError(f"{path} holds an OnlinePCA of plain vectors. Open it with fp.load.")
    return name, contents


def _forecaster(contents: Saved) -> "OnlineForecaster":
    from fonlinepca.forecasting.estimator import OnlineForecaster  # scikit-learn is slow to import

    return OnlineForecaster.holding(contents)


def _check(fit: CurveFit, limits: Limits, block: xr.DataArray) -> xr.Dataset:
    report = monitoring.monitor(fit, _unlabelled(fit, block), limits)
    return alarms.as_columns(report.drop_dims(block.dims[-1:]))


def _with_source(
    contents: Contents[Space], path: Path, files: list[Path], reading: ReadingFlags
) -> tuple[CurveFit, Source]:
    if (stream := contents.stream) is None or not stream.n_seen:
        raise ValueError(f"{path} has learned nothing yet. Give it more data with fit --model.")
    space = stream.space
    source = source_of(files, reading, contents.notes, space.channels.dim, space.axis)
    return CurveFit(stream), source


def _unlabelled(fit: CurveFit, block: xr.DataArray) -> CurveSet:
    return unlabel(block, str(block.dims[-1]), None, fit.space.known)
