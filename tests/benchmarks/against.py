"""The speed benchmark's rows, in turns with another version: ``against FOLDER [WORD ...]``.

FOLDER is a checkout of that version. Words choose the rows whose names contain them.
"""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np

from tests.benchmarks.report import seconds, table

ROUNDS = 5


def use_version(folder):
    sys.path.insert(0, folder)


def row_names():
    from tests.benchmarks.speed import work

    return list(work())


@cache
def prepared(name):
    from tests.benchmarks.speed import work

    return work()[name]()


def timed(name):
    run, unit, _ = prepared(name)
    return seconds(run, 4 if unit == "reads" else 1, pause=0.2)


def compared(name, workers):
    times = [[worker.submit(timed, name).result() for worker in workers] for _ in range(ROUNDS)]
    ours, theirs = np.min(times, axis=0)
    return [name, f"{ours * 1e3:,.1f}", f"{theirs * 1e3:,.1f}", f"{ours / theirs:.2f}"]


if __name__ == "__main__":
    spawn = multiprocessing.get_context("spawn")
    folders = str(Path(__file__).parents[2]), sys.argv[1]
    workers = [ProcessPoolExecutor(1, spawn, use_version, (folder,)) for folder in folders]
    names = workers[0].submit(row_names).result()
    chosen = [name for name in names if any(word in name for word in sys.argv[2:] or [""])]
    header = ["work", "ms", "ms there", "ratio"]
    table("Against another version", header, (compared(name, workers) for name in chosen))
