"""What some rows show of each column: whether it is a 0/1 step, and its scale among most rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coresets.arrays import Mask, Matrix, Vector
from coresets.matrices.parts import Codes
from coresets.matrices.symmetric import together
from coresets.summaries.coreset import Block

_SAMPLED_ROWS = 512
# A category with more levels is a long one.
_MOST_SHORT = 20


@dataclass(frozen=True)
class Columns:
    blocks: Sequence[Block]

    @cached_property
    def ranges(self) -> tuple[Vector, Vector]:
        lows, highs = zip(*(block.x.ranges() for block in self.blocks), strict=True)
        return np.min(lows, axis=0), np.max(highs, axis=0)

    @cached_property
    def typical(self) -> Vector:
        """The deviation that a normal column would have, if it had as many values near its median
        but not on it; and at most 1. Far values make an encoded column's unit far larger than that.
        """
        count = max(_SAMPLED_ROWS // len(self.blocks), 16)
        cores, absorbed = [block.x.core for block in self.blocks], self.blocks[0].x.absorbed
        x = np.vstack([core[:: max(len(core) // count, 1)].dense() for core in cores])
        gaps = np.sort(np.abs(x - np.sort(x, axis=0)[len(x) // 2]), axis=0)
        zeros = np.sum(gaps == 0, axis=0)
        deciles = gaps[zeros + (len(x) - 1 - zeros) // 10, np.arange(x.shape[1])]
        typical = np.where(deciles > 0, np.minimum(8 * deciles, 1), 1)
        return together(typical, np.ones(len(absorbed)), absorbed)

    @cached_property
    def is_step(self) -> Mask:
        """Which have two values that are 1 apart, as a level does; or only one."""
        low, high = self.ranges
        rows, sums = self._sums(lambda block: np.ones(len(block.y)))
        squares = sum(np.ones(len(block.y)) @ block.x.squared() for block in self.blocks)
        between = (low + high) * sums - squares - rows * low * high  # Σ (x − low)(high − x)
        return (low == high) | (np.isclose(high - low, 1) & (between < 1e-9 * rows))

    @property
    def is_long(self) -> Mask:
        """Which are levels of a long category that is not absorbed."""
        x = self.blocks[0].x
        core = np.zeros(x.core.width)
        for part in x.others:
            core[part.places] = isinstance(part, Codes) and part.levels > _MOST_SHORT
        return together(core, np.zeros(len(x.absorbed)), x.absorbed) > 0

    @cached_property
    def pure_sides(self) -> Mask:
        """For each step but the intercept, whether y is always 0 or always 1 on its low side, and
        on its high one."""
        rows, ones = self.sides(lambda block: np.ones(len(block.y))), self.sides(lambda b: b.y)
        is_pure = np.minimum(ones, np.abs(rows - ones)) < 0.5
        return is_pure & self.is_step & (np.arange(len(self.is_step)) > 0)

    @property
    def is_one_sided(self) -> Mask:
        return np.logical_or(*self.pure_sides)

    def sides(self, value_of: Callable[[Block], Vector]) -> Matrix:
        """For each step, a value's totals over the rows that are low and those that are high."""
        total, sums = self._sums(value_of)
        high = sums - total * self.ranges[0]
        return np.array([total - high, high])

    def _sums(self, value_of: Callable[[Block], Vector]) -> tuple[float, Vector]:
        sums = np.sum([value_of(block) @ block.x for block in self.blocks], axis=0)
        return float(sums[0]), sums
