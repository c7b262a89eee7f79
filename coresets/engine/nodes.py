"""What runs in the workers of ``mapInArrow``. A node of the tree is a few rows of a DataFrame: its
position on its level, and its pickle in parts that any message can hold."""

import pickle
from collections.abc import Iterable, Iterator
from itertools import chain, groupby
from operator import itemgetter
from typing import Any

import pyarrow as pa

from coresets.engine.scan import S, Scan, T, merged
from coresets.engine.tasks import map_run, task

NODES = "position long, part long, content binary"
_SCHEMA = pa.schema({"position": pa.int64(), "part": pa.int64(), "content": pa.binary()})
_PART_BYTES = 2 << 20
Batches = Iterator[pa.RecordBatch]


def map_runs(scan: Scan[T, S], batches: Batches) -> Batches:
    for row in _rows(batches):
        for position, summary in map_run(scan, lambda done: None, pickle.loads(row["content"])):
            yield from _node(position, summary)


def map_families(scan: Scan[T, S], batches: Batches) -> Batches:
    for row in _rows(batches):
        children = [s for _, s in map_run(scan, lambda done: None, pickle.loads(row["content"]))]
        with task():
            summary = scan.merge(children)
        yield from _node(row["id"], summary)


def map_partition(scan: Scan[tuple[int, Iterator[pa.RecordBatch]], S], batches: Batches) -> Batches:
    """One without rows gives no node."""
    from pyspark import TaskContext

    filled, context = filter(len, batches), TaskContext.get()
    assert context is not None
    if (first := next(filled, None)) is not None:
        with task():
            summary = scan.map((context.partitionId(), chain([first], filled)))
        yield from _node(context.partitionId(), summary)


def merge_families(scan: Scan[T, S], fan_in: int, batches: Batches) -> Batches:
    """The rows have their ``parent``, and come in order."""
    for parent, rows in groupby(_rows(batches), itemgetter("parent")):
        children = (value_of(own) for _, own in groupby(rows, itemgetter("position")))
        with task():
            summary = _root(scan, children, fan_in)
        yield from _node(parent, summary)


def value_of(rows: Iterable[Any]) -> Any:
    return pickle.loads(b"".join(row["content"] for row in sorted(rows, key=itemgetter("part"))))


def _root(scan: Scan[T, S], level: Iterator[S], fan_in: int) -> S:
    """Of any number of summaries, few of which are in memory at a time."""
    while True:
        level = merged(scan, level, fan_in)
        first, second = next(level), next(level, None)
        if second is None:
            return first
        level = chain([first, second], level)


def _node(position: int, summary: object) -> Batches:
    content = pickle.dumps(summary, pickle.HIGHEST_PROTOCOL)
    for part, start in enumerate(range(0, len(content), _PART_BYTES)):
        yield pa.record_batch([[position], [part], [content[start : start + _PART_BYTES]]], _SCHEMA)


def _rows(batches: Batches) -> Iterator[dict[str, Any]]:
    return (
        row for batch in batches for n in range(len(batch)) for row in batch.slice(n, 1).to_pylist()
    )
