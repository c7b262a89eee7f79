"""What an engine runs, and the shape of the tree in which it merges."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from itertools import islice
from typing import Any, Protocol, TypeVar, runtime_checkable

T = TypeVar("T")
T_contra = TypeVar("T_contra", contravariant=True)
S = TypeVar("S")
# It is told how many splits are done.
Report = Callable[[int], None]

_MERGE_BYTES = 256 << 20
_MOST_FAN_IN = 8
_RUN_BYTES = 64 << 20


class Scan(Protocol[T_contra, S]):
    """One pass over the splits. Both methods are pure, so a task may safely run twice."""

    def map(self, split: T_contra) -> S: ...

    def merge(self, parts: Sequence[S]) -> S:
        """Merge the summaries of neighbouring splits, given in the splits' order."""


@runtime_checkable
class Stored(Protocol):
    """A split of files, which an engine may read for it where a task cannot."""

    def try_opening(self) -> None: ...

    @property
    def remote_bytes(self) -> int: ...

    @property
    def needs_hadoop(self) -> bool: ...

    @staticmethod
    def sharing(splits: Sequence[Any]) -> AbstractContextManager[Sequence[Any]]:
        """The same splits, which now share their requests."""

    def addresses(self) -> Mapping[str, Mapping[str, str]]: ...

    def holding(self, contents: Mapping[str, bytes]) -> "Stored": ...


class Engine(Protocol):
    def run(self, scan: Scan[T, S], splits: Sequence[T], fan_in: int, report: Report) -> S:
        """Map every split, then merge runs of ``fan_in`` summaries until one is left."""

    def for_pilot(self, splits: Sequence[T]) -> "Engine":
        """The engine that reads a few rows from all over the table soonest."""


def fan_in_for(summary_bytes: int) -> int:
    """How many summaries of this size one task should merge."""
    return min(max(_MERGE_BYTES // summary_bytes, 2), _MOST_FAN_IN)


def level_sizes(leaves: int, fan_in: int) -> list[int]:
    """The number of nodes on each level above the leaves, up to the root."""
    sizes = []
    while leaves > 1:
        leaves = -(-leaves // fan_in)
        sizes.append(leaves)
    return sizes


def merged(scan: Scan[T, S], level: Iterator[S], fan_in: int) -> Iterator[S]:
    """The next level of the tree."""
    while parts := list(islice(level, fan_in)):
        yield scan.merge(parts)


def remote_bytes(split: object) -> int:
    return split.remote_bytes if isinstance(split, Stored) else 0


def sharing(splits: Sequence[T]) -> AbstractContextManager[Sequence[T]]:
    return splits[0].sharing(splits) if isinstance(splits[0], Stored) else nullcontext(splits)


def families_of(splits: Sequence[T], fan_in: int) -> list[list[tuple[int, T]]]:
    """The splits under each node of the tree's first level, with their positions."""
    numbered = list(enumerate(splits))
    return [numbered[start : start + fan_in] for start in range(0, len(splits), fan_in)]


def runs_of(splits: Sequence[T], cores: int) -> list[list[tuple[int, T]]]:
    """Each task's splits, with their positions. Small remote ones go together, to share their
    requests, as long as every core has work. The tree stays as it is."""
    sizes = list(map(remote_bytes, splits))
    runs: list[list[tuple[int, T]]] = []
    enough = filled = min(_RUN_BYTES, sum(sizes) // cores)
    for position, (split, size) in enumerate(zip(splits, sizes, strict=True)):
        if filled >= enough or not size:
            runs.append([])
            filled = 0
        runs[-1].append((position, split))
        filled += size
    return runs
