"""Each short cut gives what the plain way does."""

import os
import subprocess
import sys
from copy import copy

import numpy as np
import pytest
import xarray as xr

import fonlinepca as fp
from fonlinepca.curves.unlabel import unlabel
from fonlinepca.monitoring.reference import ReferenceModel
from fonlinepca.stream import decomposition, encoding
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.window import KEPT

DAYS = fp.simulate.drifting_sensor(700, 30)
HOLED = DAYS.where(np.random.default_rng(0).random(DAYS.shape) > 0.01)
HOLED[400] = np.nan


@pytest.mark.parametrize(
    "settings", [{}, {"robust": True}, {"forgetting": "auto"}, {"record_every": 37}]
)
def test_curves_that_wait_in_a_backlog_are_learned_as_in_one_call(settings):
    model = fp.OnlineFPCA(3, **settings).fit(HOLED[:260])
    whole = fp.OnlineFPCA(3, **settings).fit(HOLED)
    for day in HOLED[260:]:
        model.partial_fit(day)
    assert model._state.backlog.count > 50
    assert (model.n_samples_seen_, model.n_samples_skipped_) == (whole.n_samples_seen_, 1)
    xr.testing.assert_allclose(model.history_, whole.history_, atol=1e-9)
    xr.testing.assert_allclose(model.monitor(DAYS[:9]), whole.monitor(DAYS[:9]))


def test_a_backlog_is_safe_from_copies_reused_buffers_and_bad_curves():
    model, buffer, values = fp.OnlineFPCA(3).fit(DAYS[:300].values), np.empty(30), DAYS.values
    for row in values[300:320]:
        buffer[:] = row
        model.partial_fit(buffer)
    twin = copy(model)
    model.partial_fit(values[320])
    twin.partial_fit(values[600]).partial_fit(values[601])
    with pytest.raises(ValueError, match="infinite"):
        model.partial_fit(np.full(30, np.inf))
    model.partial_fit(values[321])
    for found, rows in ((model, np.r_[:322]), (twin, np.r_[:320, 600:602])):
        xr.testing.assert_allclose(found.mean_, fp.OnlineFPCA(3).fit(values[rows]).mean_, 1e-10)
    for row in values[322:340]:
        model.partial_fit(row)
    with pytest.warns(UserWarning, match="One curve"):
        model.partial_fit(1e3 * values[340])


@pytest.mark.parametrize("settings", [{}, {"forgetting": 0.01}, {"forgetting": "auto"}])
def test_a_stream_that_knows_its_final_count_skips_work_and_saves_the_same(settings, monkeypatch):
    curves = np.tile(HOLED.values, (4, 1)) * np.linspace(1, 2, 2800)[:, None]
    curves[::3, 0] = np.nan
    measure, checked = ReferenceModel.measure, []
    monkeypatch.setattr(
        ReferenceModel, "measure", lambda self, b: checked.append(len(b)) or measure(self, b)
    )
    quick = fp.OnlineFPCA(3, 8, 1e-6, **settings).fit(curves)
    assert sum(checked) == KEPT
    monkeypatch.setattr(Stream, "expect", lambda self, count: None)
    plain = fp.OnlineFPCA(3, 8, 1e-6, **settings).fit(curves)
    assert sum(checked) > 3700
    np.testing.assert_allclose(quick.present().ratios, plain.present().ratios, 1e-8)
    xr.testing.assert_allclose(quick.bands(), plain.bands(), 1e-8)


def test_score_of_complete_curves_is_that_of_their_residuals():
    model = fp.OnlineFPCA(3).fit(DAYS)
    length = np.ptp(DAYS["hour"].values)
    assert -model.score(HOLED) == pytest.approx(
        length * model.monitor(HOLED)["spe"].mean().item(), 1e-10
    )


def test_iterated_eigenpairs_are_the_direct_ones(monkeypatch):
    curves = fp.simulate.brownian(80, 100, 0.05)
    direct = fp.OnlineFPCA(2, 90, 1e-8).fit(curves).components_
    monkeypatch.setattr(decomposition, "LARGE", 0)
    monkeypatch.setattr(decomposition, "largest", None)
    xr.testing.assert_allclose(
        fp.OnlineFPCA(2, 90, 1e-8).fit(curves).components_, direct, atol=1e-10
    )


def test_gaps_that_would_take_minutes_are_refused_at_once():
    curves = fp.simulate.brownian(20, 600, 0.1)
    with pytest.raises(ValueError, match="basis=512 at most"):
        fp.OnlineFPCA(basis=600).fit(
            curves.where(np.random.default_rng(0).random(curves.shape) > 0.6)
        )


def run(code, **environment):
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", code]
    done = subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_without_compiling_the_answers_are_the_same():
    code = """if True:
        import numpy as np, fonlinepca as fp
        x = fp.simulate.brownian(60, 21, 0.1).values
        from fonlinepca.stream import encoding
        encoding.SLAB_VALUES = 2**11
        print(*fp.OnlineFPCA(2, 8, 1e-6).fit(x).explained_variance_.values)
        x[::9, 3:6] = np.nan
        for engine in ["exact", "ipca", "secular", "gha"]:
            model = fp.OnlineFPCA(2, 8, engine=engine, n_pilot=30, robust=engine == "exact")
            model.fit(x[:50])
            for row in x[50:]:
                model.partial_fit(row)
            print(*model.explained_variance_.values, model.score(x), model.impute(x)[0, 4].item())
            print(*model.watch(x[:2])["p_value"].values, *model.bands()["eigenvalues_upper"].values)
    """
    slow, fast = (np.array(run(code, NUMBA_DISABLE_JIT=flag).split(), float) for flag in "10")
    np.testing.assert_allclose(slow, fast, 1e-7)


@pytest.mark.parametrize("command", ["info", "transform"])
def test_short_commands_import_only_what_they_use(command, tmp_path):
    fp.OnlineFPCA(2).fit(DAYS.values[:40]).save(model := tmp_path / "model.nc")
    np.save(curves := tmp_path / "curves.npy", DAYS.values[:3])
    arguments = [command, str(model), str(curves)][: 2 + (command == "transform")]
    code = (
        f"import sys; from fonlinepca.cli import main; main({arguments!r}, standalone_mode=False)"
    )
    loaded = set(run(f"{code}; print(*sys.modules)").split())
    assert not loaded & {"sklearn", "matplotlib", "skfda", "scipy.stats", "filelock"}
    assert ("fonlinepca.files" in loaded) == (command == "transform")


@pytest.mark.parametrize("n_before", [300, 512, 700])
def test_slabs_that_end_at_round_counts_lose_and_repeat_nothing(n_before, monkeypatch):
    curves = xr.concat([HOLED, HOLED[::-1]], "day").assign_coords(day=np.arange(1400))
    whole = fp.OnlineFPCA(3).fit(curves)
    monkeypatch.setattr(encoding, "SLAB_VALUES", 2**16)
    monkeypatch.setattr(encoding, "COPIED_VALUES", 2**16)
    model = fp.OnlineFPCA(3).fit(curves[:n_before])
    space, rest = model.present().space, unlabel(curves[n_before:])
    sizes = [
        len(b if kept is None else kept) for b, kept in encoding.encoded(space, rest, n_before)
    ]
    assert set((n_before + np.cumsum(sizes[:-1])) % 128) == {0}
    model.partial_fit(curves[n_before:])
    assert (model.n_samples_seen_, model.n_samples_skipped_) == (1398, 2)
    xr.testing.assert_allclose(model.history_, whole.history_, atol=1e-9)


def test_components_that_were_read_share_nothing_with_later_ones():
    table = DAYS.to_pandas().rename(columns=lambda hour: f"h{hour:.1f}")
    model = fp.OnlineFPCA(3).fit(table)
    expected = model.components_.copy()
    for _ in range(3):
        xr.testing.assert_identical(found := model.components_, expected)
        found[:], found["column"].values[0] = 0.0, "x"
        found.attrs["note"] = found[found.dims[-1]].attrs["note"] = "mine"
