"""Any grid, curves and settings, against plain PCA with trapezoid weights.

``python -m tests.model.test_oracle FIRST STOP`` runs the draws with those seeds.
"""

import sys
import warnings
from collections import Counter

import numpy as np
import pytest

import fonlinepca as fp

N_QUICK = 60


def draw_grid(rng):
    size = rng.choice([6, 13, 24, 40])
    even = np.linspace(0, 1, size)
    grid = {
        "even": even,
        "geometric": np.geomspace(10 ** -rng.uniform(1, 6), 1, size),
        "holes": np.cumsum(np.where(rng.random(size) < 0.12, rng.uniform(3, 50, size), 1)),
        "near-duplicates": np.sort(
            np.r_[even, rng.choice(even, 2, False) + 10 ** -rng.uniform(3, 7)]
        ),
        "random": np.sort(rng.random(size)),
    }[kind := rng.choice(["even", "geometric", "holes", "near-duplicates", "random"])]
    return str(kind), rng.choice([0, 400]) + grid * 10 ** rng.uniform(0, 3)


def draw_curves(rng, grid):
    """Three shapes that are smooth in position or in rank, with noise, a scale and an offset."""
    place = (grid - grid[0]) / np.ptp(grid)
    if rng.random() < 0.5:
        place = np.cumsum(
            np.diff(place, prepend=-1) > 1e-3 * np.median(np.diff(place)), dtype=float
        )
        place = (place - 1) / np.ptp(place)
    shapes = np.cos(np.pi * np.outer([0.3, 1, 2], place) + rng.uniform(0, 1, (3, 1)))
    count = rng.choice([60, 150, 400])
    values = np.sin(3 * place) + rng.normal(size=(count, 3)) * [2, 1, 0.5] @ shapes
    values += rng.choice([0, 0.02, 0.1]) * rng.normal(size=values.shape)
    return 10 ** rng.uniform(-6, 6) * (values + rng.choice([0, 10, 1e6]))


def draw_settings(rng, size):
    settings = {"n_components": int(rng.integers(1, 4)), "n_pilot": int(rng.choice([20, 50, 250]))}
    others = {
        "basis": [5, 12, int(size), "auto"],
        "alpha": [1e-12, "pilot"],
        "smoothing": ["shapes"],
        "engine": ["ipca", "block_ipca"],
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
    rng = np.random.default_rng(seed)
    kind, grid = draw_grid(rng)
    values = draw_curves(rng, grid)
    settings = draw_settings(rng, len(grid))
    missing = rng.choice([0, 0, 0.05, 0.3])
    given = np.where(rng.random(values.shape) < missing, np.nan, values)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("error", RuntimeWarning)
        model = fp.OnlineFPCA(**settings).fit(fp.as_curves(given, grid))
        found = model.explained_variance_.values, model.explained_variance_ratio_.values, model.r2_
    if caught:
        return [str(warning.message)[-40:] for warning in caught]
    variances, shares = plain_pca(values, grid, len(found[0]), settings.get("forgetting"))
    tolerance = 0.06 + 0.4 * missing
    case = f"seed {seed}: {kind} {values.shape}, {missing} missing, {settings}"
    total = variances[0] / shares[0]
    assert np.abs(found[0] - variances).max() <= tolerance * total, (case, found[0] / variances)
    assert np.abs(found[1] - shares).max() <= tolerance, (case, found[1], shares)
    assert abs(found[2] - shares.sum()) <= tolerance, (case, found[2], shares.sum())
    return []


def test_results_are_those_of_plain_pca_unless_the_model_warns():
    n_warned = sum(bool(check(seed)) for seed in range(N_QUICK))
    assert n_warned <= N_QUICK / 6


@pytest.mark.parametrize("seed", [])
def test_draws_that_once_failed(seed):
    check(seed)


if __name__ == "__main__":
    outcomes = Counter()
    for seed in range(int(sys.argv[1]), int(sys.argv[2])):
        try:
            outcomes.update(check(seed)[:1] or ["right"])
        except Exception as error:
            outcomes["wrong"] += 1
            print(seed, repr(error)[:300], flush=True)
    print(outcomes)
