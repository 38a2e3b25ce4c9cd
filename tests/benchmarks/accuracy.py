"""Accuracy of smoothing, gaps and tracking; on real data too, given their folder."""

import argparse
import warnings
from pathlib import Path

import numpy as np

import fonlinepca as fp
from fonlinepca.metrics import eigenspace_error
from tests.benchmarks.report import table
from tests.designs import (
    against_raw_pca,
    ornstein_uhlenbeck,
    raw_share,
    real_samples,
    yao,
    yao_errors,
)

TRUTH, SEEDS = fp.simulate.brownian_eigenfunctions(5, 200), range(50)


def smoothing():
    settings = {
        "the defaults": {},
        '`smoothing="curves"`, 40 splines': {"basis": 40, "smoothing": "curves"},
        '`alpha="pilot"`, 40 splines, a pilot of 100': {
            "basis": 40,
            "alpha": "pilot",
            "n_pilot": 100,
        },
        "`alpha=0`, 40 splines": {"basis": 40, "alpha": 0},
    }
    found = {name: [] for name in settings}
    for seed in SEEDS:
        curves = fp.simulate.brownian(20_000, 200, 0.3, seed)
        (rough, truth) = ornstein_uhlenbeck(seed)
        for name, given in settings.items():
            few, many, other = (
                fp.OnlineFPCA(**given).fit(x) for x in (curves[:100], curves, rough)
            )
            errors = (eigenspace_error(model.components_, TRUTH) for model in (few, many))
            found[name].append([*errors, other.explained_variance_[4] / truth[4]])
    rows = [[n, *map(format, np.mean(x, axis=0), [".4f", ".4f", ".2f"])] for n, x in found.items()]
    table("Smoothing", ["", "L, 100 curves", "L, 20,000", "fifth variance"], rows)


def sparse():
    rows = []
    for count in (100, 2000, 10_000):
        found = [yao_errors(fp.OnlineFPCA(2).fit(yao(seed, count))) for seed in range(15)]
        rows.append([f"{count:,}", *(f"{x:.3f}" for x in np.mean(found, axis=0))])
    table(
        "Very sparse", ["curves", "second variance", "noise variance", "error of its shape"], rows
    )


def beside_raw_pca(folder):
    rows = []
    for name, curves in real_samples(folder).items():
        model, size = fp.OnlineFPCA().fit(curves), "{:,} x {}".format(*curves.shape)
        ratios = [against_raw_pca(curves, 5), against_raw_pca(curves, 10)]
        with warnings.catch_warnings(action="ignore"):
            ratios.append(against_raw_pca(curves, 5, smoothing="curves"))
        shares = f"{model.r2_:.1%}", f"{raw_share(model, curves):.1%}"
        rows.append([name, size, model.basis_.n_basis, *(f"{x:.2f}" for x in ratios), *shares])
    header = ["", "curves x points", "splines", "5", "10", '5, `"curves"`', "`r2_`", "true share"]
    table("Held-out error over raw PCA's", header, rows)


def runs(generator, shape, length):
    into_run = np.arange(shape[1]) - generator.integers(0, shape[1] - length + 1, (shape[0], 1))
    return (into_run >= 0) & (into_run < length)


def gaps():
    found = {}
    for seed in SEEDS:
        curves = fp.simulate.brownian(1000, 200, 0.1, seed)
        generator = np.random.default_rng(99 + seed)
        later, run = np.arange(1000)[:, None] >= 100, runs(generator, curves.shape, 60)
        patterns = {
            "nothing": np.zeros_like(run),
            "80% at random, after the pilot": later & (generator.random(curves.shape) < 0.8),
            "one run of 30%, after the pilot": later & run,
            "one run of 30%, in the pilot too": run,
        }
        fifth = fp.OnlineFPCA(5, 28, 1e-7).fit(curves).explained_variance_[4]
        for name, missing in patterns.items():
            models = (
                fp.OnlineFPCA(5, 28, 1e-7, n_pilot=100, gaps=g) for g in ("conditional", "eblup")
            )
            fitted = [model.fit(curves.where(~missing)) for model in models]
            pairs = [
                (eigenspace_error(m.components_, TRUTH), m.explained_variance_[4] / fifth)
                for m in fitted
            ]
            found.setdefault(name, []).append(np.ravel(pairs))
    rows = [
        [name, *map(format, np.mean(cells, axis=0), [".4f", ".2f"] * 2)]
        for name, cells in found.items()
    ]
    table("Gaps", ["missing", "L", "fifth eigenvalue", "L, EBLUP", "fifth eigenvalue, EBLUP"], rows)


def tracking():
    model = fp.OnlineFPCA(3, forgetting=0.01, record_every=100)
    history = model.fit(fp.simulate.drifting_sensor(6000, turn=180)).history_
    truth = fp.simulate.drifting_shape(6000, turn=180).sel(day=history["label"])
    products = (history["eigenfunctions"].sel(component=1) * truth).integrate("hour")
    print(f"\nHalf a turn: the least signed inner product is {products.min():.3f}.")


def real_data(folder):
    days = fp.read_curves(folder / "beijing_hourly.csv", "year,month,day,hour", "TEMP")
    model, truth = fp.OnlineFPCA(basis=12).fit(days.sel(day=slice("2013"))), days.sel(day="2014")
    hidden = runs(np.random.default_rng(0), truth.shape, 6)
    filled = model.impute(truth.where(~hidden))
    linear = [
        np.interp(range(24), np.flatnonzero(~h), x[~h])
        for x, h in zip(truth.values, hidden, strict=True)
    ]
    ours, theirs = (
        np.sqrt(np.mean((x - truth.values)[hidden] ** 2)) for x in (filled.values, linear)
    )
    covered = np.mean((abs(filled - truth) < 1.96 * filled["sd"]).values[hidden])
    print(f"Beijing: RMSE {ours:.2f}, linear interpolation {theirs:.2f}; coverage {covered:.1%}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="the folder of public data sets")
    folder = parser.parse_args().folder
    smoothing()
    gaps()
    sparse()
    tracking()
    if folder is not None:
        beside_raw_pca(folder)
        real_data(folder)
