"""The multinomial loss, log Σ exp ηₖ − η_y, where the first class's η is 0.

Classes lie along the last axis but one, and rows along the last.
"""

from dataclasses import dataclass

import numpy as np

from coresets.arrays import Matrix, Vector, memberships, projected, tiles
from coresets.matrices.covariance import Covariance
from coresets.matrices.design import DesignMatrix
from coresets.matrices.symmetric import Symmetric
from coresets.models.glm.families.family import Family
from coresets.solvers.loss import Pointwise

# A class this far behind the likeliest stays there, so that no Hessian is 0.
_SURE = 300
# A rare class is unsure of most rows. Unless its doubt is capped, they crowd out those that count.
_MOST_LIFT = 3
_DIRECTIONS = 16


class ClassTerms(Pointwise):
    """``curvature`` holds every class's probability p, the first's too. A row's Hessian is
    diag(p) − ppᵀ without the first class. For a multiple of the loss, it holds that of p."""

    __slots__ = ()

    @property
    def diagonal(self) -> Matrix:
        return (self._chances * _rest(self.curvature))[1:]

    def bend(self, move: Matrix) -> Matrix:
        return self.curvature[1:] * (move - np.sum(self._chances[1:] * move, axis=0))

    def hessian(self, x: DesignMatrix, weight: Vector) -> Symmetric:
        """A class's own block is summed apart, since p − p² would lose the digits of a sure row."""
        total = x.gradient_squares(self.curvature[1:], weight / self.curvature.sum(axis=0)) * -1
        for place, own in enumerate(self.diagonal):
            span = slice(place * x.width, (place + 1) * x.width)
            total.core[span, span] = x.gram(weight * own).core
        return total

    def variances(self, x: DesignMatrix, covariance: Covariance) -> Matrix:
        """Roughly those of ηₖ − Σ pη, in which the choice of a first class plays no part."""
        directions = projected(covariance.root, _DIRECTIONS, 0).T
        found, chances = np.empty_like(self.curvature), self._chances
        for rows in tiles(len(x), len(directions) * len(found)):
            moves = _with_first(x[rows].moves(directions))
            moves -= np.sum(chances[:, rows] * moves, axis=1, keepdims=True)
            found[:, rows] = np.einsum("dkn,dkn->kn", moves, moves)
        return found

    @property
    def _chances(self) -> Matrix:
        return self.curvature / self.curvature.sum(axis=0)


@dataclass(frozen=True)
class Softmax(Family):
    outcome, unit, ratio = "class", "log odds against the first class", "odds ratio"

    def pointwise(self, predictor: Matrix, y: Vector) -> Pointwise:
        logits = _with_first(predictor)
        logits -= logits.max(axis=-2, keepdims=True)
        chances = np.exp(np.maximum(logits, -_SURE))
        is_own = memberships(y, logits.shape[-2]).astype(float)
        total = chances.sum(axis=-2)
        chances /= total[..., None, :]
        loss = np.log(total) - np.einsum("...kn,kn->...n", logits, is_own)
        others = chances * (1 - is_own)
        slope = others - is_own * others.sum(axis=-2, keepdims=True)
        return ClassTerms(loss, slope[..., 1:, :], chances)

    def mean(self, predictor: Matrix) -> Matrix:
        """Every class's probability."""
        logits = _with_first(predictor)
        logits -= logits.max(axis=-2, keepdims=True)
        chances = np.exp(np.maximum(logits, -_SURE, out=logits), out=logits)
        return chances / chances.sum(axis=-2, keepdims=True)

    def sway(self, predictor: Matrix, y: Vector, error: Matrix | float) -> tuple[Matrix, Matrix]:
        """Those of each class against the rest."""
        chances = self.mean(predictor)
        rest = _rest(chances)
        odds = np.minimum(chances, rest) / np.maximum(chances, rest)
        odds = np.minimum(odds * np.exp(np.minimum(2 * error, _MOST_LIFT)), 1)
        return np.abs(chances - memberships(y, len(chances))), odds / (1 + odds) ** 2


def _with_first(predictor: Matrix) -> Matrix:
    *stack, count, rows = predictor.shape
    logits = np.empty((*stack, 1 + count, rows))
    logits[..., 0, :], logits[..., 1:, :] = 0, predictor
    return logits


def _rest(chances: Matrix) -> Matrix:
    """1 − p, as the sum of the others, which keeps its digits."""
    return (1 - np.eye(len(chances))) @ chances


SOFTMAX = Softmax()
