"""The scores by which rows are sampled for a mixture."""

import math

import numpy as np
from numpy.random import Generator

from coresets.arrays import Indices, Matrix, Vector, row_products
from coresets.matrices.design import DesignMatrix
from coresets.scores.centres import draw_rows, nearest, nearest_roughly, seed_centres, standardised


def adaptive_scores(
    components: int, power: int, x: DesignMatrix, y: Vector, weight: Vector, seed: int
) -> Vector:
    """Feldman, Faulkner and Krause (2011), algorithm 1 and theorem 4.1: their m(x), with counts
    replaced by total weights.

    Its ceiling is left out: it would round nearly every score up to 1.
    """
    points = standardised(x.dense(), weight)
    # Their experiments draw 2K points a round, in place of the theorem's 10·d·K·ln(1/δ).
    cell, squares = rough_cells(points, weight, 2 * components, np.random.default_rng(seed))
    cost = weight * squares ** (power / 2)
    return 5 * weight / np.bincount(cell, weight)[cell] + cost / (cost.sum() or 1)


def rough_cells(
    points: Matrix, weight: Vector, draws: int, rng: Generator
) -> tuple[Indices, Vector]:
    """Their B: draw a few points, set aside the half of the weight nearest to them, and repeat.

    It gives each point's centre, as that one's position, and the squared distance to it. A point
    looks no further than the centres drawn while it was in play, which set its distance in their
    proof too. So a point meets two rounds of centres on average, and not all of them.
    """
    cell, squares = np.arange(len(points)), np.full(len(points), np.inf)
    left, norms = np.arange(len(points)), row_products(points, points)
    while len(left) > draws:
        drawn = np.unique(draw_rows(weight, draws, rng))
        labels, distances = nearest_roughly(points, norms, points[drawn])
        is_nearer = np.flatnonzero(distances < squares[left])
        nearer = left[is_nearer]
        cell[nearer], squares[nearer] = left[drawn][labels[is_nearer]], distances[is_nearer]
        far = _far_half(distances, weight)
        points = points.T.take(far, axis=1, mode="clip").T
        norms, weight, left = norms[far], weight[far], left[far]
    left = left[squares[left] > 0]
    cell[left], squares[left] = left, 0
    return cell, squares


def _far_half(squares: Vector, weight: Vector) -> Indices:
    if weight.min() == weight.max():  # Then no sort is needed.
        near = (len(weight) + 1) // 2
        is_far = np.zeros(len(weight), bool)
        is_far[np.argpartition(squares, near - 1)[near:]] = True
        return np.flatnonzero(is_far)  # In order, they are quicker to fetch.
    order = np.argsort(squares)
    passed = np.cumsum(weight[order])
    return order[np.searchsorted(passed, passed[-1] / 2) + 1 :]


def kmeans_scores(
    components: int, power: int, x: DesignMatrix, y: Vector, weight: Vector, seed: int
) -> Vector:
    """Sensitivities from k-means++ centres, as in Lucic et al. (2018)."""
    points = standardised(x.dense(), weight)
    centres = seed_centres(points, weight, components, np.random.default_rng(seed), power)
    # How much more than the best centres k-means++ costs, at most and on average.
    excess = 2 ** (2 * power - 1) * (math.log(components) + 2)
    return kmeans_bound(points, weight, centres, power, excess)


def kmeans_bound(
    points: Matrix, weight: Vector, centres: Matrix, power: int, excess: float
) -> Vector:
    """A bound on each point's share of Σ weight · distance^power, for any other centres that cost
    at least 1 / ``excess`` of what these do.

    The way from a point to the other centres leads to its own centre, and from there through an
    average point of its cell. Each of the two detours costs a factor 2^(power − 1).
    """
    cell, squares = nearest(points, centres)
    cost = weight * squares ** (power / 2)
    own = excess * cost / (cost.sum() or 1)
    through_cell = (np.bincount(cell, own)[cell] + 1) * weight / np.bincount(cell, weight)[cell]
    detour = 2 ** (power - 1)
    return detour * (own + detour * through_cell)
