"""Small matrices are best left to one BLAS thread.

On them, threads gain nothing, spin against the projection's own, and on a busy machine make an
eigendecomposition a hundred times slower.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController

SMALL = 256


class _Limit:
    """The limit is the whole process's, so the last thread to leave is the one to lift it."""

    lock = threading.Lock()
    holders = 0
    libraries: Any = None
    limiter: Any = None


@contextmanager
def one_thread_if_small(size: int) -> Iterator[None]:
    if size > SMALL:
        yield
        return
    with _Limit.lock:
        if _Limit.holders == 0:
            _Limit.libraries = _Limit.libraries or ThreadpoolController().select(user_api="blas")
            _Limit.limiter = _Limit.libraries.limit(limits=1)
        _Limit.holders += 1
    try:
        yield
    finally:
        with _Limit.lock:
            _Limit.holders -= 1
            if _Limit.holders == 0:
                _Limit.limiter.restore_original_limits()
