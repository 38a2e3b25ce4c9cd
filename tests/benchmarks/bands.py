"""How often 95% bands cover the truth, and what keeping their runs costs."""

from unittest import mock

import numpy as np

import fonlinepca as fp
from fonlinepca.stream.part import Part
from fonlinepca.stream.parts.jackknife import JackknifeBlocks
from tests.benchmarks.report import seconds, table
from tests.designs import coverage, sine_modes

CASES = {
    "Gaussian scores": ({}, {}),
    "t scores, 5 degrees of freedom": ({"scores": "t"}, {}),
    "scores autocorrelated at 0.7": ({"scores": "correlated"}, {}),
    "noise of sd 0.5": ({"noise": 0.5}, {}),
    "noise of sd 0.1, 30% of points missing": ({"noise": 0.1, "missing": 0.3}, {}),
    "`forgetting=0.01`": ({}, {"forgetting": 0.01}),
    "`forgetting=0.01`, autocorrelated": ({"scores": "correlated"}, {"forgetting": 0.01}),
    "35 curves": ({"count": 35}, {}),
}


def covered(design, settings):
    fits = (fp.OnlineFPCA(3, **settings).fit(sine_modes(seed, **design)) for seed in range(200))
    shares, widths = np.mean([coverage(model) for model in fits], axis=0)
    shown = "" if design or settings else f"{widths.min():.2f} to {widths.max():.2f}"
    return [*(f"{share:.1%}" for share in shares), shown]


def cost(curves, *settings):
    def fit():
        return seconds(lambda: fp.OnlineFPCA(*settings).fit(curves).components_, 5, 0.1)

    def without():
        with mock.patch.multiple(JackknifeBlocks, start=Part.start, due=Part.due, act=Part.act):
            return fit()

    times = np.min([[fit(), without()] for _ in range(8)], axis=0)
    return f"{times[0] / times[1] - 1:.0%}"


if __name__ == "__main__":
    many = fp.simulate.brownian(50_000, 1000, 0.1).values
    rows = [
        ["1,000 curves of 40 points, at the defaults", cost(sine_modes(0), 3)],
        ["50,000 of 1,000, at the defaults", cost(many, 5)],
        ["the same with 28 splines and alpha 1e-7", cost(many, 5, 28, 1e-7)],
    ]
    table("Keeping the runs", ["fit", "added time"], rows)
    rows = [[name, *covered(*case)] for name, case in CASES.items()]
    table(
        "Coverage", ["", "eigenfunctions", "variances", "mean", "width over normal theory's"], rows
    )
