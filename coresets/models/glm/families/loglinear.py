"""Families whose mean is μ = exp η, and whose variance is the dispersion times μ to some power.

The loss is half the deviance, so that it is 0 where μ = y, whatever the size of y.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from coresets.arrays import Matrix, Vector
from coresets.models.glm.families.family import Curves, LevelSums, SingleFamily
from coresets.solvers.loss import Pointwise
from coresets.summaries.coreset import Block
from coresets.summaries.quadratic import Scatter
from coresets.summaries.tally import Tally
from coresets.summaries.totals import Totals

# No exponent comes near these. Above, exp goes on as a parabola, and below it stays level, so that
# a wild step can neither overflow nor leave a Hessian of 0. The level is too low for the square of
# any far value to lift.
_LEAST_EXPONENT, _MOST_EXPONENT = -300, 60


def exponential(z: Matrix) -> Pointwise:
    """exp z, and its two derivatives."""
    value = np.exp(np.clip(z, _LEAST_EXPONENT, _MOST_EXPONENT))
    if z.max(initial=0) <= _MOST_EXPONENT:
        return Pointwise(value, value, value)
    excess = np.maximum(z - _MOST_EXPONENT, 0)
    return Pointwise(value * (1 + excess * (1 + excess / 2)), value * (1 + excess), value)


@dataclass(frozen=True)
class LogLinear(SingleFamily):
    unit, ratio = "log of the mean", "ratio"

    power: float

    def mean(self, predictor: Matrix) -> Matrix:
        with np.errstate(over="ignore"):
            return np.exp(predictor)

    def information(self, predictor: Vector) -> Vector:
        """The curvature that the model expects of a row, whatever its y turns out to be."""
        return exponential((2 - self.power) * predictor).curvature

    def sway(self, predictor: Matrix, y: Vector, error: Matrix | float) -> tuple[Matrix, Matrix]:
        """An error may lift a mean twentyfold, or a vanishing one up to 1."""
        _, slope, curvature = self.pointwise(predictor, y)
        lift = np.minimum(2 * error, np.clip(-predictor, 3, -_LEAST_EXPONENT))
        return np.abs(slope), np.maximum(curvature, self.information(predictor + lift))

    def start(self, block: Block) -> Vector:
        theta, weight = super().start(block), block.weight
        exposure = exponential(block.x.predictor(theta)).loss
        theta[0] = np.log(max(float(weight @ block.y), 1e-100) / (weight @ exposure or 1))
        return theta

    def scatter(self, block: Block, predictor: Vector, terms: Pointwise) -> Scatter:
        expected = self.information(predictor) if self.has_free_dispersion else terms.curvature
        pearson = float(block.weight @ (terms.slope**2 / expected))
        if not self.has_free_dispersion:
            return Scatter(pearson)
        return Scatter(pearson, block.x.gram(block.weight * expected))

    def totals(self, block: Block) -> Totals:
        """With an intercept t alone, the loss's slope is A·exp((2 − p)t) − B·exp((1 − p)t). It sums
        A, B and the part of the loss that has no t in it, and tallies the responses above 0."""
        weight, power = block.weight, self.power
        offset = np.zeros(len(weight)) if block.x.offset is None else block.x.offset
        rising = weight @ self.information(offset)
        places = np.flatnonzero(block.y)
        y, own, offset = block.y[places], weight[places], offset[places]
        falling = own @ (y * exponential((1 - power) * offset).loss)
        sums = np.array([rising, falling, own @ self._without_intercept(y, offset)])
        return Totals(float(weight.sum()), sums, (Tally.rounded(y, own),))

    def null_loss(self, totals: Totals, weight: float, positive: float) -> float:
        """At the best t, the two parts of the slope are equal."""
        rising, falling, rest = totals.sums
        intercept = np.log(falling / rising)
        part = rising * np.exp((2 - self.power) * intercept)
        if self.power in (1, 2):
            return float(rest + part * intercept * (2 * self.power - 3))
        return float(rest + part / ((2 - self.power) * (self.power - 1)))

    def log_likelihood(self, loss: float, totals: Totals, dispersion: float) -> float:
        [responses] = totals.tallies
        saturated = responses.counts @ self._at_own_mean(responses.values, dispersion)
        return float(saturated) - loss / dispersion

    @abstractmethod
    def _without_intercept(self, y: Vector, offset: Vector) -> Vector: ...

    @abstractmethod
    def _at_own_mean(self, y: Vector, dispersion: float) -> Vector:
        """The log density of a y above 0, where μ = y."""

    def curves(self, levels: LevelSums) -> Curves:
        """Along a level's own coefficient, its loss is a rising exponential and a falling one, as
        that of one row is. Its slope and curvature give the size of each."""
        rising = levels.curvature + (self.power - 1) * levels.slope
        falling = levels.curvature - (2 - self.power) * levels.slope
        rising = np.maximum(rising, 1e-12 * levels.curvature)
        x, y = replace(levels.x, offset=-levels.predictor), np.maximum(falling, 0) / rising
        looseness = (self.power - 1) * (2 - self.power)
        return Curves(self.pointwise, Block(x, y, rising, np.inf), looseness)

    def opening_effects(self, weight: Vector, positive: Vector, hit_rate: float) -> Vector:
        """Log means, with as many average rows added as hold one response above 0."""
        mean = positive.sum() / weight.sum()
        return np.log((positive + mean / hit_rate) / (weight + 1 / hit_rate))
