"""From what the user names to plain files: patterns, archives and compression."""

import bz2
import glob
import gzip
import lzma
import os
import re
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

from fonlinepca.files.request import Request

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

MOST_UNPACKED = 2**33  # bytes
ALWAYS_UNPACKED = 2**28  # up to this, any ratio is allowed
MOST_RATIO = 200
NOT_DATA = re.compile(
    r"(^|/)(\.\w|__MACOSX|read.?me(first)?(?![a-z]))"
    r"|(^|/)(licen[cs]es?|copying)(?![a-z])(?![^/.]+\.(csv|tsv|xlsx|parquet|jsonl|nc|np[yz]|mat)\b)"
    r"|(^|/)(meta(data)?|manifest|datapackage|schema)\.json$"
    r"|\.(md|pdf|html?|xml|docx?|png|jpe?g)$",
    re.I,
)


def _zstd(path: Path) -> IO[bytes]:
    import pyarrow as pa

    return pa.CompressedInputStream(os.fspath(path), "zstd")


COMPRESSIONS: dict[bytes, tuple[str, Callable[[Path], Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    **{b"BZh%d1AY" % level: ("bz2", bz2.open) for level in range(1, 10)},
    b"\xfd7zXZ\x00": ("xz", lzma.open),
    b"\x28\xb5\x2f\xfd": ("zstd", _zstd),
    **{
        bytes([first]) + b"\x2a\x4d\x18": ("zstd", _zstd) for first in range(0x50, 0x60)
    },  # skippable
}


def paths_of(given: Paths) -> list[Path]:
    """One path or several. One that does not exist may be a pattern, whose matches are sorted."""
    paths: list[Path] = []
    for path in map(str, [given] if isinstance(given, str | os.PathLike) else given):
        pattern = not os.path.exists(path) and re.search(r"[*?[]", path)
        matches = glob.glob(path, recursive=True) if pattern else [path]
        if not matches:
            raise FileNotFoundError(2, "No file matches this pattern", path)
        paths += map(Path, sorted(matches, key=_by_numbers))
    if not paths:
        raise ValueError("The list of files is empty. Give at least one.")
    return paths


def unpacked(request: Request) -> Iterator[Request]:
    """The request for each plain file in this one. Each copy lasts until the next is asked for."""
    if request.path.is_dir():
        yield request
        return
    size = request.path.stat().st_size
    yield from _Unpacker(min(MOST_UNPACKED, max(ALWAYS_UNPACKED, MOST_RATIO * size)))(request, 0)


def is_npz(request: Request) -> bool:
    """Whether it is a zip of .npy files. In one named .zip they are parts, unless one is named."""
    named_zip = (request.name or request.path.name).lower().endswith(".zip")
    if (named_zip and request.value is None) or not zipfile.is_zipfile(request.path):
        return False
    with zipfile.ZipFile(request.path) as archive:
        return all(name.endswith(".npy") for name in archive.namelist())


@dataclass
class _Unpacker:
    limit: int
    used: int = 0

    def __call__(self, request: Request, depth: int) -> Iterator[Request]:
        if (members := self._members(request)) is None:
            yield request
            return
        if depth > 2:
            raise request.error("archives lie too deep within archives. Unpack it first.")
        with tempfile.TemporaryDirectory(prefix="fonlinepca-") as folder:
            copy = Path(folder) / "unpacked"
            while (name := self._next_into(copy, members, request)) is not None:
                yield from self(replace(request, path=copy, name=name), depth + 1)

    def _members(self, request: Request) -> Iterator[tuple[str, IO[bytes]]] | None:
        with open(request.path, "rb") as file:
            start = file.read(262)
        name = request.name or request.path.name
        for mark, (kind, opener) in COMPRESSIONS.items():
            if start.startswith(mark):
                request.note(f"compressed with {kind}")
                return iter([(name, opener(request.path))])
        if start[257:] == b"ustar":
            return self._of_tar(request)
        if not (start.startswith(b"PK") and zipfile.is_zipfile(request.path)):
            return None
        with zipfile.ZipFile(request.path) as archive:
            self._refuse_past_limit(request, sum(member.file_size for member in archive.infolist()))
            is_workbook = "[Content_Types].xml" in archive.namelist()
        return None if is_workbook or is_npz(request) else self._of_zip(request)

    def _of_zip(self, request: Request) -> Iterator[tuple[str, IO[bytes]]]:
        with zipfile.ZipFile(request.path) as archive:
            for name in _with_data(request, [n for n in archive.namelist() if not n.endswith("/")]):
                yield name, archive.open(name)

    def _of_tar(self, request: Request) -> Iterator[tuple[str, Any]]:
        with tarfile.open(request.path) as archive:
            for name in _with_data(request, [member.name for member in archive if member.isfile()]):
                yield name, archive.extractfile(name)

    def _next_into(
        self, copy: Path, members: Iterator[tuple[str, IO[bytes]]], request: Request
    ) -> str | None:
        try:
            for name, source in members:
                with source, open(copy, "wb") as target:
                    while block := source.read(2**22):
                        self._refuse_past_limit(request, len(block))
                        self.used += target.write(block)
                return name
        except (
            OSError,
            EOFError,
            RuntimeError,
            zlib.error,
            lzma.LZMAError,
            zipfile.BadZipFile,
            tarfile.TarError,
        ) as error:
            raise request.error(
                f"cannot be unpacked ({error}). Fetch it again, or unpack it."
            ) from error
        return None

    def _refuse_past_limit(self, request: Request, more: int) -> None:
        if self.used + more > self.limit:
            raise request.error(
                f"it unpacks to over {self.limit / 2**20:,.0f} MB. The limit is {MOST_RATIO} times "
                f"the packed size, at least {ALWAYS_UNPACKED >> 20} MB and at most "
                f"{MOST_UNPACKED >> 30} GB. If you trust the file, unpack it first."
            )


def _with_data(request: Request, names: list[str]) -> list[str]:
    """A name that was added again counts once. Beside other data, .json files describe them."""
    kept = [name for name in dict.fromkeys(names) if not NOT_DATA.search(name)]
    kept = [name for name in kept if not name.lower().endswith(".json")] or kept
    if len(set(names)) < len(names):
        request.note("where the archive has a name twice, the later file is read")
    for name in names:
        request.note(f"{name!r} in the archive {'is read' if name in kept else 'passed over'}")
    if not kept:
        raise request.error("the archive holds no file of data.")
    return sorted(kept, key=_by_numbers)


def _by_numbers(name: str) -> list[int | str]:
    """So that part2 comes before part10."""
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"(\d+)", name))]
