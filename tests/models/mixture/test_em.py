"""Weighted EM against scikit-learn, repeated rows and closed forms."""

from functools import partial
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from sklearn.mixture import GaussianMixture

from coresets.models.mixture.density import Mixture
from coresets.models.mixture.em import Statistics, assured_gain, maximise
from coresets.models.mixture.family import SHAPES, Family
from coresets.models.mixture.settling import settle
from tests.tables import blobs

X = blobs(600)[0].to_numpy()
ONES = np.ones(len(X))
shapes = pytest.mark.parametrize("shape", SHAPES)
powers = pytest.mark.parametrize("power", [1, 2])


def converge(mixture, x, weight, family, *effort):
    return settle(mixture, partial(Statistics.of, x=x, weight=weight), family, *effort).fitted


def start(power=2):
    return Mixture(np.array([0.5, 0.3, 0.2]), X[:3] + 0.1, np.array([np.eye(3) * 4] * 3), power)


def path(x, weight, shape, steps, power=2, floor=1e-3):
    family, mixtures = Family(SHAPES[shape], np.ones(3), floor, power), [start(power)]
    for _ in range(steps):
        statistics = Statistics.of(mixtures[-1], x, weight, family.shape.is_diagonal)
        mixtures.append(maximise(mixtures[-1], statistics, family))
    return mixtures


def assert_same(mixture, weights, means, covariances, tolerance):
    assert_allclose(mixture.weights, weights, atol=tolerance, rtol=0)
    assert_allclose(mixture.means, means, atol=tolerance, rtol=0)
    assert_allclose(mixture.covariances, covariances, atol=tolerance, rtol=0)


@shapes
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_unit_weights_give_the_steps_of_scikit_learn(shape):
    precisions, widen = {
        "full": (np.array([np.eye(3)] * 3), lambda c: c),
        "tied": (np.eye(3), lambda c: [c] * 3),
        "diagonal": (np.ones((3, 3)), lambda c: c[:, None] * np.eye(3)),
        "spherical": (np.ones(3), lambda c: c[:, None, None] * np.eye(3)),
    }[shape]
    peer = GaussianMixture(3, covariance_type=shape.replace("diagonal", "diag"), reg_covar=1e-3)
    peer.set_params(weights_init=start().weights, means_init=start().means, tol=0, max_iter=25)
    peer.set_params(precisions_init=precisions / 4).fit(X)

    mixture = path(X, ONES, shape, 25)[-1]
    assert_same(mixture, peer.weights_, peer.means_, widen(peer.covariances_), 1e-8)
    log_density, responsibilities = mixture.evaluate(X)
    assert_allclose(log_density, peer.score_samples(X), atol=1e-8)
    assert_allclose(responsibilities, peer.predict_proba(X), atol=1e-8)


@shapes
@powers
def test_integer_weights_equal_repeated_rows(shape, power):
    copies = np.random.default_rng(0).integers(1, 5, len(X))
    repeated = path(np.repeat(X, copies, axis=0), np.ones(copies.sum()), shape, 10, power)[-1]
    weighted = path(X, copies.astype(float), shape, 10, power)[-1]
    assert_same(weighted, repeated.weights, repeated.means, repeated.covariances, 1e-10)


@shapes
@powers
def test_each_step_gains_what_it_is_assured_of_and_that_is_not_negative(shape, power):
    weight = np.random.default_rng(0).lognormal(0, 1, len(X))
    for here, there in pairwise(path(X, weight, shape, 30, power, floor=0)):
        before, after = (np.average(m.evaluate(X)[0], weights=weight) for m in (here, there))
        assured = assured_gain(here, Statistics.of(here, X, weight), there)
        assert -1e-12 <= assured <= after - before + 1e-12


def test_a_step_that_the_floor_would_spoil_is_not_taken():
    exact = path(X, ONES, "full", 50, floor=0)[-1]
    fitted = converge(exact, X, ONES, Family(SHAPES["full"], np.ones(3), 0.5), 0, 10)
    assert fitted.mixture is exact


@pytest.mark.parametrize("cuts", [[0], [1, 2], [4, 300, 300]])
def test_statistics_of_parts_add_up(cuts):
    first, *rest = (Statistics.of(start(1), x, np.ones(len(x))) for x in np.split(X, cuts))
    whole = Statistics.of(start(1), X, ONES)
    for name, value in vars(sum(rest, first)).items():
        assert_allclose(value, getattr(whole, name), rtol=1e-12)


def test_a_component_that_no_row_wants_stays_finite():
    means = np.vstack([X[:2], np.full(3, 1e4)])
    far = Mixture(start().weights, means, start().covariances)
    mixture = converge(far, X, ONES, Family(SHAPES["full"], np.ones(3), 1e-6), 1e-6, 20).mixture
    assert mixture.weights[2] < 1e-20
    assert np.isfinite(mixture.evaluate(X)[0]).all()


def test_a_laplace_component_in_one_column_is_the_laplace_distribution():
    mixture = Mixture(np.ones(1), np.array([[2.0]]), np.array([[[18.0]]]), power=1)
    assert_allclose(mixture.evaluate(X[:, :1])[0], stats.laplace(2, 3).logpdf(X[:, 0]))
    x = X[:301, :1]
    fitted = converge(mixture, x, ONES[:301], Family(SHAPES["full"], ONES[:1], 0, 1), 1e-14, 2000)
    median, scale = stats.laplace.fit(x)
    assert_same(fitted.mixture, [1], [[median]], [[[2 * scale**2]]], 1e-4)


@powers
def test_the_density_integrates_to_one_and_draws_have_its_covariance(power):
    covariance = np.array([[2.0, -0.9], [-0.9, 1]])
    mixture = Mixture(np.ones(1), np.array([[1.0, -1]]), covariance[None], power)
    axis = np.linspace(-18, 18, 601)
    grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    density = np.exp(mixture.evaluate(grid)[0])
    area = integrate.trapezoid(integrate.trapezoid(density.reshape(601, 601), axis), axis)
    assert area == pytest.approx(1, abs=1e-3)
    assert_allclose(np.cov(grid.T, aweights=density, ddof=0), covariance, atol=1e-3)
    # About five standard errors.
    draws = mixture.sample(200_000, np.random.default_rng(0))[0]
    assert_allclose(np.cov(draws.T), covariance, atol=0.045)
    entropy = -np.average(np.log(density), weights=density)
    assert -mixture.evaluate(draws)[0].mean() == pytest.approx(entropy, abs=0.015)
