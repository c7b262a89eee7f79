"""Weighted EM (Feldman et al. 2011, algorithm 2), from statistics that add up over rows.

For a Laplace mixture the M step is one of reweighted least squares: the concave (κm²)^(q/2) lies
under its tangent in m², so the step still raises the likelihood.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from coresets.arrays import Matrix, Stack, Vector
from coresets.models.mixture.density import Mixture
from coresets.models.mixture.family import Family
from coresets.summaries.coreset import Block, Coreset

# A Laplace component would give a row at its very mean infinite pull.
_LEAST_SQUARE = 1e-12


@dataclass(frozen=True)
class Statistics:
    """Weighted sums over rows, for one mixture.

    ``mass`` sums each component's responsibilities. The other three sum 1, δ and δδᵀ, for a row's
    offset δ from the component's mean, times its responsibility and the slope of the tangent.
    """

    log_likelihood: float
    mass: Vector
    pull: Vector
    first: Matrix
    second: Stack

    @classmethod
    def of(cls, mixture: Mixture, x: Matrix, weight: Vector, is_diagonal: bool = False) -> Self:
        """The E step. With ``is_diagonal``, ``second`` gets its diagonals only."""
        total, (count, width), power = 0.0, mixture.means.shape, mixture.power
        mass, pull, first = np.zeros(count), np.zeros(count), np.zeros((count, width))
        second = np.zeros((count, width, width))
        for rows, offsets, squares, responsibilities, log_density in mixture.terms(x):
            total += float(log_density @ weight[rows])
            pulls = responsibilities * weight[rows]
            mass += pulls.sum(axis=1)
            if power != 2:
                stretched = mixture.stretch * np.maximum(squares, _LEAST_SQUARE)
                pulls *= power / 2 * mixture.stretch * stretched ** (power / 2 - 1)
            pull += pulls.sum(axis=1)
            first += (offsets @ pulls[:, :, None])[:, :, 0]
            pulled = offsets * pulls[:, None, :]
            if is_diagonal:
                np.einsum("kjj->kj", second)[:] += np.einsum("kji,kji->kj", pulled, offsets)
            else:
                second += pulled @ offsets.mT
        return cls(total, mass, pull, first, second)

    def __add__(self, other: Self) -> Self:
        return type(self)(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def __sub__(self, other: Self) -> Self:
        return type(self)(
            *(a - b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    @property
    def mean_log_likelihood(self) -> float:
        return self.log_likelihood / float(self.mass.sum())

    def scatter(self, shifts: Matrix) -> Stack:
        """``second``, around means that have moved by ``shifts``."""
        cross = (self.first - self.pull[:, None] * shifts / 2)[:, :, None] * shifts[:, None, :]
        return self.second - cross - cross.mT

    def moved(self, own: Mixture, other: Mixture) -> Self:
        """For another mixture, with the responsibilities as they were. The log-likelihood is then a
        lower bound."""
        shifts = other.means - own.means
        first, second = self.first - self.pull[:, None] * shifts, self.scatter(shifts)
        before = np.sum(own.whiteners @ self.second * own.whiteners)
        after = np.sum(other.whiteners @ second * other.whiteners)
        gain = float(self.mass @ (other.log_peaks - own.log_peaks) - (after - before) / 2)
        return type(self)(self.log_likelihood + gain, self.mass, self.pull, first, second)


def maximise(mixture: Mixture, statistics: Statistics, family: Family) -> Mixture:
    """The M step. A component that no row wants keeps its mean and a weight just above 0."""
    speck = 1e-30 * statistics.mass.sum()
    mass = statistics.mass + speck
    shifts = statistics.first / (statistics.pull + speck)[:, None]
    covariances = statistics.scatter(shifts) / mass[:, None, None]
    # After a long move, rounding could leave a narrow component with less than no variance.
    np.einsum("kjj->kj", covariances)[:] += 1e-14 * shifts**2 * (family.floor > 0)
    return family.member(mass, mixture.means + shifts, covariances)


def assured_gain(mixture: Mixture, statistics: Statistics, other: Mixture) -> float:
    """A lower bound on how much higher the other's mean log-likelihood is, on the same rows."""
    return statistics.moved(mixture, other).mean_log_likelihood - statistics.mean_log_likelihood


class Fitted(NamedTuple):
    """A mixture and its mean log-likelihood."""

    mixture: Mixture
    score: float


@dataclass(frozen=True)
class Expecting:
    mixture: Mixture
    is_diagonal: bool

    def of(self, rows: Coreset, block: Block) -> Statistics:
        return Statistics.of(self.mixture, block.x.dense()[:, 1:], block.weight, self.is_diagonal)

    def merge(self, parts: Sequence[Statistics]) -> Statistics:
        return sum(parts[1:], parts[0])


@dataclass(frozen=True)
class Comparing:
    """Sums the log-likelihood of each of several mixtures."""

    mixtures: Sequence[Mixture]

    def of(self, rows: Coreset, block: Block) -> Vector:
        x = block.x.dense()[:, 1:]
        return np.array([block.weight @ mixture.evaluate(x)[0] for mixture in self.mixtures])

    def merge(self, parts: Sequence[Vector]) -> Vector:
        return np.sum(parts, axis=0)
