"""Changes in the pictures and on the command line."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from matplotlib import dates, pyplot

import fonlinepca as fp
from fonlinepca.cli import main

GRID = np.linspace(0, 1, 20)
DAYS = pd.date_range("2020-01-01", periods=512)


def curves(turn):
    """The two shapes turn by this many degrees after 320 curves."""
    rng = np.random.default_rng(2)
    scores = rng.normal(size=(512, 2)) @ [3, 1j]
    scores[320:] *= np.exp(1j * np.radians(turn))
    values = np.outer(scores.real, np.sin(np.pi * GRID))
    values += np.outer(scores.imag, np.sin(2 * np.pi * GRID))
    return xr.DataArray(values + rng.normal(0, 0.05, values.shape), {"day": DAYS, "t": GRID})


def marks(ax):
    return {line.get_label(): line for line in ax.lines if "changed" in line.get_label()}


@pytest.mark.parametrize("dated", [True, False])
def test_evolution_marks_a_change_on_each_axis_of_time(dated):
    model = fp.OnlineFPCA(2).fit(curves(40) if dated else curves(40).values)
    place = dates.date2num(DAYS[319]) if dated else 320
    axes = pyplot.subplots(4)[1]
    fp.plot.evolution(model, axes, kind="heatmap")
    assert axes[0].lines[0].get_ydata()[0] == place
    for ax in axes[2:]:
        ((words, line),) = ((w, line) for w, line in marks(ax).items() if "shapes" in w)
        assert line.get_xdata()[0] == place
        assert words.endswith("2020-11-15" if dated else "320 curves")
        assert not ax.patches
    assert words in [text.get_text() for text in axes[3].get_legend().texts]
    assert not any(marks(ax) for ax in fp.plot.evolution(model, level=None).axes)


def test_nothing_is_marked_without_a_change():
    for ax in fp.plot.evolution(fp.OnlineFPCA(2).fit(curves(0))).axes:
        assert not marks(ax)
        assert "changed" not in ax.get_ylabel()


def test_info_tells_what_changed_and_how_far_back_it_looked(tmp_path):
    def info(model):
        model.save(tmp_path / "model.nc")
        return CliRunner().invoke(main, ["info", str(tmp_path / "model.nc")]).output

    assert "The shapes changed around 2020-11-15" in info(fp.OnlineFPCA(2).fit(curves(40)))
    assert info(fp.OnlineFPCA(2).fit(curves(0))).endswith("in the shapes, variances or mean\n")
    assert info(fp.OnlineFPCA(2).fit(curves(0)[:20])).endswith("(r2)\n")
    forgetful = fp.OnlineFPCA(2, forgetting=0.01, n_pilot=50).fit(curves(40)[:448])
    count = forgetful.changes().attrs["n_tested"]
    assert f"Only the latest {count} curves were tested" in info(forgetful)
    axes = pyplot.subplots(4)[1]
    fp.plot.evolution(forgetful, axes)
    (span,) = axes[-1].patches
    assert span.get_width() == pytest.approx(count)
