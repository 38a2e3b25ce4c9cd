"""Streams of maps: plain vectors, which gain a column when a cell has its first value."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fonlinepca._types import Array, Indices
from fonlinepca.curves.layout import Layout
from fonlinepca.engines.borrowed import Borrowed
from fonlinepca.engines.registry import name_of
from fonlinepca.stream.columns import Columns
from fonlinepca.stream.loop import Stream
from fonlinepca.stream.parts.newcomers import Newcomers
from fonlinepca.stream.parts.signs import Signs
from fonlinepca.stream.parts.vector_tracking import VectorTracking
from fonlinepca.stream.vectors import learn


def layout_of(stream: Stream[Columns]) -> Layout:
    assert stream.space.layout is not None
    return stream.space.layout


def next_run(stream: Stream[Columns], flat: NDArray[Any]) -> tuple[int, Indices]:
    """How many of these flattened maps can be learned together, and the cells to add first.

    A cell is added just before the map that first has it, or at any time in the pilot. So the
    results are the same however the maps are split into calls.
    """
    outside = layout_of(stream).outside(flat)
    count = stream.plan.n_pilot - stream.n_seen if stream.in_pilot else 1
    cells = np.flatnonzero(outside[:count].any(axis=0))
    outside[:, cells] = False
    later = np.flatnonzero(outside.any(axis=1))
    return int(later[0]) if later.size else len(flat), cells


def widened(stream: Stream[Columns], blank: Stream[Columns]) -> Stream[Columns]:
    """``stream`` with the cells and the engine of ``blank``. Its maps had gaps at the new cells."""
    places = np.searchsorted(layout_of(blank).cells, layout_of(stream).cells)
    dimension = blank.space.dimension

    def padded(rows: Array, fill: float = 0.0) -> Array:
        wide = np.full((*rows.shape[:-1], dimension), fill)
        wide[..., places] = rows
        return wide

    if stream.in_pilot:
        twin = blank.fork()
        twin.n_skipped = stream.n_skipped
        twin.warnings = stream.warnings
        if stream.n_seen:
            learn(twin, padded(stream.pilot.joined().rows, np.nan))
        return twin
    engine = blank.plan.engine
    if isinstance(engine, Borrowed):
        raise ValueError(
            f"Some cells have their first value after the pilot, and {name_of(engine)} cannot "
            "take more columns. Use engine='block_ipca', or raise n_pilot. The model is unchanged."
        )
    tracker = stream[VectorTracking].tracker
    values, vectors = tracker.eigenpairs(1)
    state = engine.start(padded(vectors), values, stream.plan.rank)
    tracker = replace(tracker, engine=engine, mean=padded(tracker.mean), state=state)
    late = stream[Newcomers]
    added = np.setdiff1d(np.arange(dimension), places)
    newcomers = Newcomers(
        np.append(places[late.columns], added),
        np.pad(late.counts, (0, len(added))),
        np.pad(late.sums, (0, len(added))),
    )
    signs = stream[Signs].components
    twin = stream.with_choices(replace(stream.plan, engine=engine), blank.space)
    return twin.with_parts(
        VectorTracking(tracker), newcomers, Signs(None if signs is None else padded(signs))
    )
