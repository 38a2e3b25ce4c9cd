"""A fit of 16 GB of curves that never exist at once, on one worker and on two."""

import threading
import time

import dask.array
import numpy as np
import psutil
from distributed import Client, LocalCluster

import fonlinepca as fp
from fonlinepca.metrics import eigenspace_error
from tests.benchmarks.report import table

N_CURVES, N_POINTS, CHUNK = 2_000_000, 1000, 2500


def brownian_chunk(block_id=None):
    values = np.random.default_rng(block_id[0]).normal(0, N_POINTS**-0.5, (CHUNK, N_POINTS))
    return np.cumsum(values, axis=1, out=values)


def lazy_curves(count):
    chunks = (CHUNK,) * (count // CHUNK), (N_POINTS,)
    return dask.array.map_blocks(brownian_chunk, chunks=chunks, meta=np.empty((0, 0)))


def watched(run):
    """Seconds, and the peak memory of this process and its children, shared pages counted once."""
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    sizes, done = [], threading.Event()

    def watch():
        while not done.wait(0.25):
            sizes.append(sum(process.memory_full_info().pss for process in processes))

    threading.Thread(target=watch, daemon=True).start()
    start = time.perf_counter()
    run()
    done.set()
    return time.perf_counter() - start, max(sizes) / 1e6


def scaling():
    model, rows, times = fp.OnlineFPCA(5, 28, 1e-7), [], []
    truth = fp.simulate.brownian_eigenfunctions(5, N_POINTS)
    for n_workers in (1, 2):
        cluster = LocalCluster(
            n_workers=n_workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
        )
        with cluster, Client(cluster):
            model.fit(lazy_curves(8 * CHUNK))  # workers import and compile
            elapsed, peak = watched(lambda: model.fit(lazy_curves(N_CURVES)))
        times.append(elapsed)
        error = eigenspace_error(model.components_, truth)
        rows.append(
            [
                n_workers,
                f"{elapsed:.1f}",
                f"{times[0] / elapsed:.2f}",
                f"{peak:.0f}",
                f"{error:.1e}",
            ]
        )
    table("16 GB of simulated curves", ["workers", "seconds", "speed-up", "peak MB", "L"], rows)


def with_gaps():
    """The tree renews its prior for gaps less often than a sequential fit."""
    rows, truth = [], fp.simulate.brownian_eigenfunctions(5, 200)
    for kind in ("80% at random", "one run of 30%"):
        found = []
        for seed in range(10):
            curves = fp.simulate.brownian(10_000, 200, 0.1, seed)
            generator = np.random.default_rng(99 + seed)
            into_run = np.arange(200) - generator.integers(0, 141, (10_000, 1))
            scattered = generator.random(curves.shape) < 0.8
            curves = curves.where(
                ~(scattered if "random" in kind else (into_run >= 0) & (into_run < 60))
            )
            tree, whole = (
                fp.OnlineFPCA(5, 28, 1e-7).fit(x) for x in (curves.chunk(curve=100), curves)
            )
            pairs = (tree, whole.components_), (tree, truth), (whole, truth)
            change = abs(tree.explained_variance_ / whole.explained_variance_ - 1).max()
            found.append([*(eigenspace_error(m.components_, other) for m, other in pairs), change])
        *errors, change = np.mean(found, axis=0)
        rows.append([kind, *(f"{error:.4f}" for error in errors), f"{change:.1%}"])
    header = [
        "missing",
        "L, tree to sequential",
        "L, tree",
        "L, sequential",
        "largest change of a variance",
    ]
    table("Gaps in the tree", header, rows)


if __name__ == "__main__":
    scaling()
    with_gaps()
