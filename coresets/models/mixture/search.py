"""The search for a good mixture on a coreset, where EM is cheap enough to run many times."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from coresets.arrays import Mask, Matrix, Vector, gram
from coresets.models.mixture.criterion import optimism, schwarz_factor
from coresets.models.mixture.density import Mixture
from coresets.models.mixture.em import Fitted, converge
from coresets.models.mixture.family import Family
from coresets.scores.centres import draw_rows, nearest, seed_centres

# The tolerance and the most steps of EM: to judge a split, for each try, and for the best try.
_GLANCE, _ROUGH, _FINE = (1e-2, 10), (1e-3, 60), (2e-5, 200)


@dataclass(frozen=True)
class Search:
    """``inclusion`` is the probability with which each row of the coreset was kept."""

    x: Matrix
    weight: Vector
    inclusion: Vector
    family: Family

    def attempt(self, count: int, number: int, rng: Generator) -> Fitted:
        """One start, roughly fitted. Three kinds take turns.

        Weighted k-means suits round clusters. Seeding by plain distance, and staying near the
        seeds, spends fewer centres on outliers. Ignoring the sampling weights magnifies the small
        clusters that the coreset has sought out.
        """
        kinds = [(self.weight, 2, 10), (self.weight, 1, 1), (self.weight * self.inclusion, 2, 10)]
        weight, power, steps = kinds[number % len(kinds)]
        start = k_means_start(self.x, weight, self.family, count, rng, power, steps)
        return self._converged(start, _ROUGH)

    def finish(self, attempts: Sequence[Fitted], rng: Generator) -> Fitted:
        """The best attempt, after as many tries at moving a component, and closely fitted."""
        best = max(attempts, key=self._merit)
        for number in range(len(attempts) if len(best.mixture.weights) > 1 else 0):
            move = self._onto_outlier if number % 3 == 1 else self._onto_half
            mover = self._little_missed(best.mixture, rng, per_row=number % 3 == 0)
            moved = self._converged(move(best.mixture, mover, rng), _ROUGH)
            best = max(best, moved, key=self._merit)
        return max(best, self._converged(best.mixture, _FINE), key=self._merit)

    def shortfall(self, mixture: Mixture) -> Vector:
        """For each component, from 0 to 1, how far sampling has left it short of rows.

        Twice as many rows as make its covariance regular are enough, and so are all that it has.
        """
        responsibilities, shape = mixture.evaluate(self.x)[1], self.family.shape
        rows, copies = responsibilities.sum(axis=0), (1 / self.inclusion) @ responsibilities
        if shape.is_shared:
            return np.zeros_like(rows)
        enough = 2 * self._least_rows
        return np.maximum(1 - rows / enough, 0) * np.maximum(1 - rows / copies, 0)

    def penalty(self, mixture: Mixture) -> float:
        """What to take from the mean log-likelihood, to compare numbers of components."""
        # On too few rows to have a spread, a component owes its height to the floor alone.
        padded = _padded(mixture, self._is_starved(mixture).astype(float))
        price = self._optimism(padded) * schwarz_factor(self.weight, self.inclusion)
        return price + max(self._scored(mixture).score - self._scored(padded).score, 0)

    @property
    def _least_rows(self) -> int:
        """As many as make a component's own covariance regular."""
        return 2 if self.family.shape.is_diagonal else self.x.shape[1] + 1

    def _is_starved(self, mixture: Mixture) -> Mask:
        return mixture.evaluate(self.x)[1].sum(axis=0) < self._least_rows - 0.5

    def _merit(self, fitted: Fitted) -> float:
        return fitted.score - self._optimism(fitted.mixture)

    def _optimism(self, mixture: Mixture) -> float:
        return optimism(mixture, self.family, self.x, self.weight, self.inclusion)

    def _little_missed(self, mixture: Mixture, rng: Generator, per_row: bool) -> int:
        """A component without which the others, closing ranks, would lose little likelihood.

        In total, that tends to be a small one. For each of its rows, it is one that shares a
        cluster with another.
        """
        others = np.maximum(1 - mixture.evaluate(self.x)[1], 1e-12)
        without = others / np.maximum(1 - mixture.weights, 1e-12)
        missed = -np.average(np.log(without), axis=0, weights=self.weight)
        if per_row:
            missed /= mixture.weights
        return int(np.argsort(missed, kind="stable")[min(rng.geometric(0.6), len(missed)) - 1])

    def _onto_half(self, mixture: Mixture, mover: int, rng: Generator) -> Mixture:
        """The mover takes over half of the component that gains most by being split."""
        splits = []
        for donor, share in enumerate(mixture.evaluate(self.x)[1].T):
            if donor != mover and share.sum() >= 2:
                with suppress(np.linalg.LinAlgError):  # Without a floor, a half may be flat.
                    splits.append((donor, *self._within(share)._split(mixture, donor, rng)))
        if not splits:
            return mixture
        donor, halves, _ = max(splits, key=lambda split: split[-1])
        if self.family.shape.is_shared:
            halves = replace(halves, covariances=mixture.covariances[:2])
        return _replaced(mixture, [mover, donor], halves, mixture.weights[donor])

    def _within(self, share: Vector) -> "Search":
        """The rows of one component, given its responsibilities."""
        rows = share > 0.01 * share.max()
        return Search(self.x[rows], (self.weight * share)[rows], self.inclusion[rows], self.family)

    def _split(self, mixture: Mixture, donor: int, rng: Generator) -> tuple[Mixture, float]:
        """Two components for these rows, and the merit that they would add to the mixture."""
        own = mixture.means[[donor]], mixture.covariances[[donor]]
        whole = Mixture(np.ones(1), *own, mixture.power)
        halves = self._converged(k_means_start(self.x, self.weight, self.family, 2, rng), _GLANCE)
        # A half that has collapsed onto a row or two would win by the floor alone.
        if self._is_starved(halves.mixture).any():
            return halves.mixture, -math.inf
        gain = self._merit(halves) - self._merit(self._scored(whole))
        return halves.mixture, gain * mixture.weights[donor]

    def _onto_outlier(self, mixture: Mixture, mover: int, rng: Generator) -> Mixture:
        """The mover goes to a row far from every component, in the shape of the nearest."""
        squares = np.hstack([terms.squares for terms in mixture.terms(self.x)])
        [row] = draw_rows(self.weight * squares.min(axis=0) ** 2, 1, rng)
        covariance = mixture.covariances[squares[:, row].argmin()]
        there = Mixture(np.ones(1), self.x[[row]], covariance[None])
        return _replaced(mixture, [mover], there, self.weight[row] / self.weight.sum())

    def _converged(self, mixture: Mixture, effort: tuple[float, int]) -> Fitted:
        """EM can shrink a component onto a few sampled rows, which seem a dense cluster only
        because each stands for many. Such a component borrows from the average covariance."""
        fitted = converge(mixture, self.x, self.weight, self.family, *effort)
        borrowed = self.shortfall(fitted.mixture)
        return fitted if borrowed.max() < 1e-9 else self._scored(_padded(fitted.mixture, borrowed))

    def _scored(self, mixture: Mixture) -> Fitted:
        return Fitted(mixture, float(np.average(mixture.evaluate(self.x)[0], weights=self.weight)))


def k_means_start(
    x: Matrix,
    weight: Vector,
    family: Family,
    count: int,
    rng: Generator,
    power: int = 2,
    steps: int = 10,
) -> Mixture:
    """The clusters after some steps of weighted k-means, from greedy k-means++ centres."""
    origin, units = np.average(x, axis=0, weights=weight), family.units
    points = (x - origin) / units
    centres = seed_centres(points, weight, count, rng, power, trials=2 + int(math.log(count)))
    speck = 1e-30 * weight.sum()  # Keeps a cluster that has lost its rows in its place.
    for _ in range(steps):
        members = (nearest(points, centres)[0] == np.arange(count)[:, None]) * weight
        mass = members.sum(axis=1) + speck
        centres = (members @ points + speck * centres) / mass[:, None]
    covariances = [
        gram(points[shares > 0] - centre, shares[shares > 0]) * units * units[:, None]
        for centre, shares in zip(centres, members / mass[:, None], strict=True)
    ]
    return family.member(mass, origin + centres * units, np.array(covariances))


def _padded(mixture: Mixture, borrowed: Vector) -> Mixture:
    """With a share of each covariance replaced by the average one."""
    own = mixture.covariances
    average = np.tensordot(mixture.weights, own, 1)
    return replace(mixture, covariances=own + borrowed[:, None, None] * (average - own))


def _replaced(mixture: Mixture, places: list[int], new: Mixture, share: float) -> Mixture:
    """With the components of ``new``, which get ``share`` of the weight, in those places."""
    weights, means = mixture.weights.copy(), mixture.means.copy()
    covariances = mixture.covariances.copy()
    weights[places], means[places] = share * new.weights, new.means
    covariances[places] = new.covariances
    return Mixture(weights / weights.sum(), means, covariances, mixture.power)
