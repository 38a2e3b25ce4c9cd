"""Warns where exact integrals count variance that the grid does not show."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fonlinepca.basis.space import Space
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.decomposition import DECOMPOSITION, reported
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import Part
from fonlinepca.stream.parts.signs import Signs
from fonlinepca.stream.parts.unobserved import TOPIC, Unobserved
from fonlinepca.stream.spectrum import Spectrum

MOST_UNSEEN = 0.15  # of the variance of a component
MATTERS = 0.01  # the share of variance from which a component is judged


@dataclass(frozen=True)
class Overreach(Part[Space]):
    name = "overreach"
    needs = (*DECOMPOSITION, Signs, Unobserved)

    @staticmethod
    def is_possible(space: Space) -> bool:
        smoother = space.smoother
        return smoother.grid is not None and smoother.integral_ratios[1] > 1 / (1 - MOST_UNSEEN)

    def start(self, stream: Stream[Space], pilot: Batch) -> tuple[Self, Batch]:
        if stream.n_seen < stream.plan.n_pilot:  # otherwise a checkpoint follows
            _judge(stream, reported(stream))
        return self, pilot

    def act(self, stream: Stream[Space]) -> Self:
        if stream.at_checkpoint:
            _judge(stream, stream.spectrum())
        return self


def _judge(stream: Stream[Space], spectrum: Spectrum) -> None:
    """An eigenfunction has the integral 1. The trapezoid rule gives what the grid shows of it."""
    space = stream.space
    shown = space.smoother.length * np.sum(space.to_raw(spectrum.vectors) ** 2, axis=1)
    unseen = np.where(spectrum.ratios > MATTERS, 1 - shown, 0.0)
    at = int(np.argmax(unseen))
    if unseen[at] > MOST_UNSEEN:
        stream[Unobserved].judge(stream)  # its remedy goes first, where it has one
        grid = space.axis.points
        stream.warn(
            TOPIC,
            f"{unseen[at]:.0%} of the variance of component {at + 1} is extrapolated: it lies "
            "between or beyond the points of the grid. Fit again with fewer than "
            f"{space.n_basis} basis functions, over a domain or window= from {grid[0]:g} to "
            f"{grid[-1]:g}.",
        )
