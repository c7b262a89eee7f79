"""The engine on Spark: each task reads its own split, and executors merge up to the root."""

import re
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property, partial
from threading import Event, Lock
from typing import TYPE_CHECKING, Any, Self

from coresets.engine import tasks
from coresets.engine.inline import InlineEngine
from coresets.engine.launch import start_context, waiting_for_resources
from coresets.engine.probe import Openable, Workers
from coresets.engine.scan import (
    Engine,
    Report,
    S,
    Scan,
    Stored,
    T,
    level_sizes,
    remote_bytes,
    runs_of,
)

if TYPE_CHECKING:
    from pyspark import RDD, SparkContext

# One thread, so that an engine which is asked for while another is starting finds its context.
_STARTER = ThreadPoolExecutor(1)
_HADOOP_SETTINGS = Lock()
_GLOB = re.compile(r"[\\*?\[\]{}]")


@dataclass
class SparkEngine:
    """The context lasts as long as the process: its JVM shuts down when Python exits.

    ``notify`` is told if Spark's own reader has to stand in for the workers'.
    """

    context: "Future[SparkContext]"
    notify: Callable[[str], None]
    workers_read: bool | None = field(default=None, init=False)

    @classmethod
    def start(cls, master: str | None, notify: Callable[[str], None] = lambda notice: None) -> Self:
        """Return at once, so that the caller can plan while the JVM starts."""
        return cls(_STARTER.submit(start_context, master), notify)

    def run(self, scan: Scan[T, S], splits: Sequence[T], fan_in: int, report: Report) -> S:
        context, workers = self.context.result(), self.workers
        if self.workers_read is None and isinstance(splits[0], Stored):
            self._settle_reading(splits[0])
        done = context.accumulator(0)
        # RDD.treeAggregate would merge in the order of arrival, so the tree is built here.
        level = self._leaves(context, splits).flatMap(partial(tasks.map_run, scan, done.add))
        for nodes in level_sizes(len(splits), fan_in):
            level = level.partitionBy(nodes, partial(tasks.parent, fan_in))
            level = level.mapPartitionsWithIndex(partial(tasks.merge_children, scan))

        finished = Event()

        def watch() -> None:
            while not finished.wait(0.1):
                report(min(done.value, len(splits)))

        with ThreadPoolExecutor(1) as pool:
            pool.submit(watch)
            try:
                with workers.explaining():
                    [(_, root)] = level.collect()
            finally:
                finished.set()
        report(len(splits))
        return root

    def for_pilot(self, splits: Sequence[T]) -> Engine:
        """The driver reads local files, on one core, while Spark starts."""
        return self if any(map(remote_bytes, splits)) else InlineEngine(cores=1)

    @cached_property
    def workers(self) -> Workers:
        """On one machine a failure comes at once, so there the probe can wait for one."""
        context = self.context.result()
        workers = Workers(partial(_on_every_core, context))
        if not _is_local(context):
            workers.check()
        return workers

    def fault_in_opening(self, file: Openable) -> str | None:
        return None if _is_local(self.context.result()) else self.workers.fault_in_opening(file)

    def _settle_reading(self, split: Stored) -> None:
        fault = "only Hadoop can" if split.needs_hadoop else self.fault_in_opening(split)
        if fault:
            self.notify(f"Spark read the files, which its Python workers cannot open: {fault}.")
        self.workers_read = not fault

    def _leaves(self, context: "SparkContext", splits: Sequence[Any]) -> "RDD[Sequence[Any]]":
        """Each task's splits with their positions, in a partition of their own."""
        if self.workers_read is not False:
            runs = runs_of(splits, context.defaultParallelism)
            return context.parallelize(runs, len(runs))
        # The JVM hands over whole files, and pyarrow decodes them as ever, to the same result.
        leaves = []
        for position, split in enumerate(splits):
            files = [_whole(context, *pair) for pair in split.addresses().items()]
            whole = context.union(files).coalesce(1)
            leaves.append(whole.mapPartitions(partial(tasks.fill_split, position, split)))
        return context.union(leaves)


def _whole(
    context: "SparkContext", address: str, settings: Mapping[str, str]
) -> "RDD[tuple[str, bytes]]":
    """The RDD copies the context's settings as it is made, so these need not stay."""
    conf = context._jsc.hadoopConfiguration()
    with _HADOOP_SETTINGS:
        before = {key: conf.get(key) for key in settings}
        try:
            for key, value in settings.items():
                conf.set(key, value)
            files = context.binaryFiles(glob_escaped(address).replace(",", r"{\,}"))
            return files.map(partial(tasks.named, address))
        finally:
            for key, old in before.items():
                conf.unset(key) if old is None else conf.set(key, old)


def _on_every_core(context: "SparkContext", task: Callable[[], T]) -> list[T]:
    """Spark promises no particular executor a task, so this reaches those that are idle."""
    count = max(context.defaultParallelism, 2)
    # The driver is among those that have memory.
    memories = context._jsc.sc().getExecutorMemoryStatus
    with waiting_for_resources(lambda: _is_local(context) or memories().size() > 1):
        return context.parallelize(range(count), count).map(lambda _: task()).collect()


def started(context: "SparkContext") -> "Future[SparkContext]":
    return _STARTER.submit(lambda: context)


def glob_escaped(address: str) -> str:
    return _GLOB.sub(r"\\\g<0>", address)


def _is_local(context: "SparkContext") -> bool:
    return bool(re.fullmatch(r"local(\[.*\])?", str(context.master)))
