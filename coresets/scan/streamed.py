"""A DataFrame that Spark computes afresh for every scan, where there is no cache to hold it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import ceil, inf
from typing import Any, Self

from coresets.data.column import Stored
from coresets.data.files import File
from coresets.data.pilot import Pilot, pilot_rows
from coresets.data.source import Source
from coresets.data.splits import Split
from coresets.data.stream import StreamLayout, Trace, Traced
from coresets.engine.connect import ConnectEngine
from coresets.engine.faults import refusing
from coresets.engine.frames import Frame
from coresets.engine.plans import is_shuffled
from coresets.engine.scan import Report, S, Scan
from coresets.errors import EmptyInputError, InputError
from coresets.scan.table import Rows


def streamed(frame: Frame, names: Sequence[str], marks: Sequence[str]) -> Rows:
    engine = StreamEngine(Frame(frame.selected(names), frame.name))
    columns = [(name, Stored.stating(frame.columns.field(name).type)) for name in names]
    entries = frame.entries([name for name, part in columns if part.kind == "vector"])
    layout = StreamLayout(columns=columns, entries=entries)
    file = File.standing_for(frame.name, b"")
    source = Source.of([(file, layout, file.fingerprint())], *marks)
    return Rows(source, engine, target=1, digest=engine.digest, pilot=engine.pilot)


@dataclass
class StreamEngine:
    """Its one split says how to read any partition. It holds every scan to the first one's rows."""

    frame: Frame
    most_rows: float = inf
    _first: Trace | None = field(default=None, init=False)

    def run(self, scan: Scan[Any, S], splits: Sequence[Any], fan_in: int, report: Report) -> S:
        rows, name = self.frame.rows, self.frame.name
        engine = ConnectEngine(rows.sparkSession)
        with refusing(f"Cannot read {name}"):
            found = engine.over_partitions(rows, Traced(scan, splits[0], self.most_rows), fan_in)
        summary, trace = found or (None, Trace())
        self._first = self._first or trace
        if not trace.has_rows_of(self._first):
            raise InputError(
                f"Spark gave other rows of {name} in a later scan ({self._first.rows:,} and "
                f"then {trace.rows:,}): they are random, or their source has changed. Write them "
                "to Parquet first, or read them once with --scans=1."
            )
        if summary is None:
            raise EmptyInputError(f"The input is empty: {name} has no rows.")
        report(1)
        return summary

    def pilot(self, splits: Sequence[Split], is_needed: bool) -> Pilot | None:
        """The heads of the partitions. Rows that come through a shuffle have none, since Spark
        would have to shuffle them all to count them, and again to give the first."""
        if is_shuffled(self.frame):
            return None
        counts = self.frame.partition_rows()
        if not (wanted := pilot_rows(sum(counts), splits[0].width, is_needed)):
            return None
        head = ceil(wanted / len(counts))
        rows = sum(min(count, head) for count in counts)
        return Pilot(list(splits), rows, sum(counts), StreamEngine(self.frame, head))

    def for_pilot(self, splits: Sequence[Any]) -> Self:
        return self

    def digest(self) -> int:
        return self._first.order if self._first else 0
