"""Work done ahead by a few threads, and handed over in order."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from typing import TypeVar

import numba

MAX_THREADS = 8  # memory is the limit, and a few threads reach it

Result = TypeVar("Result")


def in_parts(task: Callable[[slice], Result], count: int, least: float) -> list[Result]:
    """``task`` of equal slices of ``count`` items: one a thread, none shorter than ``least``."""
    n_parts = max(min(numba.config.NUMBA_NUM_THREADS, MAX_THREADS, int(count / least)), 1)
    step = max(-(-count // n_parts), 1)
    return list(in_order(lambda at: task(slice(at, min(at + step, count))), range(0, count, step)))


def in_order(task: Callable[[int], Result], items: Sequence[int]) -> Iterator[Result]:
    """``map(task, items)``, a bounded way ahead.

    The calling thread is one of the workers: rather than wait, it takes a task not yet begun. So
    there are never more busy threads than cores.
    """
    n_helpers = min(numba.config.NUMBA_NUM_THREADS, MAX_THREADS, len(items)) - 1
    if n_helpers < 1:
        yield from map(task, items)
        return
    coming, futures = iter(items), dict[int, Future[Result]]()
    waiting: deque[int] = deque()
    with ThreadPoolExecutor(n_helpers) as pool:
        while True:
            for item in islice(coming, 2 * n_helpers + 5 - len(waiting)):
                futures[item] = pool.submit(task, item)
                waiting.append(item)
            if not waiting:
                return
            for item in waiting:
                if futures[waiting[0]].done():
                    break
                if futures[item].cancel():
                    futures[item] = Future()
                    try:
                        futures[item].set_result(task(item))
                    except ValueError as error:  # it is raised in its turn
                        futures[item].set_exception(error)
            yield futures.pop(waiting.popleft()).result()
