"""``fit --model``: create a saved model or continue it, safely however often it runs."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click
import numpy as np
import xarray as xr
from filelock import FileLock, Timeout

from fonlinepca.cli.fitting import RESULTS, learn, present
from fonlinepca.cli.ledger import Ledger
from fonlinepca.cli.options import MODEL_FLAGS
from fonlinepca.cli.outputs import refuse_overwriting
from fonlinepca.cli.saved import load_curve_model
from fonlinepca.cli.source import Source, contradiction
from fonlinepca.curves.axis import label_text
from fonlinepca.curves.clock import Clock
from fonlinepca.engines.registry import name_of
from fonlinepca.model.fpca import OnlineFPCA
from fonlinepca.results.fit import CurveFit


def run(
    file: Path,
    path: Path,
    settings: dict[str, Any],
    reading: dict[str, Any],
    out: Path | None,
    wait: float,
    level: float = 0.99,
) -> bool:
    """Returns whether any new curve was flagged."""
    refuse_overwriting(out, RESULTS, file, path)
    with _alone(path, wait):
        model = load_curve_model(path) if path.exists() else OnlineFPCA(**settings)
        _refuse_other_settings(model, settings)
        notes = model.notes
        source = Source.of(file, reading, notes)
        notes["reading"] = source.options
        if source.clock is None:
            report = _learn_rows(model, source.curves, notes, level)
        else:
            report = _learn_periods(model, source, source.clock, notes, level)
        if model.n_samples_seen_:
            alarm = present(model, source.curves, report, out, file.name)
        else:
            alarm = False
            click.echo("No curve is finished yet, so there are no results.")
        model.save(path)
        click.echo(f"Saved {path}")
    return alarm


@contextmanager
def _alone(path: Path, wait: float) -> Iterator[None]:
    """The system's own lock, which ends with the process however that ends."""
    lock = FileLock(f"{path.resolve()}.lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        click.echo(f"Another run is using {path}. Waiting up to {wait:g} s.", err=True)
        try:
            lock.acquire(timeout=wait)
        except Timeout:
            raise ValueError(f"{path} is still in use. Run again later, or raise --wait.") from None
    try:
        yield
    finally:
        lock.release()


def _fit_of(model: OnlineFPCA) -> CurveFit | None:
    return model.present(may_be_empty=True) if hasattr(model, "n_samples_seen_") else None


def _refuse_other_settings(model: OnlineFPCA, settings: dict[str, Any]) -> None:
    saved = model.get_params(deep=False) | {"forgetting": model.forgetting or 0}
    if (fit := _fit_of(model)) is not None:
        saved |= {"basis": fit.space.dimension, "engine": name_of(fit.plan.engine)}
        saved["smoothing"] = "shapes" if fit.plan.shapes else "curves"
        if fit.space.automatic and (fit.in_pilot or settings.get("basis") == "auto"):
            saved["basis"] = "auto"
    for name, given in settings.items():
        if given != saved[name]:
            raise contradiction(MODEL_FLAGS[name], given, saved[name])


def _learn_rows(
    model: OnlineFPCA, curves: xr.DataArray, notes: dict[str, Any], level: float
) -> xr.Dataset:
    if curves.ndim == 1 or curves[curves.dims[0]].dtype.kind != "M":
        click.echo(
            "These curves have no dates, so a second run on this file would learn them again"
        )
        report = learn(model, curves, level)
        model.annotate(notes)
        return report
    ledger = Ledger(**notes.get("dates", {}))
    new, n_known = ledger.admit_dated(curves)
    click.echo(f"{len(new):,} new dates; {n_known:,} already learned and passed over")
    report = learn(model, new, level)
    model.annotate(notes | {"dates": asdict(ledger)})
    return report


def _learn_periods(
    model: OnlineFPCA, source: Source, clock: Clock, notes: dict[str, Any], level: float
) -> xr.Dataset:
    ledger = Ledger(**notes["periods"]) if "periods" in notes else _ledger_from_label(model, clock)
    empty_before = ledger.n_empty
    new, n_known = ledger.admit(source.curves.transpose(clock.name, ...), clock, source.finished)
    click.echo(f"{len(new):,} new {clock.name}s; {n_known:,} already learned and passed over")
    if ledger.waiting is not None:
        start = label_text(clock.starts(np.array([ledger.last])).astype("M8[us]")[0])
        click.echo(f"The {clock.name} of {start} is unfinished, and waits for the rest")
    report = learn(model, new, level)
    n_empty = (ledger.n_empty - empty_before) * int(np.prod(new.shape[1:-1]))
    model.annotate(notes | {"clock": asdict(clock), "periods": asdict(ledger)}, n_empty)
    return report


def _ledger_from_label(model: OnlineFPCA, clock: Clock) -> Ledger:
    """A model saved from Python is taken to know every period up to its latest curve."""
    label = None if (fit := _fit_of(model)) is None else fit.label
    if not isinstance(label, np.datetime64) or np.isnat(label):
        return Ledger()
    last = int(clock.period_starting(np.array([label], "M8[us]").astype(np.int64))[0])
    return Ledger(np.array([[-(2**62), last]]), last, last)
