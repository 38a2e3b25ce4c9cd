"""Standard errors, from how results move when each block of consecutive curves is left out."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from fonlinepca._types import Array, Mask
from fonlinepca.basis.space import Space
from fonlinepca.moments.blocks import FEWEST
from fonlinepca.moments.weighted import Moments
from fonlinepca.stream.decomposition import spectra_at, with_present_scales
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.parts.folds import Folds
from fonlinepca.stream.parts.jackknife import blocks_of
from fonlinepca.stream.parts.tracking import Tracking

AFRESH = 256  # curves, which make blocks long enough to judge a longer past by


@dataclass(frozen=True)
class Errors:
    functions: Array  # (q, channels * points)
    mean: Array  # (channels * points,)
    log_values: Array  # (q,)
    shares: Array  # (q,)
    separations: Array  # (q,): of each variance from the next, in standard errors
    freedom: float

    @classmethod
    def of(cls, stream: Stream[Space], alpha: Array) -> "Errors":
        """Of the exact PCA of the stream's moments, whichever its engine.

        With t a result, and t_b the same without block b, whose weight is w_b, the variance of t is
        ``sum((1 - w_b) (t_b - t)**2)``. This is the delete-a-group jackknife.
        """
        stream = with_present_scales(stream)
        whole = _results(stream, stream[Folds].moments, alpha, None)
        sums = {name: np.zeros(result.shape) for name, result in whole.estimates.items()}
        shares = []  # each block's part of the variance, if curves were independent
        pooled = stream[Folds].pooled
        for block in blocks_of(stream).each(pooled, stream.n_seen, stream.plan.forgetting):
            weight = block.moments.weights.item()
            shares.append(weight**2 / block.length)
            others = Moments.of(pooled) + block.moments.scaled(-1.0)
            without = _results(stream, others, alpha, whole.vectors)
            for name, estimate in whole.estimates.items():
                sums[name] += (1 - weight) * (without.estimates[name] - estimate) ** 2
        covered = sum(shares) * stream.effective_count  # curves before the blocks count alike
        errors = {name: np.sqrt(total / covered) for name, total in sums.items()}
        separations = whole.estimates["gaps"] / (errors.pop("gaps") + 1e-9)
        freedom = sum(shares) ** 2 / np.sum(np.square(shares)) - 1  # Satterthwaite's
        return cls(**errors, separations=separations, freedom=freedom)

    def reach(self, level: float) -> float:
        """The half-width of an interval, in standard errors."""
        return float(special.stdtrit(self.freedom, (1 + level) / 2))

    def determined(self, level: float) -> Mask:
        """Where two true variances are equal, their estimated gap is the length of a 2-D error."""
        apart = self.separations**2 > 2 * special.fdtri(2, self.freedom, level)
        return apart & np.append(True, apart[:-1])


def shortfall(stream: Stream[Space]) -> str:
    """Why there can be no bands yet; blank if there can."""
    size = stream.plan.n_components
    count = stream.n_seen
    since = blocks_of(stream).since
    needed = max(FEWEST, size + 4)
    if (lack := since + max(min(since, AFRESH), needed) - count) > 0:
        why = f"This model has learned {count:,}"
        why += f", of which {since:,} before it kept the blocks that bands come from" * bool(since)
        return f"Bands need {lack:,} more curve{'s' * (lack > 1)}. {why}."
    if (size + 2) * stream.plan.forgetting > 1 or stream.effective_count < FEWEST - 4:
        least = 1 / max(size + 2, 8)
        return f"This model remembers too few curves for bands. Set forgetting below {least:.2g}."
    return ""


class _Results(NamedTuple):
    vectors: Array
    estimates: dict[str, Array]  # what the fields of :class:`Errors` are about


def _results(stream: Stream[Space], moments: Moments, alpha: Array, like: Array | None) -> _Results:
    """The stream's with other moments, with vectors signed ``like`` these."""
    space = stream.space
    size = stream.plan.n_components
    other = stream.with_parts(Folds(moments), without=Tracking)
    spectrum, longer = spectra_at(other, alpha, size, size + 1)
    spectrum = spectrum if like is None else spectrum.signed_like(like)
    # The mean's alpha goes in steps, and a jump between two would pass for sampling error.
    mean = space.from_raw(moments.pooled().mean) if stream.plan.shapes else spectrum.mean
    floor = 1e-12 * spectrum.total + 1e-300
    estimates = {
        "functions": space.on_grid(spectrum.shapes),
        "mean": space.on_grid(mean),
        "log_values": np.log(spectrum.values + floor),
        "shares": spectrum.ratios,
        "gaps": -np.diff(np.log(np.append(longer.values, 0.0)[: size + 1] + floor)),
    }
    return _Results(spectrum.vectors, estimates)
