import os
import sys
import time
from contextlib import nullcontext

import pytest

from fonlinepca import _files
from fonlinepca._files import replace_file

posix = pytest.mark.skipif(os.name != "posix", reason="needs modes, groups and fcntl")


@pytest.fixture
def path(tmp_path):
    (tmp_path / "model.nc").write_bytes(b"old")
    return tmp_path / "model.nc"


def test_a_live_writers_file_stays_and_a_killed_ones_goes(path):
    live, stale = (path.with_name(f".model.nc.fonlinepca-{n}.tmp") for n in "ab")
    live.touch()
    stale.touch()
    os.utime(stale, (time.time() - 4000,) * 2)
    replace_file(path, b"new")
    assert set(path.parent.iterdir()) == {path, live}


@posix
def test_mode_and_group_hold_from_the_first_byte(path, monkeypatch):
    group, seen, chmod = 4321 if os.geteuid() == 0 else max(os.getgroups()), [], os.fchmod
    os.chown(path, -1, group)
    path.chmod(0o640)
    monkeypatch.setattr(os, "fchmod", lambda fd, mode: (seen.append(os.fstat(fd)), chmod(fd, mode)))
    replace_file(path, b"new")
    assert [(s.st_size, s.st_mode & 0o077, s.st_gid) for s in seen] == [(0, 0, group)]
    assert (path.stat().st_mode & 0o777, path.stat().st_gid) == (0o640, group)


@posix
def test_a_group_that_cannot_be_kept_gains_nothing(path, monkeypatch):
    def refuse(*_):
        raise PermissionError

    earlier = os.stat_result((0o100660, 0, 0, 1, 0, 4321, 0, 0, 0, 0))
    monkeypatch.setattr(os, "fchown", refuse)
    _files._write(path.with_name("new"), b"new", earlier)
    assert path.with_name("new").stat().st_mode & 0o777 == 0o600


@posix
def test_macos_flushes_the_drive(path, monkeypatch):
    import fcntl

    calls = []
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda _, call: calls.append((call, path.read_bytes())))
    replace_file(path, b"new")
    assert calls == [(51, b"old"), (51, b"new")]


@pytest.mark.parametrize(("refusals", "contents"), [(3, b"new"), (99, b"old")])
def test_windows_tries_again_for_a_while(path, monkeypatch, refusals, contents):
    attempts, replace = [], os.replace

    def busy(source, target):
        attempts.append(source)
        if len(attempts) <= refusals:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        patch.setattr(os, "replace", busy)
        patch.setattr(time, "sleep", lambda _: None)
        with nullcontext() if contents == b"new" else pytest.raises(OSError, match="unchanged"):
            replace_file(path, b"new")
    assert path.read_bytes() == contents
    assert list(path.parent.iterdir()) == [path]
