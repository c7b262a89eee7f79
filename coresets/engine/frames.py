"""Rows that Spark reads: DataFrames, tables, queries, ORC and JSON Lines.

They are computed once, and kept as Arrow batches on the executors' disks for every scan.
"""

import re
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self
from urllib.parse import unquote, urlsplit

import pyarrow as pa

from coresets.engine import tasks
from coresets.engine.launch import UNDER_CONNECT, start_context
from coresets.engine.scan import Report, S, Scan, T
from coresets.engine.settings import Settings
from coresets.engine.spark import SparkEngine, glob_escaped, started
from coresets.errors import InputError

if TYPE_CHECKING:
    from pyspark import RDD, SparkContext
    from pyspark.sql import DataFrame, SparkSession

_NUMBER = r"^\s*[-+]?[\d.,]+([eE][-+]?\d+)?\s*$"
_BAD_FILE = re.compile(
    r"\[?(?:FAILED_READ_FILE|MALFORMED_|CANNOT_MERGE|CANNOT_READ_FILE|Malformed |Could not read"
    r"|FileFormatException|InvalidProtocolBuffer).*"
)
# PySpark 3.5 hands on a task's complaint only as text.
_BAD_VALUE = re.compile(r"Spark(?:Arithmetic|DateTime|IllegalArgument|NumberFormat)Exception: (.*)")
_BY_FIELD_ID = "spark.sql.parquet.fieldId.read.enabled"
_JSON_TEXT = r'"(?:[^"\\]++|\\.)*+"'


def is_frame(data: object) -> bool:
    return type(data).__module__.startswith("pyspark.sql") and hasattr(data, "isStreaming")


@dataclass(frozen=True)
class Frame:
    rows: "DataFrame"
    name: str

    @classmethod
    def of(cls, rows: "DataFrame") -> Self:
        if ".connect." in type(rows).__module__:
            raise InputError(UNDER_CONNECT)
        if rows.isStreaming:
            raise InputError("A stream has no end. Pass a summary's update to foreachBatch.")
        return cls(rows, "the DataFrame")

    @classmethod
    def table(cls, name: str, master: str | None) -> Self:
        with _refusing("--table"):
            return cls(_session(master).table(name), f"the table {name}")

    @classmethod
    def query(cls, sql: str, master: str | None) -> Self:
        """Spark would run a command at once, so the text has to parse as a query first."""
        session = _session(master)
        with _refusing("--sql"):
            session.sql(f"SELECT * FROM (\n{sql.strip().removesuffix(';')}\n)")
            return cls(session.sql(sql), "the query")

    @classmethod
    def files(
        cls,
        format_: str,
        addresses: Sequence[str],
        base: str,
        keys: Sequence[str],
        master: str | None,
    ) -> Self:
        """``base`` is the folder above those of the ``keys``, whose values come as text."""
        from pyspark.sql.types import StringType, StructField, StructType

        name = base or addresses[0] + " and others" * (len(addresses) > 1)
        with _refusing(f"Cannot read {name}"):
            if format_ == "json":
                _check_lines(_session(master).read.text(list(map(glob_escaped, addresses))))
            reader = _session(master).read.options(mergeSchema=True, mode="FAILFAST")
            reader = reader.option("basePath", base) if base else reader
            rows = reader.load(globs := list(map(glob_escaped, addresses)), format_)
            if keys:
                fields = [
                    StructField(f.name, StringType()) if f.name in keys else f for f in rows.schema
                ]
                rows = reader.schema(StructType(fields)).load(globs, format_)
            return cls(rows, name)

    @cached_property
    def columns(self) -> pa.Schema:
        conf = self.rows.sparkSession.conf
        is_large = conf.get("spark.sql.execution.arrow.useLargeVarTypes", "false") == "true"
        return pa.schema([(f.name, _arrow_type(f.dataType, is_large)) for f in self.rows.schema])

    def plain_files(self) -> list[str]:
        """The local Parquet files of which this is a plain reading, with no column computed."""
        if str(self.rows.sparkSession.conf.get(_BY_FIELD_ID, "false")).lower() == "true":
            return []
        plan = self.rows._jdf.queryExecution().optimizedPlan()
        if plan.nodeName() == "Project" and plan.outputSet().subsetOf(plan.child().outputSet()):
            plan = plan.child()
        if plan.nodeName() != "LogicalRelation" or _class_of(plan.relation()) != "HadoopFsRelation":
            return []
        relation, files = plan.relation(), list(map(urlsplit, self.rows.inputFiles()))
        # Delta and its like have their own subclasses and listings.
        classes = _class_of(relation.fileFormat()), _class_of(relation.location())
        is_plain = classes == ("ParquetFileFormat", "InMemoryFileIndex")
        is_plain &= relation.partitionSchema().isEmpty() and all(f.scheme == "file" for f in files)
        counts = relation.location().allFiles().size(), len(relation.inputFiles())
        is_plain &= counts == (len(files), len(files))
        return [unquote(file.path) for file in files] if is_plain else []

    def engine(self, notify: Callable[[str], None]) -> SparkEngine:
        return SparkEngine(started(self.rows.sparkSession.sparkContext), notify)

    def where(self, sql: str | None) -> Self:
        with _refusing("--where"):
            return replace(self, rows=self.rows.where(sql)) if sql else self

    def with_constants(self, texts: Mapping[str, str | None]) -> Self:
        from pyspark.sql import functions as f

        columns = {name: f.lit(text).cast("string") for name, text in texts.items()}
        return replace(self, rows=self.rows.withColumns(columns)) if columns else self

    def with_type(self, name: str, type_: pa.DataType, gaps: Sequence[str]) -> Self:
        """A column of text in this type, with null for each of the ``gaps``."""
        from pyspark.sql import functions as f
        from pyspark.sql.pandas.types import from_arrow_type

        text = self.rows[_quoted(name)]
        values = f.when(~text.isin(list(gaps)), text).cast(from_arrow_type(type_))
        return replace(self, rows=self.rows.withColumn(name, values))

    def check_not_numbers(self, names: Sequence[str]) -> None:
        """Spark reads JSON's numbers as text once it meets one stray word among them."""
        from pyspark.sql import functions as f

        matches = [self.rows[_quoted(name)].rlike(_NUMBER) for name in names]
        with _refusing(f"Cannot read {self.name}"):
            shares = names and self.rows.agg(*(f.avg(m.cast("double")) for m in matches)).first()
        for name, match, share in zip(names, matches, shares or (), strict=True):
            if (share or 0) >= 0.5:
                cells = self.rows.select(f.input_file_name(), _quoted(name), match.alias("is"))
                ordered = cells.toDF("path", "value", "is").orderBy(f.asc_nulls_last("is"))
                path, value, _ = ordered.head(1)[0]
                raise InputError(
                    f"{path}: column {name!r} looks like numbers, but holds the text {value!r}. "
                    "Write plain numbers or null, or name the column in --categorical."
                )

    def cached(
        self, names: Sequence[str], tally: Callable[[pa.Schema, Iterable[bytes]], list[Any]]
    ) -> tuple["FrameEngine", pa.Schema, list[Any]]:
        """An engine for these columns, their types as it delivers them, and each part's tally."""
        from pyspark import StorageLevel

        context, columns = self.rows.sparkSession.sparkContext, self.columns
        schema = pa.schema([column for column in columns if column.name in names])
        for name in (name for name in names if schema.names.count(name) > 1):
            raise InputError(
                f"{self.name} has two columns named {name!r}. Rename or --exclude them."
            )
        settings = Settings.of(self.rows.sparkSession)
        with _refusing(f"Cannot read {self.name}"), settings.in_force():
            # The JVM's own batches: a detour through mapInArrow would copy each several times.
            # The method is private, so a test holds it to what the public collect gives.
            batches = self.rows.select(*map(_quoted, names))._jdf.toArrowBatchRdd()
            messages = _as_bytes(batches, context)
            engine = FrameEngine(started(context), lambda notice: None, messages, settings)
            engine.check(None)
            messages = messages.persist(StorageLevel.DISK_ONLY)
            weakref.finalize(engine, _release, messages).atexit = False
            return engine, schema, messages.mapPartitions(partial(tally, schema)).collect()


@dataclass
class FrameEngine(SparkEngine):
    """The split at position i is fed the messages of the partition ``places[i]``."""

    messages: "RDD[bytes]"
    settings: Settings
    places: Sequence[int] = ()
    feed: Callable[[Any, Iterable[bytes]], Any] = lambda split, messages: split

    def run(self, scan: Scan[T, S], splits: Sequence[T], fan_in: int, report: Report) -> S:
        with self.settings.in_force():  # Spark computes again any part that it has lost.
            return super().run(scan, splits, fan_in, report)

    def for_pilot(self) -> Self:
        return self  # Only tasks can read a DataFrame.

    def _leaves(self, context: "SparkContext", splits: Sequence[Any]) -> "RDD[tuple[int, Any]]":
        # Other partitions get no task. To Scala, a set is also the test for being in it.
        spark: Any = context._jvm
        wanted = spark.PythonUtils.toSeq([self.places[split.position] for split in splits]).toSet()
        pruning = spark.org.apache.spark.rdd.PartitionPruningRDD
        messages = _as_bytes(pruning.create(self.messages._jrdd.rdd(), wanted), context)
        return messages.mapPartitionsWithIndex(partial(tasks.feed_split, self.feed, splits))


def _arrow_type(type_: Any, is_large: bool) -> pa.DataType:
    from pyspark.sql.pandas.types import to_arrow_type

    if type_.typeName() == "timestamp":
        return pa.timestamp("us", "UTC")
    if type_.typeName().startswith(("string", "char", "varchar")):
        return pa.large_string() if is_large else pa.string()
    try:
        return to_arrow_type(type_)
    except (TypeError, AssertionError):
        return pa.binary()


def _as_bytes(scala_rdd: Any, context: "SparkContext") -> "RDD[bytes]":
    from pyspark import RDD
    from pyspark.serializers import NoOpSerializer

    return RDD(scala_rdd.toJavaRDD(), context, NoOpSerializer())


def _check_lines(lines: "DataFrame") -> None:
    """Spark reads a line's first JSON object, and drops a second without a word."""
    from pyspark.sql import functions as f

    seam = r"\}\s*\{"
    untexted = f.regexp_replace("value", _JSON_TEXT, "")
    joined = lines.where(lines.value.rlike(seam) & untexted.rlike(seam))
    for (path,) in joined.select(f.input_file_name()).head(1):
        raise InputError(f"{path} has two JSON objects on one line. Put a line end between them.")


def _release(messages: "RDD[bytes]") -> None:
    if messages.context._jsc is not None:
        messages.unpersist(blocking=True)  # Or an exit would race with it, noisily.


def _session(master: str | None) -> "SparkSession":
    from pyspark.sql import SparkSession

    start_context(master, jvm_reads=True)
    return SparkSession.getActiveSession() or SparkSession.builder.getOrCreate()


def _class_of(java_object: Any) -> str:
    return str(java_object.getClass().getSimpleName())


def _quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


@contextmanager
def _refusing(what: str) -> Iterator[None]:
    """Spark's complaints about a query or a file, as one line."""
    from pyspark import errors

    faults = (errors.AnalysisException, errors.ArithmeticException, errors.DateTimeException)
    try:
        yield
    except (*faults, errors.IllegalArgumentException, errors.SparkRuntimeException) as error:
        cause = str(error).strip().splitlines()[0].partition(" SQLSTATE")[0]
        raise InputError(f"{what}: {cause}") from None
    except Exception as error:
        if "StackOverflowError" in str(error)[:1000]:
            raise InputError(
                f"{what}: the expression is longer than Spark's stack allows. List values with IN."
            ) from None
        if not (causes := _BAD_FILE.findall(str(error))):
            if fault := _BAD_VALUE.search(str(error)):
                raise InputError(f"{what}: {fault[1]}") from None
            raise
        cause = max(causes, key=lambda cause: "INCOMPATIBLE" in cause).partition(" SQLSTATE")[0]
        if "MALFORMED_RECORD" in cause or "Malformed records" in cause:
            cause = "a line is not one whole JSON object in UTF-8"
        raise InputError(f"{what}: {cause.rstrip('.')}. Mend the file, or leave it out.") from None
