"""The Parquet files of which a DataFrame only selects and filters the rows, found from its plan.

Spark works the filter out itself, on the columns that it tests, and tells which rows it keeps. So
every filter means just what it does to Spark.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

import numpy as np

from coresets.arrays import Mask
from coresets.engine.faults import refusing
from coresets.engine.frames import Frame, quoted
from coresets.engine.sessions import functions_for, is_connect

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_STEP = re.compile(r"^\(\d+\) (.*)", re.MULTILINE)
_PLAIN_STEPS = ("Project", "Filter", "ColumnarToRow", "Scan parquet")
# Delta and its like have listings of their own.
_PLAIN_LISTING = re.compile(r"^Location: (?:InMemory|Catalog)FileIndex (.*)", re.MULTILINE)
_BY_FIELD_ID = "spark.sql.parquet.fieldId.read.enabled"
# Spark's bitmaps have this many bits, and the driver takes 200 MB of them at most.
_BITS, _MOST_BITMAPS = 1 << 15, 50_000


@dataclass(frozen=True)
class Taken:
    """What a DataFrame takes of a file: so many ``rows``, if they were counted, with the values of
    its partition. With ``bitmaps``, they are only the rows marked there."""

    address: str
    rows: int | None = None
    constants: dict[str, Any] = field(default_factory=dict)
    bitmaps: dict[int, bytes] | None = None

    def kept(self, rows: int) -> Mask:
        mask = np.zeros((-(-rows // _BITS), _BITS), bool)
        for number, bits in (self.bitmaps or {}).items():
            own = np.unpackbits(np.frombuffer(bits, np.uint8), bitorder="little")
            mask[number : number + 1] = own
        return mask.ravel()[:rows]


def files_taken(frame: Frame, names: Sequence[str]) -> list[Taken] | None:
    """None unless these columns come straight from the files or their partitions."""
    from pyspark.errors import AnalysisException

    plan = _explained(Frame(frame.selected(names), frame.name))
    steps = _STEP.findall(plan)
    listing = _PLAIN_LISTING.search(plan)
    read = re.search(r"^ReadSchema: struct(.*)", plan, re.MULTILINE)
    outputs = re.findall(r"^Output \[\d+\]: (.*)", plan, re.MULTILINE)
    if not (listing and read and all(step.startswith(_PLAIN_STEPS) for step in steps)):
        return None
    is_computed = any(" AS " in output for output in outputs) or any("\n" in n for n in names)
    if is_computed or "more fields" in plan or _reads_by_id(frame):
        return None

    keys = [name for name in names if not re.search(rf"[<,]`?{re.escape(name)}`?:", read[1])]
    is_filtered = any(step.startswith("Filter") for step in steps)
    has_one_root = ", " not in listing[1]  # Or else a file may be in it twice.
    if has_one_root and not (keys or is_filtered or "PartitionFilters: [" in plan):
        return [Taken(unquote(address)) for address in frame.rows.inputFiles()]
    with refusing(f"Cannot read {frame.name}"), suppress(AnalysisException):  # It hides _metadata.
        return _counted(frame.rows, keys, is_filtered)
    return None


def is_shuffled(frame: Frame) -> bool:
    return any(step.startswith("Exchange") for step in _STEP.findall(_explained(frame)))


def _explained(frame: Frame) -> str:
    """The text that ``explain`` prints. Capturing that would take other threads' output too."""
    rows: Any = frame.rows
    with refusing(f"Cannot read {frame.name}"):
        if is_connect(rows):
            return str(rows._explain_string(mode="formatted"))
        explain = rows.sparkSession._jvm.PythonSQLUtils.explainString
        return str(explain(rows._jdf.queryExecution(), "formatted"))


def _reads_by_id(frame: Frame) -> bool:
    with suppress(Exception):  # A managed platform may keep its settings to itself.
        return str(frame.rows.sparkSession.conf.get(_BY_FIELD_ID)).lower() == "true"
    return False


def _counted(rows: "DataFrame", keys: Sequence[str], is_filtered: bool) -> list[Taken] | None:
    place = "_metadata.row_index" if is_filtered else "0"
    named = (f"{quoted(key)} AS key{n}" for n, key in enumerate(keys))
    places = rows.selectExpr("_metadata.file_path AS path", f"{place} AS place", *named)
    bits = f"bitmap_construct_agg(CAST(place % {_BITS} AS long))" if is_filtered else "NULL"
    wanted = ["count(*)", bits, *(f"first(key{n})" for n in range(len(keys)))]
    f = functions_for(rows)
    groups = places.groupBy("path", f.expr(f"place DIV {_BITS}")).agg(*map(f.expr, wanted))
    found = (groups.limit(_MOST_BITMAPS + 1) if is_filtered else groups).collect()
    if is_filtered and len(found) > _MOST_BITMAPS:
        return None
    by_path: dict[str, list[Any]] = {}
    for path, *facts in found:
        by_path.setdefault(path, []).append(facts)
    return [
        Taken(
            unquote(path),
            sum(count for _, count, *_ in own),
            dict(zip(keys, own[0][3:], strict=True)),
            {number: bytes(bitmap) for number, _, bitmap, *_ in own} if is_filtered else None,
        )
        for path, own in by_path.items()
    ]
