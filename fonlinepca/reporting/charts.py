"""The scores and the control chart: a point for each curve, or for a sample of them."""

import numpy as np

from fonlinepca._types import Array, Indices
from fonlinepca.curves.axis import TIME_UNITS, time_unit
from fonlinepca.curves.curveset import CurveSet
from fonlinepca.reporting.checks import DURATIONS, Checks
from fonlinepca.reporting.curves import taken
from fonlinepca.reporting.encoding import Json, caption, exact, significant, texts
from fonlinepca.reporting.labels import CurveLabels
from fonlinepca.reporting.shapes import MOST_COMPONENTS
from fonlinepca.results.fit import CurveFit
from fonlinepca.results.scores import scores

MOST_AT_ONCE = 3_000  # points of one chart, besides the alarms
MOST_OF_METERS = 15_000  # points for the charts of single meters, together
MOST_METERS = 100


def chosen_meters(labels: CurveLabels, listed: Indices, notes: list[str]) -> Indices:
    """Those in the menu: first the meters of the ``listed`` alarms, oddest first."""
    count = len(labels.meter_names)
    if count > MOST_METERS:
        notes.append(f"The menu has {MOST_METERS} of {count:,} meters, the oddest among them.")
    wanted = [*labels.meters[listed].tolist(), *range(min(count, MOST_METERS))] if count else []
    return np.sort(np.array(list(dict.fromkeys(wanted))[:MOST_METERS], int))


def chosen_rows(
    labels: CurveLabels, meters: Indices, listed: Indices, notes: list[str]
) -> tuple[Indices, Indices]:
    """The curves that the page has a point for, and those of them that the overview draws.

    Samples are random, since every seventh day or tenth row could be one weekday or one meter.
    """
    random = np.random.default_rng(0)

    def sample(rows: Indices, most: int) -> Indices:
        return rows if len(rows) <= most else random.choice(rows, most, replace=False)

    overview = np.union1d(sample(np.arange(len(labels)), MOST_AT_ONCE), listed)
    if len(overview) < len(labels):
        notes.append(
            f"The charts show {len(overview):,} of {len(labels):,} curves: a random sample, and "
            "every alarm in the table."
        )
    most = min(MOST_AT_ONCE, MOST_OF_METERS // max(len(meters), 1))
    own = [np.flatnonzero(labels.meters == meter) for meter in meters]
    if any(len(rows) > most for rows in own):
        notes.append(f"The charts of one meter show its listed alarms and about {most:,} curves.")
    rows = np.unique(np.concatenate([overview, *(sample(rows, most) for rows in own)]))
    return rows, overview


def points(labels: CurveLabels, rows: Indices, overview: Indices, meters: Indices) -> Json:
    shown, whose = np.unique(labels.meters[rows], return_inverse=True)
    periods, firsts, when = np.unique(labels.places[rows], return_index=True, return_inverse=True)
    return {
        "axis": labels.axis,
        "periods": {"places": exact(periods), "names": labels.named(rows[firsts])},
        "period": when.tolist(),
        "overview": np.isin(rows, overview).astype(int).tolist(),
        "meterNames": texts(labels.meter_names[shown]) if len(meters) else [],
        "meter": whose.tolist(),
        "count": len(labels),
        "menuCounts": np.bincount(labels.meters)[meters].tolist(),
        "menu": np.searchsorted(shown, meters).tolist(),
    }


def scores_of(fit: CurveFit, curves: CurveSet, rows: Indices, known: Array | None) -> Json:
    """``known`` are the scores of all the curves, if they are at hand."""
    if known is not None:
        found = known.reshape(len(curves.values), -1)[rows, :MOST_COMPONENTS]
    else:
        blocks = taken(curves, rows)
        found = np.vstack([scores(fit, block)[:, :MOST_COMPONENTS] for block in blocks])
    return {"scores": significant(found.T)}


def control_chart(checks: Checks, rows: Indices) -> Json:
    found = {
        "flag": checks.columns["flag"][rows].astype(int).tolist(),
        "t2": significant(checks.ratio("t2")[rows]),
        "spe": significant(checks.ratio("spe")[rows]),
    }
    if "duration" not in checks.columns:
        return found
    columns = [checks.columns[name][rows] for name in DURATIONS]
    unit = checks.duration_unit
    if columns[0].dtype.kind == "m":
        unit = time_unit(np.fmax.reduce(columns[0]))
        columns = [column / TIME_UNITS[unit] for column in columns]
    durations = dict(zip(("values", "lower", "upper"), significant(columns), strict=True))
    return found | {"durations": durations | {"title": caption("duration", unit)}}
