"""What the benchmarks share: fair timing, and Markdown tables."""

import time
import tracemalloc
from itertools import chain

PAUSE = 0.4  # BLAS threads spin for a while after their work, and would slow the next contender


def seconds(run, repeats=7, pause=PAUSE):
    """The least time of several runs, after one that warms caches and compiles."""
    times = []
    time.sleep(pause)
    for _ in range(repeats + 1):
        start = time.perf_counter()
        run()
        times.append(time.perf_counter() - start)
    return min(times[1:])


def megabytes(run):
    """The most memory that a run holds at once, beyond what was there before."""
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def one_row_incremental_pca(rows):
    """Seconds for scikit-learn's ``IncrementalPCA(10).partial_fit`` of one of these rows."""
    from sklearn.decomposition import IncrementalPCA

    peer = IncrementalPCA(10).fit(rows[:100])
    return seconds(lambda: [peer.partial_fit(row[None]) for row in rows[100:300]], 5) / 200


def table(title, header, rows):
    print(f"\n{title}\n")
    for row in chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
