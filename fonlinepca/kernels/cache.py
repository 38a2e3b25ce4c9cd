"""Machine code on disk, under a fingerprint of the sources of all compiled loops.

numba's own cache watches only the file in which a function stands. But machine code also holds
the functions that it calls, so after an upgrade that cache could run old code. This one is built
on numba's private classes. Should they change, loops are compiled anew in each process.
"""

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

PACKAGE = Path(__file__).parents[1]
FOLDERS = ("kernels", "engines")  # where loops are compiled


@cache
def fingerprint() -> str:
    digest = hashlib.sha256(numba.__version__.encode())
    for folder in FOLDERS:
        sources = sorted((PACKAGE / folder).glob("*.py"))
        if not sources:  # as in a zipped or frozen program
            raise FileNotFoundError(f"There are no sources in {PACKAGE / folder}.")
        for source in sources:
            digest.update(source.read_bytes())
    return digest.hexdigest()[:12]


class DiskCache:
    """Stands in for numba's cache of one function. A file that fails is done without."""

    def __init__(self, function: Callable[..., Any]) -> None:
        from numba.core.caching import FunctionCache, IndexDataCacheFile

        self._inner = FunctionCache(function)
        self._folder = Path(self._inner.cache_path)
        self._name = f"{fingerprint()}-{function.__module__}.{function.__name__}"
        self._name += f".{sys.implementation.cache_tag}"
        if not isinstance(self._inner._cache_file, IndexDataCacheFile):
            raise TypeError("numba keeps its cache in another way.")
        stamp = self._inner._impl.locator.get_source_stamp()
        self._inner._cache_file = IndexDataCacheFile(str(self._folder), self._name, stamp)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)

    def holds_code(self) -> bool:
        return any(self._folder.glob(f"{self._name}.*.nbc"))

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return self._inner.load_overload(*arguments)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self._inner.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        """Code from other sources is deleted. The folder serves this installation alone."""
        with suppress(OSError):
            for path in self._folder.glob("*.nb[ic]"):
                if not path.name.startswith(fingerprint()):
                    path.unlink(missing_ok=True)
        with suppress(OSError):
            self._inner.save_overload(*arguments)


def keep_on_disk(loop: Any) -> None:
    """Give a compiled function its cache, if a folder is writable and numba is as expected."""
    with suppress(RuntimeError, OSError, ImportError, AttributeError, TypeError):
        loop._cache = DiskCache(loop.py_func)


def is_on_disk(loop: Any) -> bool:
    own = getattr(loop, "_cache", None)
    return isinstance(own, DiskCache) and own.holds_code()
