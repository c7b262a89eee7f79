"""What a regression needs to know of its target's distribution."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from coresets.arrays import Matrix, Vector
from coresets.data.outcome import OutcomeKind
from coresets.matrices.design import DesignMatrix
from coresets.matrices.symmetric import Symmetric
from coresets.solvers.loss import Loss, Pointwise, summed
from coresets.summaries.coreset import Block, Coreset
from coresets.summaries.quadratic import Anchor, Quadratic, Scatter
from coresets.summaries.totals import Totals


class Family(ABC):
    """``unit`` is what a predictor measures, and ``ratio`` what the exponential of a coefficient
    is called, if it means anything. With a free dispersion, that divides the loss."""

    outcome: ClassVar[OutcomeKind]
    unit: ClassVar[str]
    ratio: ClassVar[str | None] = None
    has_free_dispersion: ClassVar[bool] = False

    @abstractmethod
    def pointwise(self, predictor: Matrix, y: Vector) -> Pointwise: ...

    @abstractmethod
    def mean(self, predictor: Matrix) -> Matrix: ...

    @abstractmethod
    def sway(self, predictor: Matrix, y: Vector, error: Matrix | float) -> tuple[Matrix, Matrix]:
        """For sampling: see ``scores.anchored.Sway``."""

    def sway_over(
        self, dispersion: float, predictor: Matrix, y: Vector, error: Matrix | float
    ) -> tuple[Matrix, Matrix]:
        slope, curvature = self.sway(predictor, y, error)
        return slope / dispersion, curvature / dispersion

    def start(self, block: Block) -> Vector:
        """Where to begin a fit: with no slope, so that no row is far off."""
        return np.zeros(block.x.coefficients)

    def scatter(self, block: Block, predictor: Vector, terms: Pointwise) -> Scatter | None:
        return None

    def totals(self, block: Block) -> Totals:
        """What the likelihood and the null model need of the rows."""
        return Totals(float(block.weight.sum()), np.empty(0))

    def least_loss(self, totals: Totals) -> float:
        """That of a model which gives each row its own y. The deviance is twice the rest."""
        return 0

    def log_likelihood(self, loss: float, totals: Totals, dispersion: float) -> float:
        return -loss

    def observations(self, totals: Totals, weight: float) -> float:
        """How many there are in rows of this weight."""
        return weight

    def slopes(self, theta: Vector, dispersion: float, rows: Coreset, block: Block) -> Matrix:
        return self.pointwise(block.x.predictor(theta), block.y).slope / dispersion

    def expand(self, block: Block, theta: Vector) -> Quadratic:
        return summed(self.pointwise(block.x.predictor(theta), block.y), block, theta)

    def anchor(
        self, block: Block, theta: Vector, is_robust: bool = False, is_weighted: bool = False
    ) -> Anchor:
        """All that a scan sums. Only all rows together show whether weights count copies."""
        terms = self.pointwise(predictor := block.x.predictor(theta), block.y)

        def squares(are_copies: bool) -> Symmetric:
            return block.x.gradient_squares(terms.slope, block.squared_weight(are_copies))

        return Anchor(
            summed(terms, block, theta),
            scatter=self.scatter(block, predictor, terms),
            totals=self.totals(block),
            squares=squares(are_copies=False) if is_robust else None,
            copied_squares=squares(are_copies=True) if is_robust and is_weighted else None,
        )

    def tangent(self, block: Block, theta: Vector) -> Anchor:
        """The loss with a Hessian of zeros, in a fraction of the time."""
        x, weight = block.x, block.weight
        terms = self.pointwise(predictor := x.predictor(theta), block.y)
        value, gradient = float(weight @ terms.loss), x.gradient(weight * terms.slope)
        expansion = Quadratic(theta, value, gradient, Symmetric.zero(len(theta), x.absorbed))
        return Anchor(expansion, scatter=self.scatter(block, predictor, terms))


class LevelSums(NamedTuple):
    """A row of ``x`` for each level of a category, with its ``predictor`` at an anchor, and the
    level's totals there. ``positive`` is that of its responses."""

    x: DesignMatrix
    predictor: Vector
    weight: Vector
    positive: Vector
    slope: Vector
    curvature: Vector


class Curves(NamedTuple):
    """One row's loss for each level, with the level's own slope and curvature at the anchor.
    ``looseness`` is the share of what it adds to those that may be wrong."""

    pointwise: Loss
    block: Block
    looseness: Vector | float


class SingleFamily(Family):
    """One with a single predictor, which can take a category of very many levels."""

    @abstractmethod
    def curves(self, levels: LevelSums) -> Curves: ...

    @abstractmethod
    def null_loss(self, totals: Totals, weight: float, positive: float) -> float:
        """The least loss with an intercept and any offsets alone, for rows of this weight whose
        responses add up to ``positive``."""

    @abstractmethod
    def opening_effects(self, weight: Vector, positive: Vector, hit_rate: float) -> Vector:
        """Each level's predictor, up to a constant, from its totals alone: a place to start from.
        ``hit_rate`` is the share of all rows whose response is above 0."""
