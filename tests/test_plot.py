import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from PIL import Image

import fonlinepca as fp
from tests.oracles import assert_close

CURVES = fp.simulate.drifting_sensor(400, 25)
MODEL = fp.OnlineFPCA(3, n_pilot=50, forgetting=0.02).fit(CURVES)
GAPPY = CURVES[7].where(CURVES["hour"] < 18)


def pictures(model, curves):
    return {
        "mean": lambda **s: fp.plot.mean(model, **s),
        "components": lambda **s: fp.plot.components(model, **s),
        "modes": lambda **s: fp.plot.modes(model, **s),
        "scree": lambda **s: fp.plot.scree(model, **s),
        "scores": lambda **s: fp.plot.scores(model.transform(curves), **s),
        "evolution": lambda **s: fp.plot.evolution(model, **s),
        "heatmap": lambda **s: fp.plot.evolution(model, kind="heatmap", **s),
        "alpha_loss": lambda **s: fp.plot.alpha_loss(fp.select_alpha(curves, 2), **s),
        "reconstruction": lambda **s: fp.plot.reconstruction(model, curves[3], **s),
        "alarm": lambda **s: fp.plot.alarm(model, curves[3], **s),
        "control_chart": lambda **s: fp.plot.control_chart(model.monitor(curves), **s),
    }


@pytest.mark.parametrize("name", pictures(None, None))
def test_each_draws_on_given_axes_labels_them_and_changes_no_setting(name):
    ax, before = Figure().subplots(), dict(matplotlib.rcParams)
    assert pictures(MODEL, CURVES)[name](ax=ax) in (ax, ax.figure)
    assert ax.has_data()
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    assert not pyplot.get_fignums()
    assert dict(matplotlib.rcParams) == before


@pytest.mark.parametrize("name", pictures(None, None))
@pytest.mark.parametrize("grid", [np.arange(25).astype("m8[h]"), np.arange(25).astype("M8[D]")])
def test_time_grids_and_words_that_look_like_mathematics(name, grid):
    bad = r"$\nocommand$"
    curves = fp.as_curves(CURVES.values[:30], grid.astype(f"{grid.dtype.kind}8[s]"), bad).rename(
        bad
    )
    curves = curves.assign_coords(curve=[f"{bad} {n}" for n in range(30)]).assign_attrs(units=bad)
    drawn = pictures(fp.OnlineFPCA(2, record_every=99).fit(curves), curves)[name]()
    figure = drawn if isinstance(drawn, Figure) else drawn.figure
    figure.canvas.draw()
    assert figure.axes[0].has_data()


def test_names_units_and_values():
    ax = fp.plot.mean(MODEL)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("hour", "load [kW]")
    assert_close([line.get_ydata() for line in fp.plot.components(MODEL).lines], MODEL.components_)
    assert_close(
        [bar.get_height() for bar in fp.plot.scree(MODEL).patches], MODEL.explained_variance_ratio_
    )
    filled = fp.plot.reconstruction(MODEL, GAPPY).containers[0].lines[0]
    assert_close(filled.get_ydata().astype(float), MODEL.impute(GAPPY)[18:])


def test_evolution_shows_every_snapshot_and_the_true_rate_of_turning():
    model = fp.OnlineFPCA(3, forgetting=0.01, record_every=500)
    axes = Figure().subplots(5)
    fp.plot.evolution(model.fit(fp.simulate.drifting_sensor(3000, 25, noise=0.05)), axes)
    assert len(axes[0].lines) == 6
    assert np.nanmean(axes[-1].lines[0].get_ydata()) == pytest.approx(90 / 30, rel=0.1)


def test_the_animation_is_a_gif_and_plays_in_a_notebook(tmp_path):
    model = fp.OnlineFPCA(2, record_every=100).fit(CURVES)
    animation = fp.plot.animate(model, tmp_path / "a.gif")
    with Image.open(tmp_path / "a.gif") as image:
        assert image.n_frames == 4
    assert "<script" in animation._repr_html_()


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: fp.plot.evolution(MODEL, kind="bars"), "'lines' or 'heatmap'"),
        (lambda: fp.plot.components(MODEL, components=[0]), "from 1 to 3"),
        (lambda: fp.plot.summary(MODEL, ax=Figure().subplots(2)), "must hold 3 Axes"),
        (lambda: fp.plot.reconstruction(MODEL, CURVES), "Give one curve"),
        (lambda: fp.plot.animate(MODEL, "a.mp4"), "must end in .gif"),
    ],
)
def test_refusals(draw, message):
    with pytest.raises(ValueError, match=message):
        draw()


def test_an_alarm_shows_its_stretch_and_the_range_of_ordinary_curves():
    curves = fp.simulate.drifting_sensor(300, 25)
    odd = curves[7].copy()
    odd[10:15] -= 50
    ax = fp.plot.alarm(fp.OnlineFPCA(3).fit(curves), odd, level=0.95)
    hours = curves["hour"].values
    assert "low from" in ax.get_title()
    assert_close(ax.patches[0].get_bbox().intervalx, [hours[9:11].mean(), hours[14:16].mean()])
    corners = ax.collections[0].get_paths()[0].vertices
    widths = [np.ptp(corners[corners[:, 0] == hour, 1]) for hour in hours]
    np.testing.assert_allclose(widths, 2 * 1.96 * curves.values.std(axis=0), rtol=0.1)
    with pytest.raises(ValueError, match="Give one curve"):
        fp.plot.alarm(MODEL, curves)


def test_one_huge_event_leaves_room_for_the_ordinary_curves():
    curves = CURVES.copy()
    curves[300, 5] += 1e9
    report = MODEL.monitor(curves)
    ax = fp.plot.control_chart(report).axes[1]
    limit = ax.transData.transform((0, report["spe_limit"].median()))
    assert ax.transAxes.inverted().transform(limit)[1] > 0.25
