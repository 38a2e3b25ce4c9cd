"""What a notebook shows of a model."""

from xml.etree import ElementTree

import numpy as np
import pytest
import sklearn
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import fonlinepca as fp
from tests.designs import machine

CURVES = fp.simulate.drifting_sensor(120, 24)
ODD = "</td><b>&amp;"


def shown(model):
    """Parsed, so it is well formed."""
    bundle = model._repr_mimebundle_(include=None, exclude=None)
    assert bundle == {"text/plain": repr(model), "text/html": model._repr_html_()}
    return ElementTree.fromstring(bundle["text/html"])


def words(model):
    return " ".join(shown(model).itertext())


@pytest.mark.parametrize("kind", [fp.OnlineFPCA, fp.OnlinePCA, fp.OnlineForecaster])
def test_a_model_shows_its_settings_and_then_its_shares(kind):
    model = kind(n_components=2)
    assert words(model) == f"{model!r} State nothing learned yet"
    model.fit(CURVES.values if kind is fp.OnlinePCA else CURVES)
    shares = np.asarray(getattr(model, "fpca_", model).explained_variance_ratio_)
    assert "Learned 120 " in words(model)
    assert f"{shares[1]:.1%} {shares.sum():.1%}" in words(model)
    with sklearn.config_context(display="text"):
        assert not hasattr(model, "_repr_html_")
        assert model._repr_mimebundle_() == {"text/plain": repr(model)}


def test_the_sketches_are_the_eigenfunctions():
    model = fp.OnlineFPCA(3).fit(CURVES)
    for line, shape in zip(shown(model).iter("polyline"), model.components_.values, strict=True):
        heights = [-float(point.split(",")[1]) for point in line.get("points").split()]
        assert np.corrcoef(heights, shape)[0, 1] > 0.999


def test_labels_and_settings_stay_text():
    curves = machine(30, 24).assign_coords(sensor=[ODD, "b", "c"]).rename(sensor=f"{ODD}s")
    text = words(fp.OnlineFPCA(2, channel=f"{ODD}s").fit(curves))
    assert f"channel='{ODD}s'" in text
    assert f"{ODD}, b, c" in text


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", [fp.OnlineFPCA, fp.OnlinePCA, fp.OnlineForecaster])
@pytest.mark.parametrize("curves", [CURVES[:1], 0 * CURVES[:40]], ids=["one", "constant"])
def test_a_model_with_little_to_show_shows_that(kind, curves):
    text = words(kind(n_components=2).fit(curves))
    assert f"Learned {len(curves)} " in text
    assert "nan" not in text


def test_a_failure_to_compute_results_is_shown_and_not_raised():
    class Failing(fp.OnlineFPCA):
        @property
        def components_(self):
            raise ValueError("no <luck>")

    assert "No results</b>" in (page := Failing(2).fit(CURVES)._repr_html_())
    assert "no &lt;luck&gt;" in page


@pytest.mark.parametrize("kind", [fp.OnlineFPCA, fp.OnlinePCA])
def test_a_pipeline_still_draws_its_diagram(kind):
    pipeline = make_pipeline(StandardScaler(), kind(2))
    for model in (pipeline, sklearn.clone(pipeline).fit(CURVES.values)):
        page = model._repr_mimebundle_()["text/html"]
        assert "sk-estimator" in page
        assert kind.__name__ in page
