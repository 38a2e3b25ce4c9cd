"""Many complete curves, projected by all threads at once and handed over in order.

A thread that needs the interpreter between two tasks must sleep until it is free, and so must the
thread that it takes it from. Here helpers stay in compiled code, where they claim small pieces of
the work from a shared count. So does the caller, whenever the rows that it wants are not ready.
"""

import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from numba import types
from numpy.typing import NDArray

from fonlinepca._compile import Typed, compiled, operation
from fonlinepca._threads import MAX_THREADS, n_threads
from fonlinepca._types import Array, Indices
from fonlinepca.basis.projection import Projector, project

LEG_VALUES = 2**21  # coordinates that may wait to be handed over
PIECES = 8  # of a slab

_adding = threading.Lock()


def relayed(
    projector: Projector, values: NDArray[Any], slabs: Sequence[slice]
) -> Iterator[tuple[Array, Array]]:
    """The rows and noise of these adjoining slabs, until one may hold a value that is not finite.

    ``values`` must need no conversion. With one thread or one slab, none are given.
    """
    if n_threads(len(slabs)) < 2:
        return
    step = max(slab.stop - slab.start for slab in slabs)
    at_once, piece = max(LEG_VALUES // (step * projector.rank), 1), max(step // PIECES, 4)
    for at in range(0, len(slabs), at_once):
        if not (yield from _leg(projector, values, slabs[at : at + at_once], piece)):
            return


def _leg(
    projector: Projector, values: NDArray[Any], slabs: Sequence[slice], piece: int
) -> Generator[tuple[Array, Array], None, bool]:
    """The same for as many slabs as may wait in memory. It returns whether it gave them all."""
    offset = slabs[0].start
    values = values[offset : slabs[-1].stop]
    rows, noise = projector.room_for(values)
    marks, claimed = np.zeros(-(-len(values) // piece), np.int64), np.zeros(1, np.int64)
    work = partial(_work, values, rows, noise, projector.tables, marks, claimed, piece)
    with ThreadPoolExecutor(MAX_THREADS) as pool:
        try:
            for _ in range(n_threads(len(marks)) - 1):
                pool.submit(work, 0, len(marks), False)
            for slab in slabs:
                start, stop = slab.start - offset, slab.stop - offset
                if not work(start // piece, -(-stop // piece), True):
                    return False
                yield rows[start:stop].copy(), noise[start:stop].copy()
        finally:
            claimed[0] = len(marks)  # so that helpers stop at once
    return True


@compiled
def _work(
    values: NDArray[Any],
    rows: Array,
    noise: Array,
    tables: Any,
    marks: Indices,
    claimed: Indices,
    piece: int,
    first: int,
    stop: int,
    needed: bool,
) -> bool:
    """Claim and project pieces until those from ``first`` to ``stop`` are done. Are they finite?

    A piece's mark is 0 until it is done, and then negative if it is not finite. With none left to
    claim, a thread by which they are ``needed`` does another's piece again, so it never waits.
    Both write the same numbers.
    """
    while first < stop:
        mark = _fetch_and_add(marks, first, 0)
        if mark < 0:
            return False
        if mark > 0:
            first += 1
            continue
        at = _fetch_and_add(claimed, 0, 1)
        if at >= marks.size:
            if not needed:
                return False
            at = first
        some = slice(at * piece, (at + 1) * piece)
        finite = project(values[some], rows[some], noise[some], *tables)
        _fetch_and_add(marks, at, 1 if finite else -1)
    return True


def _plain_fetch_and_add(counts: Indices, at: int, more: int) -> int:
    with _adding:
        counts[at] += more
        return int(counts[at] - more)


@operation(_plain_fetch_and_add)
def _fetch_and_add(typing: Any, counts: Any, at: Any, more: Any) -> Typed:
    """Add to a count in one step, and return what it was.

    A thread that sees the new count also sees all that this thread wrote before.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(counts)(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", builder.gep(data, [arguments[1]]), arguments[2], "acq_rel")

    return types.int64(counts, types.intp, types.int64), generate
