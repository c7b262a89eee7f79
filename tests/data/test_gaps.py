"""With ``--missing keep``, a fit is that of a table whose gaps were filled and marked by hand."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from benchmarks.families import Full, indicators
from coresets import fit, load, summarize
from coresets.data import pilot
from coresets.errors import InputError
from tests.tables import policies, write_parts

FEATURES = ["age", "income", "member", "city", "zone"]


def gappy(rows, seed=0):
    """Only the last half lacks ages, and the first tenth has no income at all."""
    table, chance = policies(rows, seed), np.random.default_rng(seed).random((4, rows))
    return table.assign(
        age=(table.age + 1900).mask((chance[0] < 0.2) & (table.index > rows / 2)),
        income=table.income.mask((table.cost > 4000) | (table.index < rows / 10)),
        city=table.city.mask(chance[1] < 0.1),
        zone=pd.Series(np.resize([7.0, 20, 100], rows)).mask(chance[2] < 0.05),
        claims=table.claims.mask(chance[3] < 0.01),
    )


def by_hand(rows, means):
    numbers = rows[["age", "income"]]
    levels = {
        "city": rows.city.fillna("~"),
        "zone": rows.zone.map({7: "007", 20: "020", 100: "100"}).fillna("~"),
    }
    x = indicators(rows[FEATURES].fillna(means).assign(**levels))
    x.columns = x.columns.str.replace("~", "(missing)").str.replace("=020", "=20")
    return x.join(numbers.isna().add_suffix("=(missing)").astype(float))


TABLE = gappy(10_000)
USED = TABLE.dropna(subset="claims")
MEANS = USED[["age", "income"]].mean()
OPTIONS = {"target": "claims", "features": FEATURES, "categorical": "zone", "missing": "keep"}
pytestmark = pytest.mark.filterwarnings(
    "ignore:The counts are overdispersed", "ignore:.*were dropped"
)


@pytest.mark.parametrize("way", ["direct", "piloted", "merged", "streamed"])
def test_a_missing_level_is_a_level_and_a_missing_number_is_filled_and_marked(
    tmp_path, monkeypatch, way
):
    asked, parts = OPTIONS | {"size": 3000}, [TABLE[:5000], TABLE[5000:]]
    data = write_parts(TABLE, tmp_path / "rows", 10)
    if way == "piloted":
        monkeypatch.setattr(pilot, "LEAST_CELLS", 0)
    elif way == "merged":
        data = [summarize("poisson", part, **asked) for part in parts]
    elif way == "streamed":
        data = summarize("poisson", **asked).update(parts[0]).update(parts[1])
    ours, theirs = (
        fit("poisson", data, **asked),
        Full.of("poisson", by_hand(USED, MEANS), USED.claims),
    )
    assert theirs.distance(ours) < 0.1
    assert theirs.error_gap(ours) < 0.02
    assert (ours.to_dict()["rows"], ours.to_dict()["missing"]) == (
        len(USED),
        {"claims": len(TABLE) - len(USED)},
    )


def test_least_squares_is_exact_and_new_rows_are_filled_as_the_fits_were(coresets, tmp_path):
    TABLE.to_csv(tmp_path / "rows.csv", index=False)
    x, new = by_hand(USED, MEANS), gappy(400, 1)
    expected = by_hand(new, MEANS)[list(x)] @ np.linalg.lstsq(x, USED.claims)[0]
    for rows in (tmp_path / "rows.csv", write_parts(TABLE, tmp_path / "rows", 10)):
        folder = coresets.folder_of("fit", "linear", rows, **OPTIONS)
        assert_allclose(
            pd.read_parquet(coresets.folder_of("predict", folder, new)).prediction, expected
        )
    ours = load(folder)
    assert_allclose(ours.predict(new), expected)
    assert ours.evaluate(new)["rows"] == new.claims.count()
    with pytest.raises(InputError, match="missing or infinite values in 'member'"):
        ours.predict(new.assign(member=np.nan))


def test_in_a_formula_each_input_gets_one_indicator():
    formula = "cost ~ poly(age, 2) + log(income) + city*member"
    ours = fit("linear", TABLE, formula=formula, missing="keep")
    filled = TABLE.assign(a=TABLE.age.isna(), i=TABLE.income.isna(), age=TABLE.age - 1950)
    filled = filled.fillna({"age": 0, "income": 1, "city": "none"})
    theirs = smf.ols("cost ~ age + I(age**2) + np.log(income) + city*member + a + i", filled).fit()
    assert len(ours.names) == len(theirs.params)
    assert_allclose(ours.predict(TABLE), theirs.predict())
    assert ours.evaluate(TABLE)["metrics"]["r_squared"] == pytest.approx(theirs.rsquared)
    complete = fit("linear", TABLE.dropna(subset="age"), formula=formula, missing="keep")
    assert np.isnan(complete.predict(TABLE, missing=None)).sum() == TABLE.age.isna().sum()


def test_what_an_offset_needs_is_not_filled():
    formula = "claims ~ income + age + offset(log(income))"
    assert fit("poisson", TABLE[2000:], formula=formula, missing="keep").to_dict()[
        "missing"
    ].keys() == {"income", "claims"}


def test_what_cannot_keep_them_says_so():
    with pytest.raises(InputError, match="is for regressions, not gmm"):
        fit("gmm", TABLE, missing="keep", components=2)
    with pytest.raises(InputError, match="A sketch cannot keep missing values"):
        fit("linear", TABLE, method="countsketch", size=500, **OPTIONS)
    parts = [
        summarize("linear", TABLE[n::2], **OPTIONS | {"missing": own})
        for n, own in enumerate(["keep", "drop"])
    ]
    with pytest.raises(InputError, match="Cannot merge: `missing` is"):
        fit("linear", parts)


def trial(rows):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(5, 1, (rows, 2)), columns=["x", "z"])
    table = table.assign(arm=rng.choice(["a", "b", "c"], rows), flag=rng.random(rows) < 0.5)
    slope = table.z + (table.arm == "b") + table.flag
    table["y"] = table.x * slope + rng.normal(size=rows)
    return table.assign(**{n: table[n].mask(rng.random(rows) < 0.1) for n in ("x", "z")})


@pytest.mark.parametrize(
    "terms",
    [
        "x*arm",
        "x*z",
        "x*z*arm",
        "arm/x",
        "flag/x",
        "log(x)*arm + z*flag*log(x)*arm",
        "bs(x, knots=[5], lower_bound=0, upper_bound=10)*arm",
        "x*arm + I(x^2)*arm",
        "x + z + I(x*z)",
        "x*z + I(x^2) + I(x*x*z/2)",
    ],
)
def test_gaps_leave_the_coefficients_of_an_interaction_as_the_complete_rows_give_them(terms):
    table, formula = trial(3000), f"y ~ {terms}"
    ours = fit("linear", table, formula=formula, missing="keep")
    complete = table.dropna(subset=["x", "z"] if "z" in terms else "x")
    theirs = smf.ols(formula.replace("log", "np.log").replace("^", "**"), complete).fit()
    assert_allclose(ours.predict(complete), theirs.fittedvalues)
    assert ours.evaluate(table)["rows"] == len(table)


def test_only_the_products_of_gaps_that_occur_have_coefficients():
    table = trial(3000).dropna(subset="z").query("x == x or arm != 'c'")
    ours = fit("linear", table, formula="y ~ x*arm + z*arm + x:z", missing="keep")
    gaps = [name for name in ours.names if "missing" in name]
    assert gaps == ["x=(missing)", "x=(missing):arm=b", "x=(missing):z"]
    assert not any("constant" in notice for notice in ours.to_dict()["notices"])
    assert ours.to_dict()["terms"]["x:arm"]["degrees_of_freedom"] == 3
    new = pd.DataFrame({"x": [None, None, 5], "z": [5, 5, None], "arm": ["b", "c", "b"]})
    assert np.isnan(ours.predict(new, missing=None)).tolist() == [False, True, True]


def test_gaps_in_an_interaction_may_come_with_later_rows():
    table, asked = trial(3000), {"formula": "y ~ x*z*arm", "missing": "keep"}
    is_complete = table.notna().all(axis=1)
    stream = summarize("linear", table[is_complete], **asked).update(table[~is_complete])
    whole = fit("linear", table, **asked)
    assert_allclose(fit("linear", stream).predict(table), whole.predict(table))
