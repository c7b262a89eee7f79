"""Holds BLAS to one thread, so that its sums do not depend on the number of cores."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from threading import Lock

from threadpoolctl import ThreadpoolController


class _Limit:
    """BLAS has one setting for the whole process, so it is given back by the last job to end."""

    def __init__(self) -> None:
        self._lock, self._holders, self._undoing = Lock(), 0, ExitStack()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            libraries = _libraries(len(sys.modules))
            if any(library.num_threads != 1 for library in libraries.lib_controllers):
                self._undoing.enter_context(libraries.limit(limits=1))
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._undoing.close()


one_thread = _Limit().held


@lru_cache(maxsize=1)
def _libraries(_modules: int) -> ThreadpoolController:
    """The search can take longer than a small scan, so only a new import has it repeated."""
    return ThreadpoolController().select(user_api="blas")
