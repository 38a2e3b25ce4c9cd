"""``limits="rank"``: a curve's rank among the latest ones, which is a conformal p-value."""

import numpy as np

from fonlinepca._types import Array
from fonlinepca.kernels import monitoring
from fonlinepca.kernels.switch import twin_of
from fonlinepca.monitoring.measures import SPE, T2, Measures
from fonlinepca.monitoring.verdicts import Verdicts
from fonlinepca.stream.window import WINDOW

TIE = 1e-10  # ratios that are this near, relatively, count as equal


def ranked(
    measures: Measures, level: float, past: Array, joining: Array | None = None, tie: float = TIE
) -> Verdicts:
    """``past`` holds earlier curves' two ratios. Each curve's own in ``joining`` follows it in.

    Those are infinite for a curve that does not join. With r the larger of a curve's ratios, its
    p-value is ``(1 + the number in the window that are r or more) / (1 + their number)``.
    """
    ratios = measures.ratios() / (1 + tie)
    worst = _worse(ratios)
    later = np.full(len(ratios), np.inf) if joining is None else _worse(joining)
    n_known, n_as_large, threshold, largest = ranks(
        _worse(past[-WINDOW:]), worst, later, 1 - level, WINDOW
    )
    judged = ~np.isnan(worst)
    short = 1 / (n_known + 1) > 1 - level
    limits = np.where(short, largest, threshold)[:, None] * measures.references * (1 + tie)
    if (which := short & judged).any():
        limits[which] = np.maximum(limits[which], measures.gaussian_limits(level, which))
    limits[:, SPE] = np.maximum(limits[:, SPE], measures.rounding)
    p_values = np.where(judged, (n_as_large + 1) / (n_known + 1), np.nan)
    if (which := judged & (n_as_large == 0)).any():  # beyond all, the Gaussian tail goes on
        beyond = ratios[which] > largest[which, None]
        tails = np.where(beyond, measures.gaussian_p_values(which), 1)
        p_values[which] = np.minimum(p_values[which], tails.min(axis=1))
    return Verdicts(measures, limits, p_values, short & judged)


def _worse(ratios: Array) -> Array:
    return np.maximum(ratios[:, T2], ratios[:, SPE])


@twin_of(monitoring.ranks, work=lambda past, ratios, *_: 1e4 * len(ratios), compiles_in=1)
def ranks(past: Array, ratios: Array, joining: Array, alarms: float, window: int) -> Array:
    """Each ratio among the ``window`` before it, in which NaN takes a place but no rank.

    The four rows hold the window's size, how many of it are as large, the one that a flagged ratio
    exceeds, and the largest.
    """
    found = np.zeros((4, len(ratios)))
    for n, (ratio, new) in enumerate(zip(ratios, joining, strict=True)):
        known = np.sort(past[~np.isnan(past)])
        count = len(known)
        allowed = np.count_nonzero(np.arange(1, count + 1) / (count + 1) <= alarms)
        found[0, n] = count
        found[1, n] = count - np.searchsorted(known, ratio)
        found[2, n] = known[-allowed] if allowed else 0.0
        found[3, n] = known[-1] if count else 0.0
        if not np.isinf(new):
            past = np.append(past, new)[-window:]
    return found
