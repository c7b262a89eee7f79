"""Every product of a design matrix, and of its sums of squares, against plain arrays."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

from coresets.matrices.covariance import Covariance
from coresets.matrices.design import DesignMatrix
from coresets.matrices.parts import Codes, Entries, Numbers
from coresets.solvers.collinear import Relations
from coresets.summaries.factor import Squares


def mixed(rows, seed, is_absorbed):
    """The columns are 1, a number, 2 levels, 4 entries, 5 levels, a number, and 3 levels."""
    rng = np.random.default_rng(seed)
    numbers = np.column_stack([np.ones(rows), rng.standard_t(3, (rows, 2))])
    entries = rng.normal(size=(rows, 4)) * (rng.random((rows, 4)) < 0.4)
    a, b, c = (rng.integers(levels, size=rows) for levels in (3, 6, 4))
    blocks = [numbers[:, :2], np.eye(3)[a, 1:], entries, np.eye(6)[b, 1:], numbers[:, 2:]]
    plain = np.hstack([*blocks, np.eye(4)[c, 1:]])
    last, longest = 8 if is_absorbed else 13, Codes(slice(8, 13), b)
    others = [
        Entries(np.arange(4, 8), sparse.csr_array(entries)),
        Codes(slice(2, 4), a),
        Codes(slice(last + 1, last + 4), c),
        *([] if is_absorbed else [longest]),
    ]
    dense = Numbers(np.array([0, 1, last]), np.asfortranarray(numbers))
    return DesignMatrix(dense, tuple(others), 17, longest if is_absorbed else None), plain, rng


both = pytest.mark.parametrize("is_absorbed", [False, True])


@given(st.sampled_from([0, 1, 2, 40, 2000]), st.integers(0, 99), st.booleans())
def test_the_products(rows, seed, is_absorbed):
    x, plain, rng = mixed(rows, seed, is_absorbed)
    thetas, weights = rng.normal(size=(17, 3)), rng.random((2, rows))
    assert_allclose(x.dense(), plain)
    assert_allclose(x.sparse().toarray(), plain)
    assert_allclose(x[::2].dense(), plain[::2])
    assert_allclose(x.squared().dense(), plain**2)
    for theta in (thetas, thetas[:, 0]):
        assert_allclose(x @ theta, plain @ theta, atol=1e-12)
    for weight in (weights, weights[0]):
        assert_allclose(weight @ x, weight @ plain, atol=1e-12)
    assert_allclose(x.squared_norms(thetas), np.sum((plain @ thetas) ** 2, axis=1))
    moments = x.gram(weights[0])
    assert_allclose(moments.dense(), plain.T * weights[0] @ plain, atol=1e-12)
    assert_allclose(moments @ thetas[:, 0], moments.dense() @ thetas[:, 0], atol=1e-10)
    assert_allclose(x.forms(moments), np.sum(plain @ moments.dense() * plain, axis=1))
    if rows:
        assert_allclose(x.ranges(), [plain.min(axis=0), plain.max(axis=0)])


@given(st.lists(st.sampled_from([1, 2, 3, 7, 40]), max_size=9), st.integers(0, 99))
def test_short_categories_are_crossed_without_changing_a_count(lengths, seed):
    rng, rows, ends = np.random.default_rng(seed), 5000, np.cumsum([1, *(n - 1 for n in lengths)])
    codes = [rng.integers(levels, size=rows) for levels in lengths]
    categories = tuple(Codes(slice(*ends[j : j + 2]), own) for j, own in enumerate(codes))
    x = DesignMatrix(Numbers(np.arange(1), np.ones((rows, 1))), categories, ends[-1])
    indicators = (np.eye(levels)[own, 1:] for levels, own in zip(lengths, codes, strict=True))
    plain = np.hstack([np.ones((rows, 1)), *indicators])
    assert np.array_equal(x.gram(np.ones(rows)).dense(), plain.T @ plain)


@both
def test_the_inverse(is_absorbed):
    x, plain, rng = mixed(200, 0, is_absorbed)
    moments, noise = x.gram(rng.random(200)).plus_diagonal(rng.random(17)), x.gram(rng.random(200))
    covariance, inverse = Covariance.inverting(moments), np.linalg.inv(moments.dense())
    v, units = rng.normal(size=17), sparse.eye_array(17, format="csr")
    assert_allclose(covariance @ v, inverse @ v)
    assert_allclose(covariance.dense(units), inverse, atol=1e-13)
    assert_allclose(covariance.deviations(units) ** 2, np.diag(inverse))
    assert_allclose(covariance.of_rows(x), np.sum(plain @ inverse * plain, axis=1))
    assert covariance.squares(v).sum() == pytest.approx(v @ inverse @ v)
    assert covariance.expected_squares(noise).sum() == pytest.approx(
        np.sum(inverse * noise.dense())
    )
    assert covariance.log_determinant() == pytest.approx(np.linalg.slogdet(inverse).logabsdet)
    core = np.delete(np.arange(17), x.absorbed)
    sandwich = covariance.sandwich(noise).deviations(units)[core] ** 2
    assert_allclose(sandwich, np.diag(inverse @ noise.dense() @ inverse)[core])
    # The bound is 7 standard errors of a variance from so many draws.
    assert_allclose(covariance.draws(40_000, rng).var(axis=0), np.diag(inverse), rtol=0.05)


def test_a_wrong_slope_is_not_hidden_by_levels_that_are_right():
    codes = Codes(slice(2, 10_001), np.arange(20_000) // 2)
    numbers = Numbers(np.arange(2), np.column_stack([np.ones(20_000), np.resize([1, -1], 20_000)]))
    moments = DesignMatrix(numbers, (), 10_001, codes).gram(np.ones(20_000))
    covariance, error = Covariance.inverting(moments), np.zeros(10_001)
    error[1] = 3 / np.sqrt(20_000)  # Three standard errors.
    assert covariance.root_mean(covariance.squares(moments @ error)) == pytest.approx(3 / 2**0.5)


@both
def test_a_root_has_the_sums_of_squares(is_absorbed):
    x, _, rng = mixed(60, 1, is_absorbed)
    weight = rng.random(60)
    parts = [Squares.of(x[rows], weight[rows]) for rows in (slice(2), slice(2, None))]
    root = Squares.merge(parts).root()
    assert_allclose(root.T @ root, x.gram(weight).core, atol=1e-10)


@both
def test_a_number_that_levels_determine_is_collinear_with_them(is_absorbed):
    x, plain, _ = mixed(200, 2, is_absorbed)
    assert not Relations.of_moments(x.gram(np.ones(200))).collinear.size
    values = x.numbers.values.copy()
    values[:, 1] = 0.3 * plain[:, 9] - 7 * plain[:, 11]
    x = replace(x, numbers=replace(x.numbers, values=values))
    assert Relations.of_moments(x.gram(np.ones(200))).collinear.tolist() == [1, 9, 11]
