"""What the commands write."""

import warnings
from itertools import product
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import click
import pandas as pd
import xarray as xr

from fonlinepca._files import replace_file
from fonlinepca.cli.printing import LEVEL
from fonlinepca.ingest.fleets import ROW
from fonlinepca.results.bands import bands_if_any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fonlinepca.forecasting.estimator import OnlineForecaster
    from fonlinepca.model.fpca import OnlineFPCA

PAGE = "report.html"
DPI = 110
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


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


def write_figure(figure: "Figure", path: Path, title: str = "") -> Path:
    from matplotlib import pyplot

    from fonlinepca.plot.canvas import text

    if title:
        figure.suptitle(text(title, 100), fontweight="bold")
    path.parent.mkdir(parents=True, exist_ok=True)
    with warnings.catch_warnings(record=True) as caught:
        _lay_out(figure)
        figure.savefig(path, dpi=DPI)
    lacking = f"The font lacks some characters of the labels, which show as boxes in {path.name}."
    for message in {lacking if "Glyph" in str(w.message) else str(w.message) for w in caught}:
        warnings.warn(message, stacklevel=1)
    pyplot.close(figure)
    return path


def _lay_out(figure: "Figure") -> None:
    """Once and for all. Left to ``savefig``, this would draw the whole figure one more time."""
    from matplotlib import rc_context

    figure.set_dpi(DPI)
    engine = figure.get_layout_engine()
    if engine is not None:
        engine.execute(figure)
        with rc_context({"figure.autolayout": False}):  # None stands for the user's default
            figure.set_layout_engine(None)


def pictures() -> ModuleType:
    """The plotting module, drawing to files only."""
    import matplotlib

    matplotlib.use("agg")
    from fonlinepca import plot

    return plot


def write_page(
    model: "OnlineFPCA | OnlineForecaster",
    out: Path,
    title: str,
    curves: xr.DataArray | None = None,
    checks: xr.Dataset | None = None,
    scores: xr.DataArray | None = None,
) -> list[Path]:
    """``checks`` and ``scores`` are of these curves. With no new one, an earlier page stays."""
    from fonlinepca.reporting.contents import Gatherer
    from fonlinepca.reporting.page import Report

    path = out / PAGE
    if curves is not None and not curves.size:
        if path.exists():
            return []
        curves = checks = None
    out.mkdir(parents=True, exist_ok=True)
    contents = Gatherer(model, None if scores is None else scores.values).gather(curves, checks)
    Report(title, contents).save(path)
    return [path]


def write_results(model: "OnlineFPCA", scores: xr.DataArray, out: Path, title: str) -> list[Path]:
    plot = pictures()
    return [
        write_csv(by_component(model.components_), out / "components.csv"),
        write_csv(by_component(scores), out / "scores.csv"),
        write_figure(
            plot.summary(model, scores if scores.size else None), out / "summary.png", title
        ),
        write_figure(plot.evolution(model), out / "evolution.png", title),
        *_write_bands(model, out / "bands.csv"),
    ]


def _write_bands(model: "OnlineFPCA", path: Path) -> list[Path]:
    if (bands := bands_if_any(model.present(), LEVEL)) is None:
        return []
    bands = bands.drop_vars("determined")
    ends = ("lower", "upper")
    columns = {f"mean_{end}": bands[f"mean_{end}"] for end in ends}
    for number, end in product(bands["component"].values, ends):
        columns[f"component{number}_{end}"] = bands[f"eigenfunctions_{end}"].sel(
            component=number, drop=True
        )
    return [write_csv(xr.Dataset(columns), path)]


def is_csv(out: Path) -> bool:
    return out.suffix.lower() == ".csv" and not out.is_dir()


def announce(*paths: Path, err: bool = False) -> None:
    if paths:
        click.echo(f"Wrote {', '.join(path.name for path in paths)} in {paths[0].parent}", err=err)


def refuse_overwriting(out: Path | None, names: tuple[str, ...], *inputs: Path) -> None:
    targets = set() if out is None else {(out / name).resolve() for name in ("", *names)}
    for path in inputs:
        if path.resolve() in targets and not path.is_dir():
            raise ValueError(f"The results would overwrite {path}. Choose another --out.")


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell
