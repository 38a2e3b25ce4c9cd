"""Simulated recordings of several machines, with the samples at which their peaks lie."""

import numpy as np


def _bump(phase, centre, width):
    return np.exp(-0.5 * (((phase - centre + 0.5) % 1 - 0.5) / width) ** 2)


def _press(phase):
    return np.clip(np.minimum(phase - 0.3, 0.7 - phase) / 0.05, 0, 1)


SHAPES = {  # each has its peak at phase 0.5
    "sine": lambda p: (1 - np.cos(2 * np.pi * p)) / 2,
    "heart": lambda p: _bump(p, 0.5, 0.012) + 0.4 * _bump(p, 0.8, 0.05) + 0.1 * _bump(p, 0.3, 0.03),
    "stride": lambda p: _bump(p, 0.5, 0.09) + 0.35 * _bump(p, 0.95, 0.06),
    "two strokes": lambda p: _bump(p, 0.5, 0.04) + 0.6 * _bump(p, 0.95, 0.04),
    "footfall": lambda p: _bump(p, 0.4, 0.06) + _bump(p, 0.6, 0.06) + 0.3 * _bump(p, 0.5, 0.06),
    "press": _press,
    "saw": lambda p: (p - 0.5) % 1,
}


def recording(shape, length, n_cycles=60, noise=0.02, wander=1.0, jitter=0.05, slowing=1, seed=0):
    """``length`` is the first cycle's, in samples; the last is ``slowing`` times as long."""
    rng = np.random.default_rng(seed)
    lengths = length * np.geomspace(1, slowing, n_cycles) * np.exp(rng.normal(0, jitter, n_cycles))
    ends = np.append(0, np.cumsum(lengths))
    phase = np.interp(np.arange(int(ends[-1])), ends, np.arange(n_cycles + 1))
    baseline = wander * (np.sin(phase / 3) + np.sin(phase / 7.7 + 1))
    signal = SHAPES[shape](phase % 1) + baseline + rng.normal(0, noise, len(phase))
    return signal, ends[:-1] + lengths / 2
