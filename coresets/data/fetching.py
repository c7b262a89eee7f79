"""Opening remote files and fetching their ranges while earlier ones are still being worked on."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import groupby
from threading import Lock

from coresets.data.files import File, hold_tail
from coresets.places.ranges import AHEAD_BYTES, Ranges, Span

_REQUESTS_AT_ONCE = 16


@dataclass(frozen=True)
class Need:
    """One reading of a part of a file. ``spans`` is given the file, once its tail is at hand."""

    file: File
    spans: Callable[[File], list[Span]]
    needs_tail: bool


@dataclass
class _Visit:
    """Neighbouring needs of one file share a connection, a footer and their requests."""

    needs: list[Need]
    ranges: Future[Ranges] | None = None
    finished: set[int] = field(default_factory=set)


class Fetcher:
    """The needs may be met in several threads, as long as they start in about their order."""

    def __init__(self, needs: Sequence[Need]) -> None:
        self._visits = [_Visit(list(own)) for _, own in groupby(needs, lambda n: id(n.file))]
        self._places = [
            (number, reader)
            for number, visit in enumerate(self._visits)
            for reader in range(len(visit.needs))
        ]
        self._pool, self._lock = ThreadPoolExecutor(_REQUESTS_AT_ONCE), Lock()

    @contextmanager
    def opened(self, need: int) -> Iterator[File]:
        number, reader = self._places[need]
        visit = self._visits[number]
        ranges = self._started(number).result()
        try:
            yield visit.needs[reader].file.through(ranges, reader)
        finally:
            ranges.finish(reader)
            visit.finished.add(reader)
            if len(visit.finished) == len(visit.needs):
                ranges.forget()

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def _started(self, first: int) -> Future[Ranges]:
        """With those that follow it, as far as memory allows."""
        ahead = 0
        with self._lock:
            for visit in self._visits[first : first + _REQUESTS_AT_ONCE]:
                visit.ranges = visit.ranges or self._pool.submit(self._connected, visit.needs)
                if (ahead := ahead + visit.needs[0].file.size) > AHEAD_BYTES:
                    break
        ranges = self._visits[first].ranges
        assert ranges is not None
        return ranges

    def _connected(self, needs: list[Need]) -> Ranges:
        planned = needs[0].file
        now = planned.through(ranges := planned.connect())
        if needs[0].needs_tail:
            hold_tail(ranges)
        is_changed = (now.size, now.version) != (planned.size, planned.version)
        ranges.expect([[] if is_changed else need.spans(now) for need in needs], self._pool)
        return ranges
