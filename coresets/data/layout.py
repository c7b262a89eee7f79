"""How to read a file: what the user has said, and what a format learns from a first look."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from coresets.data.column import Stored
from coresets.data.splits import Extent


@dataclass(frozen=True)
class Reading:
    """None leaves a trait to be detected. ``header`` is a line's number, or 0 if there is none."""

    format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: int | None = None
    missing: tuple[str, ...] | None = None


@dataclass(frozen=True, kw_only=True)
class Layout(ABC):
    """``size`` is the bytes to decode, and ``detected`` says how the file will be read.

    ``entries`` is how many numbers a row stores in each vector column, on average. ``categories``
    are the keys of its folders that its writer held to be such. A ``mark`` tells its rows from
    others that the same bytes could give.
    """

    columns: Sequence[tuple[str, Stored]]
    size: int
    is_empty: bool
    detected: str = ""
    entries: Mapping[str, float] = field(default_factory=dict)
    categories: frozenset[str] = frozenset()
    mark: str = ""

    @abstractmethod
    def extents(self, target: int) -> Iterator[Extent]:
        """The file's rows, in runs of about ``target`` bytes."""
