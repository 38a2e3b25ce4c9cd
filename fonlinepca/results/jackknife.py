"""Standard errors, from how results move when one run of curves at a time is left out."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fonlinepca._types import Array, Mask
from fonlinepca.basis.space import Space
from fonlinepca.moments.weighted import Moments
from fonlinepca.stream.decomposition import spectra_at
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.parts.folds import Folds
from fonlinepca.stream.parts.forgetting import runs_of
from fonlinepca.stream.parts.jackknife import FEWEST
from fonlinepca.stream.parts.tracking import Tracking

AFRESH = 256  # curves, which make runs long enough to judge a longer past by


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
        """Of the exact PCA of the stream's moments, whichever its engine."""
        whole = _results(stream, stream[Folds].moments, alpha, None)
        sums = [np.zeros(result.shape) for result in whole[1:]]
        said = []
        for length, weight, others in runs_of(stream).left_out(stream):
            said.append(weight**2 / length)  # its part of the variance, if curves were independent
            results = _results(stream, others, alpha, whole[0])
            for total, ours, theirs in zip(sums, whole[1:], results[1:], strict=True):
                total += (1 - weight) * (theirs - ours) ** 2
        covered = sum(said) * stream.effective_count  # the curves before the runs count alike
        functions, mean, log_values, shares, gaps = (np.sqrt(total / covered) for total in sums)
        freedom = sum(said) ** 2 / np.sum(np.square(said)) - 1
        return cls(functions, mean, log_values, shares, whole[-1] / (gaps + 1e-9), freedom)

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
    since = runs_of(stream).since
    needed = max(FEWEST, size + 4)
    if (lack := since + max(min(since, AFRESH), needed) - count) > 0:
        why = f"This model has learned {count:,}"
        why += f", of which {since:,} before it kept the runs that bands come from" * bool(since)
        return f"Bands need {lack:,} more curve{'s' * (lack > 1)}. {why}."
    if (size + 2) * stream.plan.forgetting > 1 or stream.effective_count < FEWEST - 4:
        least = 1 / max(size + 2, 8)
        return f"This model remembers too few curves for bands. Set forgetting below {least:.2g}."
    return ""


def _results(
    stream: Stream[Space], moments: Moments, alpha: Array, like: Array | None
) -> tuple[Array, ...]:
    """The vectors, signed ``like`` these; then what each field of :class:`Errors` is about."""
    other = stream.with_parts(Folds(moments))
    space = stream.space
    size = stream.plan.n_components
    other.parts.pop(Tracking, None)
    spectrum, longer = spectra_at(other, alpha, size, size + 1)
    spectrum = spectrum if like is None else spectrum.signed_like(like)
    # The smoothing of a mean goes by rungs, and a jump between two would pass for sampling error.
    mean = space.from_raw(moments.pooled().mean) if stream.plan.shapes else spectrum.mean
    floor = 1e-12 * spectrum.total + 1e-300
    gaps = -np.diff(np.log(np.append(longer.values, 0.0)[: size + 1] + floor))
    shown = space.on_grid(spectrum.shapes), space.on_grid(mean)
    return spectrum.vectors, *shown, np.log(spectrum.values + floor), spectrum.ratios, gaps
