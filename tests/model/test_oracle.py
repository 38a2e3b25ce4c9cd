"""Any grid, curves and settings, against plain PCA with trapezoid weights.

``python -m tests.model.test_oracle FIRST STOP`` runs the draws with those seeds.
"""

import re
import sys
import warnings
from collections import Counter
from typing import NamedTuple

import numpy as np
import pytest

import fonlinepca as fp

N_QUICK = 45


class Draw(NamedTuple):
    kind: str
    grid: np.ndarray
    values: np.ndarray
    missing: float
    given: np.ndarray  # the values with their gaps
    settings: dict


def draw(seed):
    rng = np.random.default_rng(seed)
    kind, grid = draw_grid(rng)
    settings = draw_settings(rng, grid)
    values = draw_curves(rng, grid)
    pilot = values[: min(settings["n_pilot"], len(values) // 2)]
    opening = rng.choice(["usual", "constant", "quiet", "unlike"], p=[0.7, 0.1, 0.1, 0.1])
    if opening == "constant":
        pilot[:] = rng.choice([0, 1]) * pilot[0]
    elif opening == "quiet":
        pilot *= 0.01
    elif opening == "unlike":
        pilot[:] = rng.normal(size=(len(pilot), 1))
    values = 10 ** rng.uniform(-6, 6) * (values + rng.choice([0, 10, 1e6]))
    missing = rng.choice([0, 0, 0.05, 0.3])
    given = np.where(rng.random(values.shape) < missing, np.nan, values)
    return Draw(f"{kind} grid, {opening} pilot", grid, values, missing, given, settings)


def draw_grid(rng):
    size = rng.choice([6, 13, 24, 40, 90], p=[0.2, 0.25, 0.25, 0.2, 0.1])
    even = np.linspace(0, 1, size)
    twins = rng.choice(even, 2, replace=False) + 10 ** -rng.uniform(3, 7)
    grids = {
        "even": even,
        "geometric": np.geomspace(10 ** -rng.uniform(1, 6), 1, size),
        "holed": np.cumsum(np.where(rng.random(size) < 0.12, rng.uniform(3, 50, size), 1)),
        "near-duplicate": np.sort(np.r_[even, twins]),
        "random": np.sort(rng.random(size)),
    }
    kind = rng.choice(list(grids))
    return kind, rng.choice([0, 400]) + grids[kind] * 10 ** rng.uniform(0, 3)


def draw_curves(rng, grid):
    """Three shapes that are smooth in position or in rank, with noise."""
    place = grid
    if rng.random() < 0.5:
        steps = np.diff(grid)
        place = np.r_[0, np.cumsum(steps > 1e-3 * np.median(steps))]
    place = (place - place[0]) / np.ptp(place)
    shapes = np.cos(np.pi * np.outer([0.3, 1, 2], place) + rng.uniform(0, 1, (3, 1)))
    count = rng.choice([60, 150, 400])
    values = np.sin(3 * place) + rng.normal(size=(count, 3)) * [2, 1, 0.5] @ shapes
    return values + rng.choice([0, 0.02, 0.1]) * rng.normal(size=values.shape)


def draw_settings(rng, grid):
    settings = {"n_components": int(rng.integers(1, 4)), "n_pilot": int(rng.choice([20, 50, 250]))}
    others = {
        "basis": [5, 12, len(grid), "auto", fp.BSplineBasis(knots=grid[[0, 2, -3, -1]])],
        "alpha": [1e-12, "pilot"],
        "smoothing": ["shapes"],
        "engine": ["ipca", "block_ipca", "ccipca", "secular"],
        "forgetting": [0.01],
        "record_every": [30],
    }
    for name, options in others.items():
        if rng.random() < 0.25:
            settings[name] = options[rng.integers(len(options))]
    if settings.get("alpha") == "pilot":
        settings["smoothing"] = "shapes"  # smoothed curves are meant to vary less
    return settings


def plain_pca(values, grid, count, forgetting):
    """The leading variances, and their shares."""
    steps = np.diff(grid)
    roots = np.sqrt((np.r_[steps, 0] + np.r_[0, steps]) / 2)
    entries = np.maximum(forgetting or 0, 1 / np.arange(1, len(values) + 1))
    weights = entries * np.r_[np.cumprod(1 - entries[:0:-1])[::-1], 1]
    covariance = np.cov((values - values[0]) * roots, rowvar=False, aweights=weights)
    variances = np.linalg.eigvalsh(covariance)[::-1]
    return variances[:count], variances[:count] / variances.sum()


def check(seed):
    """Returns the warnings' openings. Tolerances are shares of the total variance."""
    kind, grid, values, missing, given, settings = draw(seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("error", RuntimeWarning)
        model = fp.OnlineFPCA(**settings).fit(fp.as_curves(given, grid))
        found = model.explained_variance_.values, model.explained_variance_ratio_.values, model.r2_
    if caught:
        return [re.sub(r"[\d.]+", "#", str(warning.message))[:50] for warning in caught]
    variances, shares = plain_pca(values, grid, len(found[0]), settings.get("forgetting"))
    tolerance = 0.06 + 3 * np.sqrt(missing / len(values))  # the oracle sees the gaps' values
    case = f"seed {seed}: {kind}, {values.shape}, {missing} missing, {settings}"
    total = variances[0] / shares[0]
    assert np.abs(found[0] - variances).max() <= tolerance * total, (case, found[0] / variances)
    assert np.abs(found[1] - shares).max() <= tolerance, (case, found[1], shares)
    assert abs(found[2] - shares.sum()) <= tolerance, (case, found[2], shares.sum())
    return []


def test_results_are_those_of_plain_pca_unless_the_model_warns():
    n_warned = sum(bool(check(seed)) for seed in range(N_QUICK))
    assert n_warned <= N_QUICK / 6


@pytest.mark.parametrize("seed", [149, 241, 1197, 1711, 1922, 2751])
def test_draws_that_once_failed(seed):
    check(seed)


if __name__ == "__main__":
    outcomes = Counter()
    for seed in range(int(sys.argv[1]), int(sys.argv[2])):
        try:
            outcomes.update(check(seed)[:1] or ["right"])
        except Exception as error:
            outcomes["wrong"] += 1
            print(seed, repr(error)[:400], flush=True)
    print(outcomes)
