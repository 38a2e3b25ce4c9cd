"""From pieces of a recording and a model's notes, to the cycles to learn now and the next notes.

The notes hold the progress in the recipe's "cutting". Until there are enough cycles to choose a
grid, there is no recipe, and it is under "opening".
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from fonlinepca._types import Label, Saved
from fonlinepca.curves.alignment import CYCLES, Alignment, check_kind
from fonlinepca.curves.axis import Axis
from fonlinepca.curves.cutting.cutter import MOST_SAMPLES, Spans
from fonlinepca.curves.cutting.progress import Progress
from fonlinepca.curves.cutting.recording import Recording
from fonlinepca.curves.cutting.rule import TIMES, Rule
from fonlinepca.curves.cutting.whole import FIRST_CYCLES, aligned, as_labelled, warn_of_gaps
from fonlinepca.curves.cycles import CYCLE, Cycles, in_numbers
from fonlinepca.ingest.clocks import Learned

OPENING = "opening"
MADE_UP = Axis("_grid", np.arange(24.0))
CYCLES_FOR_A_GRID = {"stretch": FIRST_CYCLES, "hold": 20}


@dataclass(frozen=True)
class Finished:
    new: xr.DataArray  # the cycles to learn now. Until there is a recipe, the grid is made up.
    notes: Saved


def cutting_in(notes: Any) -> Saved | None:
    """The saved progress, if the model cuts recordings."""
    return (notes.get(CYCLES) or {}).get("cutting") or notes.get(OPENING)


def n_samples_waiting(notes: Saved) -> int:
    cutting = cutting_in(notes)
    return 0 if cutting is None else len(cutting["waiting"]["times"])


def was_fed(notes: Saved) -> bool:
    """Whether the samples that wait came through ``feed``, and are in no cycle yet."""
    return "latest" in (cutting_in(notes) or {})


def with_remembered(rule: Rule, align: str | None, notes: Saved, begun: bool) -> tuple[Rule, str]:
    """The settings, with those of the model, which they must not contradict."""
    if align is not None:
        check_kind(align)
    cutting = cutting_in(notes)
    kept = notes[CYCLES]["alignment"]["kind"] if CYCLES in notes else (cutting or {}).get("align")
    if CYCLES not in notes and (begun or "waiting" in notes):
        raise ValueError(
            "cut (--cut) contradicts the model, whose curves are no cycles. Leave it out, or start "
            "a new model."
        )
    if kept and align not in (None, kept):
        raise ValueError(
            f"align (--align) {align!r} contradicts the model, which has {kept!r}. Leave it out, "
            "or start a new model."
        )
    rule = rule if cutting is None else rule.after(Rule.restored(cutting["rule"]))
    return rule, kept or align or "stretch"


def take_in_pieces(
    pieces: list[Recording],
    align: str,
    notes: Saved,
    learned: Learned | None,
    are_files: bool = False,
    ending: bool = False,
) -> Finished:
    """If the recording is ``ending``, no sample is left to wait."""
    if pieces[0].rule.checked().cut == TIMES:
        raise ValueError(
            "feed finds the cuts itself: at 'peaks', a threshold, or a boolean or step signal. "
            "For given times, use watch(fp.cut(recording, at=times))."
        )
    cutting = cutting_in(notes)
    if cutting is None and not len(pieces[0]):
        raise ValueError("The first piece of a recording is empty. Give at least one sample.")
    progress = Progress.before(pieces[0]) if cutting is None else Progress.restored(cutting)
    latest = None if learned is None else learned.latest
    after = _learned_elsewhere(cutting, latest)
    if after is not None and _goes_back(progress, pieces[0], after):
        progress = progress.afresh()
    found: list[Spans] = []
    for piece in pieces:
        more, progress = progress.advanced(piece, are_files)
        if len(more) > 1:  # the time has started again
            found.append(_unlearned(more.pop(0), after, progress)[0])
            after = None
        for spans in more:
            spans, after = _unlearned(spans, after, progress)
            found.append(spans)
    if ending:
        progress = progress.tuned_at_last()
        spans, after = _unlearned(progress.ending(), after, progress)
        found.append(spans)
        progress = replace(progress, waiting=progress.waiting.only(np.arange(0)))
    if CYCLES not in notes and _are_too_few(found, 1 if ending else CYCLES_FOR_A_GRID[align]):
        opening = _rewound(progress, found).saved() | {"align": align}
        return Finished(_no_cycles(progress.waiting, MADE_UP), notes | {OPENING: opening})
    warn_of_gaps(found)
    parts = [spans.cycles() for spans in found if len(spans)]
    if CYCLES in notes:
        alignment = Alignment.restored(notes[CYCLES]["alignment"])
    else:
        alignment = aligned(Cycles.joined(parts), align)
    latest = parts[-1].start[-1] if parts else latest
    cutting = progress.saved() | {"latest": latest if after is None else None}
    new = _no_cycles(progress.waiting, alignment.grid)
    if parts:
        new = as_labelled(Cycles.joined(parts), alignment, cutting)
    others = {name: kept for name, kept in notes.items() if name != OPENING}
    return Finished(new, others | {CYCLES: {"alignment": alignment.saved(), "cutting": cutting}})


def _learned_elsewhere(cutting: Saved | None, latest: Any) -> Label:
    """The start of the model's latest cycle, if it was given that one ready cut."""
    if cutting is None or latest is None:
        return None
    kinds = {np.asarray(latest).dtype.kind, cutting["waiting"]["times"].dtype.kind}
    comparable = len(kinds) == 1 or kinds == {"i", "f"}
    return latest if comparable and latest != cutting.get("latest") else None


def _goes_back(progress: Progress, piece: Recording, after: Any) -> bool:
    """Whether the piece repeats samples whose cycles were cut, but not given to the model."""
    piece = progress.matched(piece)
    waiting = progress.waiting
    if piece.counted or not len(piece) or not len(waiting) or not len(progress.past.times):
        return False
    earlier = piece.times[0] < waiting.times[0] and after < waiting.on_the_wall(waiting.times)[0]
    return bool(earlier) and progress.past.agrees(piece, waiting) is not False


def _unlearned(spans: Spans, after: Any, progress: Progress) -> tuple[Spans, Label]:
    """Without the cycles up to ``after``; and that, until one has come that is past it."""
    detector = progress.cutter.detector
    if after is None or detector is None:
        return spans, after
    past = in_numbers(spans.samples.on_the_wall(spans.starts) - after) > detector.slack
    new = np.logical_or.accumulate(past)
    spans = replace(spans, starts=spans.starts[new], ends=spans.ends[new])
    return spans, None if new.any() else after


def _are_too_few(found: list[Spans], enough: int) -> bool:
    """To choose a grid by. They can wait only if their samples are few, and of one recording."""
    count = sum(map(len, found))
    samples = [spans.samples.times for spans in found if len(spans.samples)]
    can_wait = len(samples) == 1 and len(samples[0]) < MOST_SAMPLES
    return not count or (count < enough and can_wait)


def _rewound(progress: Progress, found: list[Spans]) -> Progress:
    """With the samples of the cycles that were found put back to wait."""
    if not sum(map(len, found)):
        warn_of_gaps(found)
        return progress
    [spans] = (spans for spans in found if len(spans))
    cutter = replace(progress.cutter, latest_cut=spans.starts[0])
    return replace(progress, waiting=spans.samples, cutter=cutter)


def _no_cycles(samples: Recording, grid: Axis) -> xr.DataArray:
    start = samples.times[:0]
    channels = samples.channels
    coords = {CYCLE: start, "start": (CYCLE, start), "duration": (CYCLE, start - start)}
    values = np.empty((0, *channels.shape, len(grid.labels)))
    dims = (CYCLE, *channels.dims, grid.name)
    return xr.DataArray(values, coords | channels.coords() | grid.coords(), dims)
