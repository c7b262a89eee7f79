"""Where a result is written before it takes its place, and what a killed run leaves there."""

import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from coresets.places.place import Place
from coresets.places.storage import DRAFT, draft_name

PREVIOUS = ".previous"


@dataclass(frozen=True)
class Drafts:
    """The entries ``STEM.NUMBER-MARK.draft`` of a folder, by which a store without rename holds one
    whole copy at every moment. No clock has a say in their order."""

    folder: Place
    stem: str

    @classmethod
    def within(cls, folder: Place) -> "Drafts":
        """Those of a folder's own content."""
        return cls(folder, ".coresets")

    def owns(self, name: str) -> bool:
        return self._number(name) is not None

    def new(self) -> Place:
        numbers = (self._number(draft.name) or 0 for draft in self.newest_first())
        return self.folder / f"{self.stem}.{next(numbers, 0) + 1:06}-{uuid.uuid4().hex[:8]}{DRAFT}"

    def newest_first(self) -> list[Place]:
        return [self.folder / name for name in reversed(self.folder.names()) if self.owns(name)]

    def remove_before(self, whole: Place) -> None:
        for draft in self.newest_first():
            if draft.name < whole.name:
                draft.remove()

    def _number(self, name: str) -> int | None:
        match = re.fullmatch(rf"{re.escape(self.stem)}\.(\d+)-\w+{re.escape(DRAFT)}", name)
        return int(match[1]) if match else None


@contextmanager
def scratch(place: Place, mode: int = 0o777) -> Iterator[Place]:
    """A hidden folder beside a place, for as long as it is needed. Those of dead runs go first."""
    draft = place.parent / draft_name(f".{place.name}")
    with suppress(OSError):  # The user may have no right to what is beside the place.
        for leftover in leftovers(place, DRAFT):
            with suppress(OSError), _claimed(leftover):
                leftover.remove()
    if place.is_local:
        Path(draft.path).mkdir(mode, parents=True)
    try:
        with _claimed(draft):
            yield draft
    finally:
        with suppress(OSError):
            draft.remove()


def leftovers(place: Place, suffix: str) -> list[Place]:
    """The drafts beside a place, or the earlier results that were moved aside for them."""
    pattern = re.compile(rf"\.?{re.escape(place.name)}\.[0-9a-f]{{8}}{re.escape(suffix)}")
    return [place.parent / name for name in place.parent.names() if pattern.fullmatch(name)]


@contextmanager
def _claimed(draft: Place) -> Iterator[None]:
    """A local draft is locked until its writer ends or dies. Any other claim raises an error."""
    if not draft.is_local:
        yield
        return
    import fcntl

    descriptor = os.open(draft.path, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if isinstance(error, BlockingIOError):  # Otherwise the file system has no such locks.
                raise
        yield
    finally:
        os.close(descriptor)
