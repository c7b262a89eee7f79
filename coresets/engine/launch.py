"""Finding or starting a SparkContext, quickly and quietly."""

import atexit
import logging
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import RLock, Timer
from typing import TYPE_CHECKING, Any

from coresets.engine import site
from coresets.engine.imports import OWN_PROCESS
from coresets.errors import InputError

if TYPE_CHECKING:
    from pyspark import SparkConf, SparkContext

_LEAST_JAVA = 17
# A socket's whole path must fit in about 100 bytes.
_LONGEST_SOCKET_FOLDER = 40
CONNECT_VARIABLES = {"SPARK_CONNECT_MODE_ENABLED", "SPARK_REMOTE"}
_PATIENCE = 10
# A context is started in a thread of its own, and must not be used until it is whole.
_LAUNCHING = RLock()


def start_jvm(master: str | None = None, jvm_reads: bool = True) -> Any:
    """The view of the running JVM if there is one, or else of a new one."""
    with _LAUNCHING:
        site.import_pyspark()
        from pyspark import SparkContext

        if not site.under_spark_submit() and SparkContext._gateway is None:
            SparkContext._ensure_initialized(gateway=_launch_jvm(master, jvm_reads))
        SparkContext._ensure_initialized()
        return SparkContext._jvm


def running_context() -> Any:
    with _LAUNCHING:
        kind = getattr(sys.modules.get("pyspark"), "SparkContext", None)
        return kind and kind._active_spark_context


def start_context(master: str | None, jvm_reads: bool = False) -> "SparkContext":
    """The running context if there is one, or else a new one."""
    with _LAUNCHING:
        return running_context() or _new_context(master, jvm_reads)


def _new_context(master: str | None, jvm_reads: bool) -> "SparkContext":
    if os.environ.keys() & CONNECT_VARIABLES:
        raise InputError("This process uses Spark Connect, and can have no master. Drop --master.")
    start_jvm(master, jvm_reads)
    from pyspark import SparkConf, SparkContext

    # Only now does a SparkConf hold what spark-submit and spark-defaults.conf have set.
    conf = SparkConf().setIfMissing("spark.app.name", "coresets")
    if master is not None:
        conf.setMaster(master)
    conf.setIfMissing("spark.log.level", "OFF")
    conf.setIfMissing("spark.ui.showConsoleProgress", "false")
    if is_local := conf.get("spark.master", "local").startswith("local"):
        _tune_for_one_machine(conf)
    try:
        with waiting_for_resources(lambda: is_local):
            context = SparkContext(conf=conf)
    except Exception as error:
        if "Could not parse Master URL" in str(error):
            raise InputError(
                f"Spark does not know the master {master!r}. Give --master as local[4], "
                "spark://HOST:7077, yarn, k8s://HOST:PORT or sc://HOST:15002."
            ) from None
        raise
    if is_local:
        context.pythonExec = _local_python()
    return context


@contextmanager
def waiting_for_resources(has_some: Callable[[], bool]) -> Iterator[None]:
    """Spark waits for ever, as a job in a queue should, but says so only in its log."""

    def tell() -> None:
        if not has_some():
            logging.getLogger("coresets").warning(
                "The cluster has given this job no executor in %d seconds, and it goes on waiting. "
                "Check that the master is up, and that its workers have free resources: as many "
                "cores as spark.executor.cores, and as much memory as spark.executor.memory.",
                _PATIENCE,
            )

    timer = Timer(_PATIENCE, tell)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def _local_python() -> str:
    return os.environ.get("PYSPARK_PYTHON", sys.executable)


def _tune_for_one_machine(conf: "SparkConf") -> None:
    is_this_python = _local_python() == sys.executable
    if is_this_python and not site.under_spark_submit() and site.own_home() is None:
        conf.setIfMissing("spark.python.daemon.module", "coresets.engine.daemon")
    conf.setIfMissing("spark.ui.enabled", "false")
    conf.setIfMissing("spark.driver.host", "127.0.0.1")
    conf.setIfMissing("spark.shuffle.compress", "false")
    # A larger result would be stored, and fetched through a network client that is slow to start.
    conf.setIfMissing("spark.task.maxDirectResultSize", "100m")
    if OWN_PROCESS in os.environ and len(tempfile.gettempdir()) <= _LONGEST_SOCKET_FOLDER:
        # Over TCP, each task waits 40 ms for an acknowledgement. Spark before 4.1 ignores this.
        atexit.register(shutil.rmtree, folder := tempfile.mkdtemp(), ignore_errors=True)
        conf.setIfMissing("spark.python.unix.domain.socket.dir", folder)
        conf.setIfMissing("spark.python.unix.domain.socket.enabled", "true")


def _launch_jvm(master: str | None, jvm_reads: bool) -> Any:
    """Start the JVM with its chatter sent to a file, which is shown only if it fails."""
    from pyspark import SparkConf
    from pyspark.java_gateway import launch_gateway

    conf = SparkConf(loadDefaults=False).set("spark.ui.showConsoleProgress", "false")
    is_local = master is None or master.startswith("local")
    if is_local and not jvm_reads and not site.has_settings("spark-defaults.conf"):
        # The JVM only hands out tasks, so a quick start matters more than peak speed.
        conf.set("spark.driver.defaultJavaOptions", "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC")
    if not site.sets_driver_memory():  # Spark's 1 GB cannot pass on the widest models' sums.
        conf.set("spark.driver.memory", "4g")
    with tempfile.TemporaryFile() as log:
        try:
            return launch_gateway(conf, popen_kwargs={"stdout": log, "stderr": log})
        except Exception as error:
            _check_java()
            log.seek(0)
            raise RuntimeError(f"Spark did not start:\n{log.read().decode()}") from error


def _check_java() -> None:
    home = os.environ.get("JAVA_HOME")
    java = shutil.which(Path(home, "bin", "java") if home else "java")
    found = f"there is none in {'JAVA_HOME' if home else 'PATH'}"
    if java is not None:
        banner = subprocess.run([java, "-version"], capture_output=True, text=True).stderr
        version = re.search(r'version "(?:1\.)?(\d+)', banner)
        if version and int(version[1]) >= _LEAST_JAVA:
            return
        found = f"{java} is version {version[1]}" if version else f"{java} does not run"
    raise InputError(
        f"Spark needs Java {_LEAST_JAVA} or later, but {found}. Install it and set JAVA_HOME, "
        "or run without Spark by passing --engine=inline."
    )
