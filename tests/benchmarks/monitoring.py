"""Alarm rates, wild values and the chosen memory; on real streams too, given their folder."""

import argparse
import warnings
from pathlib import Path

import numpy as np

import fonlinepca as fp
from fonlinepca.metrics import eigenspace_error
from tests.benchmarks.report import table
from tests.designs import FAULTS, checked_then_learned, real_streams, taxi_alarms, with_faults


def wild_values():
    truth, rows = fp.simulate.brownian_eigenfunctions(), []
    for kind in FAULTS:
        found = []
        for seed in range(10):
            (curves, faulty), model = with_faults(kind, seed), fp.OnlineFPCA(robust=True)
            flags, faulty = model.watch(curves)["flag"].values[250:], faulty[250:]
            errors = (
                eigenspace_error(m.components_, truth) for m in (fp.OnlineFPCA().fit(curves), model)
            )
            found.append(
                [*errors, flags[faulty].sum() / max(faulty.sum(), 1), flags[~faulty].mean()]
            )
        rows.append([kind, *map(format, np.mean(found, axis=0), [".3f", ".3f", ".1%", ".1%"])])
    table("Wild values", ["", "L", "L, robust", "faulty flagged", "others flagged"], rows)


def in_control():
    samples = (fp.simulate.brownian(3000, 100, 0.1, seed) for seed in range(50))
    flags = [fp.OnlineFPCA().fit(x[:1000]).monitor(x[1000:])["flag"] for x in samples]
    print(f"\nIn control, at level 0.99: {np.mean(flags):.2%} flagged.")
    drift = fp.simulate.drifting_sensor(2000, 24)
    print(f"Simulated drift: a chosen memory has {gain_of_memory(drift):.2f} of the loss of none.")


def gain_of_memory(days):
    chosen, none = (
        checked_then_learned(days, fp.OnlineFPCA.score, forgetting=f) for f in ("auto", None)
    )
    return chosen.mean() / none.mean()


def streams(folder):
    rows = []
    for name, days in real_streams(folder).items():
        shares = [
            checked_then_learned(days, lambda m, x, k=kind: m.monitor(x, limits=k)["flag"]).mean()
            for kind in ("gaussian", "calibrated")
        ]
        shares.append(fp.OnlineFPCA(3, n_pilot=100).watch(days)["flag"][100:].mean())
        plain, robust = (fp.OnlineFPCA(3, robust=robust).fit(days) for robust in (False, True))
        shares.append(robust.n_samples_rejected_ / len(days))
        distance = eigenspace_error(plain.components_, robust.components_)
        cells = [f"{share:.1%}" for share in shares]
        rows.append([name, *cells, f"{distance:.4f}", f"{gain_of_memory(days):.2f}"])
    header = [
        "",
        "Gaussian",
        "calibrated",
        "`watch`",
        "rejected",
        "L, robust to plain",
        "loss, chosen memory",
    ]
    table("Real streams", header, rows)
    for method in ("monitor", "watch"):
        print(
            "Taxis, {}: {} windows, {} days outside.".format(method, *taxi_alarms(folder, method))
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="the folder of public data sets")
    folder = parser.parse_args().folder
    warnings.simplefilter("ignore")  # the plain fits are warned of their wild curves
    wild_values()
    in_control()
    if folder is not None:
        streams(folder)
