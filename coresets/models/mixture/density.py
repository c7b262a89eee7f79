"""A mixture's density.

A component's density is proportional to exp(−½ (κ m²)^(q/2)), where m is the Mahalanobis
distance from its mean and q the ``power``: 2 for a Gaussian and 1 for a Laplace component. The
factor κ makes the matrix in m the component's covariance.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from coresets.arrays import Indices, Matrix, Stack, Vector, runs

# Rows are taken about this many offsets at a time, so that the temporaries stay in cache.
_CHUNK_CELLS = 1 << 17
# Smaller responsibilities would breed subnormal numbers, on which processors crawl.
_LEAST_LOG = -200


class Terms(NamedTuple):
    """A run of rows. The shapes are (components, columns, rows), or that without some axes."""

    rows: slice
    offsets: Stack
    squares: Matrix
    responsibilities: Matrix
    log_density: Vector


@dataclass(frozen=True, eq=False)
class Mixture:
    weights: Vector
    means: Matrix
    covariances: Stack
    power: int = 2

    @classmethod
    def combined(cls, shares: Vector, mixtures: Sequence["Mixture"]) -> "Mixture":
        """Each parameter as a sum of theirs, by shares that add up to 1."""

        def summed(name: str) -> np.ndarray:
            first, *others = (getattr(mixture, name) for mixture in mixtures)
            return first + np.tensordot(shares[1:], np.array(others) - first, 1)

        return cls(summed("weights"), summed("means"), summed("covariances"), mixtures[0].power)

    @property
    def is_proper(self) -> bool:
        try:
            return bool(np.all(self.weights > 0) and np.isfinite(self.whiteners).all())
        except np.linalg.LinAlgError:
            return False

    @property
    def width(self) -> int:
        return self.means.shape[1]

    @cached_property
    def stretch(self) -> float:
        """κ."""
        d, q = self.width, self.power
        return 2 ** (2 / q) * math.exp(math.lgamma((d + 2) / q) - math.lgamma(d / q)) / d

    @cached_property
    def whiteners(self) -> Stack:
        """The inverses of the covariances' Cholesky factors, found at unit diagonal."""
        variances = np.diagonal(self.covariances, axis1=1, axis2=2)
        if not np.all(variances > 0):
            raise np.linalg.LinAlgError("a component has no variance in some column")
        scales = np.sqrt(variances)[:, None, :]
        factors = np.linalg.cholesky(self.covariances / scales / scales.mT)
        return np.tril(np.linalg.inv(factors)) / scales

    @cached_property
    def log_peaks(self) -> Vector:
        """The log of each component's weight times its density at its mean."""
        d, q = self.width, self.power
        log_sphere = math.log(2) + d / 2 * math.log(math.pi) - math.lgamma(d / 2)
        log_radial = d / q * math.log(2) + math.lgamma(d / q) - math.log(q)
        log_scale = np.log(np.diagonal(self.whiteners, axis1=1, axis2=2) * self.stretch**0.5)
        return np.log(self.weights) + log_scale.sum(axis=1) - log_sphere - log_radial

    def terms(self, x: Matrix) -> Iterator[Terms]:
        diagonals = np.diagonal(self.whiteners, axis1=1, axis2=2)[:, :, None]
        is_diagonal = np.count_nonzero(self.whiteners) == diagonals.size
        step = max(_CHUNK_CELLS // self.means.size, 256)
        for rows in runs(len(x), step):
            offsets = np.ascontiguousarray(x[rows].T) - self.means[:, :, None]
            white = diagonals * offsets if is_diagonal else self.whiteners @ offsets
            squares = np.einsum("kji,kji->ki", white, white)
            logs = self.log_peaks[:, None] - (self.stretch * squares) ** (self.power / 2) / 2
            highest = logs.max(axis=0)
            shares = np.exp(np.maximum(logs - highest, _LEAST_LOG))
            total = shares.sum(axis=0)
            yield Terms(rows, offsets, squares, shares / total, highest + np.log(total))

    def evaluate(self, x: Matrix) -> tuple[Vector, Matrix]:
        """Each row's log density, and the responsibilities in shape (rows, components)."""
        log_density, responsibilities = np.empty(len(x)), np.empty((len(x), len(self.weights)))
        for terms in self.terms(x):
            log_density[terms.rows] = terms.log_density
            responsibilities[terms.rows] = terms.responsibilities.T
        return log_density, responsibilities

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Matrix, Indices]:
        """Rows, and the component that each came from."""
        labels = rng.choice(len(self.weights), count, p=self.weights)
        rows = rng.standard_normal((count, self.width))
        radius = (2 * rng.gamma(self.width / self.power, size=count)) ** (1 / self.power)
        rows *= (radius / np.linalg.norm(rows, axis=1) / self.stretch**0.5)[:, None]
        for k, factor in enumerate(np.linalg.cholesky(self.covariances)):
            rows[labels == k] = self.means[k] + rows[labels == k] @ factor.T
        return rows, labels

    def heaviest_first(self) -> "Mixture":
        order = np.argsort(-self.weights, kind="stable")
        return Mixture(self.weights[order], self.means[order], self.covariances[order], self.power)
