"""Small matrices are best left to one BLAS thread.

On them, threads gain nothing, spin against the projection's own, and on a busy machine make an
eigendecomposition a hundred times slower.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

SMALL = 256

_limiting = threading.Lock()


@contextmanager
def one_thread_if_small(size: int) -> Iterator[None]:
    """Only the thread that set a limit can lift it, so one thread at a time sets one.

    Others work under that limit while it lasts.
    """
    if size > SMALL or not _limiting.acquire(blocking=False):
        yield
        return
    try:
        with _libraries().limit(limits=1):
            yield
    finally:
        _limiting.release()


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
