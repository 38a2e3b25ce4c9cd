"""Python's tokeniser and pyarrow's give one result, wherever the chunks are cut."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import fonlinepca as fp
from fonlinepca.files import arrow, series, table

STAMPS = ["%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M", "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S.%f"]
NUMBERS = ["{:.0f}", "{:.1f}", "{:.3f}", "{:.2e}", "{:,.1f}", "{:.1f} kW", " {:.2f} "]
ODD_NUMBERS = ["", "NA", "nan", "-", "1.250", "1,250", "+7", ".5", "0x1F", "1_0", "7 W", "off"]
ODD_NUMBERS += ["1e", "1 234", "-9999", "nan(1)", "\u22123", "\uff17", "inf"]
NAMES = ["north", "Max", "Total", "7", "007", "a b", " south", "x,y", 'say "a"', "NA", "é"]
ODD_STAMPS = ["", "NA", "2024-01-02", "2024-01-02 05", "2024-01-01 24:00", "2024-01-02T03:00+02:00"]
ODD_STAMPS += [" 2024-01-02 05:00", "2024-02-30 00:00", "0001-01-01 00:00", "Total"]
ODD_LINES = ["", "   ", "=====", "# a note", "Total", '"open']


def random_file(rng):
    """Its text, and the settings to read it with."""

    def pick(choices):
        return choices[rng.integers(len(choices))]

    delimiter = pick(",,;\t")
    spelling = pick(NUMBERS)
    marks = str.maketrans(".,", pick([".,", ".,", ",."]))
    names = rng.choice(NAMES, 2, replace=False).tolist()
    stamps = pd.date_range("2024", periods=30, freq="h").strftime(pick(STAMPS))
    rows = [
        {"t": stamp, "m": name, "v": spelling.format(rng.uniform(0, 1500)).translate(marks)}
        for stamp in stamps
        for name in names
    ]
    for column, cells, chance in [("v", ODD_NUMBERS, 0.6), ("t", ODD_STAMPS, 0.2)]:
        if rng.random() < chance:
            pick([*rows, *rows[-1:] * 15])[column] = pick(cells)
    order = rng.permutation(["t", "m", "v"]).tolist()
    joint = delimiter + pick(["", "", "", "", " "])

    def quoted(cell):
        return '"{}"'.format(cell.replace('"', '""')) if {delimiter, '"'} & set(cell) else cell

    lines = [joint.join(order), *(joint.join(quoted(row[name]) for name in order) for row in rows)]
    if rng.random() < 0.3:
        lines.insert(pick([0, 20, len(lines)]), pick([*ODD_LINES, lines[0]]))
    settings = pick([{"curve": "m"}, {"curve": "m"}, {"where": {"m": names[0]}}, {}])
    settings |= pick([{}, {}, {"na_values": ["off", -9999]}, {"tz": "Asia/Tokyo"}])
    return pick(["\n", "\r\n"]).join(lines) + pick(["", "\n"]), settings


def outcome(path, settings):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            curves = fp.read_curves(path, "t", "v", **settings)
        except ValueError as error:
            return str(error)
    labels = {name: coordinate.values.tolist() for name, coordinate in curves.coords.items()}
    said = [str(warning.message) for warning in caught]
    return curves.values.tobytes(), labels, curves.attrs.get("units"), said


@pytest.mark.parametrize("seed", range(3))
def test_the_tokenisers_agree(seed, tmp_path, monkeypatch):
    rng = np.random.default_rng(seed)
    path = tmp_path / "a.csv"
    quick = []

    def spy(*arguments):
        found = arrow.read_clean(*arguments)
        quick.append(found is not None)
        return found

    for _ in range(40):
        text, settings = random_file(rng)
        path.write_bytes(text.encode())
        expected = outcome(path, settings)
        with monkeypatch.context() as patch:
            patch.setattr(table, "CHUNK_ROWS", int(rng.integers(1, 40)))
            patch.setattr(arrow, "BLOCK", int(rng.integers(200, 2000)))
            patch.setattr(arrow, "SMALL", 0)
            patch.setattr(series, "read_clean", spy)
            assert outcome(path, settings) == expected, (text, settings)
    assert sum(quick) >= 10


def hourly(count, row):
    stamps = pd.date_range("2024", periods=count, freq="h")
    return "".join(row.format(t=t, v=n % 17 + 0.5) + "\n" for n, t in enumerate(stamps))


@pytest.mark.parametrize("count", [48, 4800])
class TestAtAnySize:
    def test_quotes_after_a_space_are_no_part_of_a_name(self, count, tmp_path):
        (path := tmp_path / "a.csv").write_text("t, m, v\n" + hourly(count, '{t}, "east", {v}'))
        assert fp.read_curves(path, "t", curve="m")["m"].values.tolist() == ["east"]

    def test_a_meter_may_be_named_like_a_total(self, count, tmp_path):
        text = "m,t,v\n" + hourly(count, "Al,{t},{v}") + hourly(count, "Min,{t},{v}")
        (path := tmp_path / "a.csv").write_text(text)
        assert fp.read_curves(path, "t", curve="m")["m"].values.tolist() == ["Al", "Min"]

    def test_a_late_mark_that_may_set_off_thousands_is_refused(self, count, tmp_path):
        text = "t,v\n" + hourly(count, "{t},950") + "2025-01-01 00:00:00,1.100\n"
        (path := tmp_path / "a.csv").write_text(text)
        with pytest.raises(ValueError, match="ambiguous"):
            fp.read_curves(path, "t")

    def test_the_suffix_does_not_count(self, count, tmp_path):
        (path := tmp_path / "a.csv.bz2").write_text("t,v\n" + hourly(count, "{t},{v}"))
        assert_array_equal(fp.read_curves(path, "t").values.ravel(), np.arange(count) % 17 + 0.5)
