"""What some rows show of each column: whether it is a 0/1 step, and its scale among most rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coresets.arrays import Indices, Mask, Matrix, Vector
from coresets.matrices.symmetric import Symmetric, together
from coresets.summaries.coreset import Block

_SAMPLED_ROWS, _LEAST_GAPS = 512, 10
_SPRING_SHARE = 0.02
# A column whose typical size is less than this owes its unit to a few far rows.
_FAR_ROWS = 0.01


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
        medians = np.sort(x, axis=0)[len(x) // 2]
        deciles, counts = _deciles(np.abs(x - medians))
        # So few rows may show nothing of a number that nearly always has one value.
        for j in np.flatnonzero(counts < _LEAST_GAPS):
            every = [core.numbers.values[:, core.numbers.places == j].ravel() for core in cores]
            gaps = np.abs(np.concatenate(every) - medians[j])
            if gaps.any():
                [deciles[j]], _ = _deciles(gaps[gaps > 0, None])
        typical = np.where(deciles > 0, np.minimum(8 * deciles, 1), 1)
        return self._repeated(together(typical, np.ones(len(absorbed)), absorbed))

    @property
    def has_far_rows(self) -> Mask:
        return self.typical < _FAR_ROWS

    @property
    def stiffness(self) -> Vector:
        """The curvature of a weak prior: one of scale 2.5 for each column's typical difference."""
        return (self.typical / 2.5) ** 2

    def spring(self, hessian: Symmetric) -> Symmetric:
        """That stiffness, but in no direction more than a small share of the rows' own curvature,
        so that units and near twins do not matter. Absorbed levels need none."""
        if hessian.absorbed:
            return hessian * 0
        roots = np.sqrt(self.stiffness)
        rows = _SPRING_SHARE * hessian.core / roots / roots[:, None]
        rows += 1e-12 * np.diag(np.diag(rows))  # A wild row must not leave it singular.
        sizes = np.outer(*[np.sqrt(1 + np.diag(rows))] * 2)
        inverse = np.linalg.inv((rows + np.eye(len(rows))) / sizes) / sizes
        # I − inverse, with a diagonal that does not cancel.
        in_series = -(inverse + inverse.T) / 2
        np.fill_diagonal(in_series, np.sum(inverse * rows, axis=1))
        return Symmetric.of(in_series * roots * roots[:, None])

    @cached_property
    def is_step(self) -> Mask:
        """Which have two values that are 1 apart, as a level does; or only one."""
        low, high = self.ranges
        rows, sums = self._sums(lambda block: np.ones(len(block.y)))
        squares = np.sum([np.ones(len(b.y)) @ b.x.squared() for b in self.blocks], axis=0)
        # Σ (x − low)(high − x)
        between = (low + high) * sums - self._repeated(squares) - rows * low * high
        return (low == high) | (np.isclose(high - low, 1) & (between < 1e-9 * rows))

    @cached_property
    def pure_sides(self) -> Mask:
        """For each step but the intercept, whether no row resists a fall or none a rise: on its
        low side, and on its high one."""
        falls = self.sides(lambda block: block.resistance[0].astype(float))
        rises = self.sides(lambda block: block.resistance[1].astype(float))
        is_slope = self._repeated(np.arange(self.blocks[0].x.width, dtype=float)) > 0
        return (np.minimum(falls, rises) < 0.5) & self.is_step & is_slope

    def sides(self, value_of: Callable[[Block], Vector]) -> Matrix:
        """For each step, a value's totals over the rows that are low and those that are high."""
        total, sums = self._sums(value_of)
        high = sums - total * self.ranges[0]
        return np.array([total - high, high])

    def is_on(self, sides: Mask, block: Block) -> Mask:
        """Which rows are on any of these low and high sides."""
        (low, high), (below, above) = self.ranges, sides.astype(float)
        return np.asarray(block.x @ (above - below) + high @ below - low @ above > 0.5)

    def _sums(self, value_of: Callable[[Block], Vector]) -> tuple[Vector, Vector]:
        """A value's total, and its products with the columns. Each predictor may have its own."""
        x = self.blocks[0].x
        sums = np.sum([value_of(block) @ block.x for block in self.blocks], axis=0)
        sums = np.broadcast_to(sums, (x.predictors or 1, x.width))
        return np.repeat(sums[:, 0], x.width), sums.ravel()

    def _repeated(self, by_column: Vector) -> Vector:
        return np.tile(by_column, self.blocks[0].x.predictors or 1)


def _deciles(gaps: Matrix) -> tuple[Vector, Indices]:
    """Each column's first decile of the gaps that are not 0, and how many those are."""
    zeros = np.sum(gaps == 0, axis=0)
    places = zeros + (len(gaps) - 1 - zeros) // 10
    return np.sort(gaps, axis=0)[places, np.arange(gaps.shape[1])], len(gaps) - zeros
