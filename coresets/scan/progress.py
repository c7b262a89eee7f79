"""How a scan tells of its progress."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

from coresets.engine.scan import Report

# (title, total, unit) → a context that yields a way to report how many units are done.
Progress = Callable[[str, int, str], AbstractContextManager[Report]]


def quiet(title: str, total: int, unit: str) -> AbstractContextManager[Report]:
    return nullcontext(lambda done: None)
