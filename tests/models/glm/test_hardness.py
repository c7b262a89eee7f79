import numpy as np
import pytest

from coresets.models.glm.families.bernoulli import BERNOULLI
from coresets.models.glm.hardness import hardness
from coresets.solvers.corrected import CorrectedLoss
from coresets.solvers.prior import Prior
from coresets.solvers.sample import Sample
from coresets.solvers.search import mode_of
from tests.tables import exact_hardness, people, random_block

TABLE = people(3000)


@pytest.mark.parametrize("seed", range(8))
def test_the_search_bounds_mu_closely_from_below(seed):
    block = random_block(400, 5, seed)
    loss = CorrectedLoss.of([Sample(BERNOULLI.pointwise, block, np.ones(400))])
    theta = mode_of(loss, Prior()).point
    exact = exact_hardness(block)
    assert 0.98 * exact <= hardness(block, theta) <= exact * (1 + 1e-9)


@pytest.mark.parametrize(
    ("y", "reading"),
    [
        (TABLE.index % 2, "easy"),
        (TABLE.index % 50 == 0, "imbalanced"),
        (TABLE.age + TABLE.index % 9 > 50, "well separated"),
        (TABLE.age * 1000 > TABLE.income, "separable"),
        (TABLE.y.where(~TABLE.member, 0), "separable"),
    ],
)
def test_the_reading(coresets, y, reading):
    whole = coresets.fit(TABLE.assign(y=y), exclude="city")["hardness"]
    assert (whole["reading"], whole["kind"]) == (reading, "lower bound")
    sampled = coresets.fit(TABLE.assign(y=y), exclude="city", size=1000)["hardness"]
    assert (sampled["reading"], sampled["kind"]) == (reading, "estimate")
