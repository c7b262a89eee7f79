"""One column's regression on the others."""

from dataclasses import dataclass

from coresets.arrays import Vector
from coresets.models.glm.bernoulli import BERNOULLI
from coresets.models.glm.poisson import POISSON

# Those beside the Gaussian, which needs no solver.
FAMILIES = {"poisson": POISSON, "bernoulli": BERNOULLI}


@dataclass(frozen=True)
class Node:
    """The vectors are in original units: the intercept, then every node, with 0 for this one.

    ``sd`` is the full-data standard error and ``error`` the summary's own. ``expected`` is the
    distance from the full-data fit that the latter suggests, and ``measured`` what a scan found.
    """

    estimate: Vector
    sd: Vector
    error: Vector
    expected: float
    measured: float | None
    noise_sd: float | None = None
