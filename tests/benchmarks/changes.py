"""False alarms and power of the test for change: ``changes DATA_FOLDER``."""

import sys
from pathlib import Path

import xarray as xr

import fonlinepca as fp
from tests.benchmarks.report import table
from tests.designs import real_streams, turning_modes

N_SEEDS = 200
CASES = [(0, "gaussian"), (0, "t"), (0, "autocorrelated"), (10, "gaussian"), (20, "gaussian")]


def simulated(turn, scores):
    models = (fp.OnlineFPCA(3).fit(turning_modes(seed, turn, scores)) for seed in range(N_SEEDS))
    found = xr.concat([model.changes()[["changed", "n_seen"]] for model in models], "seed")
    dated = (found["changed"] & (abs(found["n_seen"] - 600) <= 64)).sel(aspect="shapes")
    shares = [f"{share:.1%}" for share in found["changed"].mean("seed").values]
    return [f"{turn}\u00b0, {scores}", *shares, f"{float(dated.mean()):.1%}" if turn else ""]


def real(name, days):
    found = fp.OnlineFPCA().fit(days).changes().drop_dims(["component", days.dims[-1]])
    rows = found.to_dataframe().itertuples()
    return [name, *(f"{x.p_value:.2g}" + f", {x.label:%Y-%m-%d}" * x.changed for x in rows)]


if __name__ == "__main__":
    aspects = ["shapes", "variances", "mean"]
    streams = real_streams(Path(sys.argv[1])).items()
    table("Real streams", ["", *aspects], (real(*stream) for stream in streams))
    table("Simulated", ["turn, scores", *aspects, "dated"], (simulated(*case) for case in CASES))
