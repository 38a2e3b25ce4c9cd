"""The numbers by which channels are divided, so that their units do not matter."""

from dataclasses import dataclass, replace

import numpy as np

from fonlinepca._types import Array, Saved
from fonlinepca.basis.space import Space
from fonlinepca.engines.borrowed import Borrowed
from fonlinepca.engines.weights import bessel
from fonlinepca.moments.weighted import Pooled
from fonlinepca.stream.batch import Batch
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import Part
from fonlinepca.stream.parts.alpha import Alpha
from fonlinepca.stream.parts.basis_check import BasisCheck, beyond_basis
from fonlinepca.stream.parts.folds import Folds
from fonlinepca.stream.parts.stuck import StuckChannels, least_scales
from fonlinepca.stream.plan import Plan

FAR_OFF = 4.0  # the factor by which one channel's fixed scale may be off, relative to another's
SLIGHTLY_OFF = 1.25  # the same, once the pilot has proved to be no guide


@dataclass(frozen=True)
class Scales(Part[Space]):
    """The exact engine's follow the stream. Another sees scaled curves, so it keeps the pilot's.

    Where those go far off, as when a channel was dead in the pilot, they are renewed at the next
    checkpoint, and the engine starts again from the moments.
    """

    fixed: Array | None
    set_by_pilot: bool
    tolerance: float = FAR_OFF
    renewed_at: int = 0

    name = "scales"
    needs = (Folds, BasisCheck, Alpha, StuckChannels)

    @classmethod
    def blank(cls, plan: Plan) -> "Scales":
        if plan.scales is None:
            return cls(None, not plan.exact)
        return cls(np.array(plan.scales), False)

    def of(self, stream: Stream[Space], moments: Pooled, alpha: Array) -> Array:
        if self.fixed is not None:
            return self.fixed
        deviations = _standard_deviations(stream, moments, alpha)
        return np.where(deviations > 0, deviations, 1.0)

    def standing(self, stream: Stream[Space]) -> Array:
        if self.fixed is not None:
            return self.fixed
        return self.of(stream, stream[Folds].pooled, stream[Alpha].value)

    def renewed(self, stream: Stream[Space]) -> "Scales":
        """With the present scales, if the pilot's are too far off; or else this very part."""
        if isinstance(stream.plan.engine, Borrowed) or self._overweight(stream) is None:
            return self
        return Scales(Scales(None, False).standing(stream), False, SLIGHTLY_OFF, stream.n_seen)

    def start(self, stream: Stream[Space], pilot: Batch) -> tuple["Scales", Batch]:
        if not self.set_by_pilot:
            return self, pilot
        scales = Scales(self.standing(stream), False)
        if _standard_deviations(stream, stream[Folds].pooled, stream[Alpha].value).all():
            return scales, pilot
        return replace(scales, tolerance=SLIGHTLY_OFF), pilot

    def act(self, stream: Stream[Space]) -> "Scales":
        return self.renewed(stream) if stream.at_checkpoint else self

    def finish(self, stream: Stream[Space]) -> "Scales":
        """A scikit-learn estimator cannot start again from moments."""
        if not isinstance(stream.plan.engine, Borrowed) or stream.in_pilot:
            return self
        if (channel := replace(self, tolerance=FAR_OFF)._overweight(stream)) is not None:
            stream.warn(
                "scale",
                f"The curves{stream.space.channels.of_one(channel)} now outweigh another "
                "channel's by far, since this engine keeps the scales of the pilot. Fit again "
                "with a number for each channel as scale, or with engine='block_ipca'.",
            )
        return self

    def saved(self) -> Saved:
        return {"fixed": self.fixed, "tolerance": self.tolerance}

    def restored(self, saved: Saved, space: Space) -> "Scales":
        return Scales(saved["fixed"], False, saved["tolerance"])

    def _overweight(self, stream: Stream[Space]) -> int | None:
        """The channel to which the pilot's scales give too much weight, if there is one."""
        if self.fixed is None or stream.plan.scales is not None or len(self.fixed) == 1:
            return None
        deviations = _standard_deviations(stream, stream[Folds].pooled, stream[Alpha].value)
        weights = deviations / self.fixed
        least = weights[weights > 0].min(initial=np.inf)
        return int(weights.argmax()) if weights.max() > self.tolerance * least else None


def _standard_deviations(stream: Stream[Space], moments: Pooled, alpha: Array) -> Array:
    """The root of each channel's total variance: that of its smoothed curves, if they are.

    It is 0 for a constant channel. One that is stuck keeps what it had.
    """
    smoother = stream.space.smoother
    if stream.plan.shapes:
        variances = smoother.length * (moments.variances + beyond_basis(stream, moments).varying)
    else:
        variances = smoother.variances(moments.covariance, alpha)
    variances = variances * bessel(stream.n_seen, stream.plan.forgetting)
    return np.maximum(moments.scales(variances, of_constant=0.0), least_scales(stream))
