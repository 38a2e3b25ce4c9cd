"""Small matrices are best left to one BLAS thread.

On them, threads gain nothing, spin against the projection's own, and on a busy machine make an
eigendecomposition a hundred times slower. On large ones, SciPy's own copy of BLAS would spin
against NumPy's, so it is held back even there.
"""

import threading
from functools import cache

import scipy.linalg  # noqa: F401 (so that its BLAS is found)
from threadpoolctl import LibController, ThreadpoolController

SMALL = 256

_limiting = threading.Lock()


class one_thread_if_small:
    """Only the thread that set a limit can lift it, so one thread at a time sets one.

    Others work under that limit while it lasts.
    """

    __slots__ = ("_before", "_small")

    def __init__(self, size: int) -> None:
        self._small = size <= SMALL
        self._before: list[tuple[LibController, int]] | None = None

    def __enter__(self) -> None:
        libraries = _libraries(self._small)
        if _limiting.acquire(blocking=False):
            self._before = [(lib, n) for lib in libraries if (n := lib.get_num_threads()) > 1]
            for library, _ in self._before:
                library.set_num_threads(1)

    def __exit__(self, *_: object) -> None:
        if self._before is not None:
            for library, count in self._before:
                library.set_num_threads(count)
            for library, _count in self._before:
                _let_go(library)
            _limiting.release()


def _let_go(library: LibController) -> None:
    """From threadpoolctl 3.8 on, other threads can set no limit on OpenBLAS until this is done."""
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread()


@cache
def _libraries(small: bool) -> list[LibController]:
    """Those to hold back."""
    found = ThreadpoolController().select(user_api="blas").lib_controllers
    return [
        library
        for library in found
        if small or "scipy.libs" in library.filepath or "scipy/.dylibs" in library.filepath
    ]
