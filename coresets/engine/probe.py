"""A few tiny tasks that find out what is wrong with Spark's Python workers."""

import pickle
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

from coresets.engine import tasks
from coresets.engine.faults import check_known
from coresets.engine.imports import ZIPPED
from coresets.errors import InputError

_REMEDY = "Ship what scripts/package builds, with --py-files and --archives: see docs/cluster.md."
_PACKAGES = ("numpy", "pyarrow", "threadpoolctl", "coresets")
# A worker's name, and its version of each package: None if it is absent, or "zip" if it is in one.
Finding = tuple[str, dict[str, str | None]]


class Openable(Protocol):
    def try_opening(self) -> None: ...


@dataclass(frozen=True)
class Workers:
    on_every_core: Callable[[Callable[[], Any]], list[Any]]
    remedy: str = _REMEDY

    def lacking(self) -> set[str]:
        """The packages that some worker lacks, and this one if its version there is another."""
        ours, found = _inspector()()[1], [versions for _, versions in self._findings()]
        absent = {name for versions in found for name in versions if versions[name] is None}
        return absent | {"coresets" for own in found if own["coresets"] != ours["coresets"]}

    def check(self, has_failed: bool = False) -> None:
        """Refuse workers that cannot run a task. Another pyarrow usually can."""
        ours = _inspector()()[1]
        for worker, versions in self._findings():
            if zipped := [name for name, found in versions.items() if found == "zip"]:
                raise InputError(ZIPPED.format(name=zipped[0], where=worker))
            if missing := [name for name, found in versions.items() if found is None]:
                raise InputError(f"{worker} cannot import {', '.join(missing)}. {self.remedy}")
            tasks.check_pyarrow(versions["pyarrow"] or "", worker)
            for name in ("coresets", *["pyarrow"] * has_failed):
                if versions[name] != ours[name]:
                    raise InputError(
                        f"{worker} has {name} {versions[name]}, and the driver has {ours[name]}. "
                        f"{self.remedy}"
                    )

    def fault_in_opening(self, file: Openable) -> str | None:
        opening = partial(tasks.fault_in_opening, pickle.dumps(file))
        return next(filter(None, self.on_every_core(opening)), None)

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """A job's failure as one line, if a task has refused its input or the cause is known."""
        try:
            yield
        except Exception as failure:
            if refusal := tasks.refusal_in(text := str(failure)):
                raise refusal from None
            check_known(text)
            if re.search("Python|Traceback|Cannot run program", text):
                self.check(has_failed=True)
            raise

    def _findings(self) -> list[Finding]:
        try:
            return self.on_every_core(_inspector())
        except Exception as failure:
            check_known(text := str(failure))
            if other := re.search(r"worker has different version:? \(?(\d+)[., ]+(\d+)", text):
                raise InputError(
                    f"Spark's workers run Python {other[1]}.{other[2]}, and the driver runs "
                    f"{sys.version_info.major}.{sys.version_info.minor}. "
                    "Point PYSPARK_PYTHON at the same version."
                ) from None
            if program := re.search(r'Cannot run program "([^"]+)"', text):
                raise InputError(
                    f"Spark's workers have no {program[1]}. Set PYSPARK_PYTHON. {self.remedy}"
                ) from None
            if zipped := re.search(r"\.(?:zip|whl|egg)/(numpy|pyarrow)/", text):
                raise InputError(ZIPPED.format(name=zipped[1], where="A worker")) from None
            raise


def _inspector() -> Callable[[], Finding]:
    """A nested function travels by value, so it runs where this package is missing."""

    def inspect() -> Finding:
        import importlib
        import importlib.util
        import socket

        versions: dict[str, str | None] = {}
        for name in _PACKAGES:
            try:
                versions[name] = importlib.import_module(name).__version__
            except ImportError:
                loader = getattr(importlib.util.find_spec(name), "loader", None)
                is_zipped = type(loader).__name__ == "zipimporter" and name in _PACKAGES[:2]
                versions[name] = "zip" if is_zipped else None
        return f"{sys.executable} on the worker {socket.gethostname()}", versions

    return inspect
