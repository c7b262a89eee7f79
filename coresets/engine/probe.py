"""A few tiny tasks that find out what is wrong with Spark's Python workers, before a scan does."""

import re
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from coresets.errors import InputError

if TYPE_CHECKING:
    from pyspark import SparkContext

T = TypeVar("T")

_REMEDY = "Ship what scripts/package builds, with --py-files and --archives: see docs/cluster.md."
_PACKAGES = ("numpy", "pyarrow", "threadpoolctl", "coresets")


def check_workers(context: "SparkContext") -> None:
    """Refuse workers of another Python, or without the packages that tasks import."""
    try:
        reports = on_every_core(context, _inspector())
    except Exception as failure:
        other_python = r"worker has different version:? \(?(\d+)[., ]+(\d+)"
        if versions := re.search(other_python, str(failure)):
            raise InputError(
                f"Spark's workers run Python {versions[1]}.{versions[2]}, and the driver runs "
                f"{sys.version_info.major}.{sys.version_info.minor}. "
                "Point PYSPARK_PYTHON at the same version."
            ) from None
        if program := re.search(r'Cannot run program "([^"]+)"', str(failure)):
            raise InputError(
                f"Spark's workers have no {program[1]}. Set PYSPARK_PYTHON. {_REMEDY}"
            ) from None
        raise
    version = _inspector()()[1]["coresets"]
    for worker, versions_found in reports:
        if missing := [name for name, found in versions_found.items() if found is None]:
            raise InputError(f"{worker} cannot import {', '.join(missing)}. {_REMEDY}")
        if versions_found["coresets"] != version:
            raise InputError(
                f"{worker} has coresets {versions_found['coresets']}, and the driver has "
                f"{version}. {_REMEDY}"
            )


def check_failure(text: str) -> None:
    """Not every scan needs SciPy, so its absence is refused only once a task has met it."""
    if "No module named 'scipy'" in text:
        raise InputError(f"Spark's workers cannot import scipy, which this scan needs. {_REMEDY}")


def on_every_core(context: "SparkContext", task: Callable[[], T]) -> list[T]:
    """Spark promises no particular executor a task, so this reaches those that are idle."""
    tasks = max(context.defaultParallelism, 2)
    return context.parallelize(range(tasks), tasks).map(lambda _: task()).collect()


def _inspector() -> Callable[[], tuple[str, dict[str, str | None]]]:
    """A nested function travels by value, so it runs where this package is missing."""

    def inspect() -> tuple[str, dict[str, str | None]]:
        import importlib
        import socket

        versions: dict[str, str | None] = {}
        for name in _PACKAGES:
            try:
                versions[name] = importlib.import_module(name).__version__
            except ImportError:
                versions[name] = None
        return f"{sys.executable} on the worker {socket.gethostname()}", versions

    return inspect
