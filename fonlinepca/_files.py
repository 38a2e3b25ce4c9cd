"""Writing a file so that a crash leaves the old one or the new one."""

import os
import stat
import sys
import time
import uuid
from contextlib import suppress
from pathlib import Path

STALE_AFTER = 3600  # seconds, after which a temporary file is taken for a killed writer's
PAUSES = (0.01, 0.03, 0.1, 0.3, 1.0)  # seconds between attempts to rename, on Windows


def replace_file(path: str | os.PathLike[str], contents: bytes) -> None:
    """Write beside ``path``, sync, then rename. Links are followed, and access stays as it was."""
    target = Path(path).resolve()
    prefix = f".{target.name[:50]}.fonlinepca-"
    temporary = target.with_name(f"{prefix}{uuid.uuid4().hex}.tmp")
    try:
        _write(temporary, contents, target.stat() if target.exists() else None)
        _rename(temporary, target)
    except OSError as error:
        message = f"Cannot write {path}: {error.strerror}. Any earlier file there is unchanged."
        raise OSError(error.errno, message) from error
    finally:
        with suppress(OSError):
            temporary.unlink()
    with suppress(OSError):  # not every system can sync a folder
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            _sync(folder)
        finally:
            os.close(folder)
    with suppress(OSError):
        for other in target.parent.iterdir():
            if other.name.startswith(prefix) and other.stat().st_mtime < time.time() - STALE_AFTER:
                other.unlink()


def _write(path: Path, contents: bytes, earlier: os.stat_result | None) -> None:
    """A file that replaces another is its owner's alone until it has the other's access."""
    mode = 0o666 if earlier is None else 0o600
    with open(path, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
        if earlier is not None and sys.platform != "win32":
            _copy_access(earlier, file.fileno())
        file.write(contents)
        file.flush()
        _sync(file.fileno())


def _copy_access(earlier: os.stat_result, descriptor: int) -> None:
    for owner, group in ((-1, earlier.st_gid), (earlier.st_uid, -1)):
        with suppress(OSError):  # it takes a member to set the group, and root to set the owner
            os.fchown(descriptor, owner, group)
    mode = stat.S_IMODE(earlier.st_mode)
    if os.fstat(descriptor).st_gid != earlier.st_gid:  # another group gets what all others had
        mode = mode & ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    with suppress(PermissionError):  # some file systems have no modes
        os.fchmod(descriptor, mode)


def _sync(descriptor: int) -> None:
    os.fsync(descriptor)
    if sys.platform == "darwin":  # where fsync stops at the drive's cache
        import fcntl

        with suppress(OSError):  # network file systems lack it
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)


def _rename(source: Path, target: Path) -> None:
    """Windows refuses while a reader or a virus scanner has the target open."""
    for pause in PAUSES if sys.platform == "win32" else ():
        with suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(pause)
    return os.replace(source, target)
