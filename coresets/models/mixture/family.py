"""The mixtures among which a fit chooses."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from coresets.arrays import Matrix, Stack, Vector
from coresets.models.mixture.density import Mixture


@dataclass(frozen=True)
class Shape:
    """A constraint on the covariances.

    ``project`` turns free covariances and the components' weights into the likeliest covariances
    that meet it. ``parameters`` counts one matrix's free numbers, given its width.
    """

    project: Callable[[Stack, Vector], Stack]
    parameters: Callable[[int], int]
    is_diagonal: bool = False
    is_shared: bool = False


def _full(covariances: Stack, weights: Vector) -> Stack:
    return (covariances + covariances.mT) / 2


def _tied(covariances: Stack, weights: Vector) -> Stack:
    pooled = np.tensordot(weights, _full(covariances, weights), 1)
    return np.repeat(pooled[None], len(weights), axis=0)


def _diagonal(covariances: Stack, weights: Vector) -> Stack:
    return covariances * np.eye(covariances.shape[1])


def _spherical(covariances: Stack, weights: Vector) -> Stack:
    width = covariances.shape[1]
    return np.einsum("kii->k", covariances)[:, None, None] * np.eye(width) / width


SHAPES = {
    "full": Shape(_full, lambda width: width * (width + 1) // 2),
    "diagonal": Shape(_diagonal, lambda width: width, is_diagonal=True),
    "tied": Shape(_tied, lambda width: width * (width + 1) // 2, is_shared=True),
    "spherical": Shape(_spherical, lambda width: 1, is_diagonal=True),
}


@dataclass(frozen=True)
class Family:
    """``floor`` times the ``variances`` is added to every covariance's diagonal."""

    shape: Shape
    variances: Vector
    floor: float
    power: int = 2

    def lengths(self, variances: Vector) -> Vector:
        """The columns' deviations, as the shape can see them."""
        [overall] = self.shape.project(np.diag(variances)[None], np.ones(1))
        return np.sqrt(np.diag(overall))

    def member(self, weights: Vector, means: Matrix, covariances: Stack) -> Mixture:
        weights = weights / weights.sum()
        floored = covariances + np.diag(self.floor * self.variances)
        # A component far wider than the floor would round it away.
        np.einsum("kjj->kj", floored)[:] *= 1 + 1e-13 * (self.floor > 0)
        return Mixture(weights, means, self.shape.project(floored, weights), self.power)

    def flat_directions(self, mixture: Mixture) -> list[int]:
        """For each component, the number of directions in which the floor is most of its spread."""
        # The precisions' eigenvalues, since the covariances' small ones drown beside vast ones.
        roots = mixture.whiteners * self.lengths(self.variances)
        return np.sum(2 * self.floor * np.linalg.eigvalsh(roots @ roots.mT) > 1, axis=1).tolist()
