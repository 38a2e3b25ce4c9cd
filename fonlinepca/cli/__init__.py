"""The ``fonlinepca`` command. Each subcommand imports what it needs, so that help comes at once."""

import sys
import warnings
from pathlib import Path

import click

from fonlinepca import __version__
from fonlinepca.cli import options


class Command(click.Command):
    def invoke(self, ctx: click.Context) -> object:
        if sys.stderr.isatty():
            from fonlinepca.cli import compiling

            compiling.announce(ctx)
        return super().invoke(ctx)


class Friendly(click.Group):
    """Errors and warnings in one line each, with no traceback."""

    command_class = Command

    def invoke(self, ctx: click.Context) -> object:
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(errors="backslashreplace")
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: click.echo(
                f"Warning: {message}", err=True
            )
            try:
                return super().invoke(ctx)
            except BrokenPipeError:
                raise
            except OSError as error:
                where = f"{error.filename}: " if error.filename else ""
                raise click.ClickException(f"{where}{error.strerror or error}") from error
            except (ValueError, TypeError) as error:
                raise click.ClickException(str(error)) from error


@click.group(cls=Friendly, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="fonlinepca")
def main() -> None:
    """Online functional PCA: the main shapes of variation in curves that keep arriving."""


@main.command()
@options.data_file
@click.option("--out", type=options.FOLDER, help="Folder for the report, tables and pictures.")
@click.option("--model", type=options.NEW_FILE, help="Model file to create, or to continue.")
@options.job
@options.alarms
@options.model_settings
@options.reading
def fit(
    files: list[Path],
    out: Path | None,
    model: Path | None,
    wait: float | None,
    finished: bool,
    level: float,
    limits: str,
    fail_on_alarm: bool,
    **given: object,
) -> None:
    """Find the main shapes of the curves in FILE, and flag the odd ones on the way."""
    from fonlinepca.cli import fitting, nightly

    settings = options.model_flags(given)
    reading = options.reading_flags(given)
    if model is not None:
        alarm = nightly.run(
            files,
            model,
            settings,
            reading,
            out=out,
            wait=options.WAIT if wait is None else wait,
            level=level,
            limits=limits,
            finished=finished,
        )
    elif wait is not None or finished:
        flag = "--finished" if finished else "--wait"
        raise click.UsageError(f"{flag} has no effect without --model.")
    else:
        alarm = fitting.run(files, settings, reading, out=out, level=level, limits=limits)
    if alarm and fail_on_alarm:
        sys.exit(options.ALARM)


@main.command()
@options.file_or_pipe
@click.option(
    "--model", type=options.NEW_FILE, required=True, help="Model file to create, or to continue."
)
@click.option("--out", type=options.FOLDER, help="Folder for the report, table and pictures.")
@options.job
@options.alarms
@options.forecaster_settings
@options.reading
def watch(
    files: list[Path],
    model: Path,
    out: Path | None,
    wait: float | None,
    finished: bool,
    level: float,
    limits: str,
    fail_on_alarm: bool,
    **flags: object,
) -> None:
    """Check each new curve against its forecast, and print a JSON line for each alarm.

    With - for FILE, read CSV or JSON lines from standard input for as long as they come.
    """
    from fonlinepca.cli import watching
    from fonlinepca.monitoring.limits import Limits

    settings = {name: flags.pop(name) for name in watching.FLAGS}
    alarm = watching.run(
        files,
        model,
        settings,
        options.reading_flags(flags),
        out=out,
        wait=options.WAIT if wait is None else wait,
        limits=Limits.checked(level, limits),
        finished=finished,
    )
    if alarm and fail_on_alarm:
        sys.exit(options.ALARM)


@main.command()
@options.saved_model
@click.option("--periods", type=options.COUNT, default=1, help="How many to forecast [1].")
@click.option("--level", type=float, default=0.9, help="Of the intervals [0.9].")
@click.option("--given", type=options.OLD_PATH, help="File with the given channels' coming values.")
@click.option(
    "--out", type=options.ANY_PATH, help="Folder for the table and picture, or a .csv file."
)
@options.reading
def forecast(
    model: Path, periods: int, level: float, given: Path | None, out: Path | None, **flags: object
) -> None:
    """Print the coming periods that a model of watch expects. Reading flags are for --given."""
    from fonlinepca.cli import forecasts, outputs, saved

    inputs = [model] if given is None else [model, given]
    outputs.refuse_overwriting(out, (forecasts.TABLE, forecasts.PICTURE), *inputs)
    forecaster = saved.forecaster_in(model)
    saved.refuse_empty(forecaster, model)
    forecasts.run(forecaster, periods, level, given, options.reading_flags(flags), out)


@main.command()
@click.option(
    "--out",
    type=options.FOLDER,
    default="fonlinepca-demo",
    show_default=True,
    help="Folder for the report, tables and pictures.",
)
def demo(out: Path) -> None:
    """Fit a simulated sensor whose shapes drift."""
    from fonlinepca.cli import fitting

    fitting.demo(out)


@main.command()
@options.model_and_file
@click.option("--out", type=options.ANY_PATH, help="Folder for scores.csv, or a .csv file.")
@options.reading
def transform(files: list[Path], model: Path, out: Path | None, **given: object) -> None:
    """Score the curves in FILE with a saved model."""
    from fonlinepca.cli import saved

    saved.transform(files, model, options.reading_flags(given), out)


@main.command()
@options.model_and_file
@options.alarms
@click.option(
    "--out", type=options.ANY_PATH, help="Folder for the table and chart, or a .csv file."
)
@options.reading
def monitor(
    files: list[Path],
    model: Path,
    level: float,
    fail_on_alarm: bool,
    limits: str,
    out: Path | None,
    **given: object,
) -> None:
    """Flag the odd curves in FILE, without learning them."""
    from fonlinepca.cli import saved

    reading = options.reading_flags(given)
    alarm = saved.monitor(files, model, reading, level=level, limits=limits, out=out)
    if alarm and fail_on_alarm:
        sys.exit(options.ALARM)


@main.command()
@options.saved_model
@click.option(
    "--out", type=options.FOLDER, required=True, help="Folder for the report and pictures."
)
@click.option("--gif", is_flag=True, help="Write evolution.gif too.")
def plot(model: Path, out: Path, gif: bool) -> None:
    """Draw a saved model."""
    from fonlinepca.cli import saved

    saved.draw(model, out, gif)


@main.command()
@options.saved_model
def info(model: Path) -> None:
    """Describe a saved model."""
    from fonlinepca.cli import printing

    printing.info(model)
