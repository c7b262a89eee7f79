"""A column less its mean and over its standard deviation. This code runs on executors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import pyarrow as pa

from coresets.arrays import Vector
from coresets.data.values import as_numbers
from coresets.errors import InputError

# A spread below this share of the mean is only the rounding of that mean.
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Moments:
    """Some values' count, their mean, and their sum of ``squares`` about it."""

    count: int = 0
    mean: float = 0
    squares: float = 0

    @classmethod
    def of(cls, values: Vector) -> Self:
        if not len(values):
            return cls()
        return cls(len(values), float(values.mean()), float(values.var() * len(values)))

    @classmethod
    def merge(cls, parts: Sequence[Self]) -> Self:
        count = sum(part.count for part in parts)
        mean = sum(part.count * part.mean for part in parts) / max(count, 1)
        return cls(count, mean, sum(part.squares_about(mean) for part in parts))

    def squares_about(self, centre: float) -> float:
        return self.squares + self.count * (self.mean - centre) * (self.mean - centre)


@dataclass(frozen=True)
class Scaling:
    """(value − ``centre``) / ``scale``. Either is None, and does nothing, until it is settled."""

    name: str
    column: str
    centre: float | None
    scale: float | None

    @property
    def names(self) -> list[str]:
        return [self.name]

    @property
    def needs(self) -> list[str]:
        return [self.column]

    @property
    def is_settled(self) -> bool:
        return None not in (self.centre, self.scale)

    def settled(self, moments: Moments) -> Self:
        """As R's scale() has it, with n − 1."""
        centre = moments.mean if self.centre is None else self.centre
        if self.scale is not None:
            return replace(self, centre=centre)
        scale = math.sqrt(moments.squares_about(centre) / max(moments.count - 1, 1))
        if not _ROUNDING * abs(centre) < scale < math.inf:
            raise InputError(
                f"{self.name} needs a standard deviation, and {self.column!r} is constant or vast. "
                "Change --formula."
            )
        return replace(self, centre=centre, scale=scale)

    def columns(self, rows: pa.Table) -> dict[str, Vector]:
        return {self.name: (as_numbers(rows[self.column]) - (self.centre or 0)) / (self.scale or 1)}
