import numpy as np
import pytest
from numpy.testing import assert_allclose

from coresets.models.glm.families.bernoulli import BERNOULLI
from coresets.solvers.corrected import CorrectedLoss
from coresets.solvers.prior import Prior
from coresets.solvers.sample import Sample, expected_distance
from coresets.solvers.search import mode_of
from coresets.summaries.coreset import Block
from coresets.summaries.priority import compress
from coresets.summaries.quadratic import Anchor
from tests.tables import numbered, random_block

FULL = random_block(20_000, 5)
WHOLE = CorrectedLoss.of([Sample(BERNOULLI.pointwise, FULL, np.ones(20_000))])
MODE = mode_of(WHOLE, Prior())


def sampled_loss(size, seed, anchor=None):
    scores = FULL.weight * np.linalg.norm(FULL.x.dense(), axis=1)
    coreset = compress(numbered(FULL.weight), scores, size, seed)
    block = Block(FULL.x[coreset.ids], FULL.y[coreset.ids], coreset.weight)
    exact = None if anchor is None else Anchor(BERNOULLI.expand(FULL, anchor))
    return CorrectedLoss.of([Sample(BERNOULLI.pointwise, block, coreset.inclusion, exact)])


def test_the_corrected_loss_is_exact_to_second_order_at_its_anchor():
    anchor = MODE.point + 0.1
    corrected, exact = sampled_loss(100, 0, anchor).expand(anchor), BERNOULLI.expand(FULL, anchor)
    assert corrected.value == pytest.approx(exact.value)
    assert_allclose(corrected.gradient, exact.gradient)
    assert_allclose(corrected.hessian.dense(), exact.hessian.dense())


def test_a_wild_anchor_and_a_tiny_coreset_never_make_the_fit_run_off():
    for seed in range(30):
        anchor = MODE.point + np.random.default_rng(seed).normal(0, 2, 5)
        fit = mode_of(sampled_loss(40, seed, anchor), Prior())
        assert np.linalg.eigvalsh(fit.hessian.dense())[0] > 0
        assert np.abs(fit.point).max() < 1e3


@pytest.mark.parametrize("anchor", [None, MODE.point + 0.1], ids=["plain", "anchored"])
def test_the_expected_distance_is_the_spread_over_draws(anchor):
    true, expected = [], []
    for seed in range(60):
        loss = sampled_loss(1000, seed, anchor)
        fit = mode_of(loss, Prior())
        true.append(WHOLE.posterior(Prior(), fit.point).distance())
        expected.append(expected_distance(fit, loss.noise(fit)))
    assert np.linalg.norm(expected) == pytest.approx(np.linalg.norm(true), rel=0.25)


def test_the_curvature_error_covers_every_direction_and_is_not_far_above_the_worst():
    root, errors, expected = MODE.covariance.root, [], []
    for seed in range(60):
        loss = sampled_loss(1000, seed, MODE.point + 0.1)
        errors.append(root.T @ (loss.posterior(Prior(), MODE.point) - MODE).hessian.dense() @ root)
        expected.append(loss.samples[0].curvature_error(MODE))
    worst = np.linalg.norm(np.diagonal(errors, axis1=1, axis2=2), axis=0).max()
    assert worst < np.linalg.norm(expected) < 3 * worst
