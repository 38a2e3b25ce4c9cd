"""A first ``fonlinepca fit FILE --out DIR``, against a script with pandas, scikit-learn and a plot.

Each run is a fresh process with an empty cache of compiled code, and the contenders take turns.

    python -m tests.benchmarks.first_run DATA_FOLDER
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.benchmarks.report import table

ROUNDS = 5
PEER = """
import sys
import matplotlib.pyplot as plt
import pandas as pd
from sklearn.decomposition import PCA

log = pd.read_csv(sys.argv[1], parse_dates=["timestamp"])
stamps = log["timestamp"].dt
days = log.assign(day=stamps.date, at=stamps.time).pivot(index="day", columns="at", values="value")
plt.plot(PCA(5).fit(days.to_numpy()).components_.T)
plt.savefig(f"{sys.argv[2]}/components.png")
"""


def contenders(data):
    """Python's arguments for each, to be followed by the folder for the results."""
    taxi = data / "nyc_taxi.csv"
    beijing = data / "beijing_hourly.csv"
    fit = ["-m", "fonlinepca", "fit"]
    return {
        "pandas, scikit-learn's PCA and one plot: taxi": ["-c", PEER, taxi],
        "`fit --out`: taxi": [*fit, taxi, "--time=timestamp", "--value=value", "--out"],
        "`fit --out`: Beijing's `pm2.5`": [
            *fit,
            beijing,
            "--time=year,month,day,hour",
            "--value=pm2.5",
            "--out",
        ],
    }


def first_run(arguments):
    """Its seconds, and the number of loops that it compiled."""
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as out:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache, "MPLBACKEND": "agg"}
        environment["FONLINEPCA_COMPILE"] = "auto"
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, *arguments, out], env=environment, check=True, capture_output=True
        )
        return time.perf_counter() - start, len(list(Path(cache).rglob("*.nbc")))


if __name__ == "__main__":
    commands = contenders(Path(sys.argv[1]))
    times = {name: [] for name in commands}
    n_compiled = {}
    for _ in range(ROUNDS):
        for name, arguments in commands.items():
            seconds, n_compiled[name] = first_run(arguments)
            times[name].append(seconds)
    medians = {name: statistics.median(seconds) for name, seconds in times.items()}
    peer = next(iter(medians.values()))
    table(
        f"A first run: the median of {ROUNDS}",
        ["job", "seconds", "against the script", "loops compiled"],
        [
            [name, f"{median:.2f}", f"{median / peer:.2f}", n_compiled[name]]
            for name, median in medians.items()
        ],
    )
