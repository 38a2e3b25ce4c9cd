"""``fit --model``: create a saved model or continue it, safely however often it runs."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click
import numpy as np
from filelock import FileLock, Timeout

from fonlinepca.cli.admission import Admitted, admit_readings, admit_rows
from fonlinepca.cli.fitting import RESULTS, learn, present, source_for
from fonlinepca.cli.ledger import EVERY_METER, Ledger
from fonlinepca.cli.options import MODEL_FLAGS
from fonlinepca.cli.outputs import refuse_overwriting
from fonlinepca.cli.saved import curve_contents
from fonlinepca.cli.source import Source, contradiction
from fonlinepca.curves.calendars import to_stamps
from fonlinepca.curves.clock import Clock
from fonlinepca.curves.readings import Readings
from fonlinepca.engines.registry import name_of
from fonlinepca.model.fpca import OnlineFPCA
from fonlinepca.model.scaling import plain
from fonlinepca.results.fit import CurveFit


def run(
    files: list[Path],
    path: Path,
    settings: dict[str, Any],
    reading: dict[str, Any],
    out: Path | None,
    wait: float,
    level: float = 0.99,
) -> bool:
    """Returns whether any new curve was flagged."""
    refuse_overwriting(out, RESULTS, *files, path)
    with _alone(path, wait):
        model = (
            OnlineFPCA.holding(curve_contents(path)) if path.exists() else OnlineFPCA(**settings)
        )
        _refuse_other_settings(model, settings)
        source = source_for(model, files, reading)
        admitted = _admitted(source, model)
        report = learn(model, admitted.new, level)
        model.annotate(admitted.notes, admitted.n_empty)
        if model.n_samples_seen_:
            alarm = present(model, admitted.curves, report, out, source.title)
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
        saved |= {"basis": fit.space.n_basis, "engine": name_of(fit.plan.engine)}
        saved["smoothing"] = "shapes" if fit.plan.shapes else "curves"
        if fit.space.automatic and (fit.in_pilot or settings.get("basis") == "auto"):
            saved["basis"] = "auto"
    for name, given in settings.items():
        if plain(given) != plain(saved[name]):
            raise contradiction(MODEL_FLAGS[name], given, saved[name])


def _admitted(source: Source, model: OnlineFPCA) -> Admitted:
    notes = model.notes | {"reading": source.options}
    found = source.found
    if isinstance(found, Readings) and source.clock is not None:
        return admit_readings(source, found, source.clock, notes, _ledger(model, source.clock))
    curves = source.curves()
    if curves.ndim > 1 and curves[curves.dims[0]].dtype.kind == "M":
        return admit_rows(curves, notes)
    click.echo("These curves have no dates, so a second run on this file would learn them again")
    return Admitted(curves, curves, notes)


def _ledger(model: OnlineFPCA, clock: Clock) -> Ledger:
    """A model saved from Python is taken to know every period up to its latest curve."""
    if "periods" in model.notes:
        return Ledger.restored(model.notes["periods"])
    label = None if (fit := _fit_of(model)) is None else fit.label
    if not isinstance(label, np.datetime64 | np.timedelta64) or np.isnat(label):
        return Ledger()
    last = int(clock.period_starting(to_stamps(np.array([label])))[0])
    return Ledger({EVERY_METER: np.array([[-(2**62), last]])}, last, last)
