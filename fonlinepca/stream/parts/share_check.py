"""Warns where the number of components that a share of variance settled on no longer suits."""

from dataclasses import dataclass
from typing import Self

from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import Part, S

LEAST_SHORTFALL = 0.05  # of the variance


@dataclass(frozen=True)
class ShareCheck(Part[S]):
    """It looks at checkpoints, where the PCA is computed anyway."""

    name = "share_check"

    def act(self, stream: Stream[S]) -> Self:
        share = stream.plan.share
        if share is None or not stream.at_checkpoint or "share" in stream.warnings:
            return self
        spectrum = stream.spectrum()
        count = stream.plan.n_components
        reached = float(spectrum.ratios.sum())
        remedy = "raise n_pilot, or give n_components a whole number."
        if not spectrum.varies:
            if stream.in_pilot:
                stream.warn(
                    "share",
                    f"The pilot, the first {stream.n_seen:,} of the stream, has no variance, so "
                    f"n_components={share:g} settles on {count} component. Fit again: start where "
                    f"the stream varies, {remedy}",
                )
        elif not stream.in_pilot and reached < _least_share(share, stream.plan.forgetting):
            stream.warn(
                "share",
                f"n_components={share:g} settled on {count} component{'s' * (count > 1)} in the "
                f"pilot, which was unlike what followed: the share explained is now {reached:.1%}. "
                f"Fit again: start later, {remedy}",
            )
        return self


def _least_share(share: float, forgetting: float) -> float:
    """Components may leave half as much again as was asked. A short memory's share swings more."""
    shortfall = max(LEAST_SHORTFALL, (1 - share) / 2)
    return share - (2 * shortfall if forgetting else shortfall)
