"""One small model of simulated curves for each kind of state that a file can hold.

``python -m tests.saved`` writes the files of a new format version. Those of a released
version are never written again: they are what users have on their disks.
"""

import pickle
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from skfda.representation import FDataBasis
from skfda.representation.basis import FourierBasis
from sklearn.decomposition import IncrementalPCA

import fonlinepca as fp
from fonlinepca.cli import nightly
from fonlinepca.storage.schema import FORMAT_VERSION
from tests.oracles import ENGINES

# A formula stands in for random numbers, whose streams NumPy may change.
STEPS = np.sin(np.arange(480.0).reshape(60, 8) ** 2)
COMPLETE = fp.as_curves(STEPS.cumsum(axis=1), 3.0 * np.arange(8), "hour").assign_coords(
    curve=pd.date_range("2024-01-01", periods=60)
)
GAPPY = COMPLETE.where(STEPS < 0.95)
RAGGED = fp.as_curves(
    pd.DataFrame(
        {
            "curve": np.arange(480) // 8,
            "position": np.arange(480) * 0.618034 % 1,
            "value": COMPLETE.values.ravel(),
        }
    )
)
FOURIER = FDataBasis(FourierBasis(n_basis=3), COMPLETE.values[:, :3])
SAVED_AT = 45


class OwnEngine(fp.engines.Engine):
    """A user's, which only a pickle can hold."""

    def start(self, rows, weights, rank):
        return {"covariance": weights * rows.T @ rows}

    def update(self, state, rows, weights):
        for y, w in zip(rows, weights, strict=True):
            state["covariance"] += w * (np.outer(y, y) - state["covariance"])
        return state

    def eigenpairs(self, state):
        values, vectors = np.linalg.eigh(state["covariance"])
        return values[::-1], vectors.T[::-1]


curve_model = partial(fp.OnlineFPCA, n_components=2, basis=5, n_pilot=20)
vector_model = partial(fp.OnlinePCA, n_components=2, n_pilot=20)
CASES = {
    **{engine: (curve_model(engine=engine), COMPLETE) for engine in ENGINES},
    "pilot": (curve_model(n_pilot=50), GAPPY),
    "gaps_forgetting": (curve_model(forgetting=0.05, record_every=15), GAPPY),
    "eblup": (curve_model(gaps="eblup", engine=fp.engines.CCIPCA(amnesic=1, rank=3)), GAPPY),
    "ragged": (curve_model(basis=fp.BSplineBasis(knots=[0, 0.3, 1]), alpha=1e-5), RAGGED),
    "fourier": (curve_model(basis=None, alpha=0), FOURIER),
    "vectors": (vector_model(engine="block_ipca", center=False), GAPPY.values),
    "vectors_pilot": (vector_model(n_pilot=50), GAPPY.values),
}

PICKLED = CASES | {
    **{f"fixed_{engine}": (curve_model(engine=engine, alpha=1e-5), COMPLETE) for engine in ENGINES},
    "fixed_pilot": (curve_model(alpha=1e-5, n_pilot=50), COMPLETE),
    "own_engine": (curve_model(engine=OwnEngine(), alpha=1e-5), COMPLETE),
    "own_engine_vectors": (vector_model(engine=OwnEngine()), GAPPY.values),
    "borrowed": (curve_model(engine=IncrementalPCA(3), alpha=1e-5), COMPLETE),
}


def readings(model, curves):
    """All that a model reports, as one vector."""
    found = [model.components_, model.mean_, model.explained_variance_, model.transform(curves)]
    if isinstance(model, fp.OnlineFPCA):
        report, history = model.monitor(curves), model.history_
        found += [report["t2"], report["spe"], history["n_seen"], history["eigenfunctions"]]
    return np.concatenate([np.ravel(part) for part in found])


def write_pickles(folder):
    """Each model after a read, so with its caches; and what it reports then, and at the end."""
    pickles, results = {"unfitted": pickle.dumps(curve_model())}, {}
    for name, (model, curves) in PICKLED.items():
        results[name] = readings(model.fit(curves[:SAVED_AT]), curves[:6])
        pickles[name] = pickle.dumps(model)
        results[f"{name}, continued"] = readings(model.partial_fit(curves[SAVED_AT:]), curves[:6])
    pickles |= {name: pickle.dumps(begun(name)) for name in LATER}
    pickles["nightly"] = pickle.dumps(fp.load(folder / "nightly.nc"))
    pickles["alpha_choice"] = pickle.dumps(fp.select_alpha(COMPLETE, 2, 5))
    np.savez_compressed(
        folder / "pickles", **{n: np.frombuffer(p, "u1") for n, p in pickles.items()}
    )
    np.savez_compressed(folder / "results", **results)


def run_nightly(model, count):
    """The nightly job on the first ``count`` readings."""
    stamps = pd.date_range("2024-01-01", periods=480, freq="3h", name="time")
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "log.csv"
        pd.Series(COMPLETE.values.ravel(), stamps, name="load")[:count].to_csv(log)
        new = not model.exists()
        settings = {"n_components": 2, "basis": 5, "n_pilot": 20} if new else {}
        nightly.run([log], model, settings, {"time": "time"} if new else {}, None, 0)


def meters(start, stop):
    """Two meters' readings of a load and of the heat that explains it."""
    stamps = pd.date_range("2024-01-01", periods=480, freq="3h", name="time")
    heat = COMPLETE.values.ravel()
    tables = (
        pd.DataFrame({"meter": name, "load": size * (heat**2 + heat[::-1]), "heat": heat}, stamps)
        for name, size in (("a", 1), ("b", 9))
    )
    return pd.concat([table[start:stop] for table in tables])


def recording(start, stop):
    samples = np.arange(4000)
    values = np.sin(samples / 7 + np.sin(samples / 300)) + 0.02 * np.sin(samples**2.0)
    return pd.Series(values)[start:stop]


def field(start, stop):
    values = COMPLETE.values.reshape(60, 2, 4) * np.where(np.arange(4), 1, np.nan)
    coords = {"time": COMPLETE["curve"].values, "lat": [0, 60], "lon": np.arange(4)}
    return xr.DataArray(values, coords)[start:stop]


# Since format 3: a new model, its method and arguments, its data, and where those are cut.
LATER = {
    "forecaster": (
        partial(fp.OnlineForecaster, 2, ["2024-02-05"], "heat"),
        ("feed", {"curve": "meter"}, meters, 363),
    ),
    "cycles": (curve_model, ("feed", {"cut": "peaks"}, recording, 3000)),
    "field": (
        partial(vector_model, weights=xr.DataArray([1, 0.5], {"lat": [0, 60]})),
        ("partial_fit", {}, field, SAVED_AT),
    ),
}


def begun(name):
    new_model, (method, arguments, data, cut) = LATER[name]
    model = new_model()
    getattr(model, method)(data(None, cut), **arguments)
    return model


def continued(name, model):
    """What it reports after the rest of its data."""
    method, _, data, cut = LATER[name][1]
    getattr(model, method)(data(cut, None))
    return model.forecast(given=np.nan) if name == "forecaster" else model.components_


def write_all():
    target = Path(__file__).parent / f"v{FORMAT_VERSION}"
    target.mkdir()
    for name, (model, curves) in CASES.items():
        model.fit(curves[:SAVED_AT]).save(target / f"{name}.nc")
    curve_model().save(target / "unfitted.nc")
    run_nightly(target / "nightly.nc", 8 * SAVED_AT + 3)
    (target / "nightly.nc.lock").unlink(missing_ok=True)
    write_pickles(target)
    for name in LATER:
        begun(name).save(target / f"{name}.nc")
