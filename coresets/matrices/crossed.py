"""Short categories as one, whose levels are the combinations of theirs.

XᵀWX takes a pass over the rows for each pair of categories, so fewer of them save many passes.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from coresets.arrays import Indices, Matrix, Vector
from coresets.matrices.parts import ByLevel, Codes


@dataclass(frozen=True)
class Crossed:
    """``columns`` has the categories' own 0/1 columns, with a row for each level of ``joint``."""

    places: Indices
    joint: Codes
    columns: Matrix

    @classmethod
    def of(cls, categories: Sequence[Codes]) -> Self:
        shape = [category.levels for category in categories]
        codes = np.zeros_like(categories[0].codes)
        for category in categories:
            codes *= category.levels
            codes += category.codes
        combinations = np.indices(shape).reshape(len(shape), -1)
        columns = [np.eye(levels)[own, 1:] for levels, own in zip(shape, combinations, strict=True)]
        return cls(
            places=np.r_[tuple(category.places for category in categories)],
            joint=Codes(slice(1, math.prod(shape)), codes),
            columns=np.hstack(columns),
        )

    def gram(self, weight: Vector) -> Matrix:
        return self.columns.T * self.joint.totals(weight) @ self.columns

    def cross(self, other: ByLevel, weight: Vector) -> Matrix:
        return self.columns.T @ other.by_level(self.joint, weight)

    def by_level(self, category: Codes, weight: Vector) -> Matrix:
        return self.joint.by_level(category, weight) @ self.columns[1:]


def crossing(categories: Iterable[Codes], most_levels: int) -> Iterator[Codes | Crossed]:
    """The same columns, with the shortest categories crossed while they stay within a limit."""
    groups: list[list[Codes]] = []
    for category in sorted(categories, key=lambda category: category.levels):
        last = groups[-1] if groups else []
        if 1 < math.prod(member.levels for member in last) <= most_levels // category.levels:
            last.append(category)
        else:
            groups.append([category])
    return (Crossed.of(group) if len(group) > 1 else group[0] for group in groups)
