"""Aliased and separated columns, beside every other feature. The oracle never sees them."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from coresets import fit, load, summarize
from coresets.errors import InputError
from coresets.matrices.symmetric import Symmetric
from coresets.solvers.collinear import Relations
from tests.tables import policies

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TABLE = policies(6000).assign(months=lambda rows: 12 * rows.age + 3)
TARGETS = {"linear": "cost", "logistic": "lapsed", "poisson": "claims", "multinomial": "cover"}


@given(st.integers(0, 10**6))
def test_a_column_is_aliased_if_it_adds_no_rank_to_those_before(seed):
    rng = np.random.default_rng(seed)
    x = rng.integers(0, 2, (rng.integers(3, 12), 6)) @ rng.integers(-1, 2, (6, 9)) * 1.0
    ranks = [0, *(np.linalg.matrix_rank(x[:, : j + 1]) for j in range(9))]
    for found in (
        Relations.of_moments(Symmetric.of(x.T @ x)),
        Relations.of_rows(x, np.full(9, np.finfo(float).eps)),
    ):
        assert found.aliased.tolist() == (np.diff(ranks) == 0).tolist()


@pytest.mark.parametrize("model", TARGETS)
@pytest.mark.parametrize(
    "more", [{}, {"errors": "robust"}, {"cluster": "quotes"}, {"cv": 3}], ids=str
)
def test_an_alias_changes_nothing_else(model, more, tmp_path):
    asked = {"target": TARGETS[model], "size": None if model == "linear" else 1500} | more
    plain = fit(model, TABLE, features=["age", "city"], **asked)
    fit(model, TABLE, features=["age", "months", "city"], out=tmp_path / "fit", **asked)
    aliased = load(tmp_path / "fit")
    assert (aliased.names, aliased.to_dict()["aliased"]) == (plain.names, ["months"])
    assert np.abs((aliased.estimates - plain.estimates) / plain.std_errors).max() < 0.02
    assert_allclose(aliased.std_errors, plain.std_errors, rtol=0.01)
    assert_allclose(np.diag(aliased.covariance) ** 0.5, aliased.std_errors.ravel())
    assert aliased.to_dict()["statistics"] == pytest.approx(plain.to_dict()["statistics"], 1e-3)
    assert aliased.evaluate(TABLE)["metrics"]["distance"] < 0.02


def test_chains_and_the_density_leave_an_alias_out():
    full = smf.logit("lapsed ~ age + member", TABLE.astype({"member": int})).fit(disp=0)
    asked = {"formula": "lapsed ~ age + months + member", "prior": "flat"}
    drawn = fit("logistic", TABLE, posterior="mcmc", draws=1000, **asked)
    assert np.abs((drawn.estimates - full.params) / full.bse).max() < 0.2
    assert_allclose(drawn.std_errors, full.bse, rtol=0.1)
    value, gradient = fit("logistic", TABLE, **asked).log_density(full.params)
    assert value == pytest.approx(full.llf)
    assert np.abs(gradient * full.bse).max() < 1e-5


def test_a_column_that_is_aliased_on_each_day_alone_gets_its_slope_in_the_merge():
    days = [
        day.assign(months=day.months + 5 * n) for n, day in enumerate([TABLE[:3000], TABLE[3000:]])
    ]
    parts = [summarize("poisson", day, formula="claims ~ age + months", size=1000) for day in days]
    full = smf.poisson("claims ~ age + months", pd.concat(days)).fit(disp=0)
    assert np.abs((fit("poisson", parts).estimates - full.params) / full.bse).max() < 0.1


@pytest.mark.parametrize("size", [None, 1000])
@pytest.mark.parametrize("errors", ["model", "robust"])
@pytest.mark.parametrize("city", ["Apia", "Pune"], ids=["the baseline", "another"])
def test_a_level_of_zeros_moves_nothing_else(city, errors, size):
    table = TABLE.assign(claims=TABLE.claims * (TABLE.city != city))
    ours = fit("poisson", table, formula="claims ~ city + age", errors=errors, size=size)
    rest = table[table.city != city]
    full = smf.glm("claims ~ city + age", rest, family=sm.families.Poisson())
    full = full.fit(cov_type="HC1" if errors == "robust" else "nonrobust")
    assert ours.to_dict()["separated"] == [f"city={city}"]
    assert re.search(rf"city={city} +-[\d.]+ +separated\s*\n", str(ours))
    others = ours.table().drop(f"city={city}")
    assert np.abs((others.estimate.to_numpy() - full.params) / full.bse).max() < 0.02
    assert_allclose(others.std_error, full.bse, rtol=0.01)
    assert ours.predict(table[table.city == city]).sum() < 0.1
    assert ours.table().p_value[f"city={city}"] > 0.001


def test_a_long_stream_does_not_take_a_separated_level_beyond_recall():
    batches = [TABLE[start : start + 100] for start in range(0, 6000, 100)]
    batches[:-3] = [own.assign(lapsed=own.lapsed * (own.city != "Lima")) for own in batches[:-3]]
    summary = summarize("logistic", formula="lapsed ~ city + age", size=3000)
    for batch in batches:
        summary.update(batch)
    full = smf.logit("lapsed ~ city + age", pd.concat(batches)).fit(disp=0)
    assert np.abs((fit("logistic", summary).estimates - full.params) / full.bse).max() < 0.3


@pytest.mark.parametrize("size", [None, 1000])
def test_total_separation_predicts_and_names_its_columns(size):
    table = TABLE.assign(y=TABLE.age * 1000 > TABLE.income)
    ours = fit("logistic", table, formula="y ~ age + income + years", size=size)
    [warning] = ours.to_dict()["warnings"]
    assert all(name in warning for name in ("separated", "'age'", "'income'"))
    assert np.abs(ours.predict(table) - table.y).max() < 0.1
    with pytest.raises(InputError, match="no posterior to draw from"):
        fit("logistic", table, formula="y ~ age + income", prior="flat", posterior="mcmc")


def test_a_networks_nodes_name_their_aliased_and_separating_columns():
    table = TABLE[["age", "months", "claims"]].assign(old=TABLE.age > 50)
    found = fit("network", table, family="mixed", families="age=gaussian,months=gaussian").to_dict()
    assert found["aliased"] == ["claims ~ months", "old ~ months"]
    assert "old ~ age" in found["separated"]
    full = smf.poisson("claims ~ age + old", table.astype(float)).fit(disp=0)
    slope = found["nodes"]["claims"]["coefficients"]["age"]["estimate"]
    assert slope == pytest.approx(full.params.age, rel=1e-6)


@pytest.mark.parametrize("size", [None, 1000])
def test_a_fit_through_the_origin_merges(size):
    asked = {"target": "claims", "features": ["age", "years"], "no_intercept": True, "size": size}
    days = TABLE[:3000], TABLE[3000:]
    full = smf.poisson("claims ~ 0 + age + years", TABLE).fit(disp=0)
    for data in (TABLE, [summarize("poisson", day, **asked) for day in days]):
        ours = fit("poisson", data, **asked)
        assert np.abs((ours.estimates - full.params) / full.bse).max() < 0.05
        assert_allclose(ours.std_errors, full.bse, rtol=0.01)


def test_a_refit_cannot_drop_the_intercept_in_silence():
    summary = summarize("poisson", TABLE, formula="claims ~ age")
    with pytest.raises(InputError, match="summarised with an intercept"):
        fit("poisson", summary, no_intercept=True)


@pytest.mark.parametrize("size", [None, 40_000])
@pytest.mark.parametrize("far", [1e9, 1e15])
def test_a_far_value_in_a_column_of_mostly_zeros_is_no_separation(far, size):
    rng = np.random.default_rng(0)
    x = np.append(far, np.where(np.arange(39_999) % 640 == 7, rng.exponential(size=39_999), 0))
    table = pd.DataFrame({"x": x, "y": (rng.logistic(size=40_000) < x - 1) * 1})
    full = smf.logit("y ~ x", table[1:]).fit(disp=0)
    ours = fit("logistic", table, target="y", size=size)
    assert np.abs((ours.estimates - full.params) / full.bse).max() < 0.1
