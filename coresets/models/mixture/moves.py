"""The two halves of moving a component: a mixture with one fewer, and one with one more."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from coresets.arrays import Matrix, Vector
from coresets.models.mixture.density import Mixture
from coresets.models.mixture.family import Family

# A new component is tried at so many of the worst-explained rows, and judged on so many.
_SEEDS, _POOL = 12, 2000


def reductions(
    mixture: Mixture, x: Matrix, weight: Vector, family: Family
) -> Iterator[list[Mixture]]:
    """For each of a few components that would be little missed, the mixtures in which it is
    dropped, and joined to its closest neighbour.

    In total, those tend to be small ones. For each of its rows, it is one that shares a cluster.
    """
    if len(mixture.weights) == 1:
        return
    shares = mixture.evaluate(x)[1]
    without = np.maximum(1 - shares, 1e-12) / np.maximum(1 - mixture.weights, 1e-12)
    missed = -np.average(np.log(without), axis=0, weights=weight)
    least, second, *_ = np.argsort(missed, kind="stable").tolist()
    for mover in dict.fromkeys([least, int(np.argmin(missed / mixture.weights)), second]):
        others = np.flatnonzero(np.arange(len(missed)) != mover)
        partner = others[np.argmax((weight * shares[:, mover]) @ shares[:, others])]
        joined = _joined(mixture, [mover, partner], family)
        yield [replaced(mixture, [mover]), replaced(mixture, [mover, partner], joined)]


def on_worst_rows(mixture: Mixture, x: Matrix, weight: Vector) -> Mixture:
    """With a new component where it gains most, among the rows that are explained worst.

    It starts in the heaviest one's shape, and a few steps of EM move it alone (Verbeek, Vlassis and
    Kröse 2003).
    """
    densities, total = mixture.evaluate(x)[0], weight.sum()
    pool = np.argsort(densities)[:_POOL]
    x, weight, densities = x[pool], weight[pool], densities[pool]
    shape, is_free = mixture.covariances[[mixture.weights.argmax()]], np.ones(len(x), bool)
    tries: list[tuple[float, Mixture]] = []
    while len(tries) < _SEEDS and is_free.any():
        seed = is_free.argmax()
        new = Mixture(weight[[seed]] / total, x[[seed]], shape, mixture.power)
        for _ in range(4):
            log_odds = new.evaluate(x)[0] - densities
            shares = np.exp(-np.logaddexp(0, -log_odds))
            mass = weight @ shares + 1e-30 * total
            means = new.means + (weight * shares) @ (x - new.means) / mass
            new = replace(new, weights=np.array([mass / total]), means=means)
        is_free[seed] = False
        is_free &= shares < 0.5
        tries.append((weight @ np.logaddexp(0, log_odds) - mass, new))
    return replaced(mixture, [], max(tries, key=lambda found: found[0])[1])


def replaced(mixture: Mixture, places: list[int], new: Mixture | None = None) -> Mixture:
    """Without the components in those places, and with any ``new`` ones at their own weights."""

    def changed(name: str) -> np.ndarray:
        kept = np.delete(getattr(mixture, name), places, axis=0)
        return kept if new is None else np.concatenate([kept, getattr(new, name)])

    weights = changed("weights")
    return Mixture(weights / weights.sum(), changed("means"), changed("covariances"), mixture.power)


def _joined(mixture: Mixture, pair: list[int], family: Family) -> Mixture:
    """One component with the weight and the moments of two."""
    weight = mixture.weights[pair].sum(keepdims=True)
    shares, means = mixture.weights[pair] / weight, mixture.means[pair]
    covariance = np.tensordot(shares, mixture.covariances[pair], 1)
    if not family.shape.is_shared:
        covariance += shares.prod() * np.outer(gap := means[0] - means[1], gap)
    return replace(family.member(weight, (shares @ means)[None], covariance[None]), weights=weight)
