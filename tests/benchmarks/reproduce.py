"""The simulations of Cardot and Degras: both error tables, missing data, and error against n."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

import fonlinepca as fp
from fonlinepca.engines import GHA, SGA
from fonlinepca.metrics import eigenspace_error
from tests.benchmarks.report import table

COUNTS = (250, 375, 500, 625, 750, 875, 1000)
FRACTIONS = (0, 0.1, 0.2, 0.5, 0.8)

# The published L: for n = 500 and then n = 1,000, each by dimension.
RAW = {
    "batch, pilot": (0.041, 0.027, 0.032, 0.041, 0.028, 0.031),
    "batch": (0.020, 0.014, 0.014, 0.010, 0.007, 0.007),
    "SGA, a = 1": (0.031, 0.020, 0.021, 0.025, 0.014, 0.016),
    "SGA, a = 2/3": (0.033, 0.021, 0.023, 0.026, 0.015, 0.017),
    "GHA, a = 1": (0.030, 0.020, 0.023, 0.024, 0.014, 0.016),
    "GHA, a = 2/3": (0.032, 0.021, 0.023, 0.026, 0.015, 0.017),
    "CCIPCA": (0.026, 0.016, 0.016, 0.016, 0.010, 0.010),
    "IPCA": (0.020, 0.015, 0.015, 0.011, 0.007, 0.007),
    "perturbation": (0.546, 1.697, 1.997, 0.499, 1.727, 1.989),
    "secular": (0.020, 0.014, 0.014, 0.010, 0.007, 0.007),
}
SPLINES = {
    "batch, pilot": (0.0244, 0.0245, 0.0251, 0.0227),
    "batch": (0.0120, 0.0114, 0.0060, 0.0055),
    "SGA, a = 1": (0.0241, 0.0242, 0.0245, 0.0221),
    "SGA, a = 2/3": (0.0242, 0.0242, 0.0246, 0.0222),
    "GHA, a = 1": (0.0241, 0.0242, 0.0245, 0.0221),
    "GHA, a = 2/3": (0.0242, 0.0242, 0.0246, 0.0222),
    "CCIPCA": (0.0149, 0.0148, 0.0090, 0.0080),
    "IPCA": (0.0120, 0.0114, 0.0060, 0.0055),
    "perturbation": (0.6085, 0.6137, 0.6249, 0.5962),
    "secular": (0.0120, 0.0114, 0.0060, 0.0055),
}


def engines(rate):
    """With the paper's c for a = 1, which is ten times that for a = 2/3."""
    slow = rate / 10
    return {
        "batch": "exact",
        "SGA, a = 1": SGA(rate=rate),
        "SGA, a = 2/3": SGA(rate=slow, decay=2 / 3),
        "GHA, a = 1": GHA(rate=rate),
        "GHA, a = 2/3": GHA(rate=slow, decay=2 / 3),
        "CCIPCA": "ccipca",
        "IPCA": "ipca",
        "perturbation": "perturbation",
        "secular": "secular",
    }


def brownian(dimension, seed):
    """Vectors with covariance min(k, l) / d, and its five leading eigenvectors in closed form."""
    rows = fp.simulate.brownian(COUNTS[-1], dimension + 1, random_state=[seed, dimension])
    angles = np.outer(2 * np.arange(5) + 1, np.arange(1, dimension + 1))
    return rows.values[:, 1:], np.sin(angles * np.pi / (2 * dimension + 1))


def errors(model, rows, truth):
    parts = np.split(rows, COUNTS[:-1])
    return [eigenspace_error(np.asarray(model.partial_fit(p).components_), truth) for p in parts]


def replicate(dimension, seed, skip_slow):
    (rows, truth), found = brownian(dimension, seed), {}
    with threadpool_limits(1):
        for name, engine in engines(100 / dimension).items():
            skipped = skip_slow and dimension == 1000 and name in ("perturbation", "secular")
            model = fp.OnlinePCA(5, engine)
            found["raw", dimension, name] = (
                [np.nan] * len(COUNTS) if skipped else errors(model, rows, truth)
            )
        # Spline coordinates have 1 / d of the raw variance, so the paper's c is scaled by d.
        for name, engine in engines(100).items() if dimension > 10 else ():
            model = fp.OnlineFPCA(5, 28, 1e-7, engine)
            found["splines", dimension, name] = errors(model, rows, truth)
        ranks = np.random.default_rng(seed).random(rows.shape).argsort(axis=1)
        for fraction in FRACTIONS if dimension == 1000 else ():
            gappy = np.where(ranks < fraction * dimension, np.nan, rows)
            gappy[: COUNTS[0]] = rows[: COUNTS[0]]
            for gaps in ("eblup", "conditional"):
                model = fp.OnlinePCA(2, "ipca", gaps=gaps)
                found["missing", gaps, fraction] = errors(model, gappy, truth[:2])
    return found


def compare(title, mean, kind, dimensions, published):
    cells = [(n, d) for n in (500, 1000) for d in dimensions]
    rows, worst = [], 0.0
    for name, theirs in published.items():
        ours = [
            mean[kind, d, "batch"][0] if "pilot" in name else mean[kind, d, name][COUNTS.index(n)]
            for n, d in cells
        ]
        worst = np.nanmax([worst, *np.divide(ours, theirs)])
        rows.append([name, *(f"{a:.4f} ({b:g})" for a, b in zip(ours, theirs, strict=True))])
    table(title, ["", *(f"n {n}, d {d}" for n, d in cells)], rows)
    print(f"\nThe largest ratio of ours to the published is {worst:.2f}.")


def draw(mean, path):
    figure = Figure(figsize=(12, 3.8), layout="constrained")
    *by_engine, by_fraction = figure.subplots(1, 3)
    colours = ["#000000", "#0072B2", "#56B4E9", "#D55E00", "#009E73"]
    names = ["batch", "SGA, a = 1", "SGA, a = 2/3", "CCIPCA", "IPCA"]
    for ax, dimension in zip(by_engine, (100, 1000), strict=True):
        for name, colour in zip(names, colours, strict=True):
            style = "--" if name == "IPCA" else "-"
            ax.plot(COUNTS, mean["raw", dimension, name], style, color=colour, label=name)
        ax.set_title(f"Simulated Brownian vectors, d = {dimension}, q = 5")
    for fraction, colour in zip(FRACTIONS, colours, strict=True):
        by_fraction.plot(
            COUNTS,
            mean["missing", "eblup", fraction],
            color=colour,
            label=f"{fraction:.0%} missing",
        )
    by_fraction.set_title("IPCA with EBLUP, d = 1000, q = 2")
    for ax in figure.axes:
        ax.set(xlabel="rows seen, n", ylabel="eigenspace error, L", ylim=(0, None))
        ax.legend(frameon=False)
    figure.savefig(path, dpi=90)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--replications", type=int, default=100, help="five times as many for d < 1000"
    )
    parser.add_argument("--skip-slow", action="store_true", help="no full rank on raw d = 1000")
    parser.add_argument("--jobs", type=int, default=None)
    parser.add_argument("--figure", type=Path, default=Path("docs/figures/error_against_n.png"))
    options = parser.parse_args()
    mean = {}
    with ProcessPoolExecutor(options.jobs) as pool:
        for dimension, factor in [(10, 5), (100, 5), (1000, 1)]:
            task = partial(replicate, dimension, skip_slow=options.skip_slow)
            runs = list(pool.map(task, range(factor * options.replications)))
            mean |= {key: np.mean([run[key] for run in runs], axis=0) for key in runs[0]}
    compare("Raw vectors: ours (published)", mean, "raw", (10, 100, 1000), RAW)
    compare("28 splines: ours (published)", mean, "splines", (100, 1000), SPLINES)
    rows = [
        [gaps, *(f"{mean['missing', gaps, fraction][-1]:.5f}" for fraction in FRACTIONS)]
        for gaps in ("eblup", "conditional")
    ]
    table("Missing data, n = 1,000", ["gaps", *(f"{f:.0%}" for f in FRACTIONS)], rows)
    draw(mean, options.figure)


if __name__ == "__main__":
    main()
