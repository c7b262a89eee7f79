"""Trying again after a fault that may pass."""

import random
import re
import time
from collections.abc import Callable
from itertools import count
from typing import TypeVar

from coresets.errors import first_line

T = TypeVar("T")

_ATTEMPTS, _FIRST_PAUSE = 8, 0.05
_LASTING_KINDS = FileNotFoundError, NotADirectoryError, IsADirectoryError, PermissionError
# Arrow gives a store's answer only as text.
_DENIED = re.compile(
    r"AWS Error (?:ACCESS_DENIED|INVALID_|SIGNATURE_|MISSING_AUTH)|HTTP status 40[013]"
    r"|Azure Error: \[\w*\] 40[013]|Failed to get token|PERMISSION_DENIED|UNAUTHENTICATED"
)
_ABSENT = re.compile(r"NO_SUCH_|NOT_FOUND|HTTP status (?:301|404)|Azure Error: \[\w*\] 404")
# Google's client has tried for as long by itself.
_EXHAUSTED = "Retry policy exhausted"


class UnansweredError(OSError):
    """A store has failed every attempt at a request."""


def patiently(request: Callable[[], T]) -> T:
    """Make a request that is safe to repeat. The pauses double, and add up to about 6 seconds."""
    for attempt in count(1):
        try:
            return request()
        except _LASTING_KINDS:
            raise
        except OSError as error:
            fault = first_line(error)
        if _DENIED.search(fault):
            raise PermissionError(fault)
        if _ABSENT.search(fault):
            raise FileNotFoundError(fault)
        if attempt == _ATTEMPTS or _EXHAUSTED in fault:
            break
        time.sleep(_FIRST_PAUSE * 2**attempt * random.SystemRandom().uniform(0.25, 0.75))
    raise UnansweredError(
        f"The store keeps failing: {fault}. Check its address, or run again when it answers."
    )
