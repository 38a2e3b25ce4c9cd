"""The flags that several commands share. One that is left out is None."""

import re
from collections.abc import Callable, Mapping
from functools import wraps
from pathlib import Path
from typing import TypedDict, cast

import click

FOLDER = click.Path(file_okay=False, path_type=Path)
ANY_PATH = click.Path(path_type=Path)
NEW_FILE = click.Path(dir_okay=False, path_type=Path)
OLD_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
OLD_PATH = click.Path(exists=True, path_type=Path)
COUNT = click.IntRange(1)
STANDARD_INPUT = Path("-")
WAIT = 600  # seconds
ALARM = 3  # the exit status; errors give 1, and wrong usage 2
MODEL_FLAGS = {
    "n_components": "--components",
    "basis": "--basis",
    "alpha": "--alpha",
    "smoothing": "--smoothing",
    "engine": "--engine",
    "forgetting": "--forgetting",
    "n_pilot": "--pilot",
    "record_every": "--record-every",
    "gaps": "--gaps",
    "robust": "--robust",
    "channel": "--channel",
    "scale": "--scale",
}

Command = Callable[..., None]
Decorator = Callable[[Command], Command]


class ModelFlags(TypedDict, total=False):
    """The settings that were given, by the estimator's names for them."""

    n_components: float
    basis: int | str
    alpha: float | str
    smoothing: str
    engine: str
    forgetting: float | str
    n_pilot: int
    record_every: int
    gaps: str
    robust: bool
    channel: str
    scale: str | tuple[float, ...] | None


class ReadingFlags(TypedDict, total=False):
    """The arguments of ``read_curves`` that were given."""

    time: str
    value: str
    period: str
    step: str
    origin: str
    window: str
    columns: str
    na_values: tuple[str, ...]
    curve: str
    position: str
    align: str
    cut: str
    cut_on: str
    dim: str
    dayfirst: bool
    decimal: str
    delimiter: str
    encoding: str
    header: bool
    transpose: bool
    skip_rows: str
    where: dict[str, list[str]] | None
    tz: str
    stamps: str
    kind: str
    time_unit: str
    sheet: str


def _all_of(*decorators: Decorator) -> Decorator:
    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _setting(name: str, kind: Callable[[str], object], metavar: str, text: str) -> Decorator:
    return click.option(MODEL_FLAGS[name], name, type=kind, metavar=metavar, help=text)


def _number_or(*words: str) -> Callable[[str], float | str]:
    def setting(text: str) -> float | str:
        try:
            return text if text in words else int(text) if text.strip().isdecimal() else float(text)
        except ValueError:
            allowed = " or ".join(", ".join(["a number", *map(repr, words)]).rsplit(", ", 1))
            raise click.BadParameter(f"{text!r} is not {allowed}.") from None

    return setting


def _scale(text: str) -> str | tuple[float, ...]:
    try:
        return (
            text.lower() if text.lower() in ("sd", "none") else tuple(map(float, text.split(",")))
        )
    except ValueError:
        raise click.BadParameter(f"{text!r} is not sd, none, or numbers with commas.") from None


def _files(names: tuple[str, ...]) -> list[Path]:
    from fonlinepca.files.containers import paths_of

    return [OLD_PATH.convert(path, None, None) for path in paths_of(names)]


def _or_pipe(names: tuple[str, ...]) -> list[Path]:
    """A file that is really named - comes with its whole path."""
    files = tuple(name for name in names if name != "-")
    found = _files(files) if files else []
    piped = [STANDARD_INPUT] * ("-" in names)
    return [path.absolute() if path == STANDARD_INPUT else path for path in found] + piped


def _with_model(usage: str) -> Decorator:
    """Positional paths, of which the first is the model. ``--model`` may give that instead."""

    def decorate(command: Command) -> Command:
        @click.argument("paths", nargs=-1, metavar=usage)
        @click.option("--model", type=OLD_FILE, help="The saved model, in place of MODEL.")
        @wraps(command)
        def call(paths: tuple[str, ...], model: Path | None, **flags: object) -> None:
            first, *files = (paths if model is None else (str(model), *paths)) or ("",)
            if not first or bool(files) != ("FILE" in usage):
                raise click.UsageError(f"Expected {usage}; got {len(files) + bool(first)} paths.")
            flags |= {"files": _files(tuple(files))} if files else {}
            command(model=OLD_FILE.convert(first, None, None), **flags)

        return call

    return decorate


data_file = click.argument(
    "files", nargs=-1, required=True, metavar="FILE...", callback=lambda _, __, names: _files(names)
)
file_or_pipe = click.argument(
    "files",
    nargs=-1,
    required=True,
    metavar="FILE...",
    callback=lambda _, __, names: _or_pipe(names),
)
saved_model = _with_model("MODEL")
model_and_file = _with_model("MODEL FILE...")
model_settings = _all_of(
    _setting("n_components", _number_or(), "N", "Number of eigenfunctions, or a share: 0.95 [5]."),
    _setting("basis", _number_or("auto"), "P", "Number of cubic B-splines, or auto [auto]."),
    _setting("alpha", _number_or("auto", "pilot"), "A", "Penalty: a number, auto or pilot [auto]."),
    _setting(
        "smoothing", str, "S", "What alpha smooths: shapes or curves [shapes if alpha is auto]."
    ),
    _setting("engine", str, "E", "Algorithm: exact, ipca, ccipca, gha, ... [exact]."),
    _setting(
        "forgetting", _number_or("auto"), "F", "Follow about the last 1/F curves, or auto [all]."
    ),
    click.option("--robust", is_flag=True, default=None, help="Leave outliers out of the model."),
    _setting("n_pilot", COUNT, "N", "Curves in the batch start [250]."),
    _setting("record_every", COUNT, "N", "Curves between snapshots of the history."),
    _setting("gaps", str, "G", "How gaps are learned: conditional or eblup [conditional]."),
    _setting("channel", str, "NAME", "Dimension, or --curve column, that holds channels."),
    _setting("scale", _scale, "S", "Of channels: sd, none, or numbers with commas [sd]."),
)
forecaster_settings = _all_of(
    _setting("n_components", _number_or(), "N", "Number of shapes of error, or a share [5]."),
    click.option("--holidays", metavar="DATES", help="A file of dates, or a code: US, US-NY."),
    click.option("--given", metavar="COLS", help="Channels that explain, and are not judged."),
    _setting("channel", str, "NAME", "Dimension, or --curve column, that holds channels."),
)
job = _all_of(
    click.option(
        "--wait",
        type=click.FloatRange(0),
        help="Seconds to wait for another run on the model [600].",
    ),
    click.option(
        "--finished", is_flag=True, help="The last cycle has ended: learn it, and do not wait."
    ),
)
alarms = _all_of(
    click.option(
        "--level", type=float, default=0.99, help="Share of ordinary curves that pass [0.99]."
    ),
    click.option(
        "--limits",
        default="calibrated",
        metavar="KIND",
        help="Control limits: calibrated, rank or gaussian [calibrated].",
    ),
    click.option(
        "--fail-on-alarm", is_flag=True, help=f"Exit with status {ALARM} if a curve is flagged."
    ),
)
reading = _all_of(
    click.option("--time", metavar="COLS", help="Column of timestamps, or several with commas."),
    click.option(
        "--value", metavar="COLS", help="Column or variable of readings; several are channels."
    ),
    click.option("--period", metavar="LENGTH", help="One curve for each 8h, 1D, 1W, ... [1D]."),
    click.option("--step", metavar="LENGTH", help="Grid spacing, such as 15min [from the file]."),
    click.option("--origin", metavar="TIME", help="A time at which a period starts."),
    click.option(
        "--window", metavar="FROM-TO", help="Part of each curve to keep: 08:00-18:00 or 400-700."
    ),
    click.option(
        "--columns", metavar="COLS", help="The curve: 1-100, FIRST:LAST, 'nm_*' or names."
    ),
    click.option(
        "--na-values",
        metavar="CODE",
        multiple=True,
        help="Code for a missing value; may be repeated.",
    ),
    click.option("--curve", metavar="COL", help="Column that names the meter, or the curve."),
    click.option(
        "--where",
        metavar="COL=VALUE",
        multiple=True,
        help="Keep the rows that have this value; may be repeated.",
    ),
    click.option("--position", metavar="COL", help="Column of positions, in a long table."),
    click.option("--align", metavar="HOW", help="Of cycles of unequal length: stretch or hold."),
    click.option(
        "--cut", metavar="AT", help="Cut a recording: at peaks, a threshold, or a column's runs."
    ),
    click.option("--cut-on", metavar="COL", help="Whose peaks or crossings [the first value]."),
    click.option("--dim", metavar="NAME", help="Grid dimension in NetCDF or Zarr [the last]."),
    click.option("--dayfirst/--monthfirst", default=None, help="Whether 03/04 is April or March."),
    click.option("--decimal", metavar="MARK", help="Decimal mark, . or , [from the file]."),
    click.option("--delimiter", metavar="CHAR", help="Separator of cells [from the file]."),
    click.option("--encoding", metavar="NAME", help="Encoding of the text [from the file]."),
    click.option("--header/--no-header", default=None, help="Whether the first row is a header."),
    click.option("--transpose/--no-transpose", default=None, help="Whether a curve is a column."),
    click.option(
        "--skip-rows", metavar="N", help="Lines to pass over: the first N, or 2-3 or 2,5."
    ),
    click.option("--tz", metavar="ZONE", help="Fold by this zone's day; bare times are then UTC."),
    click.option(
        "--stamps", metavar="END", help="start or end of their intervals [from the file]."
    ),
    click.option(
        "--kind", metavar="KIND", help="What a reading is: counter, state or amount [a sample]."
    ),
    click.option(
        "--time-unit", metavar="UNIT", help="Of elapsed time in --time: ms, s, min, h or D."
    ),
    click.option("--sheet", metavar="NAME", help="Excel sheet [the first with numbers]."),
)


def model_flags(flags: Mapping[str, object]) -> ModelFlags:
    given = {name: flag for name, flag in flags.items() if name in MODEL_FLAGS and flag is not None}
    if given.get("scale") == "none":
        return cast(ModelFlags, given | {"scale": None})
    return cast(ModelFlags, given)


def reading_flags(flags: Mapping[str, object]) -> ReadingFlags:
    own = {name: flag for name, flag in flags.items() if name not in MODEL_FLAGS}
    given = cast(ReadingFlags, {name: flag for name, flag in own.items() if flag not in (None, ())})
    if "na_values" in given:
        given["na_values"] = tuple(code for text in given["na_values"] for code in _codes(text))
    if "where" in given:
        given["where"] = _conditions(cast(tuple[str, ...], flags["where"]))
    return given


def _conditions(texts: tuple[str, ...]) -> dict[str, list[str]] | None:
    """A column that is named again may have either value. An empty text sets no condition."""
    where: dict[str, list[str]] = {}
    for text in filter(None, texts):
        column, equals, value = text.partition("=")
        if not (equals and column.strip()):
            raise click.UsageError(f'--where takes "Column=Value"; got {text!r}.')
        where.setdefault(column.strip(), []).append(value.strip())
    return where or None


def _codes(text: str) -> list[str]:
    """-200,0 is one code with a decimal comma, and 999,9999 is two."""
    return [text] if re.fullmatch(r"-?\d+,\d\d?", text) else text.split(",")
