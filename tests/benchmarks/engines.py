"""Every engine's accuracy at its defaults, and its cost a row."""

import numpy as np
from threadpoolctl import threadpool_limits

import fonlinepca as fp
from fonlinepca.engines.registry import BY_NAME
from fonlinepca.engines.weights import entry_weights, pilot_weights
from fonlinepca.metrics import eigenspace_error
from tests.benchmarks.report import one_row_incremental_pca, seconds, table

PAPER_CELLS = [(10, 2), (10, 5), (100, 5), (100, 20), (1000, 5), (1000, 20), (1000, 100)]


def accuracy(engine, scale):
    truth, model = fp.simulate.brownian_eigenfunctions(), fp.OnlineFPCA(5, 28, 1e-7, engine)
    samples = (scale * fp.simulate.brownian(random_state=seed).values for seed in range(200))
    return np.mean([eigenspace_error(model.fit(curves).components_, truth) for curves in samples])


def at_defaults():
    peer = one_row_incremental_pca(fp.simulate.brownian(300, 1000).values)
    coordinates, rows = fp.simulate.brownian(20_000, 29).values[:, 1:].copy(), []
    for name in BY_NAME:
        model = fp.OnlinePCA(5, name)
        time = seconds(lambda m=model: m.fit(coordinates).components_, 5) / len(coordinates)
        errors = [f"{accuracy(name, scale):.4f}" for scale in (1, 1e6, 1e-6)]
        rows.append([f"`{name}`", *errors, f"{time * 1e6:.2f}", f"{peer / time:,.0f}"])
    header = ["engine", "L", "L at 1e6", "L at 1e-6", "µs a row", "times as fast"]
    table(f"At default settings; IncrementalPCA takes {peer * 1e6:.0f} µs a row", header, rows)


def update_time(engine, dimension, rank):
    """Seconds a row for the update alone, after a pilot that spans the whole space."""
    slow = engine.full_rank and dimension == 1000 and not isinstance(engine, fp.engines.Exact)
    count, n_pilot = 25 if slow else 1280, 2 * dimension + 250
    rows = fp.simulate.brownian(n_pilot + count, dimension + 1).values[:, 1:].copy()
    state = engine.start(rows[:n_pilot], pilot_weights(n_pilot, 0), rank)

    def update():
        copy = {name: array.copy() for name, array in state.items()}
        engine.update(copy, rows[n_pilot:], entry_weights(n_pilot, count, 0))

    return seconds(update, 3, pause=0) / count


def by_size():
    rows = []
    for name, kind in BY_NAME.items():
        with threadpool_limits(1):
            times = {cell: update_time(kind(), *cell) for cell in PAPER_CELLS}
        in_d = np.log10(times[1000, 20] / times[100, 20])
        in_q = np.log(times[1000, 100] / times[1000, 20]) / np.log(5)
        cells = [f"{t * 1e6:,.{2 if t < 1e-5 else 0}f}" for t in times.values()]
        rows.append([f"`{name}`", *cells, f"{in_d:.1f}", f"{in_q:.1f}"])
    header = ["engine", *(f"{d}, {q}" for d, q in PAPER_CELLS), "power of d", "power of q"]
    table("Microseconds a row on one thread, by d and q", header, rows)


if __name__ == "__main__":
    at_defaults()
    by_size()
