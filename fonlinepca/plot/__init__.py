"""Pictures of a model. Each takes ``ax=``, and none changes a matplotlib setting.

A function with one panel returns its Axes, and one with several their Figure. With
channels, there is a panel for each, and ``ax`` holds as many Axes. But for
``alarm``, ``level`` is that of the shaded :meth:`~fonlinepca.OnlineFPCA.bands`; None
leaves them out.
"""

from fonlinepca.plot.alarms import alarm
from fonlinepca.plot.checks import alpha_loss, control_chart, reconstruction
from fonlinepca.plot.drift import animate, evolution
from fonlinepca.plot.fields import maps
from fonlinepca.plot.forecasts import forecast
from fonlinepca.plot.recordings import cuts
from fonlinepca.plot.shapes import components, mean, modes, scores, scree, summary

__all__ = [
    "alarm",
    "alpha_loss",
    "animate",
    "components",
    "control_chart",
    "cuts",
    "evolution",
    "forecast",
    "maps",
    "mean",
    "modes",
    "reconstruction",
    "scores",
    "scree",
    "summary",
]
