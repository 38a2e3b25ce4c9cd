"""Work done ahead by a few threads, and handed over in order."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from typing import TypeVar

import numba

MAX_THREADS = 8  # memory is the limit, and a few threads reach it
RESERVE = 5  # results, which keep the helpers busy while the caller is slow over one

Result = TypeVar("Result")


def in_parts(task: Callable[[slice], None], count: int, least: float) -> None:
    """``task`` of equal slices of ``count`` items: one a thread, none shorter than ``least``."""
    n_parts = n_threads(int(count / least))
    if n_parts < 2:
        task(slice(0, count))
        return
    step = -(-count // n_parts)
    list(in_order(lambda at: task(slice(at, min(at + step, count))), range(0, count, step)))


def in_order(
    task: Callable[[int], Result], items: Sequence[int], reserve: int = RESERVE
) -> Iterator[Result]:
    """``map(task, items)``, at most two results a helping thread ahead, and ``reserve`` more.

    The calling thread is one of the workers: rather than wait, it takes a task not yet begun. So
    there are never more busy threads than cores.
    """
    n_helpers = n_threads(len(items)) - 1
    if n_helpers < 1:
        yield from map(task, items)
        return
    coming = iter(items)
    futures: dict[int, Future[Result]] = {}
    waiting: deque[int] = deque()
    with ThreadPoolExecutor(n_helpers) as pool:
        while True:
            for item in islice(coming, 2 * n_helpers + reserve - len(waiting)):
                futures[item] = _submitted(pool, task, item)
                waiting.append(item)
            if not waiting:
                return
            for item in waiting:
                if futures[waiting[0]].done():
                    break
                if futures[item].cancel():
                    futures[item] = _done_here(task, item)
            yield futures.pop(waiting.popleft()).result()


def n_threads(n_tasks: int) -> int:
    return min(numba.config.NUMBA_NUM_THREADS, MAX_THREADS, n_tasks)


def _submitted(
    pool: ThreadPoolExecutor, task: Callable[[int], Result], item: int
) -> Future[Result]:
    """A pool takes no work once the main thread has returned. The caller then does it all."""
    try:
        return pool.submit(task, item)
    except RuntimeError:
        return Future()


def _done_here(task: Callable[[int], Result], item: int) -> Future[Result]:
    future: Future[Result] = Future()
    try:
        future.set_result(task(item))
    except ValueError as error:  # it is raised in its turn
        future.set_exception(error)
    return future
