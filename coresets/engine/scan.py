"""What an engine runs, and the shape of the tree in which it merges."""

from collections.abc import Callable, Mapping, Sequence
from typing import Protocol, TypeVar, runtime_checkable

T = TypeVar("T")
T_contra = TypeVar("T_contra", contravariant=True)
S = TypeVar("S")
# It is told how many splits are done.
Report = Callable[[int], None]

_MERGE_BYTES = 256 << 20
_MOST_FAN_IN = 8


class Scan(Protocol[T_contra, S]):
    """One pass over the splits. Both methods are pure, so a task may safely run twice."""

    def map(self, split: T_contra) -> S: ...

    def merge(self, parts: Sequence[S]) -> S:
        """Merge the summaries of neighbouring splits, given in the splits' order."""


@runtime_checkable
class Stored(Protocol):
    """A split of files, which an engine may read for it where a task cannot."""

    def try_opening(self) -> None: ...

    def addresses(self) -> list[str]: ...

    def holding(self, contents: Mapping[str, bytes]) -> "Stored": ...


class Engine(Protocol):
    def run(self, scan: Scan[T, S], splits: Sequence[T], fan_in: int, report: Report) -> S:
        """Map every split, then merge runs of ``fan_in`` summaries until one is left."""

    def for_pilot(self) -> "Engine":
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
