"""What runs in Spark's Python workers. A record is a node's position on its level and its value."""

import gc
import json
import pickle
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from operator import itemgetter

from threadpoolctl import threadpool_limits

from coresets.engine.scan import S, Scan, Stored, T
from coresets.errors import InputError, MisreadError

# Spark hands the driver a worker's error as text. In hexadecimal, a message comes through whole.
_REFUSAL = re.compile(r"input refused <([0-9a-f]+)>")


def map_split(
    scan: Scan[T, S], done: Callable[[int], None], record: tuple[int, T]
) -> tuple[int, S]:
    position, split = record
    with _task():
        summary = scan.map(split)
    done(1)
    return position, summary


def merge_children(
    scan: Scan[T, S], position: int, records: Iterable[tuple[int, S]]
) -> list[tuple[int, S]]:
    children = [summary for _, summary in sorted(records, key=itemgetter(0))]
    with _task():
        return [(position, scan.merge(children))]


def parent(fan_in: int, position: int) -> int:
    return position // fan_in


def fault_in_opening(pickled_split: bytes) -> str | None:
    """Some file systems connect as they are unpickled, so that is part of the test."""
    try:
        pickle.loads(pickled_split).try_opening()
    except (OSError, ImportError, ValueError) as error:
        return str(error)
    return None


def named(address: str, record: tuple[str, bytes]) -> tuple[str, bytes]:
    """Spark respells a file's address, so give it back as it was asked for."""
    return address, record[1]


def fill_split(
    position: int, split: Stored, contents: Iterable[tuple[str, bytes]]
) -> list[tuple[int, Stored]]:
    return [(position, split.holding(dict(contents)))]


def feed_split(
    feed: Callable[[T, Iterable[bytes]], T],
    splits: Sequence[T],
    position: int,
    messages: Iterator[bytes],
) -> Iterator[tuple[int, T]]:
    yield position, feed(splits[position], messages)
    deque(messages, maxlen=0)  # Spark would replace a worker that left some of its input unread.


def refusal_in(failure: str) -> InputError | None:
    """The refusal that a task raised, given the text of its job's failure."""
    if (match := _REFUSAL.search(failure)) is None:
        return None
    is_misread, written, columns = json.loads(bytes.fromhex(match[1]))
    return (MisreadError if is_misread else InputError)(written, columns)


@cache
def _freeze_imports() -> None:
    """A worker collects garbage after every task. Once, exempt the libraries' many objects."""
    gc.freeze()


@contextmanager
def _task() -> Iterator[None]:
    try:
        with threadpool_limits(1):
            yield
        _freeze_imports()
    except InputError as error:
        refusal = json.dumps([isinstance(error, MisreadError), error.written, error.columns])
        raise RuntimeError(f"input refused <{refusal.encode().hex()}>") from error
