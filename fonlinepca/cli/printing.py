"""What the commands say of a model."""

from pathlib import Path
from typing import Any

import click
import pandas as pd

from fonlinepca._types import Saved
from fonlinepca.assembly import CURVES
from fonlinepca.curves.axis import label_text
from fonlinepca.engines.registry import name_of
from fonlinepca.ingest.cycle_tables import n_rows_waiting
from fonlinepca.ingest.recordings import n_samples_waiting
from fonlinepca.ingest.state import waiting_in
from fonlinepca.monitoring.outliers import CURVES_REJECTED, POINTS_REJECTED
from fonlinepca.monitoring.screen import accepted
from fonlinepca.results import labelled
from fonlinepca.results.bands import bands
from fonlinepca.results.changes import changes_if_any
from fonlinepca.results.fit import CurveFit, Fit, VectorFit
from fonlinepca.results.jackknife import shortfall
from fonlinepca.storage.opening import FORECASTER, opened

LEVEL = 0.95  # of bands, and of the test for change


def info(path: Path) -> None:
    name, contents = opened(path)
    click.echo(f"{path}: {name}")
    if name == FORECASTER:
        _describe_forecaster(contents)
        return
    _print_settings(contents.settings, contents.notes)
    stream = contents.stream
    if stream is None or not stream.n_seen:
        click.echo("It has learned nothing yet")
    elif stream.kind is CURVES:
        fit = CurveFit(stream)
        axis = fit.space.axis
        ends = f"from {axis.labels[0]} to {axis.labels[-1]}"
        click.echo(f"Grid: {axis.name!r}, {len(axis.labels):,} points {ends}")
        if fit.label is not None:
            click.echo(f"Latest curve: {label_text(fit.label)}")
        print_fit(fit, contents.settings["alpha"])
    else:
        vectors = VectorFit(stream)
        if (layout := vectors.space.layout) is not None:
            sizes = " by ".join(f"{size:,} {dim}" for dim, size in layout.template.sizes.items())
            click.echo(f"Maps: {sizes}; {len(layout.cells):,} cells have values")
        _print_counts(vectors)
        _print_variances(vectors, [])


def _describe_forecaster(contents: Saved) -> None:
    from fonlinepca.forecasting.estimator import OnlineForecaster  # scikit-learn is slow to import

    model = OnlineForecaster.holding(contents)
    _print_settings(model.get_params(deep=False), model.notes)
    learned = model.learned()
    if learned is None or not model.n_samples_seen_:
        click.echo("It has learned nothing yet")
        return
    axis = learned.grid
    ends = f"from {axis.labels[0]} to {axis.labels[-1]}"
    click.echo(f"Grid: {axis.name!r}, {len(axis.labels):,} points {ends}")
    if learned.latest is not None:
        click.echo(f"Latest curve: {label_text(learned.latest)}")
    click.echo(f"{model.n_samples_seen_:,} curves used, {model.n_samples_skipped_:,} skipped")
    typical = model.typical_
    sizes = ", ".join(f"{size:,} along {dim!r}" for dim, size in typical.sizes.items())
    click.echo(f"Usual curves: {sizes}")
    errors = model.fpca_
    if errors.n_samples_seen_:
        shares = ", ".join(f"{share:.1%}" for share in errors.explained_variance_ratio_.values)
        click.echo(
            f"The shapes of {errors.n_samples_seen_:,} errors hold {shares} of their variance"
        )
    else:
        click.echo("It has had too few curves to check any")


def _print_settings(settings: Saved, notes: Saved) -> None:
    for setting, value in settings.items():
        if setting == "holidays" and value is not None and len(value):
            click.echo(f"  holidays = {len(value):,} dates from {value[0]} to {value[-1]}")
        elif setting == "weights" and value is not None:
            shape = (value["values"] if isinstance(value, dict) else value).shape
            click.echo(f"  weights = an array of shape {shape}")
        else:
            click.echo(f"  {setting} = {value!r}")
    if options := notes.get("reading"):
        click.echo(f"Files are read with {', '.join(f'{k} = {v!r}' for k, v in options.items())}")
    if count := n_rows_waiting(notes):
        click.echo(f"{count:,} rows wait for their cycles to finish")
    elif count := n_samples_waiting(notes):
        click.echo(f"{count:,} samples wait for their cycle to finish")
    elif (waiting := waiting_in(notes)) is not None and (count := len(waiting.stamps)):
        click.echo(f"An unfinished period waits for the rest of its readings; {count:,} have come")


def print_fit(fit: CurveFit, alpha: float | str) -> None:
    """``alpha`` is the setting."""
    _print_counts(fit)
    chosen = f" ({alpha})" if isinstance(alpha, str) else ""
    engine = name_of(fit.plan.engine)
    click.echo(
        f"alpha {labelled.alphas(fit)}{chosen}, {labelled.sizes(fit.space)}, {engine} engine"
    )
    if fit.plan.adaptive:
        click.echo(f"forgetting {fit.plan.forgetting:.3g} (auto)")
    if fit.plan.robust:
        counts = fit.tally(CURVES_REJECTED), fit.tally(POINTS_REJECTED)
        click.echo("{:,} outlying curves and {:,} outlying points rejected".format(*counts))
    for label in accepted(fit.stream)[-3:]:
        click.echo(f"A lasting change was accepted, and learned from {label} on")
    intervals = []
    note = shortfall(fit.started)
    if not note:
        found = bands(fit, LEVEL)
        ends = zip(
            found["eigenvalues_lower"].values, found["eigenvalues_upper"].values, strict=True
        )
        intervals = [f"{low:.4g} to {high:.4g}" for low, high in ends]
        note = found.attrs.get("note", "")
    _print_variances(fit, intervals)
    click.echo(f"Together they rebuild {fit.r2:.2%} of the raw curves' variance (r2)")
    if note:
        click.echo(note)
    if fit.space.channels.dim:
        _print_channels(fit)
    _print_changes(fit)


def _print_changes(fit: CurveFit) -> None:
    if (tests := changes_if_any(fit, LEVEL)) is None:
        return
    sentences = tests["summary"].values[tests["changed"].values]
    click.echo("\n".join(sentences) or "No change was found in the shapes, variances or mean")
    if (count := tests.attrs["n_tested"]) < fit.n_seen:
        click.echo(f"Only the latest {count:,} curves were tested for change")


def _print_counts(fit: Fit[Any]) -> None:
    click.echo(f"{fit.n_seen:,} curves used, {fit.n_skipped:,} skipped as empty")


def _print_variances(fit: Fit[Any], intervals: list[str]) -> None:
    last = f"  {LEVEL:.0%} interval of the variance" if intervals else ""
    click.echo(f"{'component':>9}  {'variance':>12}  {'share':>7}{last}")
    for at, (variance, share) in enumerate(
        zip(fit.spectrum.values, fit.spectrum.ratios, strict=True)
    ):
        last = f"  {intervals[at]}" if intervals else ""
        click.echo(f"{at + 1:>9}  {variance:>12.6g}  {share:>7.2%}{last}")


def _print_channels(fit: CurveFit) -> None:
    shares = labelled.channel_shares(fit).to_pandas().T.map("{:.1%}".format).iloc[:, :8]
    noise = fit.space.smoother.noise_of(fit.moments)
    own = {"scale": fit.spectrum.scales, "noise sd": noise**0.5, "alpha": fit.spectrum.alpha}
    table = pd.DataFrame(own, shares.index).join(shares).rename_axis(None)
    click.echo("Each channel, with its share of each component:")
    click.echo(table.to_string(float_format="{:.3g}".format))
