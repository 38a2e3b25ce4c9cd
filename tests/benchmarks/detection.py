"""Faults caught beside false alarms, at level 0.99: ``detection DATA_FOLDER``."""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.covariance import LedoitWolf
from sklearn.decomposition import PCA
from sklearn.model_selection import KFold
from sklearn.neighbors import NearestNeighbors

import fonlinepca as fp
from tests.benchmarks.report import table
from tests.designs import real_streams

N_TRAINING = 250
N_SPLITS = 5


def spoiled(days, seed):
    """With simulated faults in 3% of the days, and which those are."""
    rng = np.random.default_rng(seed)
    values = days.values.copy()
    size = values.shape[1]
    usual = np.nanstd(values, axis=0).mean()
    faulty = rng.random(len(values)) < 0.03
    for at in np.flatnonzero(faulty):
        day = values[at]
        start = rng.integers(size // 2)
        match rng.choice(["stuck", "dip", "clock", "offset"]):
            case "stuck":
                day[start : start + size // 4] = day[start]
            case "dip":
                day[start : start + size // 8] -= 2 * usual
            case "clock":
                day[:] = np.roll(day, size // 8)
            case "offset":
                day += rng.choice([-1.5, 1.5]) * usual
    return days.copy(data=values), faulty


def on_stream(days, limits):
    def flags(curves):
        return fp.OnlineFPCA().watch(curves, limits=limits)["flag"].values[100:]

    samples = (spoiled(days, seed) for seed in range(3))
    caught = np.concatenate([flags(curves)[faulty[100:]] for curves, faulty in samples])
    return caught.mean(), flags(days).mean()


def streams(folder):
    kinds = "calibrated", "rank", "gaussian"
    found = {
        name: [on_stream(days.dropna(days.dims[0]), kind) for kind in kinds]
        for name, days in real_streams(folder).items()
    }
    found["mean"] = np.mean(list(found.values()), axis=0)
    rows = ([name, *map(pair, cells)] for name, cells in found.items())
    table("Planted faults caught / untouched days flagged", ["", *kinds], rows)


def ours(limits="calibrated", **settings):
    def detector(training):
        model = fp.OnlineFPCA(channel="channel", **settings).fit(training)
        return lambda curves: model.monitor(curves, limits=limits)["flag"].values

    return detector


def peer(fit):
    """Each statistic's limit is a quantile of its five-fold held-out values. They share the 1%."""

    def detector(training):
        scales = training.std("cycle").mean("second")

        def rows(curves):
            return (curves / scales).values.reshape(len(curves), -1)

        x = rows(training)
        held_out = np.vstack([fit(x[some])(x[others]) for some, others in KFold().split(x)])
        limits = np.quantile(held_out, 1 - 0.01 / held_out.shape[1], axis=0)
        statistics = fit(x)
        return lambda curves: np.any(statistics(rows(curves)) > limits, axis=1)

    return detector


def plain_pca(x):
    pca = PCA(5, svd_solver="full").fit(x)

    def statistics(new):
        scores = pca.transform(new)
        t2 = np.sum(scores**2 / pca.explained_variance_, axis=1)
        return np.column_stack([t2, np.sum((new - pca.inverse_transform(scores)) ** 2, axis=1)])

    return statistics


def nearest_neighbour(x):
    neighbours = NearestNeighbors(n_neighbors=1).fit(x)
    return lambda new: neighbours.kneighbors(new)[0]


def mahalanobis(x):
    shrunk = LedoitWolf().fit(x)
    return lambda new: shrunk.mahalanobis(new)[:, None]


DETECTORS = {
    "fonlinepca": ours(),
    "`robust=True`": ours(robust=True),
    '`limits="rank"`': ours("rank"),
    "plain PCA, T² and SPE": peer(plain_pca),
    "nearest neighbour": peer(nearest_neighbour),
    "shrunk Mahalanobis distance": peer(mahalanobis),
}


def on_split(detector, cycles, faulty, n_faulty, seed):
    rng = np.random.default_rng(seed)
    sound = rng.permutation(np.flatnonzero(~faulty))
    bad = rng.permutation(np.flatnonzero(faulty))
    flags = detector(cycles[rng.permutation([*sound[: N_TRAINING - n_faulty], *bad[:n_faulty]])])
    return flags(cycles[bad[n_faulty:][:400]]).mean(), flags(cycles[sound[N_TRAINING:]]).mean()


def rig(folder):
    sensors = ["PS1", "PS2", "EPS1", "FS1"]
    path = folder / "hydraulic.parquet"
    cycles = fp.read_curves(path, curve="cycle", position="second", value=sensors)
    states = pd.read_csv(folder / "hydraulic_labels.csv")
    faults = {"valve": states["valve"].to_numpy() < 100, "pump": states["pump"].to_numpy() > 0}
    tasks = {f"{name}, {n} learned": (faults[name], n) for n in (0, 12) for name in faults}

    def cell(detector, task):
        found = [on_split(detector, cycles, *task, seed) for seed in range(N_SPLITS)]
        return pair(np.mean(found, axis=0))

    rows = (
        [name, *(cell(one, task) for task in tasks.values())] for name, one in DETECTORS.items()
    )
    table("The rig: faulty / sound cycles flagged", ["", *tasks], rows)


def pair(shares):
    return "{:.0%} / {:.1%}".format(*shares)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    streams(Path(sys.argv[1]))
    rig(Path(sys.argv[1]))
