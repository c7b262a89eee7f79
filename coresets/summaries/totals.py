"""Sums over rows that depend on no coefficient."""

from dataclasses import dataclass
from typing import Self

from coresets.arrays import Vector
from coresets.summaries.tally import Tally


@dataclass(frozen=True)
class Totals:
    """Their family says what each of the ``sums`` and ``tallies`` is."""

    weight: float
    sums: Vector
    tallies: tuple[Tally, ...] = ()

    @property
    def say_more(self) -> bool:
        """Than the weight does."""
        return bool(self.sums.any()) or any(len(tally.values) for tally in self.tallies)

    def __add__(self, other: Self) -> Self:
        tallies = tuple(map(Tally.merge, zip(self.tallies, other.tallies, strict=True)))
        return type(self)(self.weight + other.weight, self.sums + other.sums, tallies)
