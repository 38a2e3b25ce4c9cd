"""basis="auto", and the warning of a basis that loses structure."""

import warnings
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import fonlinepca as fp
from fonlinepca.basis.knots import bases_on
from fonlinepca.metrics import eigenspace_error
from tests.designs import against_raw_pca, raw_share, spectra
from tests.oracles import assert_close, assert_same_model, brownian, fed, with_gaps

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
GRIDS = {
    "even": np.linspace(0, 1, 90),
    "logarithmic": np.geomspace(1e-3, 1, 90),
    "a hole": np.r_[0:45, 955:1000] / 1000,
    "random": np.sort(np.random.default_rng(0).random(90)),
    "thin tails": np.r_[-9, -5, -2, np.linspace(0, 1, 84), 3, 8, 20],
}


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_the_bases_are_nested_and_the_last_interpolates(grid):
    bases, t = list(bases_on(grid, (grid[0], grid[-1]))), np.linspace(grid[0], grid[-1], 3000)
    for coarse, fine in pairwise(bases):
        design = fine.design(t)
        assert_close(design @ np.linalg.lstsq(design, coarse.design(t))[0], coarse.design(t), 1e-7)
    assert np.linalg.matrix_rank(bases[-1].design(grid)) == len(grid)


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_any_grid_is_safe_at_the_finest_basis(grid):
    curves = fp.as_curves(spectra(80, 90).values + 3 * brownian(80, 90, 0.02).values, grid)
    root = np.sqrt(np.trapezoid(np.eye(90), grid))
    raw = np.linalg.eigvalsh(np.cov(curves.values * root, rowvar=False))[::-1]
    np.testing.assert_allclose(fp.OnlineFPCA(2).fit(curves).explained_variance_, raw[:2], rtol=0.2)
    assert against_raw_pca(curves, 5) < 1.15


def test_fine_for_sharp_curves_and_small_for_smooth_ones():
    assert fp.OnlineFPCA().fit(spectra(60, 200)).basis_.n_basis == 200
    assert fp.OnlineFPCA().fit(with_gaps(spectra(60, 60), 0.1)).basis_.n_basis == 60
    for noise in (0, 0.3):
        assert (
            fp.OnlineFPCA(3).fit(fp.simulate.drifting_sensor(300, 900, noise=noise)).basis_.n_basis
            <= 67
        )


def test_noise_is_estimated_where_the_basis_is_as_large_as_the_grid():
    curves = fp.simulate.drifting_sensor(600, 30, noise=0.3)
    for sample in (curves, with_gaps(curves)):
        assert fp.OnlineFPCA(3, 30).fit(sample).noise_variance_ == pytest.approx(0.09, rel=0.15)


@pytest.mark.parametrize("cuts", [[], list(range(1, 400))])
def test_a_sharp_mean_that_is_lost_gets_one_warning(cuts):
    with pytest.warns(
        UserWarning, match=r"20 basis functions are too coarse.*% of the variance.*auto"
    ) as said:
        model = fed(fp.OnlineFPCA(3, 20), spectra(400, 150), cuts)
    assert len(said) == 1
    assert model.r2_ < 0


@pytest.mark.parametrize("chunks", [None, 200])
def test_a_fine_shape_that_begins_after_the_pilot_gets_a_warning(chunks):
    curves = brownian(4000, 200)
    curves[500:] += np.random.default_rng(1).normal(0, 0.5, (3500, 1)) * np.sin(np.arange(200))
    model = fp.OnlineFPCA().fit(curves[:500])
    with pytest.warns(UserWarning, match="too coarse"):
        model.partial_fit(curves[500:] if chunks is None else curves[500:].chunk(curve=chunks))
    assert model.r2_ == pytest.approx(raw_share(model, curves), abs=0.005)


def test_a_warning_that_is_an_error_leaves_the_model_as_it_was():
    model = fp.OnlineFPCA(3, 20).fit(spectra(3, 150))
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning):
        model.partial_fit(spectra(50, 150))
    assert model.n_samples_seen_ == 3


@pytest.mark.parametrize("count", [8, 30, 2000])
def test_noise_alone_is_no_cause_for_a_warning(count):
    for seed in range(10):
        assert fp.OnlineFPCA(2, 8).fit(brownian(count, 24, 2.0, seed)).r2_ < 0.8


@pytest.mark.parametrize("engine", ["exact", "ipca"])
@pytest.mark.parametrize("order", [1, -1])
def test_shards_that_chose_different_bases_merge(order, engine):
    curves = brownian(1200, 120, 0.05)
    curves[600:] += np.random.default_rng(1).normal(0, 0.5, (600, 1)) * np.sin(np.arange(120))
    shards = [fp.OnlineFPCA(3, engine=engine).fit(part) for part in (curves[:600], curves[600:])]
    assert shards[0].basis_ != shards[1].basis_
    merged, whole = fp.OnlineFPCA.merge(*shards[::order]), fp.OnlineFPCA(3).fit(curves[::-1])
    assert eigenspace_error(merged.components_, whole.components_) < 1e-3
    np.testing.assert_allclose(merged.explained_variance_, whole.explained_variance_, rtol=0.01)
    assert merged.partial_fit(curves[:9]).history_["n_seen"][-1] == 1209
    assert merged.r2_ == pytest.approx(raw_share(merged, curves), abs=0.01)


def ragged(seed, low=0.0, high=1.0, count=300, points=6):
    generator, curve = np.random.default_rng(seed), np.repeat(np.arange(count), points)
    t = generator.uniform(low, high, len(curve))
    value = generator.normal(size=count)[curve] * (1 + t) + generator.normal(0, 0.05, len(t))
    return pd.DataFrame({"curve": curve, "position": t, "value": value})


@pytest.mark.parametrize("points", [6, 40])
@pytest.mark.parametrize("dated", [False, True])
def test_a_ragged_domain_comes_from_the_whole_pilot(dated, points):
    table = ragged(0, points=points)
    if dated:
        table["position"] = pd.Timestamp("2024") + pd.to_timedelta(90 * table["position"], "D")
    model = fed(fp.OnlineFPCA(1), table, [points, 5 * points, 270 * points])
    assert_same_model(model, fp.OnlineFPCA(1).fit(table), 1e-6)
    assert eigenspace_error(model.components_, [np.linspace(1, 2, 201)]) < 1e-3


def test_ragged_points_a_little_outside_are_taken_and_far_ones_refused():
    model, wider = fp.OnlineFPCA(1).fit(ragged(0)), ragged(1, -0.08, 1.08)
    truth = wider.groupby("curve")["value"].mean()
    assert np.corrcoef(model.transform(wider)[:, 0], truth)[0, 1] > 0.99
    assert model.monitor(wider)["flag"].mean() < 0.1
    assert model.partial_fit(wider).n_samples_seen_ == 600
    with pytest.raises(ValueError, match="outside the domain"):
        model.partial_fit(ragged(2, 0, 2))
    with pytest.raises(ValueError, match="outside the domain"):
        fp.OnlineFPCA(1, fp.BSplineBasis((0, 1), 6)).fit(wider)


def test_ragged_shards_merge_over_both_domains():
    first, second = (
        fp.OnlineFPCA(1).fit(ragged(*sample)) for sample in ((0, 0, 0.97), (1, 0.02, 1))
    )
    merged = first.merge(second)
    assert merged.basis_.domain == pytest.approx((0, 1), abs=0.005)
    assert eigenspace_error(merged.components_, [np.linspace(1, 2, 201)]) < 1e-3
    assert merged.partial_fit(ragged(2)).explained_variance_[0] == pytest.approx(7 / 3, rel=0.15)
