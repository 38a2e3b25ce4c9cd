"""The disk cache, on a copy of its own sources with a tiny kernel beside them."""

import os
import shutil
import subprocess
import sys

import pytest

from fonlinepca.kernels import cache
from fonlinepca.kernels.compiling import compiled

HEADER = "from fonlinepca.kernels.compiling import compiled\n"
INNER = HEADER + "@compiled\ndef inner(): return {}\n"
OUTER = (
    HEADER + "from fonlinepca.kernels.inner import inner\n@compiled\ndef outer(): return inner()\n"
)
RUN = """
from fonlinepca.engines.outer import outer
from fonlinepca.kernels.cache import is_on_disk
print(is_on_disk(outer), outer(), len(outer.stats.cache_hits))
"""


def test_a_change_in_another_kernels_source_misses_the_cache_and_clears_it(tmp_path):
    package = tmp_path / "fonlinepca"
    for folder in cache.FOLDERS:
        (package / folder).mkdir(parents=True)
    (package / "__init__.py").touch()
    for name in ("cache.py", "compiling.py"):
        shutil.copy(cache.PACKAGE / "kernels" / name, package / "kernels")
    (package / "engines" / "outer.py").write_text(OUTER)

    def run(answer):
        (package / "kernels" / "inner.py").write_text(INNER.format(answer))
        settings = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(tmp_path)}
        command = [sys.executable, "-B", "-c", RUN]
        return subprocess.check_output(command, cwd=tmp_path, env=os.environ | settings).split()

    assert run(1) == [b"False", b"1", b"0"]
    assert run(1) == [b"True", b"1", b"1"]
    before = set(tmp_path.rglob("*.nb[ic]"))
    assert run(2) == [b"False", b"2", b"0"]
    after = set(tmp_path.rglob("*.nb[ic]"))
    assert len(after) == len(before)
    assert not after & before


def seven():
    return 7


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    return tmp_path


def test_a_cache_that_cannot_be_written_is_done_without(folder, monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile._save_data", full)
    loop = compiled(seven)
    assert loop() == 7
    assert not cache.is_on_disk(loop)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_file_is_replaced(folder, suffix):
    compiled(seven)()
    next(folder.rglob(f"*.{suffix}")).write_bytes(b"")
    assert compiled(seven)() == 7
    loop = compiled(seven)
    assert loop() == 7
    assert loop.stats.cache_hits


def test_without_numbas_private_classes_nothing_is_cached(folder, monkeypatch):
    monkeypatch.delattr("numba.core.caching.FunctionCache")
    assert compiled(seven)() == 7
    assert not list(folder.rglob("*.nb[ic]"))
