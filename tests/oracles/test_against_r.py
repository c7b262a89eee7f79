"""Under default options, random regressions agree with R's ``lm`` and ``glm`` to 0.1%."""

from collections import Counter

import numpy as np
import pytest

from tests.oracles.answers import SEEDS, answers_of_r, check, has_r, stored_answers
from tests.oracles.regressions import MODELS, WIDTHS, regression

STALE = "The generator has changed. Run python -m tests.oracles.answers."


@pytest.fixture(scope="module")
def cases():
    return list(map(regression, SEEDS))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_default_fit_is_that_of_r(seed):
    case, answer = regression(seed), stored_answers()[seed]
    print(case, *answer.complaints, sep="\n")
    assert answer.digest == case.digest(), STALE
    check(case, answer)


def test_the_cases_are_varied_and_few_excuse_a_refusal(cases):
    pairs = list(zip(cases, stored_answers(), strict=True))
    binding = [(case, answer) for case, answer in pairs if not answer.complaints]
    assert len(binding) >= 320
    assert min(Counter(case.model for case, _ in binding)[model] for model in MODELS) >= 10
    assert sum(answer.aliased > 0 for _, answer in binding) >= 40
    assert sum(answer.at_boundary(case.model).any() for case, answer in binding) >= 15
    formulas = " ".join(case.formula for case, _ in binding)
    syntax = [*WIDTHS, "%in%", ")^2", "/(", "0 + ", " - 1", "~ 1", "offset("]
    assert [part for part in syntax if part not in formulas] == []


def test_the_stored_answers_are_what_r_gives(cases):
    if not has_r():
        pytest.skip("R is not installed, with jsonlite and statmod.")
    for case, now, then in zip(cases, answers_of_r(cases), stored_answers(), strict=True):
        assert now.digest == then.digest, STALE
        if now.complaints and then.complaints:  # Such a fit may turn on the machine's rounding.
            continue
        for key in ("complaints", "used", "freedom", "aliased", "names"):
            assert getattr(now, key) == getattr(then, key), str(case)
        inner = ~then.at_boundary(case.model)
        for key in ("fitted", "errors"):
            new, old = (np.array(getattr(answer, key))[inner] for answer in (now, then))
            np.testing.assert_allclose(new, old, rtol=1e-4, atol=1e-9, err_msg=str(case))
