"""Reading and folding a long file of ISO stamps and values, against pandas.read_csv."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

import fonlinepca as fp
from tests.benchmarks.report import seconds, table

# The growth of the process's peak, which counts pyarrow's memory too.
PEAK = """
import re, sys, fonlinepca as fp
def peak():
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
fp.read_curves(sys.argv[1], "time")
before = peak()
fp.read_curves(sys.argv[2], "time")
print(1024 * (peak() - before))
"""


def written(path, count):
    stamps = np.datetime64("2000-01-01T00:00:00") + 10 * np.arange(count)
    values = np.random.default_rng(0).normal(20, 3, count).round(2)
    csv.write_csv(pa.table({"time": stamps, "load": values}), path)
    return path


if __name__ == "__main__":
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        small = written(Path(folder) / "small.csv", 20_000)
        for count in (3_000_000, 30_000_000):
            path = written(Path(folder) / "long.csv", count)
            ours = seconds(lambda p=path: fp.read_curves(p, "time"), 2)
            theirs = seconds(lambda p=path: pd.read_csv(p, parse_dates=["time"]), 1)
            peak = int(subprocess.check_output([sys.executable, "-c", PEAK, small, path]))
            rows.append(
                [f"{count:,}", f"{ours:.2f}", f"{ours / theirs:.2f}", f"{peak / count:.0f}"]
            )
    table("Reading", ["rows", "seconds", "against pandas", "bytes a row"], rows)
