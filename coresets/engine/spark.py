"""The engine on Spark: each task reads its own split, and executors merge up to the root."""

import pickle
import re
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from threading import Event
from typing import TYPE_CHECKING, Any, Self

from coresets.engine import tasks
from coresets.engine.inline import InlineEngine
from coresets.engine.launch import start_context
from coresets.engine.probe import check_failure, check_workers, on_every_core
from coresets.engine.scan import Engine, Report, S, Scan, Stored, T, level_sizes

if TYPE_CHECKING:
    from pyspark import RDD, SparkContext

# One thread, so that an engine which is asked for while another is starting finds its context.
_STARTER = ThreadPoolExecutor(1)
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
        context = self.context.result()
        self.check(splits[0])
        done = context.accumulator(0)
        # RDD.treeAggregate would merge in the order of arrival, so the tree is built here.
        level = self._leaves(context, splits).map(partial(tasks.map_split, scan, done.add))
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
                [(_, root)] = level.collect()
            except Exception as failure:
                if refusal := tasks.refusal_in(str(failure)):
                    raise refusal from None
                check_failure(str(failure))
                if _is_local(context):  # Here a failure comes at once, so the probe can wait.
                    check_workers(context)
                raise
            finally:
                finished.set()
        report(len(splits))
        return root

    def for_pilot(self) -> Engine:
        """The driver reads the files, on one core, while Spark starts."""
        return InlineEngine(cores=1)

    def check(self, split: object) -> None:
        """Once, find out whether a cluster's workers can run a task, and read such a split."""
        if self.workers_read is None:
            context = self.context.result()
            self.workers_read = _is_local(context) or self._probe(context, split)

    def _probe(self, context: "SparkContext", split: object) -> bool:
        check_workers(context)
        if not isinstance(split, Stored):
            return True
        opening = partial(tasks.fault_in_opening, pickle.dumps(split))
        faults = set(on_every_core(context, opening)) - {None}
        if faults:
            fault = faults.pop()
            self.notify(f"Spark read the files, which its Python workers cannot open: {fault}")
            return False
        return True

    def _leaves(self, context: "SparkContext", splits: Sequence[Any]) -> "RDD[tuple[int, Any]]":
        """Each split with its position, in a partition of its own."""
        if self.workers_read:
            return context.parallelize(list(enumerate(splits)), len(splits))
        # The JVM hands over whole files, and pyarrow decodes them as ever, to the same result.
        leaves = []
        for position, split in enumerate(splits):
            globs = {a: glob_escaped(a).replace(",", r"{\,}") for a in split.addresses()}
            files = [context.binaryFiles(g).map(partial(tasks.named, a)) for a, g in globs.items()]
            whole = context.union(files).coalesce(1)
            fill = partial(tasks.fill_split, position, split.holding({}))
            leaves.append(whole.mapPartitions(fill))
        return context.union(leaves)


def started(context: "SparkContext") -> "Future[SparkContext]":
    return _STARTER.submit(lambda: context)


def glob_escaped(address: str) -> str:
    return _GLOB.sub(r"\\\g<0>", address)


def _is_local(context: "SparkContext") -> bool:
    return bool(re.fullmatch(r"local(\[.*\])?", str(context.master)))
