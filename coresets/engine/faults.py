"""Spark's long failures, as one line each."""

import logging
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from threading import get_ident

from coresets.errors import InputError

_BAD_FILE = re.compile(
    r"\[?(?:FAILED_READ_FILE|MALFORMED_|CANNOT_MERGE|CANNOT_READ_FILE|Malformed |Could not read"
    r"|FileFormatException|InvalidProtocolBuffer).*"
)
# PySpark 3.5 hands on a task's complaint only as text.
_BAD_VALUE = re.compile(r"Spark(?:Arithmetic|DateTime|IllegalArgument|NumberFormat)Exception: (.*)")
_KNOWN = {
    r"bigger than spark\.driver\.maxResultSize \((.*?)\)": (
        "A summary is larger than spark.driver.maxResultSize, which is {}. Raise that setting, or "
        "lower --size."
    ),
    r"DirectByteBuffer\.<init>\(long, int\) not available": (
        "Spark 3.5's Arrow does not run on Java 21 or later, and a DataFrame needs it. Use Java "
        "17 or Spark 4, or give the path of Parquet files."
    ),
    r"gRPC message exceeds maximum size (\d+)": (
        "The model is too wide to send to Spark Connect, which takes {} bytes at a time. Raise "
        "spark.connect.grpc.maxInboundMessageSize, or pool levels with --max-levels."
    ),
    r"No module named 'scipy'": (
        "Spark's workers cannot import scipy, which this scan needs. Install it there: see "
        "docs/cluster.md."
    ),
    r"No FileSystem for scheme (\S+)|Class (\S+FileSystem) not found": (
        "Spark has no connector for {}. Check the address, or add the connector to spark.jars."
    ),
}


def check_known(failure: str) -> None:
    for pattern, message in _KNOWN.items():
        if found := re.search(pattern, failure):
            raise InputError(message.format(*filter(None, found.groups()))) from None


@contextmanager
def unlogged() -> Iterator[None]:
    """PySpark 4 also prints a page of JSON for each error, even for one that is caught."""
    thread = get_ident()

    def is_of_another_thread(record: logging.LogRecord) -> bool:
        return record.thread != thread

    with ExitStack() as stack:
        for logger in _query_loggers():
            logger.addFilter(is_of_another_thread)
            stack.callback(logger.removeFilter, is_of_another_thread)
        yield


@contextmanager
def refusing(what: str) -> Iterator[None]:
    """Spark's complaints about a query or a file, as one line."""
    from pyspark import errors

    faults = (errors.AnalysisException, errors.ArithmeticException, errors.DateTimeException)
    try:
        with unlogged():
            yield
    except (*faults, errors.IllegalArgumentException, errors.SparkRuntimeException) as error:
        cause = str(error).strip().splitlines()[0].partition(" SQLSTATE")[0]
        raise InputError(f"{what}: {cause}") from None
    except InputError:
        raise
    except Exception as error:
        check_known(str(error))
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


def _query_loggers() -> list[logging.Logger]:
    try:
        from pyspark.logger import PySparkLogger
    except ImportError:
        return []
    return [PySparkLogger.getLogger(f"{kind}QueryContextLogger") for kind in ("SQL", "DataFrame")]
