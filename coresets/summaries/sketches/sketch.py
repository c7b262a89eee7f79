"""A table's sketch, with a column for each number and for every level, known by name.

Nothing is centred, since a sketch sums no squares. So sketches add and subtract as they are.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from coresets.arrays import Indices, Matrix
from coresets.errors import InputError

# A column of the input, and a level of it unless it is a number.
Name = tuple[str, str | None]
ONES: Name = ("(intercept)", None)
MOST_CELLS = 100_000_000


@dataclass(frozen=True)
class Sketch:
    """``columns`` has shape (names, size)."""

    names: tuple[Name, ...]
    columns: Matrix

    @classmethod
    def empty(cls, size: int) -> Self:
        return cls((), np.zeros((0, size)))

    @classmethod
    def merge(cls, parts: Sequence[Self]) -> Self:
        names = (name for part in parts for name in part.names)
        total = cls.empty(parts[0].columns.shape[1]).widened(names)
        for part in parts:
            for place, column in zip(total.places(part.names), part.columns, strict=True):
                total.columns[place] += column
        return total

    def __sub__(self, other: Self) -> Self:
        rest = self.merge([self, type(self)(other.names, -other.columns)])
        # What is left of a deleted row is rounding, which must not pass for a column's variation.
        for place, column in zip(rest.places(other.names), other.columns, strict=True):
            rest.columns[place, np.abs(rest.columns[place]) <= 1e-14 * np.abs(column).max()] = 0
        return rest

    def widened(self, names: Iterable[Name]) -> Self:
        """With a zero column for each new name. It is this very sketch if none is new."""
        names = tuple(dict.fromkeys([*self.names, *names]))
        if names == self.names:
            return self
        check_cells(len(names), self.columns.shape[1])
        return type(self)(names, np.pad(self.columns, [(0, len(names) - len(self.names)), (0, 0)]))

    def places(self, names: Iterable[Name]) -> Indices:
        known = {name: place for place, name in enumerate(self.names)}
        return np.array([known[name] for name in names], np.intp)


def check_cells(width: int, size: int) -> None:
    if width * size > MOST_CELLS:
        raise InputError(
            f"A sketch of {size:,} rows and {width:,} columns would hold over {MOST_CELLS:,} "
            "numbers. Raise --epsilon, lower --size, or use --method=qr."
        )
