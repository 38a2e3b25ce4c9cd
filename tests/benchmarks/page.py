"""The size of the report for large simulated streams, and its picture in the README.

python -m tests.benchmarks.page
python -m tests.benchmarks.page --picture docs/figures/report.png
"""

import argparse
import io
import shutil
import time
from pathlib import Path

import dask.array as da
import numpy as np
import xarray as xr

import fonlinepca as fp
from tests.benchmarks.report import table

# The sizes of the curves, and the number of components.
STREAMS = {
    "A million curves of 48 points": ({"curve": 1_000_000, "t": 48}, 5),
    "A million curves of 24 points, from 1,000 meters": ({"day": 1000, "meter": 1000, "t": 24}, 5),
    "1,000 curves of 20,000 points": ({"curve": 1000, "t": 20_000}, 12),
    "3,000 curves of 64 channels and 100 points": ({"curve": 3000, "channel": 64, "t": 100}, 12),
}


def walks(sizes):
    """Lazy random walks."""
    shape = tuple(sizes.values())
    rows = max(2**21 // int(np.prod(shape[1:])), 1)
    steps = da.random.default_rng(0).normal(size=shape, chunks=(rows, *shape[1:]))
    coords = {dim: np.arange(size) for dim, size in sizes.items()}
    return xr.DataArray(steps.map_blocks(np.cumsum, axis=-1), coords, list(sizes))


def measure():
    rows = []
    for name, (sizes, n_components) in STREAMS.items():
        curves = walks(sizes)
        channel = "channel" if "channel" in sizes else None
        model = fp.OnlineFPCA(n_components, basis=16, alpha=0.0, channel=channel)
        model.fit(curves[: 20 if "meter" in sizes else 20_000].compute())
        start = time.perf_counter()
        size = len(fp.report(model, curves).html.encode())
        rows.append([name, f"{size / 1e6:.1f}", f"{time.perf_counter() - start:.0f}"])
    table("The size of the page", ["Curves", "MB", "Seconds, with checking"], rows)


def picture(path):
    """The top of the page beside its alarms."""
    from PIL import Image
    from playwright.sync_api import sync_playwright

    curves = fp.simulate.drifting_sensor(700)
    curves[520, 14:19] += 3 * curves.std()
    model = fp.OnlineFPCA(3, n_pilot=100)
    report = fp.report(model, curves, model.watch(curves), title="A simulated sensor")
    width, height = 1060, 1130
    joined = Image.new("RGB", (2 * width + 4, height), "grey")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": width, "height": height})
        page.set_content(report.html)
        joined.paste(Image.open(io.BytesIO(page.screenshot())), (0, 0))
        page.click(f"#alarms tbody tr:has-text('{str(curves.day.values[520])[:10]}')")
        page.evaluate("document.querySelector('#chart-section').scrollIntoView()")
        joined.paste(Image.open(io.BytesIO(page.screenshot())), (width + 4, 0))
    joined.quantize(128, Image.Quantize.FASTOCTREE).save(path, optimize=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--picture", type=Path)
    if (path := parser.parse_args().picture) is None:
        measure()
    else:
        picture(path)
