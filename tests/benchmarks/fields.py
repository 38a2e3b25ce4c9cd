"""A simulated field of 4 GB, streamed from Zarr: time and peak memory beside xeofs'.

python -m tests.benchmarks.fields [--peer PYTHON]

Each library runs in a process of its own. ``--peer`` names another Python that has xeofs.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import dask.array as da
import numpy as np
import xarray as xr

from tests.benchmarks.report import table

N_MAPS = 15_500
MAPS_A_CHUNK = 250
N_COMPONENTS = 5
LAT = np.arange(-89.5, 90)
LON = np.arange(0.5, 360)


def write(store):
    """Twenty waves of falling size and white noise, in single precision, with 30% land."""
    lat, lon = np.meshgrid(np.deg2rad(LAT), np.deg2rad(LON), indexing="ij")
    waves = np.array([np.cos(k * lon) * np.cos((k % 4 + 1) * lat) / k for k in range(1, 21)])
    waves = waves.astype(np.float32)
    land = np.sin(2 * lon) * np.cos(3 * lat)
    land = land > np.quantile(land, 0.7)

    def chunk(block_id):
        rng = np.random.default_rng(block_id[0])
        maps = np.tensordot(rng.standard_normal((MAPS_A_CHUNK, 20), np.float32), waves, 1)
        maps += 0.2 * rng.standard_normal(maps.shape, np.float32)
        maps[:, land] = np.nan
        return maps

    chunks = ((MAPS_A_CHUNK,) * (N_MAPS // MAPS_A_CHUNK), (len(LAT),), (len(LON),))
    values = da.map_blocks(chunk, chunks=chunks, meta=np.empty((0, 0, 0), np.float32))
    field = xr.DataArray(values, {"time": np.arange(N_MAPS), "lat": LAT, "lon": LON}, name="field")
    field.to_zarr(store, consolidated=False, encoding={"field": {"compressors": None}})


def with_fonlinepca(field):
    import fonlinepca as fp

    model = fp.OnlinePCA(N_COMPONENTS, weights=np.cos(np.deg2rad(field.lat))).fit(field)
    return model.explained_variance_ratio_.values


def with_xeofs(field):
    import xeofs

    model = xeofs.single.EOF(N_COMPONENTS, use_coslat=True, random_state=0).fit(field, "time")
    return model.explained_variance_ratio().values


RUNS = {"fonlinepca": with_fonlinepca, "xeofs": with_xeofs}


def run(name, store):
    """Print the seconds, the process's peak memory in MB (on Linux), and the shares."""
    start = time.perf_counter()
    shares = RUNS[name](xr.open_zarr(store, consolidated=False).field)
    seconds = time.perf_counter() - start
    peak = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    print(f"{seconds:.0f};{int(peak) * 1024 / 1e6:,.0f};{np.round(100 * shares, 3)}")


def measured(name, python, store, limit):
    command = [python, "-m", "tests.benchmarks.fields", "--run", name, store]
    try:
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True, timeout=limit)
    except subprocess.TimeoutExpired:
        return [name, f"over {limit}", "", ""]
    return [name, "failed", "", ""] if done.returncode else [name, *done.stdout.strip().split(";")]


def compare(peer, names, limit):
    with tempfile.TemporaryDirectory() as folder:
        if shutil.disk_usage(folder).free < 5e9:
            sys.exit(f"{folder} needs 5 GB free. Set TMPDIR to a folder that has them.")
        store = str(Path(folder) / "field.zarr")
        write(store)
        rows = (
            measured(name, sys.executable if name == "fonlinepca" else peer, store, limit)
            for name in names
        )
        table("A field of 4 GB", ["", "seconds", "peak MB", "shares, %"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--peer", default=sys.executable)
    parser.add_argument("--only", nargs="+", choices=RUNS, default=list(RUNS))
    parser.add_argument("--limit", type=int, default=1800, help="seconds for each run")
    parser.add_argument("--run", nargs=2, help=argparse.SUPPRESS)
    flags = parser.parse_args()
    if flags.run:
        run(*flags.run)
    else:
        compare(flags.peer, flags.only, flags.limit)
