"""Under ``robust``: outliers that keep coming back, as whole curves or at one point."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fonlinepca._types import Array, Indices, Label, Mask
from fonlinepca.basis.space import Space
from fonlinepca.curves.axis import label_text
from fonlinepca.monitoring.outliers import FARTHER, LASTING, RECENT
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.loop import Stream

TOPIC = "recurring outliers"
MEMORY = 2000  # learned curves, within which rejected ones count as coming back
MANY_RUNS = 10  # of rejected curves, with learned ones between
FEW_RUNS = 3  # which suffice if they hold `LASTING` curves
POINT_RUNS = 5  # of outliers at one point, among the `RECENT` curves
POINT_SHARE = 0.25  # of the recent outlying points, which that one must hold

_REMEDY = (
    "If they are faults, all is well. If they are ordinary, fit again without robust=True "
    "(--robust), or give them a model of their own."
)


def noted(stream: Stream[Space], earlier: Indices, batch: Batch, rejected: Mask) -> Indices:
    """For each of the latest rejected curves, how many were learned before it. It may warn."""
    for n_rejected, at in enumerate(np.flatnonzero(rejected).tolist()):
        if TOPIC in stream.warnings:
            break
        n_before = stream.n_seen + at - n_rejected
        earlier = np.append(earlier[earlier > n_before - MEMORY], n_before)[-LASTING:]
        if keep_coming_back(earlier):
            warn_of_curves(stream, len(earlier), n_before, batch.label(at))
    return earlier


def keep_coming_back(n_before: Indices) -> bool:
    """Of rejected curves, from the number that were learned before each."""
    n_runs = len(np.unique(n_before))
    return n_runs >= (FEW_RUNS if len(n_before) >= LASTING else MANY_RUNS)


def warn_of_curves(stream: Stream[Space], count: int, n_before: int, label: Label) -> None:
    stream.warn(
        TOPIC,
        f"Outlying curves keep coming back: {count} have been left out of late (latest: "
        f"{_name(n_before, label)}). Such curves are flagged and not learned. Sources of very "
        f"different sizes do this, unless each is divided by its size. {_REMEDY}",
    )


def warn_of_point(stream: Stream[Space], place: int, n_before: int, label: Label) -> None:
    axis = stream.space.axis
    channel, point = divmod(place, len(axis.labels))
    stream.warn(
        TOPIC,
        f"Outlying values keep coming back at {axis.name}={label_text(axis.labels[point])}"
        f"{stream.space.channels.of_one(channel)} (latest: {_name(n_before, label)}). They are "
        f"flagged, and learned as gaps. {_REMEDY}",
    )


def _name(n_before: int, label: Label) -> str:
    return f"after {n_before:,} curves" if label is None else label_text(label)


class Recurring(NamedTuple):
    """For each of some outlying points."""

    lasting: Mask  # it is part of a lasting change
    intermittent: Mask  # it keeps coming back, but in too few curves for that


@dataclass(frozen=True)
class OutlyingPoints:
    """Those of some curves, in order of arrival."""

    curves: Indices = field(default_factory=lambda: np.empty(0, np.int64))  # earlier ones are < 0
    places: Indices = field(default_factory=lambda: np.empty(0, np.int64))  # on the model's grid
    sizes: Array = field(default_factory=lambda: np.empty(0))

    def followed_by(self, later: "OutlyingPoints") -> "OutlyingPoints":
        return OutlyingPoints(
            np.concatenate([self.curves, later.curves]),
            np.concatenate([self.places, later.places]),
            np.concatenate([self.sizes, later.sizes]),
        )

    def recent_after(self, count: int) -> "OutlyingPoints":
        """As earlier ones, once ``count`` curves have passed."""
        kept = self.curves >= count - RECENT
        return OutlyingPoints(self.curves[kept] - count, self.places[kept], self.sizes[kept])

    def recurring(self, earlier: "OutlyingPoints") -> Recurring:
        """Each is compared with those at its place in the ``RECENT`` curves before its own."""
        found = Recurring(*np.zeros((2, len(self.curves)), bool))
        every = earlier.followed_by(self)
        keys = every.places * 2**32 + every.curves
        order = np.argsort(keys, kind="stable")
        own = keys[len(earlier.curves) :]
        starts, stops = keys[order].searchsorted([own - RECENT, own])
        for n in np.flatnonzero(stops - starts >= POINT_RUNS).tolist():
            others = order[starts[n] : stops[n]]
            if len(others) >= LASTING:
                found.lasting[n] = self.sizes[n] <= FARTHER * np.median(every.sizes[others])
            elif np.sum(np.diff(every.curves[others]) > 2) + 1 >= POINT_RUNS:
                first, last = every.curves.searchsorted([self.curves[n] - RECENT, self.curves[n]])
                found.intermittent[n] = len(others) >= POINT_SHARE * (last - first)
        return found
