"""The settings of this process's Spark, and Hadoop's file systems as that Spark would open them."""

import os
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from coresets.engine import site
from coresets.engine.launch import running_context, start_jvm
from coresets.engine.sessions import classic_session, connect_session
from coresets.errors import OnlySparkError, first_line


def is_at_hand() -> bool:
    """Whether a Spark is running, or would start with settings of a site's own."""
    is_set_up = site.has_settings("spark-defaults.conf", "core-site.xml")
    is_set_up |= site.under_spark_submit() or "--conf" in os.environ.get("PYSPARK_SUBMIT_ARGS", "")
    return is_set_up or running_context() is not None or connect_session() is not None


def spark_setting(key: str) -> str:
    if session := connect_session() or classic_session():
        with suppress(Exception):  # It is not set, or a managed platform keeps it to itself.
            return session.conf.get(key) or ""
        return ""
    if context := running_context():
        return context.getConf().get(key, "")
    return start_jvm().org.apache.spark.SparkConf().get(key, "") if is_at_hand() else ""


def setting(*keys: str) -> str:
    """The first of Hadoop's that is set."""
    if connect_session():
        found = (spark_setting(k) or spark_setting(f"spark.hadoop.{k}") for k in keys)
        return next(filter(None, found), "")
    return next(filter(None, map(_configuration().get, keys)), "") if is_at_hand() else ""


def file_system(address: str, settings: Mapping[str, str]) -> Any:
    if connect_session():
        raise OnlySparkError(
            f"Under Spark Connect, only Spark's reader can reach {address}. Keep results where "
            "this process can, such as a local folder, a mounted volume or a bucket."
        )
    conf, hadoop = _configuration(), start_jvm().org.apache.hadoop
    for key, value in settings.items():
        (conf := hadoop.conf.Configuration(conf)).set(key, value)
    # Hadoop's own cache would give a file system that was opened without these settings.
    opening = hadoop.fs.FileSystem.newInstance if settings else hadoop.fs.FileSystem.get
    return opening(path(address).toUri(), conf)


def path(address: str) -> Any:
    return start_jvm().org.apache.hadoop.fs.Path(address)


def java_fault(error: Exception) -> str | None:
    """The first line of an exception from the JVM, with its class."""
    cause = getattr(error, "java_exception", None) or getattr(error, "_origin", None)
    return None if cause is None else first_line(Exception(cause.toString()))


def _configuration() -> Any:
    if session := classic_session():
        return session._jsparkSession.sessionState().newHadoopConf()
    if context := running_context():
        return context._jsc.hadoopConfiguration()
    spark = start_jvm().org.apache.spark
    return spark.deploy.SparkHadoopUtil.get().newConfiguration(spark.SparkConf())
