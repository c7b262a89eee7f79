"""The logistic loss, log(1 + exp η) − yη, where y is 0, 1 or the share of trials that succeeded."""

from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from coresets.arrays import Matrix, Vector
from coresets.data.outcome import OutcomeKind
from coresets.matrices.design import DesignMatrix
from coresets.models.glm.families.family import Curves, LevelSums, SingleFamily
from coresets.models.glm.families.poisson import at_own_mean
from coresets.solvers.loss import Pointwise
from coresets.solvers.newton import minimise
from coresets.summaries.coreset import Block
from coresets.summaries.tally import NO_TALLY, Tally
from coresets.summaries.totals import Totals

# Logits are cut off here, where the odds still make up for the square of any far value.
_SURE = 300
# A level is taken to expect at least this share of either class.
_LEAST_SHARE = 1e-12


def expit(logit: Vector) -> Vector:
    odds = np.exp(-np.abs(logit))
    return np.where(logit > 0, 1, odds) / (1 + odds)


def pointwise(logit: Vector, y: Vector) -> Pointwise:
    """Accurate at any logit: nothing overflows, and 1 − p is never found by subtraction."""
    odds = np.exp(-np.abs(logit))
    likelier = 1 / (1 + odds)
    rarer, miss = odds * likelier, ~np.signbit(logit) - y  # np.where would branch on every row.
    loss = np.log1p(odds) + miss * logit
    return Pointwise(loss, miss - np.copysign(rarer, logit), rarer * likelier)


def cautious_curvature(logit: Matrix, error: Matrix | float) -> Matrix:
    """The p(1 − p) that a row would have if its logit were two standard errors nearer 0."""
    odds = np.exp(-np.clip(np.abs(logit) - 2 * error, 0, _SURE))
    return odds / (1 + odds) ** 2


@dataclass(frozen=True)
class Bernoulli(SingleFamily):
    """Another link is near enough to this one, for sampling and for rare levels, if its predictor
    times its ``steepness`` is taken for the logit."""

    outcome: ClassVar[OutcomeKind] = "successes"
    unit: ClassVar[str] = "log odds"
    ratio: ClassVar[str | None] = "odds ratio"
    steepness: ClassVar[float] = 1

    def pointwise(self, predictor: Matrix, y: Vector) -> Pointwise:
        return pointwise(predictor, y)

    def mean(self, predictor: Matrix) -> Matrix:
        return expit(predictor)

    def sway(self, predictor: Matrix, y: Vector, error: Matrix | float) -> tuple[Matrix, Matrix]:
        steepness = self.steepness
        logit = np.clip(steepness * predictor, -_SURE, _SURE)
        odds = np.exp(logit)
        miss = np.abs(odds * (1 - y) - y) / (1 + odds)
        return steepness * miss, steepness**2 * cautious_curvature(logit, steepness * error)

    def curves(self, levels: LevelSums) -> Curves:
        """At a predictor η, a level expects the share expit(offset + sharpness·steepness·η) of
        positives. Rows that differ make the sharpness less than 1."""
        weight, slope = levels.weight, levels.slope / (levels.weight * self.steepness)
        expected = levels.positive / weight + slope
        share = np.clip(expected, _LEAST_SHARE, 1 - _LEAST_SHARE)
        sharpness = levels.curvature / (weight * share * (1 - share) * self.steepness**2)
        # Beyond that share a level has no curvature to go by, and its tail is the steepest.
        sharpness = np.minimum(np.where(share == expected, sharpness, np.inf), self.steepness**2)
        rate = self.steepness * sharpness
        offset = np.log(share / (1 - share)) - rate * levels.predictor
        block = Block(levels.x, share - slope, self.steepness * weight)
        return Curves(partial(_curve, offset, rate), block, np.abs(1 - sharpness))

    def totals(self, block: Block) -> Totals:
        """With trials, it sums the least loss and the weight beyond each row's first trial, and
        tallies the counts in the binomial coefficients. Then it tallies exp(offset) by class."""
        weight, y, trials, offset = block.weight, block.y, block.trials, block.x.offset
        sums, tallies = np.zeros(2), [NO_TALLY] * 3
        if trials is not None:
            shares, copies = np.concatenate([y, 1 - y]), weight / trials
            least = -np.tile(weight, 2) @ (shares * np.log(shares + (shares == 0)))
            sums = np.array([least, np.sum(weight - copies)])
            counts = np.rint(np.append(np.tile(trials, 2) * shares, trials))
            signed = np.concatenate([copies, copies, -copies])
            tallies[0] = Tally.rounded(counts[counts > 0], signed[counts > 0])
        if offset is not None:
            odds = np.exp(np.clip(offset, -_SURE, _SURE))
            tallies[1:] = Tally.rounded(odds, weight * (1 - y)), Tally.rounded(odds, weight * y)
        return Totals(float(weight.sum()), sums, tuple(tallies))

    def least_loss(self, totals: Totals) -> float:
        return float(totals.sums[0])

    def log_likelihood(self, loss: float, totals: Totals, dispersion: float) -> float:
        """A binomial's is a ratio of Poisson likelihoods, each at its own count."""
        counts = totals.tallies[0]
        return float(counts.counts @ at_own_mean(counts.values)) + self.least_loss(totals) - loss

    def observations(self, totals: Totals, weight: float) -> float:
        return weight * (1 - float(totals.sums[1]) / totals.weight)

    def null_loss(self, totals: Totals, weight: float, positive: float) -> float:
        _, no, yes = totals.tallies
        if not len(no.values):
            sizes = np.array([weight - positive, positive])
            return float(-sizes @ np.log(sizes / weight))
        offset, sizes = np.log(np.append(no.values, yes.values)), np.append(no.counts, yes.counts)
        x = replace(DesignMatrix.of(np.ones((len(offset), 1))), offset=offset)
        block = Block(x, np.repeat([0.0, 1.0], [len(no.values), len(yes.values)]), sizes)
        start = -np.average(offset, weights=sizes, keepdims=True)
        return minimise(partial(self.expand, block), start).expansion.value

    def opening_effects(self, weight: Vector, positive: Vector, hit_rate: float) -> Vector:
        """Log odds, drawn towards those of all rows as by a prior of deviation 1."""
        share = positive.sum() / weight.sum()
        odds = (positive + 1 / (1 - share)) / (weight - positive + 1 / share)
        return np.log(odds) / self.steepness


def _curve(offset: Vector, rate: Vector, predictor: Vector, y: Vector) -> Pointwise:
    loss, share, curvature = pointwise(offset + rate * predictor, np.zeros_like(y))
    return Pointwise(loss / rate - y * predictor, share - y, rate * curvature)


BERNOULLI = Bernoulli()
