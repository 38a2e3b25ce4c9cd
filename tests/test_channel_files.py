"""Channels in files, on the command line and in pictures."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

import fonlinepca as fp
from fonlinepca.cli import main
from tests.designs import machine

CURVES = machine(60, 24)
NAMES = ["heat", "load", "speed"]
TABLE = pd.DataFrame(
    CURVES.values.mT.reshape(-1, 3),
    pd.date_range("2024-03-01", periods=60 * 24, freq="h", name="time"),
    NAMES,
)


def run(*arguments):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


@pytest.mark.parametrize("name", ["log.csv", "log.parquet", "log.nc"])
@pytest.mark.parametrize("value", [NAMES, "heat, load,speed"])
def test_several_values_are_read_as_channels(name, value, tmp_path):
    writers = {
        "csv": TABLE.to_csv,
        "parquet": TABLE.reset_index().to_parquet,
        "nc": TABLE.to_xarray().to_netcdf,
    }
    writers[name[4:]](tmp_path / name)
    curves = fp.read_curves(tmp_path / name, "time", value)
    assert curves["channel"].values.tolist() == NAMES
    np.testing.assert_allclose(curves.transpose("day", "channel", "hour"), CURVES)
    with pytest.warns(UserWarning, match="set channel='channel'"):
        fp.OnlineFPCA().fit(curves[..., :20].isel(channel=[0]))
    with pytest.raises(ValueError, match="each channel once"):
        fp.read_curves(tmp_path / name, "time", ["heat", "heat"])


def test_a_long_table_may_have_channels_at_each_curves_own_positions(tmp_path):
    rng = np.random.default_rng(0)
    t, size = rng.random(3000), rng.standard_normal(100).repeat(30)
    table = {"curve": np.arange(3000) // 30, "position": t, "a": size * t, "b": 50 * size * (1 - t)}
    pd.DataFrame(table).to_csv(tmp_path / "long.csv", index=False)
    curves = fp.read_curves(tmp_path / "long.csv", curve="curve", value=["a", "b"])
    model = fp.OnlineFPCA(1, channel="channel").fit(curves)
    assert abs(np.corrcoef(model.transform(curves)[:, 0], size[::30])[0, 1]) > 0.999
    np.testing.assert_allclose(model.impute(curves.where(curves["channel"] == "a")), curves, atol=2)
    assert fp.interop.to_skfda(curves).dim_codomain == 2


@pytest.mark.parametrize("long", [False, True])
def test_nightly_files_give_the_one_run_model(long, tmp_path):
    model = tmp_path / "model.nc"
    flags = ["--time", "time", "--alpha", "1e-7", "--scale", "1,100,0.1"]
    for at, part in enumerate([slice(0, 500), slice(490, 505), slice(505, None)]):
        table = TABLE[part].melt(var_name="sensor", ignore_index=False) if long else TABLE[part]
        table.to_csv(tmp_path / "night.csv")
        names = (
            ["--curve", "sensor", "--channel", "sensor"]
            if long
            else ["--value", ",".join(NAMES[:: -1 if at else 1])]
        )
        run("fit", tmp_path / "night.csv", "--model", model, *flags, *names)
    whole = fp.OnlineFPCA(alpha=1e-7, scale=[1, 100, 0.1]).fit(
        xr.Dataset({n: fp.fold(TABLE[n]) for n in NAMES})
    )
    np.testing.assert_allclose(
        fp.load(model).explained_variance_, whole.explained_variance_, rtol=1e-9
    )


def test_monitor_names_the_channel(tmp_path):
    TABLE.to_csv(tmp_path / "log.csv")
    model = tmp_path / "model.nc"
    said = run(
        "fit",
        tmp_path / "log.csv",
        "--time",
        "time",
        "--value",
        "heat,load,speed",
        "--model",
        model,
        "--components",
        3,
        "--out",
        tmp_path,
    )
    assert "60 curves x 3 channels x 24 points" in said
    assert set(pd.read_csv(tmp_path / "components.csv")["channel"]) == set(NAMES)
    faulty = TABLE[:48].copy()
    faulty.iloc[30:40, 2] += 0.3
    faulty.to_csv(tmp_path / "new.csv")
    assert (
        "speed"
        in run("monitor", model, tmp_path / "new.csv", "--out", tmp_path / "report.csv").split(
            "flagged"
        )[1]
    )
    report = pd.read_csv(tmp_path / "report.csv")
    assert report["flag"].tolist() == [False, True]
    np.testing.assert_allclose(report.filter(like="spe_contribution").sum(axis=1), report["spe"])


def test_pictures_have_a_panel_a_channel_in_its_units():
    dataset = CURVES.to_dataset("sensor")
    dataset["load"].attrs["units"] = "kW"
    model = fp.OnlineFPCA(2, record_every=30).fit(dataset)
    plot = fp.plot
    figures = [
        draw(model)
        for draw in (plot.mean, plot.components, plot.modes, plot.summary, plot.evolution)
    ]
    figures += [
        plot.reconstruction(model, dataset.isel(curve=0)),
        plot.evolution(model, kind="heatmap"),
    ]
    for figure in figures:
        assert {"heat", "load [kW]", "speed"} <= {ax.get_ylabel() for ax in figure.axes}
    np.testing.assert_allclose(figures[0].axes[1].lines[0].get_ydata(), model.mean_[1])
    assert "<img" in plot.animate(model).to_jshtml()


def test_the_summary_gives_each_channel_and_component_a_panel_unless_axes_are_given():
    from matplotlib import pyplot

    model = fp.OnlineFPCA(3, channel="sensor").fit(CURVES)
    figure = fp.plot.summary(model)
    rows = np.reshape(figure.axes[:12], (3, 4))
    for channel, (first, *others) in enumerate(rows):
        np.testing.assert_allclose(first.lines[0].get_ydata(), model.mean_[channel])
        assert len({ax.get_ylim() for ax in others}) == 1
        for number, ax in enumerate(others):
            np.testing.assert_allclose(ax.lines[0].get_ydata(), model.components_[number, channel])
            assert len(ax.collections) == 1
            assert ax.texts[0].get_text() == f"{model.channel_share_.values[number, channel]:.0%}"
    model = fp.OnlineFPCA(8, channel="sensor").fit(CURVES)
    given = pyplot.subplots(7)[1]
    fp.plot.summary(model, ax=given)
    determined = model.bands()["determined"].values
    assert len(given[1].lines) == 8
    assert len(given[1].collections) == determined.sum() < 8


def test_missing_codes_are_counted_for_each_channel(tmp_path):
    TABLE.mask(np.eye(len(TABLE), 3, dtype=bool), -200).to_csv(tmp_path / "log.csv")
    said = fp.read_curves(tmp_path / "log.csv", "time", NAMES, na_values=-200).attrs["read_as"]
    assert all(f"1 values of -200 taken as missing in {name!r}" in said for name in NAMES)
