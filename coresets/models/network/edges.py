"""A network's structure: one strength for each pair of nodes."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Self

import numpy as np

from coresets.arrays import Indices, Vector
from coresets.models.network.node import Node

# The chance that any pair of unrelated nodes passes for an edge. The test is exact for Gaussian
# nodes. For counts it rests on a sandwich and on the far tail of a skewed statistic, and is
# made stricter.
LEVEL, LEVEL_FOR_COUNTS = 0.05, 0.01


@dataclass(frozen=True)
class Edges:
    """Every pair of nodes, strongest first.

    ``strength`` is z / √(z² + degrees of freedom), for a coefficient's z-score, averaged over both
    directions. It lies between −1 and 1, has no units, and for Gaussian nodes is exactly the
    partial correlation.
    """

    sources: Indices
    targets: Indices
    strength: Vector
    std_error: Vector

    @classmethod
    def of(cls, nodes: Sequence[Node], freedom: float) -> Self:
        figures = np.array([(node.estimate, node.edge_sd, node.error) for node in nodes])
        estimate, sd, error = figures[:, :, 1:].swapaxes(0, 1)
        sd = np.where(sd > 0, sd, np.inf)
        z = estimate / sd
        one_way = z / np.sqrt(z**2 + freedom)
        spread = (1 - one_way**2) / np.sqrt(freedom) * np.hypot(1, error / sd)
        first, second = np.triu_indices(len(nodes), 1)
        strength, std_error = ((m[first, second] + m[second, first]) / 2 for m in (one_way, spread))
        order = np.argsort(-np.abs(strength), kind="stable")
        return cls(first[order], second[order], strength[order], std_error[order])

    def significant(self, level: float, leeway: Vector | float = 0) -> Indices:
        """The places of the edges that pass Bonferroni's test, with that much strength to spare."""
        limit = NormalDist().inv_cdf(1 - level / 2 / len(self.strength))
        # Fisher's transformation makes a correlation's error nearly normal.
        r = np.clip(np.abs(self.strength) - leeway, 0, 1 - 1e-15)
        return np.flatnonzero(np.arctanh(r) * (1 - r**2) > limit * self.std_error)

    def fragile(self, level: float, shares: Vector) -> Indices:
        """The significant edges that a single row could have made. ``shares`` has the largest part
        of each node's length that one row has, so their product bounds its part in a correlation.
        """
        leeway = shares[self.sources] * shares[self.targets]
        leeway *= leeway > self.std_error
        return np.setdiff1d(self.significant(level), self.significant(level, leeway))
