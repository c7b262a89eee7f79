"""The mixtures' scores against brute force, and against the cases that they exist for."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from coresets.matrices.design import DesignMatrix
from coresets.models.mixture.scores import adaptive_scores, kmeans_bound, kmeans_scores, rough_cells
from coresets.scores.centres import nearest, seed_centres
from tests.tables import random_block

both = pytest.mark.parametrize("scores", [adaptive_scores, kmeans_scores])
powers = pytest.mark.parametrize("power", [1, 2, 3])


def test_nearest_agrees_with_all_distances():
    points = random_block(3000, 4).x.dense()
    labels, squares = nearest(points, points[:200])
    assert np.array_equal(labels, cdist(points, points[:200]).argmin(axis=1))
    assert_allclose(squares, cdist(points, points[:200], "sqeuclidean").min(axis=1))


@powers
@pytest.mark.parametrize("seed", range(4))
def test_the_kmeans_bound_holds_for_any_centres(power, seed):
    block, rng = random_block(40, 3, seed), np.random.default_rng(seed)
    points, weight = block.x.dense()[:, 1:], block.weight
    queries = points[rng.integers(40, size=(3000, 2))] + rng.standard_cauchy((3000, 2, 2)) / 3
    costs = np.array([weight * cdist(points, query).min(axis=1) ** power for query in queries])
    centres = seed_centres(points, weight, 2, rng, power)
    excess = weight @ cdist(points, centres).min(axis=1) ** power / costs.sum(axis=1).min()
    shares = costs / costs.sum(axis=1, keepdims=True)
    assert np.all(shares <= kmeans_bound(points, weight, centres, power, excess))


def test_rough_cells_halve_the_weight_and_not_the_rows():
    points, rng = random_block(4096, 3).x.dense(), np.random.default_rng(0)
    cell, squares = rough_cells(points, np.ones(4096), 4, rng)
    assert 4 * 9 <= len(set(cell)) <= 4 * 11
    assert_allclose(squares, np.sum((points - points[cell]) ** 2, axis=1), atol=1e-9)
    cell, _ = rough_cells(points, np.where(np.arange(4096) == 7, 1e9, 1), 4, rng)
    assert cell[7] == 7


def test_rough_cells_cost_little_more_than_the_nearest_of_their_centres():
    points = random_block(4096, 4).x.dense()
    cell, squares = rough_cells(points, np.ones(4096), 8, np.random.default_rng(0))
    least = cdist(points, points[np.unique(cell)], "sqeuclidean").min(axis=1)
    assert least.sum() <= squares.sum() <= 2 * least.sum()


@powers
def test_adaptive_scores_are_the_formula(power):
    block = random_block(60, 3)
    weight, x = block.weight, block.x.dense()[:, 1:]
    x = x - np.average(x, axis=0, weights=weight)
    points = x / np.sqrt(np.average(x**2, axis=0, weights=weight))
    cell, _ = rough_cells(points, weight, 4, np.random.default_rng(5))
    cost = np.linalg.norm(points - points[cell], axis=1) ** power
    each = [
        5 / weight[cell == b].sum() + c / (weight @ cost) for b, c in zip(cell, cost, strict=True)
    ]
    assert_allclose(
        adaptive_scores(2, power, block.x, block.y, weight, 5), weight * each, rtol=1e-3
    )


@both
def test_a_small_far_cluster_gets_far_more_than_its_share(scores):
    x = np.column_stack([np.ones(10_000), np.random.default_rng(0).normal(size=(10_000, 2))])
    x[:10, 1] += 300
    value = scores(2, 2, DesignMatrix.of(x), np.zeros(10_000), np.ones(10_000), 0)
    assert value[:10].sum() / value.sum() > 0.02


@both
def test_identical_rows_share_by_weight(scores):
    weight = np.arange(1.0, 51)
    value = scores(3, 2, DesignMatrix.of(np.full((50, 3), 0.1)), np.zeros(50), weight, 0)
    assert_allclose(value / value.sum(), weight / weight.sum())
