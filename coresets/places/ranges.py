"""A remote file, fetched in a few large ranges ahead of readers that take it in small ones."""

import io
from bisect import bisect_right
from collections import deque
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field
from threading import Lock
from typing import NamedTuple

import pyarrow as pa

from coresets.places.storage import Handle

AHEAD_BYTES = 96 << 20
_REQUEST_BYTES = 24 << 20
# Fetching a gap this long takes about as long as another request would.
GAP_BYTES = 1 << 20
_MOST_STRAYS = 64


class Span(NamedTuple):
    start: int
    stop: int


class _Held(NamedTuple):
    start: int
    content: bytes


@dataclass
class _Request:
    """It is dropped once the last of its ``unread`` parts has been read to its end."""

    number: int
    start: int
    stop: int
    unread: int = 0
    answer: Future[bytes] | None = None


@dataclass
class _Part:
    start: int
    stop: int
    request: _Request
    is_read: bool = False


@dataclass
class Ranges:
    """Several readers, each in its own thread, may share one. Any read gets the right bytes, and
    one that was neither held nor expected costs a request."""

    handle: Handle
    _held: list[_Held] = field(default_factory=list)
    _strays: deque[_Held] = field(default_factory=lambda: deque(maxlen=_MOST_STRAYS))
    _parts: list[list[_Part]] = field(default_factory=list)
    _requests: list[_Request] = field(default_factory=list)
    _pool: Executor | None = None
    _lock: Lock = field(default_factory=Lock)

    def hold(self, start: int, stop: int) -> bytes:
        """Fetch a range now, and keep it for every reader."""
        start, stop = max(start, 0), min(stop, self.handle.size)
        if self._is_held(Span(start, stop)):
            return bytes(self.read(None, start, stop))
        self._held.append(held := _Held(start, self.handle.read(start, stop)))
        return held.content

    def expect(self, readers: Sequence[Iterable[Span]], pool: Executor) -> None:
        """Start on the spans that each reader will go through, in the order of their need."""
        self._pool = pool
        for spans in [list(spans) for spans in readers]:
            inside = (Span(start, min(stop, self.handle.size)) for start, stop in spans)
            parts = [p for span in inside if not self._is_held(span) for p in self._planned(span)]
            self._parts.append(sorted(parts, key=lambda part: part.start))
        with self._lock:
            self._send_from(0)

    def stream(self, reader: int | None = None) -> pa.NativeFile:
        return pa.PythonFile(_Stream(self, reader), mode="r")

    def read(self, reader: int | None, start: int, stop: int) -> bytes | memoryview:
        chunks = []
        while start < stop:
            chunks.append(chunk := self._chunk(reader, start, stop))
            start += len(chunk)
        return chunks[0] if len(chunks) == 1 else b"".join(chunks)

    def finish(self, reader: int) -> None:
        """It needs no more of what it was expected to read."""
        with self._lock:
            for part in self._parts[reader]:
                self._tick(part)
            self._parts[reader] = []

    def forget(self) -> None:
        self._held, self._requests = [], []
        self._strays.clear()

    def _is_held(self, span: Span) -> bool:
        ends = ((held.start, held.start + len(held.content)) for held in self._held)
        return span.start >= span.stop or any(a <= span.start and span.stop <= b for a, b in ends)

    def _planned(self, span: Span) -> Iterable[_Part]:
        """It joins the last request if it lies close behind that, as far as there is room."""
        start = span.start
        while start < span.stop:
            last = self._requests[-1] if self._requests else None
            room = range(last.start, last.start + _REQUEST_BYTES) if last else range(0)
            if last is None or start not in room or start > last.stop + GAP_BYTES:
                self._requests.append(last := _Request(len(self._requests), start, start))
            stop = min(span.stop, last.start + _REQUEST_BYTES)
            last.stop, last.unread = max(last.stop, stop), last.unread + 1
            yield _Part(start, stop, last)
            start = stop

    def _chunk(self, reader: int | None, start: int, stop: int) -> memoryview:
        """Some bytes from ``start`` on, and none beyond ``stop``."""
        parts = [] if reader is None else self._parts[reader]
        place = bisect_right(parts, start, key=lambda part: part.start) - 1
        if place >= 0 and start < (part := parts[place]).stop and not part.is_read:
            request, stop = part.request, min(stop, part.stop)
            with self._lock:
                self._send_from(request.number)
                answer = request.answer
                if stop == part.stop:
                    self._tick(part)
            assert answer is not None
            return memoryview(answer.result())[start - request.start : stop - request.start]
        for held in [*self._held, *self._strays.copy()]:
            if held.start <= start < held.start + len(held.content):
                return memoryview(held.content)[start - held.start : stop - held.start]
        content = self.handle.read(start, min(max(stop, start + GAP_BYTES), self.handle.size))
        if len(content) <= GAP_BYTES:
            self._strays.append(_Held(start, content))
        return memoryview(content)[: stop - start]

    def _send_from(self, first: int) -> None:
        ahead = 0
        for number in range(first, len(self._requests)):
            request = self._requests[number]
            if (ahead := ahead + max(request.stop - request.start, GAP_BYTES)) > AHEAD_BYTES:
                break
            if request.unread and request.answer is None and self._pool is not None:
                request.answer = self._pool.submit(self.handle.read, request.start, request.stop)

    def _tick(self, part: _Part) -> None:
        if not part.is_read:
            part.is_read, part.request.unread = True, part.request.unread - 1
            if not part.request.unread:
                part.request.answer = None


class _Stream(io.RawIOBase):
    def __init__(self, ranges: Ranges, reader: int | None) -> None:
        self._ranges, self._reader, self._place = ranges, reader, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._place

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._place = offset + (0, self._place, self._ranges.handle.size)[whence]
        return self._place

    def read(self, size: int = -1) -> bytes | memoryview:
        start, end = self._place, self._ranges.handle.size
        self._place = max(end if size < 0 else min(start + size, end), start)
        return self._ranges.read(self._reader, start, self._place)
