"""One column's regression on the others."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from coresets.arrays import Vector
from coresets.models.glm.families import bernoulli, poisson
from coresets.solvers.loss import Loss


@dataclass(frozen=True)
class NodeFamily:
    """``mean`` is the outcome's at a linear predictor, and ``draw`` gives outcomes of such means.
    An outcome is a whole number from 0 to ``highest``."""

    pointwise: Loss
    mean: Callable[[Vector], Vector]
    draw: Callable[[Vector, np.random.Generator], Vector]
    highest: float

    def log_density(self, predictor: Vector, y: Vector) -> Vector:
        """With the log y! that the loss leaves out."""
        from scipy.special import gammaln

        return -self.pointwise(predictor, y).loss - gammaln(y + 1)


def _draw_count(mean: Vector, rng: np.random.Generator) -> Vector:
    return rng.poisson(mean).astype(float)


def _draw_flag(mean: Vector, rng: np.random.Generator) -> Vector:
    return (rng.random(len(mean)) < mean).astype(float)


# Those beside the Gaussian, which needs no solver.
FAMILIES = {
    "poisson": NodeFamily(poisson.pointwise, np.exp, _draw_count, highest=np.inf),
    "bernoulli": NodeFamily(bernoulli.pointwise, bernoulli.expit, _draw_flag, highest=1),
}


@dataclass(frozen=True)
class Node:
    """The vectors are in original units: the intercept, then every node, with 0 for this one.

    ``sd`` is the full-data standard error, ``edge_sd`` the one by which an edge is judged, and
    ``error`` the summary's own. ``expected`` is the distance from the full-data fit that the last
    suggests, ``measured`` is what a scan found, and ``gaps`` has that for each coefficient.
    The ``aliased`` columns have the slope 0, and the ``separated`` ones no finite slope.
    """

    estimate: Vector
    sd: Vector
    edge_sd: Vector
    error: Vector
    expected: float
    measured: float | None
    gaps: Vector
    is_stalled: bool = False
    noise_sd: float | None = None
    aliased: tuple[str, ...] = ()
    separated: tuple[str, ...] = ()
