"""One HTML file that tells what a model has found."""

import os
from html import escape
from importlib import resources
from importlib.util import find_spec
from pathlib import Path
from string import Template

import xarray as xr

from fonlinepca._files import replace_file
from fonlinepca.curves.types import CurvesLike
from fonlinepca.forecasting.estimator import OnlineForecaster
from fonlinepca.model.fpca import OnlineFPCA
from fonlinepca.reporting.contents import Contents, Gatherer
from fonlinepca.reporting.encoding import as_script, clipped

SCRIPTS = ("drawing.js", "shapes.js", "charts.js", "alarms.js", "page.js")


class Report:
    """A page, as :func:`report` gives it. A notebook shows it in a frame."""

    def __init__(self, title: str, contents: Contents) -> None:
        self._title = title
        self._contents = contents

    @property
    def html(self) -> str:
        """The whole page."""
        contents = self._contents
        page = Template(_asset("page.html")).substitute(
            title=escape(self._title),
            opening="\n".join(f"<p>{escape(sentence)}</p>" for sentence in contents.opening),
            notes="\n".join(f"<li>{escape(note)}</li>" for note in contents.notes),
            data=as_script(contents.data),
            style=_asset("page.css"),
            plotly=_plotly(),
            script="\n".join(map(_asset, SCRIPTS)),
        )
        return page.encode(errors="replace").decode()  # file names may hold bytes that are no text

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page in one step, so that a reader finds the old file or the new one."""
        replace_file(path, self.html.encode())

    def __repr__(self) -> str:
        return "\n".join([self._title, *self._contents.opening])

    def _repr_html_(self) -> str:
        page = self.html.replace("&", "&amp;").replace('"', "&quot;")
        return (
            f'<iframe title="{escape(self._title)}" sandbox="allow-scripts allow-downloads" '
            f'style="width: 100%; height: 800px; border: 0" srcdoc="{page}"></iframe>'
        )


def report(
    model: OnlineFPCA | OnlineForecaster,
    curves: "CurvesLike | None" = None,
    checks: xr.Dataset | None = None,
    *,
    title: str | None = None,
) -> Report:
    """An interactive page on a model's components, their changes, and the odd curves.

    It is one file of bounded size, which needs no server and no network. The model is unchanged.

    Parameters
    ----------
    model
        Of a forecaster, the components are those of its errors.
    curves
        For the scores, and for drawing flagged curves. Lazy ones are read a block at a time.
        Without them or ``checks``, the page shows what the model alone knows.
    checks
        What ``watch``, ``monitor`` or ``feed`` gave for these curves, or for some of them. If None,
        the curves are checked at level 0.99, and the page says how.
    title
        The page's heading.

    Examples
    --------
    >>> from fonlinepca import OnlineFPCA, simulate
    >>> curves = simulate.brownian(300, 20)
    >>> model = OnlineFPCA(n_components=2)
    >>> page = report(model, curves, model.watch(curves))
    >>> "The model has learned 300 curves" in page.html
    True
    """
    if not isinstance(model, OnlineFPCA | OnlineForecaster):
        raise TypeError(
            f"A report is of an OnlineFPCA or an OnlineForecaster; got {type(model).__name__}."
        )
    if title is None:
        title = "Shapes of variation" if isinstance(model, OnlineFPCA) else "Curves and forecasts"
    return Report(clipped(title, 300), Gatherer(model).gather(curves, checks))


def _asset(name: str) -> str:
    return (resources.files("fonlinepca.reporting") / "assets" / name).read_text(encoding="utf-8")


def _plotly() -> str:
    """The library's JavaScript, found without the time it takes to import its Python."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("The report is drawn by Plotly. Run: pip install plotly")
    return Path(spec.origin).with_name("package_data").joinpath("plotly.min.js").read_text("utf-8")
