"""The short summary that a notebook shows of a model. It holds no script and no style sheet."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator

from fonlinepca._types import Array, Label
from fonlinepca.basis.space import Space
from fonlinepca.curves.axis import label_text

MOST_COMPONENTS = 10
MOST_POINTS = 120  # of a sketch
MOST_CHARACTERS = 300  # of a fact


@dataclass(frozen=True)
class Overview:
    """Plain text and numbers. ``shapes`` is (component, point), and is sketched over ``points``."""

    facts: Mapping[str, str]
    variances: Array = field(default_factory=lambda: np.empty(0))
    shares: Array = field(default_factory=lambda: np.empty(0))
    points: Array | None = None
    shapes: Array | None = None


class Displayed:
    """Takes the place of scikit-learn's diagram, which a Pipeline still draws of its steps."""

    def _overview(self) -> Overview | None:
        """None if nothing is learned."""
        raise NotImplementedError

    def _heading(self, most_characters: int = 700) -> str:
        """The class and its settings."""
        return str(BaseEstimator.__repr__(self, most_characters))

    @property
    def _repr_html_(self) -> Callable[[], str]:
        if get_config()["display"] != "diagram":
            raise AttributeError("There is no _repr_html_ while scikit-learn's display is 'text'.")
        return lambda: self._shown()["text/html"]

    def _repr_mimebundle_(self, **_: object) -> dict[str, str]:
        return self._shown() if get_config()["display"] == "diagram" else {"text/plain": repr(self)}

    def _shown(self) -> dict[str, str]:
        model: Any = copy(self)  # all of it shows one moment
        heading = model._heading()
        try:
            text = repr(model)
            overview = model._overview() or Overview({"State": "nothing learned yet"})
        except Exception as error:  # results are computed when read, and a display must not fail
            text = heading
            overview = Overview({"No results": str(error)})
        return {"text/plain": text, "text/html": _page(heading, overview)}


def facts_of_curves(space: Space, latest: Label) -> dict[str, str]:
    labels = space.axis.labels
    ends = f"from {label_text(labels[0])} to {label_text(labels[-1])}"
    facts = {"Grid": f"{space.axis.name}, {len(labels):,} points {ends}"}
    if space.channels.dim:
        facts["Channels"] = ", ".join(map(str, space.channels.labels))
    if latest is not None:
        facts["Latest curve"] = label_text(latest)
    return facts


def _page(heading: str, overview: Overview) -> str:
    facts = dict(overview.facts)
    if len(overview.shares) > MOST_COMPONENTS:
        facts["Components"] = f"{len(overview.shares)}; the first {MOST_COMPONENTS} are listed"
    rows = "".join(
        _row([f"<b>{name}</b>", escape(_shortened(fact))], "left") for name, fact in facts.items()
    )
    # The classes keep Jupyter's and Sphinx's MathJax from reading $...$ in a label as mathematics.
    return (
        '<div class="fonlinepca tex2jax_ignore mathjax_ignore">'
        f"<code>{escape(heading)}</code><table>{rows}</table>{_components(overview)}</div>"
    )


def _components(overview: Overview) -> str:
    if not len(overview.shares):
        return ""
    names = ["component", "variance", "share", "cumulative"]
    if overview.shapes is not None:
        names.append("shape")
    rows = [_row(names, "right", "th")]
    totals = np.cumsum(overview.shares)
    for at, share in enumerate(overview.shares[:MOST_COMPONENTS]):
        cells = [f"{at + 1}", f"{overview.variances[at]:.4g}", f"{share:.1%}", f"{totals[at]:.1%}"]
        if overview.points is not None and overview.shapes is not None:
            cells.append(_sketch(overview.points, overview.shapes[at]))
        rows.append(_row(cells, "right"))
    return f"<table>{''.join(rows)}</table>"


def _row(cells: Sequence[str], side: str, tag: str = "td") -> str:
    opening = f'<{tag} style="text-align:{side};padding:0.15em 0.6em">'
    return f"<tr>{''.join(f'{opening}{cell}</{tag}>' for cell in cells)}</tr>"


def _sketch(points: Array, shape: Array) -> str:
    """A line of 120 by 28 pixels, with zero across its middle."""
    kept = np.linspace(0, len(shape) - 1, min(len(shape), MOST_POINTS)).round().astype(int)
    across = 120 * (points[kept] - points.min()) / np.ptp(points)
    down = 14 - 12 * shape[kept] / (np.abs(shape).max() or 1)
    path = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(across, down, strict=True))
    return (
        '<svg width="120" height="28" fill="none" role="img" aria-label="eigenfunction">'
        '<path d="M0 14H120" stroke="#999" stroke-width="0.5"/>'
        f'<polyline points="{path}" stroke="#0072B2" stroke-width="1.5"/></svg>'
    )


def _shortened(fact: str) -> str:
    return fact if len(fact) <= MOST_CHARACTERS else f"{fact[:MOST_CHARACTERS]} ..."
