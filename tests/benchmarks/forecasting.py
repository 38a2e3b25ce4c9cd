"""The forecaster on real streams and a real fleet, at level 0.99: ``forecasting DATA_FOLDER``."""

import sys
from copy import copy
from pathlib import Path

import holidays
import numpy as np
import pandas as pd

import fonlinepca as fp
from tests.benchmarks.detection import spoiled
from tests.benchmarks.report import table
from tests.designs import real_streams

START = 100  # days that are not counted
N_LIVE = 100  # days that are fed hour by hour


def on_stream(days):
    checks = fp.OnlineForecaster().watch(days).isel(day=slice(START, None))
    caught = [
        fp.OnlineForecaster().watch(curves)["flag"].values[START:][faulty[START:]]
        for curves, faulty in (spoiled(days, seed) for seed in range(3))
    ]
    naive = min(float(((days - days.shift(day=lag))[START:] ** 2).mean()) for lag in (1, 7))
    error = float(((checks["expected"] - days) ** 2).mean() / naive) ** 0.5
    return np.concatenate(caught).mean(), float(checks["flag"].mean()), error, coverage(days)


def coverage(days):
    model = fp.OnlineForecaster().fit(days[:START])
    inside = []
    for at in range(START, len(days), 5):
        ahead = model.forecast()
        inside.extend(((ahead["lower"] <= days) & (days <= ahead["upper"])).values)
        model.partial_fit(days[at : at + 5])
    return np.mean(inside)


def streams(folder, zones):
    found = real_streams(folder) | {
        f"zone {z}": zones.sel(zone=z, drop=True) for z in ("DOM", "DUQ")
    }
    rows = {name: on_stream(days.dropna("day")) for name, days in found.items()}
    rows["mean"] = np.mean(list(rows.values()), axis=0)
    cells = ([n, f"{a:.0%} / {b:.1%}", f"{c:.2f}", f"{d:.0%}"] for n, (a, b, c, d) in rows.items())
    table("Real streams", ["", "caught / flagged", "error", "90% intervals cover"], cells)


def fleet(zones):
    kinds = fp.OnlineFPCA(), fp.OnlineForecaster(), fp.OnlineForecaster(holidays=holidays.US())
    plain, blind, told = (model.watch(zones).isel(day=slice(START, None)) for model in kinds)
    shares = [x["flag"].where(x["t2"].notnull()).mean("day") for x in (plain, blind)]
    sandy = blind["flag"].sel(zone="PJME", day=["2012-10-29", "2012-10-30"]).values
    off = [day in holidays.US() for day in blind.indexes["day"]]
    errors = [float(((x["expected"] / zones - 1)[off] ** 2).mean()) ** 0.5 for x in (blind, told)]
    rows = [
        *(
            [f"days flagged by {type(model).__name__}", f"{x.min():.1%} to {x.max():.1%}"]
            for model, x in zip(kinds, shares, strict=False)
        ),
        ["PJME flagged on 29 and 30 October 2012", sandy],
        ["error on holidays, without and with them", f"{errors[0]:.1%}, {errors[1]:.1%}"],
        *live(zones),
    ]
    table("Ten zones", ["", ""], rows)


def live(zones):
    """Each day, a copy of the model sees one zone go dark from 10:00."""
    model = fp.OnlineForecaster().fit(zones[:-N_LIVE])
    in_time = []
    early = set()
    flagged = set()
    for at, day in enumerate(zones[-N_LIVE:]):
        hours = day.to_pandas().T
        hours.index = day["day"].values + pd.to_timedelta(hours.index, "h")
        zone = hours.columns[at % hours.shape[1]]
        outage = hours[:12].copy()
        outage.loc[outage.index[10:], zone] = 0
        found = copy(model).feed(outage)
        in_time.append(zone in found["zone"][found["early"]])
        for hour in range(24):
            checks = model.feed(hours[hour : hour + 1])
            for row in checks.drop_dims("hour").to_dataframe().query("flag").itertuples():
                (early if row.early else flagged).add((row.day, row.zone))
    count = N_LIVE * zones.sizes["zone"]
    yield "outages reported within two hours", f"{np.mean(in_time):.0%}"
    yield (
        "days flagged; with an early alarm",
        f"{len(flagged) / count:.1%}; {len(early) / count:.1%}",
    )
    yield "early alarms not confirmed", len(early - flagged)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    columns = {"time": "hour_ending", "value": "MW", "curve": "zone", "stamps": "end"}
    zones = fp.read_curves(folder / "pjm_zones.csv.gz", **columns)
    fleet(zones)
    streams(folder, zones)
