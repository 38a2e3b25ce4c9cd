"""The paths that users take, as ratios to one read of the data and to one row of a peer.

Arguments, if any, choose the rows whose names contain them.
"""

import sys
from copy import copy

import numpy as np

import fonlinepca as fp
from tests.benchmarks.report import one_row_incremental_pca, seconds, table

N_PAST, N_BULK, N_GAPPY, N_LIVE = 2000, 50_000, 10_000, 1000
ROUNDS = 3  # a row and its unit take turns, so that a slow spell of the machine falls on both
FIXED = {"basis": 28, "alpha": 1e-7}

CURVES = fp.simulate.brownian(N_PAST + N_BULK, 1000, 0.1)
PAST, BULK = CURVES.values[:N_PAST], CURVES.values[N_PAST:]


def with_gaps(values, length):
    starts = np.random.default_rng(0).integers(0, 1001 - length, (len(values), 1))
    return np.where(
        (np.arange(1000) >= starts) & (np.arange(1000) < starts + length), np.nan, values
    )


def live(step, curves, **settings):
    """A loop over single curves, on a model that is past its pilot."""
    start, singles = fp.OnlineFPCA(**settings).fit(CURVES[:N_PAST]), list(curves[:N_LIVE])

    def run():
        model = copy(start)
        for curve in singles:
            step(model, curve)
        return model.n_samples_seen_  # so that no curve is left waiting

    return run, "rows", lambda: N_LIVE * one_row_incremental_pca(BULK)


def bulk(method, values, arguments=None, **settings):
    start, ones = fp.OnlineFPCA(**settings).fit(PAST), np.ones(1000)

    def run():
        model = copy(start)
        return getattr(model, method)(values, **(arguments or {})), model.components_

    return run, "reads", lambda: seconds(lambda: BULK @ ones, 10) * len(values) / N_BULK


def whole_fit(unit, peer, **settings):
    return lambda: fp.OnlineFPCA(**settings).fit(PAST).components_, unit, lambda: seconds(peer, 1)


def monitor_and_learn(model, curve):
    return model.monitor(curve), model.partial_fit(curve)


def score_and_learn(model, curve):
    return model.transform(curve), model.partial_fit(curve)


def work():
    learn, labelled, square = fp.OnlineFPCA.partial_fit, CURVES[N_PAST:], PAST.T @ PAST
    one, run = with_gaps(BULK[:N_GAPPY], 1), with_gaps(BULK[:N_GAPPY], 300)
    return {
        "`monitor` then `partial_fit`, one DataArray, defaults": lambda: live(
            monitor_and_learn, labelled
        ),
        "`watch`, one DataArray, defaults": lambda: live(fp.OnlineFPCA.watch, labelled),
        "`transform` then `partial_fit`, one ndarray, defaults": lambda: live(
            score_and_learn, BULK
        ),
        "`partial_fit`, one complete curve, fixed": lambda: live(learn, BULK, **FIXED),
        "`partial_fit`, one curve with one missing point, fixed": lambda: live(learn, one, **FIXED),
        "bulk learning, defaults": lambda: bulk("partial_fit", BULK),
        "bulk learning, defaults, `record_every=100`": lambda: bulk(
            "partial_fit", BULK, record_every=100
        ),
        "bulk learning, fixed": lambda: bulk("partial_fit", BULK, **FIXED),
        "bulk learning, fixed, `robust=True`": lambda: bulk(
            "partial_fit", BULK, robust=True, **FIXED
        ),
        "bulk learning, fixed, one point missing from each curve": lambda: bulk(
            "partial_fit", one, **FIXED
        ),
        "bulk learning, fixed, a run of 30% missing": lambda: bulk("partial_fit", run, **FIXED),
        "bulk `score`, fixed": lambda: bulk("score", BULK, **FIXED),
        "bulk `monitor`, fixed": lambda: bulk("monitor", BULK, **FIXED),
        "bulk `watch`, fixed": lambda: bulk("watch", BULK, **FIXED),
        'the same, `limits="rank"`': lambda: bulk("watch", BULK, {"limits": "rank"}, **FIXED),
        "`impute`, fixed, one point missing from each curve": lambda: bulk("impute", one, **FIXED),
        "a default `fit` of 2,000 curves": lambda: whole_fit(
            "SVDs", lambda: np.linalg.svd(PAST, full_matrices=False)
        ),
        "a `fit` of 2,000 curves with `basis=1000`": lambda: whole_fit(
            "`eigh`", lambda: np.linalg.eigh(square), basis=1000
        ),
    }


def measured(run, unit, peer):
    ours, theirs = np.min(
        [[seconds(run, 10 if unit == "reads" else 2), peer()] for _ in range(ROUNDS)], axis=0
    )
    return [f"{ours * 1e3:,.1f}", f"{ours / theirs:.3g} {unit}"]


if __name__ == "__main__":
    chosen = {n: w for n, w in work().items() if any(word in n for word in sys.argv[1:] or [""])}
    table("Speed", ["work", "ms", "ratio"], ([n, *measured(*w())] for n, w in chosen.items()))
