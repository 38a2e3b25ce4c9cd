"""Bands, against a jackknife that refits the curves themselves."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from matplotlib import pyplot
from scipy import stats

import fonlinepca as fp
from fonlinepca.cli import main
from fonlinepca.storage.schema import Contents
from tests.designs import SINES, coverage, machine, sine_modes

CURVES = sine_modes(0, count=640, noise=0.1)
GAPPY = sine_modes(0, count=640, noise=0.1, missing=0.02)


def fixed(**settings):
    return fp.OnlineFPCA(3, 12, 1e-7, **settings)


def widths(model):
    bands = model.bands()
    names = "eigenfunctions", "eigenvalues", "mean"
    return np.concatenate([np.ravel(bands[f"{n}_upper"] - bands[f"{n}_lower"]) for n in names])


@pytest.mark.parametrize(("count", "length"), [(20, 1), (160, 8), (640, 32)])
def test_they_are_those_of_refitting_without_each_run(count, length):
    curves, n_runs = CURVES[:count] + 1000, count // length
    model = fixed().fit(curves)
    refits = [fixed().fit(curves[np.arange(count) // length != run]) for run in range(n_runs)]
    unbias = (count - length - 1) / (count - length) * count / (count - 1)

    def reach(result):
        squares = np.sum([(result(refit) - result(model)) ** 2 for refit in refits], axis=0)
        return stats.t.ppf(0.95, n_runs - 1) * np.sqrt(squares * (n_runs - 1) / n_runs)

    def shapes(m):
        return (
            m.components_.values
            * np.sign((m.components_ * model.components_).sum("t")).values[:, None]
        )

    def logs(m):
        return np.log(m.explained_variance_.values * (1 if m is model else unbias))

    bands = model.bands(0.9)
    np.testing.assert_allclose(
        bands["eigenfunctions_upper"] - model.components_, reach(shapes), 1e-6
    )
    np.testing.assert_allclose(
        model.mean_ - bands["mean_lower"], reach(lambda m: m.mean_.values), 1e-6
    )
    np.testing.assert_allclose(np.log(bands["eigenvalues_upper"]) - logs(model), reach(logs), 1e-6)


@pytest.mark.parametrize(
    ("design", "settings"),
    [({"scores": "correlated"}, {}), ({"scores": "t"}, {}), ({}, {"forgetting": 0.01})],
)
def test_they_cover(design, settings):
    fits = (fixed(**settings).fit(sine_modes(seed, **design)) for seed in range(40))
    shares = np.mean([coverage(model)[0] for model in fits], axis=0)
    assert ((shares > 0.87) & (shares < 0.995)).all()


@pytest.mark.parametrize(
    "settings",
    [{}, {"forgetting": 0.02}, {"forgetting": "auto"}, {"robust": True}, {"engine": "ipca"}],
)
def test_cuts_reads_and_saves_change_nothing(settings, tmp_path):
    curves = np.concatenate([GAPPY, sine_modes(1, count=2500, noise=0.1)])
    curves[::50] = np.nan
    model = fp.OnlineFPCA(3, **settings)
    for part in np.split(curves, [30, 31, 255, 256, 257, 700, 1500, 2200]):
        model.partial_fit(part).bands()
        model.save(tmp_path / "model.nc")
        model = fp.load(tmp_path / "model.nc")
    xr.testing.assert_allclose(
        model.bands(), fp.OnlineFPCA(3, **settings).fit(curves).bands(), 1e-7
    )


def test_dask_gives_the_same():
    curves = fp.as_curves(sine_modes(0, count=6000))
    xr.testing.assert_allclose(
        fixed().fit(curves.chunk(curve=333)).bands(), fixed().fit(curves).bands()
    )


@pytest.mark.parametrize("cut", [256, 301, 600])
def test_merged_shards_keep_their_runs(cut):
    joint = fixed().fit(CURVES[:cut]).merge(fixed().fit(CURVES[cut:]))
    np.testing.assert_allclose(
        widths(joint), widths(fixed().fit(CURVES)), 1e-7 if cut != 301 else 0.5
    )


def test_shards_with_different_bases_merge_their_runs():
    rough, smooth = CURVES[:320] + np.sin(np.arange(40.0) * 2), sine_modes(1, count=320, noise=1)
    first, second = fp.OnlineFPCA(2).fit(smooth), fp.OnlineFPCA(2).fit(rough)
    assert first.basis_ != second.basis_
    whole = fp.OnlineFPCA(2, second.basis_).fit(np.concatenate([smooth, rough]))
    assert np.median(widths(first.merge(second)) / widths(whole)) == pytest.approx(1, abs=0.15)


def test_with_forgetting_the_far_past_does_not_count():
    wild = np.concatenate([100 * CURVES, sine_modes(1, count=1920), CURVES])
    np.testing.assert_allclose(
        widths(fixed(forgetting=0.02).fit(wild)), widths(fixed(forgetting=0.02).fit(CURVES)), 1e-3
    )


def test_channels_have_bands_in_their_own_units():
    curves = machine(300, 20)
    first, second = (
        fp.OnlineFPCA(2, channel="sensor").fit(x).bands() for x in (curves, 10 * curves)
    )
    assert first["eigenfunctions_lower"].dims == ("component", "sensor", "t")
    np.testing.assert_allclose(
        second["eigenfunctions_upper"], 10 * first["eigenfunctions_upper"], 1e-6, 1e-6
    )


def test_equal_variances_are_said_not_to_determine_their_components():
    def determined(seed):
        scores = np.random.default_rng(seed).standard_normal((500, 5)) * [4, 2, 2, 1, 0.2]
        return fp.OnlineFPCA(4, 12, 0).fit(scores @ SINES[:5]).bands()

    found = np.mean([determined(seed)["determined"] for seed in range(40)], axis=0)
    np.testing.assert_allclose(found, [1, 0, 0, 1], atol=0.15)
    assert "Components 2 and 3 are not determined one by one" in determined(1).attrs["note"]


def test_too_few_curves_are_told_how_many_more():
    model = fixed().fit(CURVES[:9])
    with pytest.raises(ValueError, match="7 more curves"):
        model.bands()
    assert np.isfinite(widths(model.partial_fit(CURVES[9:16]))).all()
    with pytest.raises(ValueError, match="forgetting below"):
        fixed(forgetting=0.3).fit(CURVES).bands()
    with pytest.raises(ValueError, match="level"):
        model.bands(95)


def test_a_model_without_runs_gets_bands_from_its_later_curves():
    state = fixed().fit(CURVES[:384]).__getstate__()["_contents"]
    state["stream"]["parts"]["runs"] = {
        "ends": np.empty(0, int),
        "moments_at_ends": (),
        "kept_since": 384,
    }
    model = fp.OnlineFPCA.holding(Contents.restored(fp.OnlineFPCA.KIND, state, 2))
    with pytest.raises(ValueError, match="156 more curves"):
        model.partial_fit(CURVES[384:484]).bands()
    ratios = widths(model.partial_fit(CURVES[484:])) / widths(fixed().fit(CURVES))
    assert np.median(ratios) == pytest.approx(1, abs=0.25)


def test_identical_curves_have_a_mean_without_doubt():
    bands = fp.OnlineFPCA(2).fit(np.ones((40, 10))).bands()
    np.testing.assert_allclose(bands["mean_lower"], 1)
    assert not bands["determined"].any()


def test_pictures_shade_them():
    model = fixed().fit(CURVES)
    bands = model.bands(0.8)
    heights = fp.plot.mean(model, level=0.8).collections[0].get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == (bands["mean_lower"].min(), bands["mean_upper"].max())
    assert len(fp.plot.components(model).collections) == 3
    assert all(
        ax.collections for ax in [*fp.plot.summary(model).axes, *fp.plot.evolution(model).axes[:3]]
    )
    for figure in (fp.plot.summary(model, level=None), fp.plot.summary(fixed().fit(CURVES[:9]))):
        assert not any(ax.collections for ax in figure.axes)


def test_the_command_prints_and_writes_them(tmp_path):
    np.save(tmp_path / "curves.npy", CURVES)
    said = (
        CliRunner()
        .invoke(main, ["fit", str(tmp_path / "curves.npy"), "--out", str(tmp_path)])
        .output
    )
    bands = fp.OnlineFPCA().fit(CURVES).bands()
    assert (
        f"{bands['eigenvalues_lower'][0].item():.4g} to {bands['eigenvalues_upper'][0].item():.4g}"
        in said
    )
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "bands.csv")["component2_upper"],
        bands["eigenfunctions_upper"][1],
        atol=1e-7,
    )


@pytest.mark.parametrize("picture", ["mean", "components", "scree"])
def test_a_picture_refuses_a_level_of_zero(picture):
    with pytest.raises(ValueError, match="level"):
        getattr(fp.plot, picture)(fixed().fit(CURVES[:99]), level=0)
    assert not pyplot.get_fignums()
