"""The lines of a pipe: each as soon as it has come, and many at once where many have."""

import codecs
import io
import os
import threading
from collections.abc import Callable, Iterator
from functools import partial
from queue import Empty, Queue
from typing import BinaryIO

from fonlinepca.files.request import Request, setting
from fonlinepca.files.text import MARKS, code_page

Line = tuple[int, str]
"""Its number, counted from 1, and its text."""

Reject = Callable[[int, str], None]
"""Is told the number of a bad line, and the cause."""

CHUNK = 2**16  # bytes
MOST_CHUNKS = 64  # in a batch, and read ahead of it
LONGEST = 2**24  # characters of a line
PAUSE = 0.2  # seconds between two looks at whether to stop


def batches(
    pipe: BinaryIO, request: Request, stop: threading.Event, reject: Reject
) -> Iterator[list[Line]]:
    """Until the input ends or ``stop`` is set. While nothing comes, batches are empty."""
    chunks: Queue[bytes | OSError] = Queue(MOST_CHUNKS)
    splitter = Splitter(request, reject)
    threading.Thread(target=_pump, args=(pipe, chunks), daemon=True).start()
    while True:
        stopping = stop.is_set()
        data, ended = _arrived(chunks)
        yield splitter.lines(data, ended)
        if ended:
            return
        if stopping:
            splitter.abandon()
            return


def _pump(pipe: BinaryIO, chunks: "Queue[bytes | OSError]") -> None:
    """A thread, since Windows cannot poll a pipe. An empty chunk is the end."""
    try:  # a buffered read would hold a lock that the interpreter needs in order to exit
        read: Callable[[int], bytes] = partial(os.read, pipe.fileno())
    except io.UnsupportedOperation:
        read = pipe.read
    try:
        while chunk := read(CHUNK):
            chunks.put(chunk)
        chunks.put(b"")
    except OSError as error:
        chunks.put(error)


def _arrived(chunks: "Queue[bytes | OSError]") -> tuple[bytes, bool]:
    """What has come, and whether that is all."""
    found: list[bytes] = []
    while len(found) < MOST_CHUNKS + 2:  # one may be in the pump, and one in the pipe
        try:
            chunk = chunks.get(timeout=0.005 if found else PAUSE)
        except Empty:
            break
        if isinstance(chunk, OSError):
            raise chunk
        if not chunk:
            return b"".join(found), True
        found.append(chunk)
        if len(chunk) < CHUNK // 16 and chunks.empty():
            break
    return b"".join(found), False


class Splitter:
    """From bytes, cut anywhere, to numbered lines."""

    def __init__(self, request: Request, reject: Reject) -> None:
        self.request = request
        self.reject = reject
        self.skipped = request.skipped_lines()
        self.decoder = _decoder(request.encoding, request) if request.encoding else None
        self.start = b""  # until it is long enough to hold a byte order mark
        self.rest = ""  # of a line that has not ended
        self.count = 0
        self.code_page: str | None = None

    def lines(self, data: bytes, ended: bool) -> list[Line]:
        if self.decoder is None:
            data = self.start = self.start + data
            if len(data) < 4 and not ended:
                return []
            marked = (name for mark, name in MARKS.items() if data.startswith(mark))
            self.decoder = _decoder(next(marked, "utf-8"), self.request)
        *texts, rest = (self.rest + self.decoder.decode(data, ended)).split("\n")
        self.rest = rest[: LONGEST + 1]
        if ended and rest:
            texts.append(rest)
        lines = []
        for number, text in enumerate(texts, self.count + 1):
            if number in self.skipped:
                continue
            try:
                lines.append((number, self._checked(text)))
            except ValueError as error:
                self.reject(number, str(error))
        self.count += len(texts)
        return lines

    def abandon(self) -> None:
        if self.rest.strip():
            self.reject(self.count + 1, "it had not ended when the run was stopped.")

    def _checked(self, text: str) -> str:
        if len(text) > LONGEST:
            raise ValueError(f"it has over {LONGEST:,} characters. End each reading with a line.")
        if text.isascii():
            return text
        try:
            text.encode()
        except UnicodeError:
            text = self._in_code_page(text)
        return text.lstrip("\ufeff")

    def _in_code_page(self, text: str) -> str:
        request = self.request
        if request.encoding is not None:
            raise ValueError(f"this is not {request.encoding} text. Set {setting('encoding')}.")
        written = text.encode(errors="surrogateescape")
        self.code_page = self.code_page or code_page(request, written)
        return written.decode(self.code_page)


def _decoder(encoding: str, request: Request) -> io.IncrementalNewlineDecoder:
    try:
        decoder = codecs.getincrementaldecoder(encoding)("surrogateescape")
    except LookupError as error:
        raise request.error(f"there is no encoding {encoding!r}. Check --encoding.") from error
    return io.IncrementalNewlineDecoder(decoder, translate=True)
