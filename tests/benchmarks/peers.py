"""A whole fit, against one read of the data, scikit-fda and fdatools."""

import fdatools
import numpy as np
import skfda
from fdatools.decomposition import FPCA as FdatoolsFPCA
from fdatools.smoothing import smooth
from skfda.preprocessing.dim_reduction import FPCA

import fonlinepca as fp
from tests.benchmarks.report import megabytes, seconds, table

N_CURVES, N_POINTS, N_BASIS, N_COMPONENTS, ALPHA = 50_000, 1000, 28, 5, 1e-7
ROUNDS = 3  # contenders take turns, so that a slow spell of the machine falls on all


def fit(curves):
    return fp.OnlineFPCA(N_COMPONENTS, N_BASIS, ALPHA).fit(curves).components_


def fit_with_scikit_fda(values, grid):
    basis = skfda.representation.basis.BSplineBasis((0, 1), N_BASIS)
    return FPCA(N_COMPONENTS).fit(skfda.FDataGrid(values, grid).to_basis(basis))


def fit_with_fdatools(by_point, grid):
    basis = fdatools.BSpline(domain=(0, 1), n_basis=N_BASIS)
    return FdatoolsFPCA(n=N_COMPONENTS).fit(smooth(by_point, grid, basis=basis, lam=ALPHA).fd)


def whole_fits(values, grid):
    ones, single, by_point = np.ones(N_POINTS), values.astype(np.float32), values.T.copy()
    contenders = {
        "one read, `X @ ones`": (lambda: values @ ones, 25),
        "fonlinepca": (lambda: fit(values), 25),
        "fonlinepca, at its defaults": (lambda: fp.OnlineFPCA().fit(values).components_, 5),
        "fonlinepca, float32": (lambda: fit(single), 15),
        "fonlinepca, Fortran order": (lambda: fit(by_point.T), 5),
        "fdatools": (lambda: fit_with_fdatools(by_point, grid), 2),
        "scikit-fda": (lambda: fit_with_scikit_fda(values, grid), 2),
    }
    rounds = [{name: seconds(*job) for name, job in contenders.items()} for _ in range(ROUNDS)]
    times = {name: min(times[name] for times in rounds) for name in contenders}
    rows = [
        [
            name,
            f"{t / N_CURVES * 1e6:.2f}",
            f"{t / times['fonlinepca']:.2f}",
            f"{megabytes(contenders[name][0]):.0f}",
        ]
        for name, t in times.items()
    ]
    table("A whole fit", ["", "µs a curve", "against fonlinepca", "MB beyond the input"], rows)
    print(f"\nA fit takes {times['fonlinepca'] / next(iter(times.values())):.2f} reads.")


def longer_stream(values):
    many = np.tile(values, (10, 1))
    rows = [
        [
            f"{len(x):,}",
            f"{seconds(lambda x=x: fit(x)) * 1e3:.0f}",
            f"{megabytes(lambda x=x: fit(x)):.1f}",
        ]
        for x in (values, many)
    ]
    table("Ten times the curves", ["curves", "ms", "MB beyond the input"], rows)


if __name__ == "__main__":
    brownian = fp.simulate.brownian(N_CURVES, N_POINTS, 0.1)
    whole_fits(brownian.values, brownian["t"].values)
    longer_stream(brownian.values)
