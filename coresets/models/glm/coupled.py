"""A coreset of many classes, in which a row's curvature is a matrix."""

from dataclasses import dataclass

import numpy as np

from coresets.solvers.sample import Sample
from coresets.summaries.quadratic import Quadratic


@dataclass(frozen=True)
class ClassSample(Sample):
    def curvature_error(self, mode: Quadratic) -> float:
        """One draw of that error: the difference between two random halves of the rows, in how
        their Hessians have changed."""
        if self.anchor is None:
            return np.inf
        weight, root = self.block.weight * np.sqrt(1 - self.inclusion), mode.covariance.root
        halves = np.array_split(np.random.default_rng(0).permutation(len(weight)), 2)
        changes = []
        for rows in map(np.sort, halves):
            x, y = self.block.x[rows], self.block.y[rows]
            predictors = x.predictor(mode.point), self.anchored_predictor[:, rows]
            now, then = (self.pointwise(own, y).hessian(x, weight[rows]) for own in predictors)
            changes.append((now - then).core)
        return float(np.abs(np.linalg.eigvalsh(root.T @ (changes[0] - changes[1]) @ root)).max())
