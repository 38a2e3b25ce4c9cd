"""Choosing the peak detector's windows and thresholds from the opening of a recording.

Periods and smoothing widths are tried on a geometric grid. The best give cycles that are alike in
duration, height and shape, and whose peaks stand well above the noise.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fonlinepca._types import Array, Indices
from fonlinepca.curves.cutting.detector import noise_sd, tolerance
from fonlinepca.curves.cutting.peaks import Candidates, Peaks

QUIET = 200  # peaks for each that towers over them, or else they are hum between those
TOWERING = 2.5
LONGEST_SEARCHED = 2**15  # a longer opening is averaged in blocks
ENOUGH_PEAKS = 16
FEWEST_PEAKS = 3  # in a recording that has no more
SMOOTHINGS = (0, 1 / 128, 1 / 64, 1 / 32, 1 / 16, 1 / 8)  # in periods
SHARES = (0.45, 0.75)
FLOORS = (0.25, 0.55)  # of the usual prominence; between them, the noise decides
DEPTHS = (0.0, 0.1, 0.25, 0.5)
CLEAR = 0.55  # the largest loss of cycles that are taken at once
PASSABLE = 0.7  # and of those taken when no more samples will come
RIPPLE = 0.1  # peaks below this share of the opening's range are no cycles
QUANTA = 2**20  # in the opening's range


class Trial(NamedTuple):
    loss: float
    detector: Peaks


def tuned_peaks(steps: Array, opening: Array, last: bool, period: float | None) -> Peaks | None:
    """None if it shows no clear cycles. ``period`` is the user's, in the units of ``steps``."""
    size = len(opening)
    if size < 2 * FEWEST_PEAKS or not np.ptp(opening):
        return None
    usual_step = float(np.median(steps))
    block = -(-size // LONGEST_SEARCHED)
    coarse = opening[: size - size % block].reshape(-1, block).mean(axis=1)
    given = None if period is None else period / usual_step / block
    best = min(_trials(coarse, last, given), key=lambda trial: trial.loss, default=None)
    limits = (CLEAR, PASSABLE) if given is None else (PASSABLE, np.inf)
    if best is None or best.loss > limits[last]:
        return None
    detector = replace(
        best.detector,
        period=best.detector.period * block,
        smoothing=best.detector.smoothing * block + block // 2,
        usual_step=usual_step,
    )
    return _refined(detector, steps, opening)


def _trials(signal: Array, last: bool, given: float | None) -> Iterator[Trial]:
    fewest = FEWEST_PEAKS if last else ENOUGH_PEAKS
    places = np.arange(len(signal))
    quantum = float(np.ptp(signal)) / QUANTA or 1.0
    extent = np.ptp(signal - np.polyval(np.polyfit(places, signal, 1), places)) / quantum
    noise = noise_sd(signal) / quantum
    periods = [max(round(given), 4)] if given else [6 * 2**n for n in range(13)]
    for period in (period for period in periods if period * fewest < 1.6 * len(signal)):
        rank = max(fewest // 2, min(len(signal) // period // 4, ENOUGH_PEAKS // 2))
        for level, half in enumerate(sorted({round(share * period) for share in SMOOTHINGS})):
            detector = Peaks(np.inf, period, half, float(np.median(signal)), quantum)
            found = detector.candidates(signal)
            if len(found.places) < max(fewest, rank):
                continue
            height = np.sort(found.prominences)[-rank]
            if not height or (not given and height < RIPPLE * extent):
                continue
            noise_share = noise / np.sqrt(3 * half + 1) / height
            floor = float(height * np.clip(9 * noise_share, *FLOORS))
            for share in SHARES:
                trial = _trial(replace(detector, floor=floor, share=share), found, fewest, given)
                if trial is not None:
                    penalty = 2 * noise_share + 0.02 * level + 0.05 * (share - SHARES[0])
                    yield Trial(trial.loss + penalty, trial.detector)


def _trial(detector: Peaks, found: Candidates, fewest: int, given: float | None) -> Trial | None:
    """None if the peaks are too few, or lie much nearer or farther than the detector expects."""
    cuts = detector.chosen(found).middles(0.5)
    if len(cuts) < fewest:
        return None
    length = float(np.median(np.diff(cuts)))
    mismatch = abs(np.log(length / detector.period))
    if mismatch > (0.7 if given else 0.5):
        return None
    detector = replace(detector, period=max(round(length), 4))
    peaks = detector.chosen(found)
    cuts = peaks.middles(0.5)
    if len(cuts) < fewest:
        return None
    loss = _unlikeness(peaks, cuts) + 1 / len(cuts)
    n_towering = np.count_nonzero(peaks.prominences > TOWERING * np.median(peaks.prominences))
    if not given and QUIET * n_towering > len(cuts):
        loss += CLEAR if fewest == ENOUGH_PEAKS else CLEAR / 2
    return Trial(loss, detector)


def _unlikeness(peaks: Candidates, cuts: Indices) -> float:
    """Of successive durations and prominences, as log ratios; and of shapes, as 1 - correlation."""
    lengths = np.diff(cuts)
    grid = cuts[:-1, None] + lengths[:, None] * np.linspace(0, 1, 64)
    shapes = np.interp(grid, np.arange(len(peaks.filtered)), peaks.filtered)
    shapes -= shapes.mean(axis=1, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-300
    of_shapes = 1 - np.median(np.sum(shapes[1:] * shapes[:-1], axis=1))
    changes = (np.abs(np.diff(np.log(sizes))) for sizes in (lengths, peaks.prominences))
    return float(sum(change.clip(max=0.7).mean() for change in changes) + of_shapes / 2)


def _refined(detector: Peaks, steps: Array, opening: Array) -> Peaks:
    """With the share midway between the peaks that count and the rest, and a steady depth."""
    found = detector.candidates(opening)
    peaks = detector.chosen(found)
    if len(peaks.places) < 2:
        return replace(detector, tolerance=tolerance(steps, 0))
    shares = detector.shares(found)
    counts = np.isin(found.places, peaks.places)
    weak = np.quantile(shares[counts], 0.1)
    rivals = np.sort(shares[~counts & (shares < 0.85 * weak)])[::-1]
    rival = rivals[len(peaks.places) // 8 :][:1].sum()
    share = np.clip((rival + weak) / 2, 0.4, 0.85)
    left, right = peaks.flanks(0.5)
    width = float(np.median(right - left))
    return replace(
        detector,
        share=float(share),
        depth=_steady_depth(peaks, detector.period),
        tolerance=tolerance(steps, min(0.75 * width, detector.period / 8)),
    )


def _steady_depth(peaks: Candidates, period: int) -> float:
    """The top of a flat, noisy or double peak jumps about, but its middle lower down does not."""
    flanks = np.array(peaks.flanks(DEPTHS[-1]))
    for depth in DEPTHS[:-1]:
        low, high = np.quantile(peaks.middles(depth) - flanks, [0.05, 0.95], axis=1)
        if (high - low).min() <= max(2, period / 40):
            return depth
    return DEPTHS[-1]
