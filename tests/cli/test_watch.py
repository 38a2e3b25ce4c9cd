"""``watch`` and ``forecast``, and the other commands on a forecaster. The load is simulated."""

import io
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from filelock import FileLock, Timeout

import fonlinepca as fp
from fonlinepca.cli import main
from fonlinepca.cli.holidays import holidays_of

FLAGS = "--time time --curve meter --value load --model m.nc"
OUTAGE = {"period": "2024-02-25T00:00:00", "meter": "small"}
N_DAYS = 60


def fleet():
    """Hourly. The small meter is dark from 10:00 to 16:00 on the 56th day."""
    random = np.random.default_rng(0)
    times = pd.date_range("2024-01-01", periods=24 * N_DAYS, freq="h")
    shape = 10 + 3 * np.sin(times.hour.to_numpy() / 4)
    load = (shape[:, None] + random.normal(0, 0.2, (len(times), 2))) * [100, 1]
    load[55 * 24 + 10 : 55 * 24 + 16, 1] = 0
    meters = np.tile(["large", "small"], len(times))
    temp = random.normal(15, 3, len(times)).repeat(2)
    columns = {"time": times.repeat(2), "meter": meters, "load": load.ravel(), "temp": temp}
    return pd.DataFrame(columns).round({"load": 2, "temp": 2})


TABLE = fleet()
MID_OUTAGE = 2 * (55 * 24 + 14)  # rows


def csv(rows, header=True):
    return rows.to_csv(index=False, header=header, lineterminator="\n")


def alarms(text):
    return [json.loads(line, parse_constant=pytest.fail) for line in text.splitlines()]


def outages(text):
    return [alarm["early"] for alarm in alarms(text) if OUTAGE.items() <= alarm.items()]


@pytest.fixture
def call(tmp_path, monkeypatch, draft_pictures):
    monkeypatch.chdir(tmp_path)
    Path("all.csv").write_text(csv(TABLE))

    def call(words, text=None, status=0):
        result = CliRunner().invoke(main, words.split(), input=text, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return call


@pytest.fixture(scope="module")
def oracle():
    model = fp.OnlineForecaster()
    return model, model.feed(TABLE, time="time", curve="meter", value="load")


def assert_like(oracle):
    model = fp.load("m.nc")
    assert model.n_samples_seen_ == 2 * N_DAYS
    np.testing.assert_allclose(model.forecast()["expected"], oracle[0].forecast()["expected"])


def test_each_alarm_is_a_json_line_and_is_told_once(call, oracle):
    first = call(f"watch all.csv {FLAGS} --out out --fail-on-alarm", status=3)
    assert outages(first.stdout) == [False]
    assert len(alarms(first.stdout)) == oracle[1]["flag"].sum()
    assert len(pd.read_csv("out/monitor.csv")) == 2 * N_DAYS
    assert Path("out/alarm.png").exists()
    assert not call("watch all.csv --model m.nc --fail-on-alarm").stdout
    assert_like(oracle)


def test_the_nightly_job_gives_an_early_alarm_once(call):
    Path("part.csv").write_text(csv(TABLE[:MID_OUTAGE]))
    assert outages(call(f"watch part.csv {FLAGS}").stdout) == [True]
    assert not call("watch part.csv --model m.nc").stdout
    assert "28 have come" in call("info m.nc").stdout
    assert outages(call("watch all.csv --model m.nc").stdout) == [False]


def test_files_json_and_lines_without_a_header_continue_each_other(call, oracle):
    Path("part.csv").write_text(csv(TABLE[:1000]))
    call(f"watch part.csv {FLAGS}")
    call(
        "watch - --model m.nc",
        TABLE[1000:1500].to_json(orient="records", lines=True, date_format="iso"),
    )
    rows = csv(TABLE[1500:2000], header=False) + "rubbish\n" + csv(TABLE[2000:2500], header=False)
    result = call("watch - --model m.nc --time 1 --curve 2 --value 3", rows)
    assert "Line 501 passed over: 'rubbish'" in result.stderr
    assert outages(call("watch all.csv --model m.nc").stdout) == [False]
    assert_like(oracle)


def started():
    command = [sys.executable, "-m", "fonlinepca", "watch", "-", *FLAGS.split()]
    root = {"PYTHONPATH": str(Path(fp.__file__).parents[1]), "FONLINEPCA_COMPILE": "never"}
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    return subprocess.Popen(command, env=os.environ | root, text=True, **pipes)


def until_early_alarm(process):
    """The pipe stays open, so the alarm comes only if nothing waits for a buffer to fill."""
    process.stdin.write(csv(TABLE[:MID_OUTAGE]))
    process.stdin.flush()
    told = ""
    while not outages(told):
        line = process.stdout.readline()
        assert line, process.stderr.read()
        told += line
    return told


@pytest.mark.skipif(sys.platform == "win32", reason="It has no such signals.")
@pytest.mark.parametrize("name", ["SIGKILL", "SIGTERM", "SIGINT"])
def test_after_a_signal_and_a_replay_nothing_is_lost_or_learned_twice(call, oracle, name):
    with started() as process:
        told = until_early_alarm(process)
        with pytest.raises(Timeout):
            FileLock("m.nc.lock").acquire(timeout=0)
        process.send_signal(getattr(signal, name))
        assert process.wait() == (-9 if name == "SIGKILL" else 0)
        told += process.stdout.read()
    if name != "SIGKILL":
        assert fp.load("m.nc").n_readings_waiting_ == 28
    told += call(f"watch - {FLAGS}", csv(TABLE)).stdout
    finished = {(a["period"], a["meter"]) for a in alarms(told) if not a["early"]}
    assert len(finished) == oracle[1]["flag"].sum()
    assert_like(oracle)


def test_a_period_whose_alarm_cannot_be_printed_is_not_saved(call, monkeypatch):
    call(f"watch - {FLAGS}", csv(TABLE[:480]))

    def fail(self, checks):
        raise OSError("The disk is full.")

    monkeypatch.setattr("fonlinepca.cli.alarm_lines.AlarmLines.tell", fail)
    call(f"watch - {FLAGS}", csv(TABLE), status=1)
    assert fp.load("m.nc").n_samples_seen_ == 20


@pytest.mark.parametrize(
    "flags", ["--kind counter", "--tz Asia/Tokyo", "--given temp", "--where meter=small"]
)
def test_a_stream_teaches_what_a_file_does(call, flags):
    rows = TABLE[:500].assign(load=TABLE.groupby("meter")["load"].cumsum())
    Path("part.csv").write_text(csv(rows))
    call(f"watch part.csv {FLAGS.replace('m.nc', 'file.nc')} {flags}")
    call(f"watch - {FLAGS} {flags}", csv(rows[:5]))
    call("watch - --model m.nc", csv(rows[5:]))
    ours, theirs = (fp.load(path).typical_ for path in ("m.nc", "file.nc"))
    np.testing.assert_allclose(ours, theirs)


def test_forecast_prints_and_draws(call, oracle):
    oracle[0].save("m.nc")
    printed = pd.read_csv(
        io.StringIO(call("forecast m.nc --periods 2 --level 0.8 --out out").stdout)
    )
    np.testing.assert_allclose(printed["upper"], oracle[0].forecast(2, 0.8)["upper"].values.ravel())
    assert Path("out/forecast.png").exists()
    assert "forecast.png, summary.png" in call("plot m.nc --out out").stdout


def test_forecast_reads_the_given_channels_of_all_meters_or_of_each(call):
    Path("part.csv").write_text(csv(TABLE[:1440]))
    call(f"watch part.csv {FLAGS} --given temp")
    assert "--given" in call("forecast m.nc", status=1).stderr
    weather = TABLE[1440:1488:2][["time", "temp"]]
    Path("weather.csv").write_text(csv(weather))
    expected = fp.load("m.nc").forecast(given=weather.set_index("time"))["expected"]
    for name in ("weather.csv", "all.csv"):
        printed = pd.read_csv(io.StringIO(call(f"forecast m.nc --given {name}").stdout))
        np.testing.assert_allclose(printed["expected"], expected.sel(channel="load").values.ravel())


def test_the_rest_of_a_begun_day_is_forecast_in_each_channel(call):
    call(f"watch - {FLAGS.replace('load', 'load,temp')}", csv(TABLE[: 48 * 40 + 20]))
    printed = pd.read_csv(io.StringIO(call("forecast m.nc").stdout))
    assert set(printed["channel"]) == {"load", "temp"}
    assert ((printed["lower"] < printed["upper"]) == (printed["hour"] >= 10)).all()


def test_monitor_leaves_a_forecaster_as_it_is(call):
    Path("part.csv").write_text(csv(TABLE[:2400]))
    Path("rest.csv").write_text(csv(TABLE[2400:]))
    call(f"watch part.csv {FLAGS}")
    before = Path("m.nc").read_bytes()
    assert "2024-02-25 small" in call("monitor m.nc rest.csv --out out").stdout
    assert Path("m.nc").read_bytes() == before


def test_each_kind_of_model_names_its_command(call, oracle):
    oracle[0].save("m.nc")
    assert "fonlinepca watch" in call("fit all.csv --model m.nc", status=1).stderr
    assert "forecast" in call("transform m.nc all.csv", status=1).stderr
    assert "use fonlinepca watch" in call(f"fit all.csv {FLAGS.replace('m.nc', 'f.nc')}").stdout
    for words in ("watch all.csv --model f.nc", "forecast f.nc"):
        assert "fit --model" in call(words, status=1).stderr


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--components 2", "contradicts"),
        ("--holidays US", "contradicts"),
        ("--period 1W", "contradicts"),
        ("--holidays XX", "ISO 3166"),
        ("--align hold", "in files"),
        ("--time when", "could be read"),
    ],
)
def test_flags_that_cannot_take_effect_are_refused(call, oracle, flags, cause):
    oracle[0].save("m.nc")
    assert cause in call(f"watch - --model m.nc {flags}", csv(TABLE[:4]), status=1).stderr


def test_holidays_come_from_a_file_or_a_calendar(call, monkeypatch):
    Path("days.csv").write_text("date;name\n# ours\n25.12.2024;Christmas\n01.05.2024 May Day\n")
    assert holidays_of("days.csv", None) == ["2024-05-01", "2024-12-25"]
    for _ in range(2):
        call(f"watch - {FLAGS} --holidays US-NY", csv(TABLE[:100]))
    assert np.datetime64("2024-02-12") in fp.load("m.nc").holidays  # Lincoln's birthday
    monkeypatch.setitem(sys.modules, "holidays", None)
    with pytest.raises(ValueError, match="pip install holidays"):
        holidays_of("US", None)


def test_a_large_fleet_is_drawn_by_its_largest_meters(oracle):
    coming = oracle[0].forecast(2)
    many = coming.isel(meter=[1] * 30 + [0]).assign_coords(meter=np.arange(31))
    axes = fp.plot.forecast(many).axes
    assert len(axes) == 12
    assert axes[-1].get_title() == "30"
    np.testing.assert_allclose(
        axes[-1].lines[0].get_ydata(), coming["expected"][:, 0].values.ravel()
    )


def test_an_alarm_is_drawn_against_what_was_expected():
    curves = fp.fold(TABLE[1::2].set_index("time")["load"])
    model = fp.OnlineForecaster().fit(curves[:55])
    before = fp.plot.alarm(model, curves[55])
    check = model.watch(curves[55:]).isel(day=0)
    after = fp.plot.alarm(model, curves[55], check=check)
    for panel in (before, after):
        np.testing.assert_allclose(panel.lines[0].get_ydata(), check["expected"])
        assert "low from 10:00" in panel.get_title()
    with pytest.raises(ValueError, match="as check"):
        fp.plot.alarm(model, curves[55])
