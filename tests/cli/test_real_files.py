"""Public data sets, as their publishers saved them."""

from pathlib import Path

import pytest

import fonlinepca as fp
from tests.oracles import assert_same_model

HOURLY = "--time year,month,day,hour --period 1D"


@pytest.mark.parametrize(
    ("name", "flags", "expected"),
    [
        (
            "beijing_hourly.csv",
            f"{HOURLY} --value TEMP --components 3 --basis 12 --alpha 0",
            ["1,826 curves used", "3079.7", "96.89%", "67.43", "2.12%", "14.48", "0.46%"],
        ),
        ("beijing_hourly.csv", f"{HOURLY} --value pm2.5", ["1,789 curves used, 37 skipped"]),
        (
            "AirQualityUCI.csv",
            "--time Date,Time --value PT08.S1(CO) --na-values -200",
            ["383 curves used, 8 skipped", "from 2004-03-10"],
        ),
        ("tecator.csv", "--columns 1-100", ["240 curves x 100 points"]),
        ("canadian_temperature_daily.csv", "", ["35 curves x 365 points"]),
        ("sst_ndjfm_anom.nc", "--dim longitude", ["900 curves used", "have gaps"]),
    ],
)
def test_fit(run, real_data, name, flags, expected):
    printed = run(f"fit {flags} --out out", real_data / name)
    assert [part for part in expected if part not in printed] == []
    assert "Warning" not in printed


@pytest.mark.parametrize("value", ["TEMP", "pm2.5"])
@pytest.mark.parametrize("growing", [False, True])
def test_beijing_in_parts_gives_the_model_of_one_run(run, real_data, value, growing):
    header, *rows = (real_data / "beijing_hourly.csv").read_text().splitlines()
    rows = rows[: 2 * 365 * 24]

    def written(part):
        Path("new.csv").write_text("\n".join([header, *part]) + "\n")
        return "new.csv"

    if growing:
        parts = [rows[:stop] for stop in (13, 5000, 5003, 5003, 10_011, len(rows) - 1, len(rows))]
    else:
        quarters = {}
        for row in rows:
            _, year, month, *_ = row.split(",")
            quarters.setdefault((year, (int(month) - 1) // 3), []).append(row)
        parts = [part for n, part in enumerate(quarters.values()) for _ in range(1 + (n % 3 == 0))]
        assert len(quarters) == 8
    for part in parts:
        run(f"fit {written(part)} {HOURLY} --value {value} --model m.nc")
    curves = fp.read_curves(written(rows), "year,month,day,hour", value)
    assert_same_model(fp.load("m.nc"), fp.OnlineFPCA().fit(curves))
