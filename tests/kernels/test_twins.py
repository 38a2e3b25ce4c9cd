"""Each kernel of bases, gaps and moments against its twin. Other tests hold twins to oracles.

This file compiles those kernels, each for one type, and the projection for float32 too.
"""

from types import SimpleNamespace

import numpy as np
import pytest

import fonlinepca as fp
from fonlinepca.basis.alpha import smoothed_mean
from fonlinepca.basis.design import DesignMatrix
from fonlinepca.basis.projection import MOST_DENSE, Projector
from fonlinepca.basis.smoother import Smoother
from fonlinepca.gaps.conditioning import fill
from fonlinepca.gaps.gathering import gather, touched_by_gaps
from fonlinepca.gaps.prior import Prior
from fonlinepca.gaps.regression import regress
from fonlinepca.kernels import conditioning, switch
from fonlinepca.kernels.moments import BLOCK, MIRRORED
from fonlinepca.kernels.small import FEW
from fonlinepca.moments.weighted import Moments, Pooled

FOLDERS = ("fonlinepca.basis.", "fonlinepca.gaps.", "fonlinepca.moments.")
TWINS = {name: twin for name, twin in switch.SWITCHES.items() if name.startswith(FOLDERS)}
COVERED = set()


def covers(*names):
    COVERED.update(f"fonlinepca.{name}" for name in names)
    return lambda test: test


def test_every_twin_has_a_case():
    assert set(TWINS) == COVERED


@pytest.fixture
def agree(monkeypatch):
    """Compares what a function gives by twins and by kernels, each array to its largest entry."""

    def compare(compute, tolerance=1e-12):
        monkeypatch.setattr(switch, "mode", "never")
        by_twins = compute()
        monkeypatch.setattr(switch, "mode", "always")
        for found, expected in zip(compute(), by_twins, strict=True):
            size = np.abs(np.nan_to_num(np.asarray(expected, float))).max(initial=0)
            np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * size)
        return by_twins

    return compare


def smoother_on(n_points, size, degree=3):
    basis = fp.BSplineBasis(n_basis=size, degree=degree)
    return Smoother.on(basis, np.linspace(0, 1, n_points) ** 1.3)


def with_gaps(values, n_channels):
    """In turn: one point, both ends, a run, every third, a channel, nothing, and all but one."""
    curves = values.reshape(len(values), n_channels, -1).copy()
    size = curves.shape[2]
    curves[0::7, 0, size // 3] = np.nan
    curves[1::7, :, [0, -1]] = np.nan
    curves[2::7, -1, size // 6 : size // 2] = np.nan
    curves[3::7, :, ::3] = np.nan
    curves[4::7, 0] = np.nan
    curves[6::7, :, 1:] = np.nan
    return curves.reshape(values.shape)


@covers("basis.projection._project")
@pytest.mark.parametrize("count", [0, 1, 4, 7])
@pytest.mark.parametrize(("n_points", "size"), [(3, 4), (16, 8), (45, 9), (MOST_DENSE // 30, 31)])
@pytest.mark.parametrize("n_channels", [1, 3])
def test_projection(agree, count, n_points, size, n_channels):
    project = Projector(smoother_on(n_points, size), n_channels)
    values = np.random.default_rng(0).normal(1e8, 1, (count, n_channels * n_points))
    agree(lambda: project(values))


@pytest.mark.parametrize("kind", [np.float32, np.int16, np.asfortranarray])
def test_projection_of_other_types_and_layouts(agree, kind):
    project = Projector(smoother_on(45, 9))
    values = kind(np.random.default_rng(0).normal(0, 99, (5, 45)))
    agree(lambda: project(values))


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e200])
def test_projection_of_a_bad_value_anywhere(agree, bad):
    project = Projector(smoother_on(21, 6))
    values = np.random.default_rng(0).normal(size=(42, 21))
    values[::2][np.diag_indices(21)] = bad
    agree(lambda: (project(values)[0][1::2], *project(values)[1:]))


@covers("moments.weighted._added", "moments.weighted._pooled")
@pytest.mark.parametrize("count", [1, 2, MIRRORED - 1, MIRRORED, BLOCK, BLOCK + 1, 1300])
@pytest.mark.parametrize(("width", "n_folds"), [(3, 1), (8, 1), (21, 1), (10, 5)])
@pytest.mark.parametrize("forgetting", [0.0, 0.5], ids=["equal weights", "weights that underflow"])
def test_moments(agree, count, width, n_folds, forgetting):
    rows = np.random.default_rng(count).normal(1e8, 1, (3 + count, width))
    noise = rows[:, :2] - 1e8
    rule = SimpleNamespace(forgetting=forgetting, seed=2**32 - 1)

    def learned():
        first = Moments.empty(n_folds, width, 2).added(rows[:3], noise[:3], 0, rule)
        moments = first.added(rows[3:], noise[3:], 3, rule)
        heaviest = moments.weights == moments.weights.max()
        pooled = [*vars(moments.pooled()).values(), *vars(moments.pooled(heaviest)).values()]
        return moments.weights, moments.noises, moments.means - 1e8, moments.scatters, *pooled

    agree(learned, 1e-6)  # a mean of 1e8 is itself rounded to 1e-8
    rows -= 1e8
    agree(learned)


@covers("basis.alpha._alphas_of_mean")
@pytest.mark.parametrize("count", [1, 30, 10**6])
@pytest.mark.parametrize("n_channels", [1, 2])
def test_the_smoothed_mean(agree, count, n_channels):
    smoother = smoother_on(40, 12)
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(30, 12 * n_channels)) + np.tile(3.0 ** -np.arange(12), n_channels)
    moments = Pooled(rows.mean(axis=0), np.cov(rows.T), np.ones(n_channels))
    span = np.linalg.qr(rng.normal(size=(12 * n_channels, 2))).Q
    agree(lambda: [smoothed_mean(smoother, moments, span, span.T @ moments.covariance, count)])


@covers("gaps.gathering._gather_shared", "gaps.gathering._touched")
@pytest.mark.parametrize(("n_points", "size"), [(6, 9), (60, 12), (3000, 7)])
@pytest.mark.parametrize("degree", [1, 3])
def test_gathering(agree, n_points, size, degree):
    smoother = smoother_on(n_points, size, degree)
    design_matrix = DesignMatrix.at(smoother, smoother.grid)
    values = with_gaps(np.random.default_rng(0).normal(1e8, 1, (14, 2 * n_points)), 2)

    def gathered():
        packed = gather(smoother, design_matrix, values)
        return *np.split(packed, [1, 2, 3], axis=2), touched_by_gaps(smoother, packed)

    touched = agree(gathered)[-1]
    assert touched[0, 0] == degree + 1
    assert touched[5, 0] == 0


@covers("gaps.conditioning._condition", "moments.posterior._in_basis")
@pytest.mark.parametrize("size", [5, 12, FEW + 8, conditioning.MANY // 2 + 1])
@pytest.mark.parametrize("noise", [0.3, 1e-8], ids=["downdates", "some are declined"])
@pytest.mark.parametrize("with_covariances", [True, False])
def test_conditioning(agree, size, noise, with_covariances):
    smoother = smoother_on(3 * size, size)
    rng = np.random.default_rng(0)
    rank = 2 * smoother.rank
    factor = np.linalg.qr(rng.normal(size=(rank, rank))).Q * rng.uniform(0.3, 1, rank)
    prior = Prior(rng.normal(size=rank), factor, np.array([noise, 2 * noise]))
    values = with_gaps(rng.normal(size=(7, 6 * size)), 2)
    packed = gather(smoother, DesignMatrix.at(smoother, smoother.grid), values)
    weights = rng.random((3, 7)) * (rng.random((3, 7)) < 0.7)

    def filled():
        found = dict(vars(fill(smoother, prior, packed, with_covariances)))
        covariances = found.pop("posterior_covariances")
        if with_covariances:
            found["summed"] = covariances.summed(weights)
            found["some"] = covariances[2:4].summed(np.eye(2))
        return found.values()

    agree(filled, 1e-10 if noise > 0.1 else 1e-4)


@covers("gaps.regression._regress")
@pytest.mark.parametrize("n_points", [6, 2 * FEW, 102])
@pytest.mark.parametrize("n_rest", [0, 9, FEW + 3])
@pytest.mark.parametrize("n_tables", [1, 15], ids=["shared points", "own points"])
def test_regression(agree, n_points, n_rest, n_tables):
    rng = np.random.default_rng(0)
    table = rng.normal(size=(n_tables, 5 + n_rest, n_points))
    table[:, 3] = table[:, 1] - table[:, 2]  # a shape that adds nothing
    values = with_gaps(rng.normal(size=(15, n_points)), 2)
    values[6:8] = 1.0  # complete curves in a row
    values[14] = np.nan
    weights = rng.uniform(0.5, 1, n_points)
    variances = rng.normal(size=n_rest)

    def regressed():
        residuals = np.empty(values.shape)
        found = regress(values, table, weights, variances, 2, residuals)
        return found.errors, found.shares, found.traces[:14], found.points, found.spare, residuals

    agree(regressed, 1e-9)


@pytest.mark.parametrize("gaps", [False, True], ids=["complete", "with gaps"])
def test_a_stream_that_changes_to_kernels_midway_gives_the_same(monkeypatch, gaps):
    values = fp.simulate.brownian(900, 60, 0.1).values + 1e3
    if gaps:
        values[::3] = with_gaps(values[::3], 1)
        values = values[np.isfinite(values).any(axis=1)]

    def learned(change_at):
        monkeypatch.setattr(switch, "mode", "never")
        model = fp.OnlineFPCA(3)
        for start in range(0, len(values), 50):
            if start == change_at:
                monkeypatch.setattr(switch, "mode", "always")
            model.partial_fit(values[start : start + 50])
        spe = model.monitor(values[:12])["spe"]
        return model.components_, model.explained_variance_, model.mean_, spe

    expected = learned(None)
    for change_at in (50, 600):  # within the pilot, and after it
        for found, plain in zip(learned(change_at), expected, strict=True):
            np.testing.assert_allclose(found, plain, rtol=1e-8, atol=1e-9)


def test_a_saved_model_reads_the_same_to_the_last_bit_with_twins_and_kernels(tmp_path, monkeypatch):
    fp.OnlineFPCA(3).fit(fp.simulate.brownian(400, 30, 0.1)).save(tmp_path / "model.nc")
    found = []
    for mode in ("never", "always"):
        monkeypatch.setattr(switch, "mode", mode)
        model = fp.load(tmp_path / "model.nc")
        found.append(np.vstack([model.components_, model.mean_]))
    np.testing.assert_array_equal(*found)
