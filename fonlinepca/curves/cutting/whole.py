"""Cutting recordings that are whole."""

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from fonlinepca._types import Saved
from fonlinepca.curves.alignment import MAX_POINTS, Alignment, check_kind
from fonlinepca.curves.cutting.cutter import Spans, at_events
from fonlinepca.curves.cutting.past import Past
from fonlinepca.curves.cutting.progress import Progress
from fonlinepca.curves.cutting.recording import Recording
from fonlinepca.curves.cutting.rule import TIMES, Rule
from fonlinepca.curves.cycles import Cycles
from fonlinepca.curves.types import Duration

FIRST_CYCLES = 5  # which set the grid of stretched ones, so that a stream has the same


def cut(
    recording: Any,
    at: Any = "peaks",
    align: str = "stretch",
    *,
    on: Hashable | None = None,
    period: float | Duration | None = None,
    time: Hashable | None = None,
    value: Hashable | Sequence[Hashable] | None = None,
) -> xr.DataArray:
    """Cut a recording into cycles, and put them on one grid.

    The cycles are labelled by their starts, and have the coordinates ``start`` and ``duration``
    in the recording's own time. ``attrs["n_partial"]`` counts those dropped at its two ends, and
    ``attrs["n_gaps"]`` the gaps across which none was made. A model that is fitted on the cycles
    remembers how they were cut.

    Parameters
    ----------
    recording
        A Series, DataFrame, DataArray or Dataset, indexed by numbers or times; or an array
        (samples,) or (samples, channels). Columns and variables are channels.
    at
        ``"peaks"``; a number, to cut where the signal rises through it; the times to cut at; or a
        boolean or step signal, or the name of its column. A boolean's cycles are its runs of True,
        and a step signal's are its runs of one value.
    align
        ``"stretch"`` puts each cycle on 0 to 100%. ``"hold"`` keeps its time, and its last value.
    on
        The channel whose peaks or crossings are the cuts; the first if None.
    period
        About how long a cycle lasts, where the peaks alone leave that open.
    time, value
        A table's column of times, and those of the channels; the index and all others if None.

    Examples
    --------
    >>> import numpy as np
    >>> cycles = cut(np.sin(2 * np.pi * np.arange(1000) / 100))
    >>> cycles["start"].values[:3], cycles["duration"].values[:3], cycles.attrs["n_partial"]
    (array([ 25, 125, 225]), array([100, 100, 100]), 2)
    """
    check_kind(align)
    rule = Rule.of("peaks" if at is None else at, on, period, time, value)
    samples = Recording.of(recording, rule, at)
    samples.rule.checked()
    return cycles_of([samples], align)


def cycles_of(pieces: list[Recording], align: str, recipe: Saved | None = None) -> xr.DataArray:
    """Each piece continues the last, or starts again. With a model's recipe, as its own were."""
    progress = Progress.before(pieces[0])
    if recipe is not None:
        progress = replace(Progress.restored(recipe["cutting"]).afresh(), past=Past())
    if pieces[0].rule.cut == TIMES:
        found = [at_events(pieces[0])]
        n_partial = found[0].n_partial
    else:
        found = []
        for piece in pieces:
            spans, progress = progress.advanced(piece, is_file=True)
            found += spans
        progress = progress.tuned_at_last()
        found.append(progress.ending())
        n_partial = sum(_is_in_cycle(progress, pieces[at], at) for at in (0, -1))
    warn_of_gaps(found)
    if not sum(map(len, found)):
        raise _no_cycle(pieces[-1], recipe)
    cycles = Cycles.joined([spans.cycles() for spans in found if len(spans)])
    alignment = Alignment.restored(recipe["alignment"]) if recipe else aligned(cycles, align)
    curves = as_labelled(cycles, alignment, progress.saved())
    curves.attrs |= {"n_partial": n_partial, "n_gaps": sum(len(spans.gaps) for spans in found)}
    if cycles.channels.dim and progress.waiting.rule.cut_on is not None:
        curves.attrs["cut_on"] = progress.waiting.rule.cut_on
    return curves


def aligned(cycles: Cycles, align: str) -> Alignment:
    if align != "stretch":
        return Alignment.of(cycles, align)
    n_points = np.diff(cycles.offsets[: FIRST_CYCLES + 1]).max()
    return Alignment.of(cycles, align, np.linspace(0, 100, np.clip(n_points, 2, MAX_POINTS)))


def as_labelled(cycles: Cycles, alignment: Alignment, cutting: Saved) -> xr.DataArray:
    """The aligned cycles, whose labels tell a picture that they are starts."""
    curves = alignment.applied(cycles, cutting)
    curves[cycles.dim].attrs |= {"long_name": "start of cycle", **curves["start"].attrs}
    return curves


def warn_of_gaps(found: list[Spans]) -> None:
    if broken := [spans for spans in found if len(spans.gaps)]:
        count = sum(len(spans.gaps) for spans in broken)
        warnings.warn(
            f"The recording has {count:,} gap{'s' * (count > 1)} in which a cut could hide (first: "
            f"after {broken[0].samples.text(broken[0].gaps[0])}). Cycles across a gap are dropped.",
            stacklevel=4,
        )


def _is_in_cycle(progress: Progress, piece: Recording, at: int) -> bool:
    signal = piece.signal[~np.isnan(piece.signal)]
    detector = progress.cutter.detector
    return bool(detector and len(signal) and detector.begin_cycles(signal, np.array([at]))[0])


def _no_cycle(samples: Recording, recipe: Saved | None) -> ValueError:
    rule = samples.rule
    observed = samples.signal[~np.isnan(samples.signal)]
    if len(observed) < 2:
        cause = "it has hardly an observed sample"
    elif rule.cut == "peaks" and recipe:
        cause = "it has no two peaks like the model's. Give a longer one"
    elif rule.cut == "peaks":
        cause = (
            "it shows no regular peaks. Say about how long a cycle lasts with period (--period), "
            "choose another channel with on or cut_on (--cut-on), or cut at a threshold"
        )
    elif isinstance(rule.cut, float):
        cause = (
            f"it does not rise through {rule.cut:g} twice. Its values run from "
            f"{observed.min():g} to {observed.max():g}"
        )
    elif rule.by_runs:
        cause = "no run of the signal both begins and ends within it"
    else:
        cause = "fewer than two of the times lie within it"
    return ValueError(f"The recording holds no whole cycle: {cause}.")
