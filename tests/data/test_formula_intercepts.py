"""Formulas without an intercept or with nothing else, and a category for each unit of a panel."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from coresets import fit, load, summarize
from coresets.errors import InputError
from tests.tables import policies, write_parts

TABLE = policies(3000).assign(lapsed=lambda rows: rows.cost > rows.cost.quantile(0.7))
pytestmark = pytest.mark.filterwarnings("ignore:The counts are overdispersed")


def panel(units, singles=0):
    rng, unit = np.random.default_rng(0), np.r_[np.arange(units).repeat(2), units : units + singles]
    x, effect = rng.normal(size=len(unit)), rng.normal(size=units + singles)[unit]
    return pd.DataFrame({"id": unit, "x": x, "y": x + effect + rng.normal(size=len(unit))})


def within_slope(rows):
    within = rows[["x", "y"]] - rows.groupby("id")[["x", "y"]].transform("mean")
    return within.x @ within.y / (within.x @ within.x)


@pytest.mark.parametrize(
    ("model", "formula", "expected"),
    [
        ("linear", "cost ~ 1", TABLE.cost.mean()),
        ("logistic", "lapsed ~ 1", TABLE.lapsed.mean()),
        ("probit", "lapsed ~ 1", TABLE.lapsed.mean()),
        ("poisson", "claims ~ 1", TABLE.claims.mean()),
        ("gamma", "cost ~ 1", TABLE.cost.mean()),
        ("tweedie", "paid ~ 1", TABLE.paid.mean()),
        (
            "poisson",
            "claims ~ offset(log(years))",
            TABLE.years * TABLE.claims.sum() / TABLE.years.sum(),
        ),
    ],
)
def test_an_intercept_alone_predicts_the_mean(coresets, tmp_path, model, formula, expected):
    TABLE.to_csv(tmp_path / "rows.csv", index=False)
    TABLE[["city", "years"]].to_csv(tmp_path / "new.csv", index=False)
    asked = {"formula": formula} | ({} if model == "linear" else {"size": 500})
    expected = np.broadcast_to(expected, len(TABLE))
    folder = coresets.folder_of("fit", model, tmp_path / "rows.csv", **asked)
    assert "(intercept)" in (folder / "report.html").read_text()
    ours, is_binary = load(folder), model in ("logistic", "probit")
    for new in (tmp_path / "new.csv", write_parts(TABLE[["city", "years"]], tmp_path / "new", 3)):
        scores = pd.read_parquet(coresets.folder_of("predict", folder, new))
        assert_allclose(scores["probability" if is_binary else "prediction"], expected, rtol=2e-3)
    assert ours.evaluate(TABLE)["rows"] == ours.evaluate(tmp_path / "rows.csv")["rows"] == 3000
    assert len(ours.predict(TABLE[["city", "years"]])) == 3000
    parts = [summarize(model, part, formula=formula) for part in (TABLE[:1000], TABLE[1000:])]
    assert_allclose(fit(model, parts).estimates, ours.estimates, atol=0.1 * ours.std_errors[0])


def test_a_multinomials_intercepts_give_the_shares_of_its_classes():
    counts = TABLE.cover.value_counts().sort_index().to_numpy()
    ours = fit("multinomial", TABLE, formula="cover ~ 1")
    assert_allclose(ours.estimates.ravel(), np.log(counts[1:] / counts[0]), atol=2e-3)
    assert len(ours.predict(TABLE[["age"]])) == ours.evaluate(TABLE)["rows"] == 3000


def test_without_an_intercept_each_level_has_its_mean_in_merges_too(tmp_path):
    means, parts = TABLE.groupby("city").cost.mean(), TABLE.groupby(TABLE.city == "Apia")
    summaries = [summarize("linear", part, formula="cost ~ 0 + city") for _, part in parts]
    fit("linear", summaries, out=tmp_path / "fit")
    ours = load(tmp_path / "fit")
    assert list(ours.names) == [f"city={city}" for city in means.index]
    assert_allclose(ours.estimates, means)
    assert_allclose(ours.predict({"city": ["Rome"]}, unseen="baseline"), means["Apia"])


@pytest.mark.parametrize("terms", ["city + cover + age", "member*age", "city:member"])
def test_without_an_intercept_a_glm_is_statsmodels(terms):
    formula = f"claims ~ 0 + {terms}"
    theirs = smf.glm(formula, TABLE, family=sm.families.Poisson()).fit()
    ours = fit("poisson", TABLE, formula=formula)
    assert_allclose(np.sort(ours.estimates), np.sort(theirs.params), atol=1e-5)


def test_a_refit_cannot_leave_out_what_stands_in_for_the_intercept():
    summary = summarize("linear", TABLE, formula="cost ~ 0 + city + cover")
    with pytest.raises(InputError, match="'city' stands in for the intercept"):
        fit("linear", summary, exclude="city")


def test_without_an_intercept_a_baseline_counts_in_interactions_only():
    ours = fit("linear", TABLE, formula="cost ~ 0 + city*age", baseline="city=Oslo").table()
    rows = TABLE.query("city == 'Oslo'")
    assert_allclose(ours.estimate[["age", "city=Oslo"]], np.polyfit(rows.age, rows.cost, 1))


def test_without_an_intercept_rare_levels_are_pooled():
    ours = fit("linear", TABLE, formula="cost ~ 0 + city", max_levels=2)
    city = TABLE.city.where(TABLE.city.isin(TABLE.city.value_counts().index[:2]), "~")
    assert_allclose(ours.estimates, TABLE.cost.groupby(city).mean())


def test_without_an_intercept_a_long_category_is_absorbed():
    rows = panel(1500)
    ours, slope = fit("linear", rows, formula="y ~ 0 + x + C(id)"), within_slope(rows)
    assert ours.to_dict()["long_terms"]["id"]["absorbed"]
    assert_allclose(ours.estimates, [slope, *(rows.y - slope * rows.x).groupby(rows.id).mean()])


@pytest.mark.parametrize("units", [30, 1500])
@pytest.mark.parametrize("term", ["C(id)", "factor(id + 1)", "name", ". - id + name"])
def test_a_named_category_is_no_identifier_in_a_short_panel(units, term):
    rows = panel(units, singles=10).assign(name=lambda rows: "unit " + rows.id.astype(str))
    formula = f"y ~ x + {term}"
    parts = [summarize("linear", rows[start::2], formula=formula) for start in (0, 1)]
    for data in (rows, parts):
        ours = fit("linear", data, formula=formula)
        assert ours.estimates[1] == pytest.approx(within_slope(rows))


def test_a_category_that_only_a_dot_brings_in_may_be_an_identifier():
    rows = panel(30, singles=10).assign(id=lambda rows: "unit " + rows.id.astype(str))
    with pytest.raises(InputError, match="'id' looks like an identifier"):
        fit("linear", rows, formula="y ~ .")
