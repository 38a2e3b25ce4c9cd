import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import fonlinepca as fp
from tests.oracles import assert_same_model, brownian

ONE_CURVE = "a vector is one curve or row, as a stream delivers them, and not an error"
EXPECTED_FAILURES = {"check_fit1d": ONE_CURVE, "check_fit2d_predict1d": ONE_CURVE}
ESTIMATORS = [fp.OnlineFPCA(2), fp.OnlinePCA(2), fp.OnlineFPCA(2, engine="ipca", n_pilot=5)]


@parametrize_with_checks(ESTIMATORS, expected_failed_checks=lambda _: EXPECTED_FAILURES)
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


def test_clone_and_pickle():
    curves = brownian()
    model = fp.OnlineFPCA(2, fp.BSplineBasis(n_basis=9), engine=fp.engines.SNL(rank=5)).fit(curves)
    assert_same_model(clone(model).fit(curves), model, 0)
    assert_same_model(
        pickle.loads(pickle.dumps(model)).partial_fit(curves), model.partial_fit(curves)
    )


def test_a_pipeline_regresses_on_scores():
    curves = brownian(noise=0).values
    pipeline = make_pipeline(fp.OnlineFPCA(), LinearRegression())
    assert pipeline.fit(curves, curves.mean(axis=1)).score(curves, curves.mean(axis=1)) > 0.99


@pytest.mark.parametrize("labelled", [False, True])
def test_grid_search_finds_a_middling_alpha(labelled):
    curves = brownian(100, 200, 0.3)
    search = GridSearchCV(fp.OnlineFPCA(basis=40), {"alpha": [0, 1e-6, 1e-1]}, cv=3)
    assert search.fit(curves if labelled else curves.values).best_params_ == {"alpha": 1e-6}


@pytest.mark.parametrize("estimator", [fp.OnlineFPCA, fp.OnlinePCA])
def test_set_output(estimator):
    table = brownian(30).to_pandas().set_axis(np.arange(100, 130))
    scores = estimator(2).set_output(transform="pandas").fit_transform(table)
    assert scores.columns.tolist() == ["component1", "component2"]
    assert scores.index.equals(table.index)
