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

    ``sd`` is the full-data standard error, ``edge_sd`` the one by which an edge is judged, and
    ``error`` the summary's own. ``expected`` is the distance from the full-data fit that the last
    suggests, ``measured`` is what a scan found, and ``gaps`` has that for each coefficient.
    ``shifts`` are those by which the prior overrules the data, or would but for being ``widened``.
    """

    estimate: Vector
    sd: Vector
    edge_sd: Vector
    error: Vector
    expected: float
    measured: float | None
    gaps: Vector
    shifts: Vector
    widened: tuple[str, ...] = ()
    is_stalled: bool = False
    noise_sd: float | None = None
