"""The numbers by which channels are divided, so that their units do not matter."""

from dataclasses import dataclass

import numpy as np

from fonlinepca._types import Array, Saved
from fonlinepca.basis.space import Space
from fonlinepca.engines.weights import bessel
from fonlinepca.moments.weighted import Pooled
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import Part
from fonlinepca.stream.parts.alpha import Alpha
from fonlinepca.stream.parts.basis_check import BasisCheck, beyond_basis
from fonlinepca.stream.parts.folds import Folds
from fonlinepca.stream.plan import Plan


@dataclass(frozen=True)
class Scales(Part[Space]):
    """The exact engine's follow the stream. Another sees scaled curves, so it keeps the pilot's."""

    fixed: Array | None
    set_by_pilot: bool

    name = "scales"
    needs = (Folds, BasisCheck, Alpha)

    @classmethod
    def blank(cls, plan: Plan) -> "Scales":
        if plan.scales is None:
            return cls(None, not plan.exact)
        return cls(np.array(plan.scales), False)

    def of(self, stream: Stream[Space], moments: Pooled, alpha: Array) -> Array:
        """Each channel then has a total variance of 1: that of its smoothed curves, if they are."""
        if self.fixed is not None:
            return self.fixed
        smoother = stream.space.smoother
        if stream.plan.shapes:
            variances = smoother.length * (
                moments.variances + beyond_basis(stream, moments).varying
            )
        else:
            variances = smoother.variances(moments.covariance, alpha)
        return moments.scales(variances * bessel(stream.n_seen, stream.plan.forgetting))

    def standing(self, stream: Stream[Space]) -> Array:
        if self.fixed is not None:
            return self.fixed
        return self.of(stream, stream[Folds].pooled, stream[Alpha].value)

    def start(self, stream: Stream[Space], pilot: Batch) -> tuple["Scales", Batch]:
        return Scales(self.standing(stream), False) if self.set_by_pilot else self, pilot

    def saved(self) -> Saved:
        return {"fixed": self.fixed}

    def restored(self, saved: Saved, space: Space) -> "Scales":
        return Scales(saved["fixed"], False)
