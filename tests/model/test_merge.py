import pickle

import numpy as np
import pytest

import fonlinepca as fp
from fonlinepca.basis.smoother import Smoother
from fonlinepca.metrics import eigenspace_error
from tests.oracles import ENGINES, assert_same_model, brownian, with_gaps

CURVES = brownian(900) + np.linspace(0, 1, 900)[:, None]


def shards(make, cut, curves=CURVES):
    return make().fit(curves[:cut]), make().fit(curves[cut:])


@pytest.mark.parametrize("make", [fp.OnlinePCA, lambda **s: fp.OnlineFPCA(alpha=1e-7, **s)])
@pytest.mark.parametrize(
    ("cut", "n_pilot"), [(400, 50), (20, 50), (880, 50), (400, 600), (400, 999)]
)
def test_exact_shards_equal_the_sequential_fit(make, cut, n_pilot):
    first, second = shards(lambda: make(n_pilot=n_pilot), cut)
    before = pickle.loads(pickle.dumps((first, second)))
    merged, whole = first.merge(second), make(n_pilot=n_pilot).fit(CURVES)
    assert_same_model(merged, whole, signs=False)
    assert_same_model(merged.partial_fit(CURVES), whole.partial_fit(CURVES), signs=False)
    for shard, copy in zip((first, second), before, strict=True):
        assert_same_model(shard, copy, 0)


@pytest.mark.parametrize("engine", ENGINES)
def test_every_engine_joins_its_factors(engine):
    first, second = shards(lambda: fp.OnlineFPCA(3, 20, 1e-7, engine), 450)
    merged, exact = first.merge(second), fp.OnlineFPCA(3, 20, 1e-7).fit(CURVES)
    assert eigenspace_error(merged.components_, exact.components_) < 0.002
    np.testing.assert_allclose(merged.explained_variance_, exact.explained_variance_, rtol=0.03)


def test_auto_chooses_again_from_the_merged_folds():
    parts = [fp.OnlineFPCA(n_pilot=50).fit(brownian(100, noise=0.6, seed=s)) for s in range(30)]
    merged = parts[0]
    for part in parts[1:]:
        merged = merged.merge(part)
    assert merged.alpha_ < np.median([part.alpha_ for part in parts])
    assert merged.history_["n_seen"][-1] == 3000


def test_a_pilot_with_gaps_and_empty_curves():
    curves = with_gaps(CURVES)
    curves[[3, 890]] = np.nan
    first, second = shards(fp.OnlineFPCA, 850, curves)
    assert_same_model(first.merge(second), fp.OnlineFPCA().fit(curves))


@pytest.mark.parametrize(
    ("both", "second", "message"),
    [
        ({}, {"basis": 9}, "differ in basis"),
        ({}, {"smoothing": "curves", "basis": "auto"}, "differ in smoothing"),
        ({}, {"alpha": 0}, "differ in alpha"),
        ({}, {"n_components": 2}, "differ in n_components"),
        ({"engine": "gha", "alpha": 0}, {"engine": fp.engines.GHA(rate=1)}, "differ in engine"),
        ({"forgetting": 0.1}, {}, "forgetting cannot be merged"),
        ({"engine": "ipca", "smoothing": "curves"}, {}, "the alpha that their pilots chose"),
    ],
)
def test_refusals(both, second, message):
    noisy = fp.OnlineFPCA(**both | second).fit(brownian(noise=1))
    with pytest.raises(ValueError, match=message):
        fp.OnlineFPCA(**both).fit(CURVES).merge(noisy)


def test_other_grids_and_kinds_are_refused():
    model = fp.OnlineFPCA(basis=8).fit(CURVES)
    with pytest.raises(ValueError, match="differ in grid"):
        model.merge(fp.OnlineFPCA(basis=8).fit(CURVES[:, ::3]))
    with pytest.raises(TypeError, match="Only another OnlineFPCA"):
        model.merge(fp.OnlinePCA().fit(CURVES))


@pytest.mark.parametrize("cut", [400, 880])
def test_a_shard_from_a_machine_that_found_another_frame(cut, monkeypatch):
    def make():
        return fp.OnlineFPCA(3, 12, 1e-7, n_pilot=50)

    def flipped(basis, grid):
        usual = on(basis, grid)
        return Smoother(basis, grid, usual.frame * (-1) ** np.arange(usual.rank), usual.stiffness)

    first, on = make().fit(CURVES[:cut]), Smoother.on
    with monkeypatch.context() as patch:
        patch.setattr(Smoother, "on", flipped)
        second = make().fit(CURVES[cut:])
    assert_same_model(first.merge(second), make().fit(CURVES), signs=False)
