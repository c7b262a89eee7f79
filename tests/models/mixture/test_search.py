import numpy as np
import pytest
from sklearn.mixture import GaussianMixture

from coresets.models.mixture.criterion import effective_rows
from coresets.models.mixture.density import Mixture
from coresets.models.mixture.em import Fitted
from coresets.models.mixture.family import SHAPES, Family
from coresets.models.mixture.search import Search
from coresets.models.mixture.settling import settle
from tests.tables import blobs

X = blobs(900)[0].to_numpy()


def search(x, copies, shape="full"):
    """The rows as a uniform sample of a table ``copies`` times as long."""
    family = Family(SHAPES[shape], x.var(axis=0), 1e-9)
    return Search(x, np.full(len(x), copies), np.full(len(x), 1 / copies), family)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("copies", [1.0, 500.0])
def test_for_a_uniform_sample_the_criterion_is_the_bic_of_the_sample(shape, copies):
    peer = GaussianMixture(3, covariance_type=shape.replace("diagonal", "diag"), random_state=0)
    expected = peer.fit(X).bic(X) / 2 / len(X) + peer.score(X)
    sample = search(X, copies, shape)
    mixture = sample.attempt(3, 0, np.random.default_rng(0)).mixture
    assert sample.penalty(mixture) == pytest.approx(expected)


def test_frequency_weights_count_as_rows():
    assert effective_rows(np.array([3.0, 1, 6]), np.ones(3)) == pytest.approx(10)


@pytest.mark.parametrize("mean", [X[0], np.full(3, 1e4)], ids=["on one sampled row", "empty"])
def test_a_starved_component_is_moved_to_where_it_is_needed(mean):
    sample, rng = search(X, 500.0), np.random.default_rng(0)
    two = sample.attempt(2, 0, rng).mixture
    three = Mixture(
        np.append(0.999 * two.weights, 0.001),
        np.vstack([two.means, mean]),
        np.concatenate([two.covariances, 1e-8 * np.eye(3)[None]]),
    )
    stuck = sample.finish([Fitted(three, -np.inf)], rng)
    mended = sample.finish([stuck] * 4, rng)
    assert not sample.shortfall(mended.mixture).any()
    assert mended.score == pytest.approx(
        GaussianMixture(3, random_state=0).fit(X).score(X), abs=1e-3
    )


@pytest.mark.parametrize("seed", range(5))
def test_a_component_that_shares_a_cluster_goes_to_one_that_holds_two(seed):
    rng, sizes = np.random.default_rng(seed), np.array([3000, 800, 600, 400, 300, 200, 100, 60])
    centres = 12 * np.eye(8)
    centres[7] = centres[6] + 3
    x = np.repeat(centres, sizes, axis=0) + rng.standard_normal((sizes.sum(), 8))
    means = np.vstack([centres[0] + 0.2, centres[0] - 0.2, centres[1:7]])
    sample = search(x, 100.0)
    weights = np.array([1500, 1500, *sizes[1:6], 160]) / len(x)
    start = Mixture(weights, means, np.tile(np.eye(8), (8, 1, 1)))
    stuck = settle(start, sample.expect, sample.family, 1e-3, 60).fitted
    mended = sample.finish([stuck] * 4, rng).mixture.heaviest_first()
    assert mended.weights * len(x) == pytest.approx(sizes, abs=3)


@pytest.mark.parametrize(("copies", "least_variance"), [(500.0, 0.3), (1.0, 0)])
def test_a_far_cluster_of_two_sampled_rows_borrows_a_spread(copies, least_variance):
    sample, rng = search(np.vstack([X, X[:2] + 500]), copies), np.random.default_rng(0)
    mixture = sample.finish([sample.attempt(4, 0, rng)], rng).mixture.heaviest_first()
    assert mixture.means[3] == pytest.approx(X[:2].mean(axis=0) + 500)
    assert (
        least_variance < np.linalg.eigvalsh(mixture.covariances[3])[0] < 10 * least_variance + 1e-5
    )


def test_a_component_on_one_row_gets_no_credit_for_the_floor():
    whole, rng = search(X, 1.0), np.random.default_rng(0)
    three = whole.finish([whole.attempt(3, 0, rng)], rng).mixture

    def criterion(variance):
        weights = np.append(three.weights * (len(X) - 1), 1) / len(X)
        covariances = np.concatenate([three.covariances, variance * np.eye(3)[None]])
        four = Mixture(weights, np.vstack([three.means, X[0]]), covariances)
        return four.evaluate(X)[0].mean() - whole.penalty(four)

    assert criterion(1e-30) == pytest.approx(criterion(1e-10))
    assert criterion(1e-30) < three.evaluate(X)[0].mean() - whole.penalty(three)
