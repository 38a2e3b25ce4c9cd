"""Writing a file so that a crash leaves the old one or the new one."""

import os
import shutil
import time
import uuid
from contextlib import suppress
from pathlib import Path

STALE_AFTER = 3600  # seconds, after which a temporary file is taken for a killed writer's


def replace_file(path: str | os.PathLike[str], contents: bytes) -> None:
    """Write beside ``path``, sync, then rename. Links are followed and permissions kept."""
    target = Path(path).resolve()
    prefix = f".{target.name[:50]}.fonlinepca-"
    temporary = target.with_name(f"{prefix}{uuid.uuid4().hex}.tmp")
    try:
        with open(temporary, "xb") as file:
            file.write(contents)
            file.flush()
            os.fsync(file.fileno())
        with suppress(FileNotFoundError):
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        message = f"Cannot write {path}: {error.strerror}. Any earlier file there is unchanged."
        raise OSError(error.errno, message) from error
    finally:
        with suppress(OSError):
            temporary.unlink()
    with suppress(OSError):  # not every system can sync a folder
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
    with suppress(OSError):
        for other in target.parent.iterdir():
            if other.name.startswith(prefix) and other.stat().st_mtime < time.time() - STALE_AFTER:
                other.unlink()
