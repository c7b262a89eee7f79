"""How to read a file: what the user has said, and what a format learns from a first look."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import pyarrow as pa

from coresets.data.splits import Extent

Use = Literal["number", "category", "kept"]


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

    ``labels`` are values that its text columns were seen to hold. ``entries`` is how many numbers
    a row stores in each vector column, on average.
    """

    columns: pa.Schema
    size: int
    is_empty: bool
    detected: str = ""
    labels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    entries: Mapping[str, float] = field(default_factory=dict)

    def type_for(self, column: str, use: Use) -> pa.DataType:
        """Text can be read as one type or another, but most formats state theirs."""
        return self.columns.field(column).type

    @abstractmethod
    def extents(self, target: int) -> Iterator[Extent]:
        """The file's rows, in runs of about ``target`` bytes."""
