import numpy as np
import pytest
from numpy.testing import assert_allclose

from coresets.models.glm.families.bernoulli import BERNOULLI
from coresets.scores.anchored import AnchoredScores, opening_scores
from tests.tables import random_block


def test_a_rare_class_gets_its_share_of_the_opening_scores():
    block, y = random_block(1000, 3), np.append(np.zeros(999), 1)
    scores = opening_scores(block.x, y, block.weight, 0)
    assert scores.sum() == pytest.approx(1)
    assert scores[-1] > 0.15


def test_anchored_scores_sum_to_one_and_do_not_depend_on_the_other_rows():
    block, anchor = random_block(200, 40), np.full(40, 0.1)
    x, y, weight = block.x, block.y, block.weight
    scores = AnchoredScores.calibrated(
        BERNOULLI.sway, anchor, 2.5, np.full(x.width, np.inf), x, y, weight, 0
    )
    assert scores(x, y, weight).sum() == pytest.approx(1)
    assert_allclose(scores(x[:5], y[:5], weight[:5]), scores(x, y, weight)[:5])
