"""Online functional principal component analysis."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fonlinepca import engines, interop, metrics, plot, simulate
    from fonlinepca.basis.bspline import BSplineBasis
    from fonlinepca.curves.convert import as_curves
    from fonlinepca.curves.cutting.whole import cut
    from fonlinepca.curves.folding import fold
    from fonlinepca.files.reading import read_curves
    from fonlinepca.forecasting.estimator import OnlineForecaster
    from fonlinepca.loading import load
    from fonlinepca.model.fpca import OnlineFPCA
    from fonlinepca.model.pca import OnlinePCA
    from fonlinepca.model.selection import AlphaChoice, select_alpha
    from fonlinepca.reporting.page import report

__version__ = "0.3.0"
__all__ = [
    "AlphaChoice",
    "BSplineBasis",
    "OnlineFPCA",
    "OnlineForecaster",
    "OnlinePCA",
    "as_curves",
    "cut",
    "engines",
    "fold",
    "interop",
    "load",
    "metrics",
    "plot",
    "read_curves",
    "report",
    "select_alpha",
    "simulate",
]

# Names are imported on first use, so that `fonlinepca --help` does not wait for SciPy or numba.
_HOMES = {
    "AlphaChoice": "model.selection",
    "BSplineBasis": "basis.bspline",
    "OnlineFPCA": "model.fpca",
    "OnlineForecaster": "forecasting.estimator",
    "OnlinePCA": "model.pca",
    "as_curves": "curves.convert",
    "cut": "curves.cutting.whole",
    "fold": "curves.folding",
    "load": "loading",
    "read_curves": "files.reading",
    "report": "reporting.page",
    "select_alpha": "model.selection",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        return globals()[name]
    if name in __all__:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
