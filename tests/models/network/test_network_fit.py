import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

from benchmarks.generated import gaussian_part, poisson_part
from coresets import load
from coresets.errors import InputError
from tests.tables import visits

# A shared factor makes the columns depend on each other strongly, and the chains slow.
GAUSSIAN = gaussian_part(0, 5000, 5).to_pandas().pipe(lambda t: 10 + t.add(3 * t.x0, axis=0))
MIXED = visits(600)


@pytest.fixture
def fitted(coresets):
    return lambda table, **flags: load(coresets.folder_of("fit", "network", table, **flags))


@pytest.mark.parametrize("log1p", [None, True])
def test_likelihoods_and_predictions_equal_statsmodels(fitted, log1p):
    fit, table = fitted(MIXED, family="mixed", log1p=log1p), MIXED.astype(float)
    seen, total = np.log1p(table) if log1p else table, 0
    for name, kind in {"clicks": sm.Poisson, "member": sm.Logit, "returns": sm.Poisson}.items():
        full = kind(table[name], sm.add_constant(seen.drop(columns=name))).fit(disp=0)
        assert_allclose(fit.predict(MIXED.drop(columns=name), name), full.predict(), rtol=1e-6)
        total += full.model.loglikeobs(full.params)
    full = sm.OLS(seen.minutes, sm.add_constant(seen.drop(columns="minutes"))).fit()
    sd, mean = full.scale**0.5, full.fittedvalues
    minutes = stats.lognorm(sd, -1, np.exp(mean)) if log1p else stats.norm(mean, sd)
    assert_allclose(fit.predict(MIXED, "minutes"), minutes.median())
    assert_allclose(
        fit.pseudo_log_likelihood(MIXED), total + minutes.logpdf(MIXED.minutes), rtol=1e-6
    )


def test_gibbs_samples_have_the_covariance_of_the_data(fitted):
    draws = fitted(GAUSSIAN.assign(flat=2.0)).sample(20_000, seed=0)
    assert_allclose(draws.mean(axis=0), [*GAUSSIAN.mean(), 2], atol=0.12)
    assert_allclose(np.cov(draws[:, :5].T), GAUSSIAN.cov(), rtol=0.04)


def test_evidence_gives_the_conditional_distribution(fitted):
    fit, known, free = fitted(GAUSSIAN), ["x1", "x4"], ["x0", "x2", "x3"]
    mean, covariance = GAUSSIAN.mean(), GAUSSIAN.cov()
    slopes = np.linalg.solve(covariance.loc[known, known], covariance.loc[known, free])
    expected = mean[free].to_numpy() + (GAUSSIAN[known][:50] - mean[known]).to_numpy() @ slopes
    imputed = pd.DataFrame(fit.impute(GAUSSIAN[known][:50], seed=0, sweeps=3000), columns=fit.nodes)
    assert_allclose(imputed[known], GAUSSIAN[known][:50])
    assert_allclose(imputed[free], expected, atol=0.1)
    draws = fit.sample(20_000, seed=0, evidence=GAUSSIAN.loc[0, known].to_dict())[:, [0, 2, 3]]
    assert_allclose(draws.mean(axis=0), expected[0], atol=0.05)
    rest = covariance.loc[free, free] - covariance.loc[free, known].to_numpy() @ slopes
    assert_allclose(np.cov(draws.T), rest, atol=0.06)


def test_one_gap_is_filled_with_its_prediction(fitted):
    fit, rows = fitted(MIXED, family="mixed"), MIXED[:9].astype(float)
    gaps = rows.mask(np.eye(9, 4, dtype=bool))
    expected = [fit.predict(rows, name)[row] for row, name in enumerate(fit.nodes)]
    assert_allclose(np.diag(fit.impute(gaps)), expected)
    assert_allclose(fit.impute(gaps)[4:], rows[4:])


def test_a_stable_poisson_chain_reproduces_the_counts(fitted):
    counts = poisson_part(0, 8000, 5).to_pandas()
    draws = fitted(counts, family="poisson").sample(8000, seed=0, sweeps=20)
    assert_allclose(np.cov(draws.T), counts.cov(), atol=0.12)


def test_a_chain_that_diverges_is_reported(fitted):
    rng = np.random.default_rng(0)
    counts = pd.DataFrame(rng.poisson(rng.gamma(1, 2, (2000, 1)), (2000, 3))).add_prefix("x")
    with pytest.raises(InputError, match=r"diverged: the rate of 'x\d'.*`log1p`"):
        fitted(counts, family="poisson").sample(500, seed=0)


def test_a_chain_that_cannot_settle_is_reported(fitted):
    with pytest.raises(InputError, match="nearly determine"):
        fitted(GAUSSIAN.assign(twin=GAUSSIAN.x0)).sample(5)


def test_impossible_rows_are_refused(fitted):
    fit = fitted(MIXED, family="mixed")
    with pytest.raises(InputError, match=r"'clicks' holds 0\.5"):
        fit.sample(3, evidence={"clicks": 0.5})
    with pytest.raises(InputError, match="Did you mean 'clicks'"):
        fit.predict(MIXED, "click")
    with pytest.raises(InputError, match="missing or infinite values in 'member'"):
        fit.predict(MIXED.assign(member=np.nan), "clicks")
