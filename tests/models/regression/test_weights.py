"""Both kinds of weight, through samples, merges and exports."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from coresets import fit, summarize
from tests.tables import policies

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TABLE = policies(12_000).assign(copies=lambda rows: 1 + rows.quotes % 4)
TABLE["amount"] = np.random.default_rng(0).gamma(5, np.exp(TABLE.age / 50))
GAMMA = sm.families.Gamma(sm.families.links.Log())
MODELS = {"poisson": ("claims", sm.families.Poisson()), "gamma": ("amount", GAMMA)}


def assert_close(ours, full, errors=0.01):
    assert np.abs((ours.estimates - full.params) / full.bse).max() < 0.1
    assert_allclose(ours.std_errors, full.bse, rtol=errors)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("errors", ["model", "robust"])
def test_one_fraction_on_any_day_makes_all_weights_precisions(model, errors):
    formula, family = f"{MODELS[model][0]} ~ city + age", MODELS[model][1]
    days = TABLE[:6000], TABLE[6000:].assign(copies=TABLE.copies[6000:] + 0.5)
    asked = {"formula": formula, "weight": "copies", "errors": errors, "size": 2000}
    whole, parts = pd.concat(days), [summarize(model, day, **asked) for day in days]
    cov_type = "HC1" if errors == "robust" else "nonrobust"

    merged = fit(model, parts)
    assert merged.to_dict()["weight_kind"] == "precision"
    full = smf.glm(formula, whole, family=family, var_weights=whole.copies)
    assert_close(merged, full.fit(cov_type=cov_type))

    first = fit(model, parts[0])
    assert first.to_dict()["weight_kind"] == "frequency"
    repeated = days[0].loc[days[0].index.repeat(days[0].copies)]
    assert_close(first, smf.glm(formula, repeated, family=family).fit(cov_type=cov_type))
    full = smf.glm(formula, days[0], family=family, var_weights=days[0].copies)
    assert_close(fit(model, parts[0], weight_kind="precision"), full.fit(cov_type=cov_type))


@pytest.mark.parametrize(
    ("model", "more"),
    [
        ("gamma", {}),
        ("gamma", {"exposure": "years"}),
        ("poisson", {}),
        ("linear", {"method": "leverage"}),
    ],
    ids=str,
)
def test_an_exported_coreset_refits_to_the_errors_of_precisions(model, more, tmp_path):
    table = TABLE.assign(w=100 * TABLE.years + 0.1, amount=TABLE.amount.round() + 1)
    asked = {"target": "amount", "features": ["age", "member"], "exposure": more.get("exposure")}
    full = fit(model, table, weight="w", **asked)
    fit(model, table, weight="w", size=4000, rows=True, out=tmp_path / "fit", **asked | more)
    again = fit(model, tmp_path / "fit" / "coreset.parquet", weight="coreset_weight", **asked)
    assert_allclose(again.std_errors, full.std_errors, rtol=0.1)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_sampled_fit_does_not_depend_on_the_unit_of_amounts_or_weights(unit):
    full = smf.glm("claims ~ city + age", TABLE, family=sm.families.Poisson()).fit()
    table = TABLE.assign(paid=unit * TABLE.claims, w=unit * 1.5 / 7)
    for asked in ({"target": "paid"}, {"target": "claims", "weight": "w"}):
        ours = fit("poisson", table, features=["city", "age"], size=1000, **asked)
        assert np.abs((ours.estimates - full.params) / full.bse)[1:].max() < 0.02


def test_a_network_does_not_depend_on_the_unit_of_precisions():
    table = TABLE[["age", "claims", "lapsed"]].assign(w=TABLE.years / TABLE.years.sum())
    nodes = fit("network", table, family="mixed", families="age=gaussian", weight="w", size=2000)
    oracles = {
        "age": smf.wls("age ~ claims + lapsed", table, weights=table.w),
        "claims": smf.glm(
            "claims ~ age + lapsed",
            table,
            family=sm.families.Poisson(),
            var_weights=table.w * 12_000,
        ),
    }
    for name, oracle in oracles.items():
        ours, full = pd.DataFrame(nodes.to_dict()["nodes"][name]["coefficients"]).T, oracle.fit()
        assert np.abs((ours.estimate.to_numpy() - full.params) / full.bse).max() < 0.1


def test_min_count_is_in_rows_whatever_the_unit_of_precisions():
    table = TABLE.assign(w=1 / len(TABLE), city=TABLE.city.where(TABLE.index > 4, "Rome"))
    names = fit("linear", table, formula="cost ~ city", weight="w", min_count=10).names
    assert names == ["(intercept)", "city=Lima", "city=Oslo", "city=Pune", "city=(other)"]
