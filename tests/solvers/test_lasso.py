import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from coresets.matrices.symmetric import Symmetric
from coresets.solvers.classes import least_penalised
from coresets.solvers.lasso import lasso
from coresets.summaries.quadratic import Quadratic

seeds = st.integers(0, 2**32)


@given(seeds, st.integers(2, 40), st.floats(0, 6), st.floats(-3, 1))
def test_the_optimality_conditions_hold_from_any_start(seed, width, digits, strength):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((width + 3, 1)) + 10 ** (-digits / 2) * rng.standard_normal(
        (width + 3, width)
    )
    start = rng.standard_normal(width) * (rng.random(width) < 0.5)
    smooth = Quadratic(start, 0, rng.standard_normal(width + 3) @ x, Symmetric.of(x.T @ x))
    rates = 10**strength * np.append(0, rng.uniform(0.1, 1, width - 1))
    theta = lasso(smooth, rates)
    gradient, held = smooth.at(theta).gradient, theta != 0
    assert_allclose(gradient[held], -(rates * np.sign(theta))[held], atol=1e-7)
    assert np.all(np.abs(gradient[~held]) <= rates[~held] + 1e-7)


@given(seeds, st.integers(1, 6), st.floats(-3, 3))
def test_no_other_constant_lowers_the_classes_penalty(seed, count, strength):
    theta, rate = np.random.default_rng(seed).standard_normal(count), 10**strength
    own = least_penalised(theta, np.array([rate]), np.ones(1))
    assert_allclose(own[1:, 0] - own[0, 0], theta)
    moved = own + np.array([0, -1e-4, 1e-4, -0.3, 0.3])
    penalties = np.sum(rate * np.abs(moved) + moved**2 / 2, axis=0)
    assert penalties[0] <= penalties.min() + 1e-11
