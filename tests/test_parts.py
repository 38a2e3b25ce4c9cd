"""Every part keeps the contract of ``Part``."""

import numpy as np
import pytest
import xarray as xr

import fonlinepca as fp
from fonlinepca import OnlineFPCA, OnlinePCA  # loads every part
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.part import Part
from fonlinepca.stream.parts.priors import Priors

DAYS = fp.simulate.drifting_sensor(160, 16)
HOLED = DAYS.where(np.random.default_rng(0).random(DAYS.shape) > 0.02)
OPERATIONS = "start", "take", "due", "act", "finish", "replanned", "merge"
KEPT = "plan", "space", "n_seen", "checkpoint", "next_stop", "pilot"


def kinds(base=Part):
    for kind in base.__subclasses__():
        yield kind
        yield from kinds(kind)


def needed(kind, found=()):
    for other in kind.needs:
        if other not in found:
            found = needed(other, (*found, other))
    return found


@pytest.fixture
def calls(monkeypatch):
    """Checks each operation as it is called, and gives the kinds of parts that were."""
    called, running = set(), []

    def checked(operation):
        def call(part, stream, *arguments):
            before = [getattr(stream, name) for name in KEPT], dict(stream.parts)
            running.append(type(part))
            result = operation(part, stream, *arguments)
            called.add(running.pop())
            assert all(getattr(stream, n) is x for n, x in zip(KEPT, before[0], strict=True))
            assert all(stream.parts[key] is other for key, other in before[1].items())
            return result

        return call

    def unchecked(service):
        def call(*arguments):
            running.append(None)
            result = service(*arguments)
            running.pop()
            return result

        return call

    def read(stream, kind):
        if running and (reader := running[-1]) not in (None, kind):
            assert issubclass(kind, needed(reader)), f"{reader.__name__} reads {kind.__name__}"
        return stream.parts[kind]

    for kind in kinds():
        for name in vars(kind).keys() & set(OPERATIONS):
            monkeypatch.setattr(kind, name, checked(getattr(kind, name)))
    monkeypatch.setattr(Stream, "spectrum", unchecked(Stream.spectrum))
    monkeypatch.setattr(Priors, "renewed", unchecked(Priors.renewed))
    monkeypatch.setattr(Stream, "__getitem__", read)
    return called


def test_a_part_reads_only_what_it_needs_and_changes_only_itself(calls):
    odd = HOLED.copy()
    odd[100] *= 50
    for settings in ({}, {"robust": True}, {"engine": "block_ipca", "record_every": 20}):
        models = [OnlineFPCA(2, 8, n_pilot=40, **settings) for _ in range(2)]
        models[0].watch(HOLED)
        models[0].merge(models[1].fit(odd[:60]))
    with pytest.warns(UserWarning, match="One curve"):
        OnlineFPCA(2, 16, n_pilot=40).fit(odd)
    drifting = fp.simulate.drifting_sensor(400, 16)
    assert OnlineFPCA(1, 8, n_pilot=40, forgetting="auto").fit(drifting).forgetting_ > 0
    with pytest.warns(UserWarning, match="extrapolated"):
        OnlineFPCA(2, fp.BSplineBasis((0, 48), 8), n_pilot=40).fit(HOLED)
    OnlineFPCA(2, 8, n_pilot=40).fit(HOLED.assign_coords(hour=np.arange(16) ** 1.1))
    OnlinePCA(2, n_pilot=40).fit(HOLED.values)
    pair = xr.Dataset({"load": DAYS, "heat": DAYS.cumsum("hour")})
    fp.OnlineFPCA(0.5, 8, engine="ipca", n_pilot=40, forgetting=0.05).fit(pair)
    assert {kind.name for kind in calls} == {k.name for k in kinds() if hasattr(k, "name")}
