"""The engine on DataFrames and ``mapInArrow`` alone, which is all that Spark Connect offers."""

import pickle
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from math import ceil, inf
from pathlib import Path
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary, WeakSet

import pyarrow as pa
import threadpoolctl

from coresets.engine import nodes
from coresets.engine.frames import mapped_in_arrow
from coresets.engine.inline import InlineEngine
from coresets.engine.probe import Openable, Workers
from coresets.engine.scan import (
    Engine,
    Report,
    S,
    Scan,
    T,
    families_of,
    level_sizes,
    remote_bytes,
    runs_of,
)
from coresets.engine.sessions import is_connect
from coresets.engine.spark import SparkEngine, started
from coresets.errors import InputError, first_line

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

_REMEDY = "Install the driver's version on the cluster: see docs/cluster.md."
# How much longer than an even share the busiest core may take.
_SLACK = 1.6
_MOST_CORES = 1 << 14
# However many partitions a DataFrame turns out to have, so many tasks merge them, and then one.
_MERGERS = 8
_READY: "WeakSet[SparkSession]" = WeakSet()
_CORES: "WeakKeyDictionary[SparkSession, int]" = WeakKeyDictionary()


@dataclass(frozen=True)
class ConnectEngine:
    """It caches nothing, and changes no setting. It also runs in a classic session."""

    session: "SparkSession"

    def run(self, scan: Scan[T, S], splits: Sequence[T], fan_in: int, report: Report) -> S:
        """The same tree as every engine's. A join gives each task its own splits.

        The JVM is slow to pass summaries on, so where that keeps the cores about as busy, a task
        takes a whole family of splits and merges it too.
        """
        workers, cores = self.prepare(), _cores(self.session)
        levels = level_sizes(len(splits), fan_in)
        busiest = fan_in * ceil(levels[0] / cores) if levels else inf
        by_family = busiest <= _SLACK * len(splits) / cores
        runs = families_of(splits, fan_in) if by_family else runs_of(splits, cores)
        rows = [(number, pickle.dumps(run)) for number, run in enumerate(runs)]
        work = self.session.createDataFrame(rows, "id long, content binary").hint("broadcast")
        level = self.session.range(0, len(runs), 1, len(runs)).join(work, "id")
        mapping = nodes.map_families if by_family else nodes.map_runs
        level = mapped_in_arrow(level, partial(mapping, scan), nodes.NODES)
        for count in levels[by_family:]:
            level = _merged(level, f"position DIV {fan_in}", count, scan, fan_in)
        with workers.explaining():
            root = nodes.value_of(level.collect())
        report(len(splits))
        return root

    def over_partitions(
        self, rows: "DataFrame", scan: Scan[tuple[int, Iterator[pa.RecordBatch]], S], fan_in: int
    ) -> S | None:
        """None if there are no rows. Spark computes them for this scan alone."""
        workers = self.prepare()
        level = mapped_in_arrow(rows, partial(nodes.map_partition, scan), nodes.NODES)
        for count in (_MERGERS, 1):
            level = _merged(level, f"position % {count}", count, scan, fan_in)
        with workers.explaining():
            parts = level.collect()
        return nodes.value_of(parts) if parts else None

    def for_pilot(self, splits: Sequence[T]) -> Engine:
        return self if any(map(remote_bytes, splits)) else InlineEngine()

    def fault_in_opening(self, file: Openable) -> str | None:
        return self.prepare().fault_in_opening(file)

    def prepare(self) -> Workers:
        """Check the workers, once for a session. They are sent this package if they lack it."""
        if not is_connect(self.session):
            return SparkEngine(started(self.session.sparkContext), lambda notice: None).workers
        workers = Workers(self._on_every_core, _REMEDY)
        if self.session not in _READY:
            if lacking := workers.lacking() & {"coresets", "threadpoolctl"}:
                self._send(lacking)
            workers.check()
            _READY.add(self.session)
        return workers

    def _on_every_core(self, task: Callable[[], T]) -> list[T]:
        def answer(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for _ in batches:  # Nested, it runs where this package is missing.
                yield pa.record_batch({"content": [pickle.dumps(task())]})

        answers = self.session.range(0, 2, 1, 2).mapInArrow(answer, "content binary").collect()
        return [pickle.loads(row.content) for row in answers]

    def _send(self, names: set[str]) -> None:
        package, single = Path(__file__).parents[1], Path(threadpoolctl.__file__)
        sources = {p.relative_to(package.parent): p for p in package.rglob("*.py")}
        sources |= {Path(single.name): single} if "threadpoolctl" in names else {}
        with tempfile.TemporaryDirectory() as folder:
            archive = Path(folder, "coresets.zip")
            with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as code:
                for name, source in sorted(sources.items()):
                    code.writestr(zipfile.ZipInfo(name.as_posix()), source.read_bytes())
            try:
                self.session.addArtifacts(str(archive), pyfile=True)
            except Exception as error:
                raise InputError(
                    f"Spark's workers lack this package, and the server does not take it: "
                    f"{first_line(error)}. {_REMEDY}"
                ) from None


def _cores(session: "SparkSession") -> int:
    """Spark gives a range a partition for each."""
    if session not in _CORES:
        last = session.range(_MOST_CORES).where(f"id = {_MOST_CORES - 1}")
        _CORES[session] = last.selectExpr("spark_partition_id() + 1").collect()[0][0]
    return _CORES[session]


def _merged(
    level: "DataFrame", parent: str, count: int, scan: Scan[Any, S], fan_in: int
) -> "DataFrame":
    families = level.selectExpr(f"{parent} AS parent", "*").repartition(count, "parent")
    ordered = families.sortWithinPartitions("parent", "position", "part")
    return ordered.mapInArrow(partial(nodes.merge_families, scan, fan_in), nodes.NODES)
