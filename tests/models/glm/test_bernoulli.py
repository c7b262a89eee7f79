import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import approx_fprime

from coresets.models.glm.families.bernoulli import BERNOULLI
from coresets.solvers.newton import minimise
from coresets.solvers.prior import Prior
from coresets.summaries.quadratic import Quadratic
from tests.tables import random_block

BLOCK, THETA = random_block(50, 3), np.array([0.3, -4.0, 0.5])


def test_weighted_expansion_equals_statsmodels_on_repeated_rows():
    rows = np.repeat(np.arange(50), BLOCK.weight.astype(int))
    model, expansion = (
        sm.Logit(BLOCK.y[rows], BLOCK.x.dense()[rows]),
        BERNOULLI.expand(BLOCK, THETA),
    )
    assert expansion.value == pytest.approx(-model.loglike(THETA))
    assert_allclose(expansion.gradient, -model.score(THETA))
    assert_allclose(expansion.hessian.dense(), -model.hessian(THETA))


def test_extreme_logits_keep_their_precision():
    loss, slope, curvature = BERNOULLI.pointwise(np.array([50.0, -1e6]), np.ones(2))
    assert_allclose(loss, [np.exp(-50), 1e6])
    assert_allclose(slope, [-np.exp(-50), -1])
    assert_allclose(curvature, [np.exp(-50), 0])


@pytest.mark.parametrize(("family", "law"), [("normal", stats.norm), ("cauchy", stats.cauchy)])
def test_priors_equal_scipy_and_their_finite_differences(family, law):
    def expand(theta):
        return Prior(family, 1.5).added_to(Quadratic.zero(3).at(theta))

    assert expand(THETA).value == pytest.approx(-law(scale=1.5).logpdf(THETA[1:]).sum())
    slope = approx_fprime(THETA, lambda theta: expand(theta).value)
    assert_allclose(expand(THETA).gradient, slope, atol=1e-6)
    curvature = approx_fprime(THETA, lambda theta: expand(theta).gradient)
    assert_allclose(expand(THETA).hessian.dense(), curvature, atol=1e-6)


@pytest.mark.parametrize("start", [0, 300, -1e4])
def test_newton_reaches_the_maximum_likelihood_from_afar(start):
    expected = sm.GLM(
        BLOCK.y, BLOCK.x.dense(), sm.families.Binomial(), freq_weights=BLOCK.weight
    ).fit()
    found = minimise(lambda theta: BERNOULLI.expand(BLOCK, theta), np.full(3, float(start)))
    assert found.converged
    assert_allclose(found.expansion.point, expected.params, rtol=1e-7)


def test_newton_admits_that_it_ran_out_of_steps():
    assert not minimise(lambda theta: BERNOULLI.expand(BLOCK, theta), THETA, most_steps=1).converged
