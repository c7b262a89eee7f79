"""What some rows show of each column: whether it is a 0/1 step, and its scale among most rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coresets.arrays import Indices, Mask, Matrix, Sparse, Vector
from coresets.matrices.parts import Codes
from coresets.matrices.symmetric import together
from coresets.summaries.coreset import Block

_SAMPLED_ROWS = 512
# A category with more levels is a long one.
_MOST_SHORT = 20


@dataclass(frozen=True)
class Columns:
    """Answers are by coefficient, so a column's comes once for each predictor."""

    blocks: Sequence[Block]

    @cached_property
    def ranges(self) -> tuple[Vector, Vector]:
        lows, highs = zip(*(block.x.ranges() for block in self.blocks), strict=True)
        return self._repeated(np.min(lows, axis=0)), self._repeated(np.max(highs, axis=0))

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
        return self._repeated(together(typical, np.ones(len(absorbed)), absorbed))

    @cached_property
    def is_step(self) -> Mask:
        """Which have two values that are 1 apart, as a level does; or only one."""
        low, high = self.ranges
        rows, sums = self._sums(lambda block: np.ones(len(block.y)))
        squares = np.sum([np.ones(len(b.y)) @ b.x.squared() for b in self.blocks], axis=0)
        # Σ (x − low)(high − x)
        between = (low + high) * sums - self._repeated(squares) - rows * low * high
        return (low == high) | (np.isclose(high - low, 1) & (between < 1e-9 * rows))

    @property
    def is_long(self) -> Mask:
        """Which are levels of a long category that is not absorbed."""
        x = self.blocks[0].x
        core = np.zeros(x.core.width)
        for part in x.others:
            core[part.places] = isinstance(part, Codes) and part.levels > _MOST_SHORT
        return self._repeated(together(core, np.zeros(len(x.absorbed)), x.absorbed)) > 0

    @cached_property
    def pure_sides(self) -> Mask:
        """For each step but the intercept, whether no row resists a fall or none a rise: on its
        low side, and on its high one."""
        falls = self.sides(lambda block: block.resistance[0].astype(float))
        rises = self.sides(lambda block: block.resistance[1].astype(float))
        is_slope = self._repeated(np.arange(self.blocks[0].x.width, dtype=float)) > 0
        return (np.minimum(falls, rises) < 0.5) & self.is_step & is_slope

    @property
    def is_one_sided(self) -> Mask:
        """With classes, a column is so for all if it is for any."""
        by_predictor = np.logical_or(*self.pure_sides).reshape(-1, self.blocks[0].x.width)
        return np.tile(by_predictor.any(axis=0), len(by_predictor))

    @cached_property
    def contrasts(self) -> Sparse | None:
        """What a coefficient is judged by, if not by itself. Classes are measured from the
        commonest, in whose place the first one stands: a rare first class would blur them all."""
        if (sizes := self._class_sizes) is None:
            return None
        from scipy.sparse import csr_array, eye, kron

        by_class = np.eye(len(sizes))[self._judged_classes] - np.eye(len(sizes))[sizes.argmax()]
        return csr_array(kron(by_class[:, 1:], eye(self.blocks[0].x.width), format="csr"))

    def contrasted(self, theta: Vector) -> Vector:
        return theta if self.contrasts is None else self.contrasts @ theta

    @property
    def is_scarce(self) -> Mask:
        """Which contrasts are of a class with fewer rows than columns, which cannot settle them."""
        width, sizes = self.blocks[0].x.width, self._class_sizes
        return np.repeat(False if sizes is None else sizes[self._judged_classes] < width, width)

    def sides(self, value_of: Callable[[Block], Vector]) -> Matrix:
        """For each step, a value's totals over the rows that are low and those that are high."""
        total, sums = self._sums(value_of)
        high = sums - total * self.ranges[0]
        return np.array([total - high, high])

    def _sums(self, value_of: Callable[[Block], Vector]) -> tuple[Vector, Vector]:
        """A value's total, and its products with the columns. Each predictor may have its own."""
        x = self.blocks[0].x
        sums = np.sum([value_of(block) @ block.x for block in self.blocks], axis=0)
        sums = np.broadcast_to(sums, (x.predictors or 1, x.width))
        return np.repeat(sums[:, 0], x.width), sums.ravel()

    @cached_property
    def _class_sizes(self) -> Vector | None:
        if (count := self.blocks[0].x.predictors) is None:
            return None
        sizes = [np.bincount(b.y.astype(np.intp), b.weight, 1 + count) for b in self.blocks]
        return np.sum(sizes, axis=0)

    @property
    def _judged_classes(self) -> Indices:
        assert self._class_sizes is not None
        classes = np.arange(1, len(self._class_sizes))
        return classes * (classes != self._class_sizes.argmax())

    def _repeated(self, by_column: Vector) -> Vector:
        return np.tile(by_column, self.blocks[0].x.predictors or 1)
