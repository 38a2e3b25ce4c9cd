"""Gaps where the linear algebra is at its worst."""

import numpy as np
import pytest

import fonlinepca as fp
from fonlinepca.gaps.conditioning import _inverse_root
from fonlinepca.stream.parts.filling import Filling
from tests.oracles import assert_close, fed

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def waves(count, size, noise):
    generator = np.random.default_rng(4)
    shapes = np.cos(np.pi * np.outer(range(3), np.linspace(0, 1, size)))
    scores = generator.normal(0, [3, 2, 1], (count, 3))
    return scores @ shapes + generator.normal(0, noise, (count, size))


def holed(rows, share):
    return np.where(np.random.default_rng(5).random(rows.shape) < share, np.nan, rows)


@pytest.mark.parametrize(("level", "scale"), [(0, 1), (0, 1e6), (0.3, 1e-3), (-4e4, 1)])
@pytest.mark.parametrize("grid", [np.arange(16.0), 2.0 ** np.arange(9)], ids=["even", "octaves"])
def test_sparse_curves_after_an_idle_pilot(level, scale, grid):
    rows = level + scale * np.vstack([np.zeros((30, len(grid))), waves(90, len(grid), 0.1)])
    curves = fp.as_curves(holed(rows, 0.65), grid=grid)
    whole, cut = (fed(fp.OnlineFPCA(2, n_pilot=20), curves, at) for at in ([], [9, 31, 33, 70]))
    assert_close(cut.explained_variance_, whole.explained_variance_, 1e-6)
    weights = np.trapezoid(np.eye(len(grid)), grid)
    largest = np.linalg.eigvalsh(np.cov((rows * weights**0.5).T))[-1]
    assert 0.5 < whole.explained_variance_[0] / largest < 1.5


@pytest.mark.parametrize("estimator", [fp.OnlineFPCA, fp.OnlinePCA])
def test_eblup_with_about_as_many_points_as_components(estimator):
    rows = waves(400, 20, 0.7)
    gappy = np.vstack([rows[:100], holed(rows[100:], 0.75)])
    model, whole = (estimator(3, n_pilot=100, gaps="eblup").fit(x) for x in (gappy, rows))
    np.testing.assert_allclose(model.explained_variance_[:2], whole.explained_variance_[:2], 0.25)


def test_a_system_that_rounding_has_made_indefinite():
    system = 1e18 * np.ones((3, 3)) + np.diag([0, 0, -256.0])
    root = _inverse_root(system)
    assert (root.diagonal() > 0).all()
    assert np.linalg.norm(root, 2) <= 1
    assert np.sum(root.sum(axis=1) ** 2) < 1e-12


def test_a_failure_of_linear_algebra_is_explained(monkeypatch):
    def fail(*_):
        raise np.linalg.LinAlgError("Singular matrix")

    rows = waves(60, 12, 0.1)
    model = fp.OnlineFPCA(2, n_pilot=20).fit(rows[:30])
    monkeypatch.setattr(Filling, "take", fail)
    for call in (model.partial_fit, model.watch, model.fit):
        with pytest.raises(ValueError, match="ill-conditioned.*smaller basis.*unchanged"):
            call(holed(rows, 0.3))
    assert model.n_samples_seen_ == 30
