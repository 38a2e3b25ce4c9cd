"""Small matrices are best left to one BLAS thread.

On them, threads gain nothing, spin against the projection's own, and on a busy machine make an
eigendecomposition a hundred times slower. On large ones, SciPy's own copy of BLAS would spin
against NumPy's, so it is held back even there.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import scipy.linalg  # noqa: F401 (so that its BLAS is found)
from threadpoolctl import ThreadpoolController

SMALL = 256

_limiting = threading.Lock()


@contextmanager
def one_thread_if_small(size: int) -> Iterator[None]:
    """Only the thread that set a limit can lift it, so one thread at a time sets one.

    Others work under that limit while it lasts.
    """
    if not _limiting.acquire(blocking=False):
        yield
        return
    try:
        with _libraries(size <= SMALL).limit(limits=1):
            yield
    finally:
        _limiting.release()


@cache
def _libraries(small: bool) -> ThreadpoolController:
    """Those to hold back."""
    found = ThreadpoolController().select(user_api="blas")
    if small:
        return found
    paths = [library.filepath for library in found.lib_controllers]
    return found.select(filepath=[p for p in paths if "scipy.libs" in p or "scipy/.dylibs" in p])
