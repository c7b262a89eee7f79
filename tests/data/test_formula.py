"""A formula's predictions are statsmodels', whose parser and splines are not ours."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from patsy import dmatrices

from coresets import fit, load, summarize
from coresets.errors import InputError
from coresets.summaries import tally
from coresets.summaries.tally import Tally
from tests.tables import policies, write_parts


def dated(rows, seed=0):
    rng = np.random.default_rng(seed)
    time = pd.Timestamp("2023-12-20") + pd.to_timedelta(rng.integers(0, 10**7, rows), "s")
    table = policies(rows, seed).assign(time=time, zone=rng.choice([7, 20, 100], rows))
    return table.assign(**{"net worth": table.income / 1e3, "a.b": rng.random(rows)})


TABLE, FORMULA = dated(6000), "claims ~ bs(age, df=5) + log(income)*cover + member + city*C(zone)"
NEW = dated(300, 1).query("1000 < income < 2e5")


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (
            "log(income) + sqrt(age) + log1p(quotes) + np.exp(years)",
            "np.log(income) + np.sqrt(age) + np.log1p(quotes) + np.exp(years)",
        ),
        (
            "I(age^2 + 1) + {age / years} + I(-age % 7 > 2)",
            "I(age**2 + 1) + I(age / years) + I(-age % 7 > 2)",
        ),
        ("I((city == 'Lima') & (age > 40)) + I(city != 'Oslo')", None),
        ("city*cover + age*member", None),
        ("(city + C(zone) + years)**2", None),
        ("city:cover", None),
        ("city/cover", None),
        ("age:city", None),
        ("city + age:years:cover", None),
        ("age*C(zone)*member", None),
        ("C(city, Treatment('Pune'))*C(age > 50)", None),
        ("zone + C(zone):years", None),
        ("bs(age, df=6) + bs(years, knots=[0.5, 1], degree=2)", None),
        ("bs(age, 4)*city", None),
        (
            "poly(age, 3) + poly(years, 2, raw=True)",
            "age + I(age**2) + I(age**3) + years + I(years**2)",
        ),
        ("age + offset(log(years))", None),
        (
            "C(weekday(time)) + hour(time) + time.dt.month",
            "C(time.dt.day_of_week) + time.dt.hour + time.dt.month",
        ),
        (
            "log(`net worth`) + Q('net worth'):a.b",
            "np.log(Q('net worth')) + Q('net worth'):Q('a.b')",
        ),
        (
            ". - AGE - `net worth` - paid - cost - sales",
            "income + member + city + years + lapsed + quotes + cover + zone + Q('a.b')",
        ),
    ],
)
def test_predictions_on_new_rows_are_statsmodels_after_saving(tmp_path, ours, theirs):
    exposed = [{"exposure": rows.years} if "offset" in ours else {} for rows in (TABLE, NEW)]
    theirs = "claims ~ " + (theirs or ours.partition(" + offset")[0])
    _, x = dmatrices(theirs, TABLE)
    result = smf.glm(theirs, TABLE, family=sm.families.Poisson(), **exposed[0]).fit(tol=1e-12)
    fit("poisson", TABLE, formula=f"claims ~ {ours}", size=2500, tolerance=1e-3).save(
        tmp_path / "fit"
    )
    stored = load(tmp_path / "fit")
    assert len(stored.names) == np.linalg.matrix_rank(x)
    expected = result.predict(NEW, **exposed[1])
    assert_allclose(stored.predict(NEW.drop(columns="claims")), expected, rtol=1e-5)


def test_the_coefficients_have_plain_names_and_statsmodels_values():
    formula = "cost ~ bs(age, df=4) + np.log(income)*member + city*C(zone) + years*cover"
    ours, theirs = fit("linear", TABLE, formula=formula), smf.ols(formula, TABLE).fit()
    estimates = dict(zip(ours.names, ours.estimates, strict=True))
    pairs = {
        "bs(age, df=4)[2]": "bs(age, df=4)[1]",
        "np.log(income):member": "np.log(income):member[T.True]",
        "zone=100": "C(zone)[T.100]",
        "city:zone=Lima:20": "city[T.Lima]:C(zone)[T.20]",
        "years:cover=half": "years:cover[T.half]",
    }
    assert_allclose([estimates[name] for name in pairs], theirs.params[list(pairs.values())])


@pytest.mark.parametrize("method", ["qr", "countsketch", "leverage"])
def test_a_transformed_target_is_predicted_and_evaluated_as_it_was_fitted(coresets, method):
    formula = "np.log(cost) ~ poly(age, 2) + years*city"
    folder = coresets.folder_of("fit", "linear", TABLE, formula=formula, method=method, size=3000)
    theirs = smf.ols(formula.replace("poly(age, 2)", "age + I(age**2)"), TABLE).fit()
    scores = pd.read_parquet(coresets.folder_of("predict", folder, NEW.drop(columns="cost")))
    gaps = (scores.prediction - theirs.predict(NEW).to_numpy()) / scores.std_error
    assert np.abs(gaps).max() < (1e-8 if method == "qr" else 4)
    found = json.loads(coresets("evaluate", folder, NEW, json=True).out)["metrics"]
    errors = scores.prediction - np.log(NEW.cost.to_numpy())
    assert found["mean_squared_error"] == pytest.approx(np.mean(errors**2))


def test_a_comparison_is_a_target_of_two_classes_and_least_squares_may_drop_the_intercept():
    ours = fit("logistic", TABLE, formula="I(cost > 900) ~ age")
    theirs = smf.logit("I(1.0 * (cost > 900)) ~ age", TABLE).fit(disp=0)
    assert_allclose(ours.estimates, theirs.params)
    assert ours.evaluate(TABLE)["metrics"]["log_loss"] == pytest.approx(-theirs.llf / len(TABLE))
    formula = "cost ~ age + years - 1"
    assert_allclose(
        fit("linear", TABLE, formula=formula).estimates, smf.ols(formula, TABLE).fit().params
    )


def test_a_pair_of_arrays_has_columns_x0_and_so_on_and_y():
    x, y = TABLE[["age", "years"]].to_numpy(), TABLE.cost.to_numpy()
    ours = fit("linear", (x, y), formula="log(y) ~ .^2")
    theirs = smf.ols("np.log(cost) ~ age*years", TABLE).fit()
    assert_allclose(ours.predict(x), theirs.predict())
    assert ours.evaluate((x, y))["metrics"]["r_squared"] == pytest.approx(theirs.rsquared)


def test_knots_come_from_all_rows_in_three_scans_and_text_gives_the_same(tmp_path):
    rows = write_parts(TABLE.sort_values("age"), tmp_path / "rows", 6)
    TABLE.to_csv(tmp_path / "rows.csv", index=False)
    formula = f"{FORMULA} + hour(time)"
    whole = fit("poisson", tmp_path / "rows.csv", formula=formula)
    ours = fit("poisson", rows, formula=formula, size=3000)
    assert ours.to_dict()["scans"] == 3
    assert_allclose((ours.estimates - whole.estimates) / whole.std_errors, 0, atol=0.02)


def test_the_exported_coreset_gives_the_fit_again_under_the_same_formula(tmp_path):
    asked = {"formula": "claims ~ log(income)*cover"}
    ours = fit("poisson", TABLE, size=1000, rows=True, out=tmp_path / "fit", **asked)
    again = fit("poisson", tmp_path / "fit" / "coreset.parquet", weight="coreset_weight", **asked)
    assert_allclose((again.estimates - ours.estimates) / ours.std_errors, 0, atol=0.05)


def test_parts_merge_once_they_share_their_knots(tmp_path):
    young, old = (
        TABLE.query("age < 60"),
        TABLE.query("age >= 60 or years > 1.9").query("not (age < 60)"),
    )
    first = summarize("linear", young, formula=FORMULA, out=tmp_path / "first")
    with pytest.raises(
        InputError, match=r"own for 'bs\(age, df=5\)'. Summarise one again with `like`"
    ):
        fit("linear", [first, summarize("linear", old, formula=FORMULA)])
    merged = fit(
        "linear", [first, summarize("linear", old, formula=FORMULA, like=tmp_path / "first")]
    )
    streamed = fit("linear", load(tmp_path / "first").update(old))
    knots = np.quantile(young.age, [1 / 3, 2 / 3]).tolist()
    top = young.age.max()
    theirs = smf.ols(
        FORMULA.replace("age, df=5", f"np.minimum(age, {top}), knots={knots}").replace(
            "log", "np.log"
        ),
        TABLE,
    ).fit()
    for ours in (merged, streamed):
        assert_allclose(ours.predict(NEW), theirs.predict(NEW), atol=1e-8)


def test_a_later_batch_may_bring_a_level_that_sorts_before_the_baseline():
    formula = "claims ~ age*city + city*cover"
    stream = summarize("poisson", TABLE[:4000].query("city != 'Apia'"), formula=formula).update(
        TABLE[4000:]
    )
    rows = pd.concat([TABLE[:4000].query("city != 'Apia'"), TABLE[4000:]])
    ours, direct = (
        fit("poisson", stream),
        fit("poisson", rows, formula=formula, baseline="city=Lima"),
    )
    assert ours.names == direct.names
    assert_allclose(ours.estimates, direct.estimates, atol=1e-8)
    with pytest.raises(InputError, match="summed from the baseline 'Lima' of 'city'"):
        fit("poisson", stream, baseline="city=Oslo")


def test_a_third_answer_cannot_make_a_category_of_what_a_formula_multiplies():
    stream = summarize("linear", TABLE[:99], formula="cost ~ age:member")
    with pytest.raises(InputError, match="'member'"):
        stream.update(TABLE[99:198].assign(member=["true", "false", "maybe"] * 33))


def test_an_input_whose_square_overflows_may_still_be_compared():
    table = pd.DataFrame({"x": [-1e200, -1, 2, 1e300], "y": [1, 3, 6, 8]})
    stored = summarize("linear", table, formula="y ~ I(x > 0)")
    np.testing.assert_allclose(fit("linear", stored).estimates, [2, 5])


def test_a_sum_of_a_hundred_terms_is_stored(tmp_path):
    fit("linear", TABLE[:99], formula=f"cost ~ I(age{' + age' * 99})", out=tmp_path / "fit")
    assert_allclose(
        load(tmp_path / "fit").predict(NEW), smf.ols("cost ~ age", TABLE[:99]).fit().predict(NEW)
    )


def test_crossed_categories_stay_codes_and_no_two_cells_are_spelt_alike():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.integers(0, 40, (20_000, 2)), columns=["a", "b"]).assign(
        y=rng.normal(size=20_000)
    )
    ours = fit("linear", table, formula="y ~ C(a):C(b)")
    assert ours.to_dict()["long_terms"]["a:b"]["absorbed"]
    assert_allclose(ours.predict(table), table.groupby(["a", "b"]).y.transform("mean"), atol=1e-9)
    odd = table.assign(
        a=np.array(["x:y", "x", "(baseline)"])[table.a % 3],
        b=np.array(["z", "y:z"])[table.b % 2],
        x=table.a,
    )
    for formula in ("y ~ a:b", "y ~ x:a"):
        assert_allclose(
            fit("linear", odd, formula=formula).predict(odd),
            smf.ols(formula, odd).fit().predict(),
            atol=1e-9,
        )


def test_rare_levels_are_pooled_in_an_interaction_too():
    ours = fit("linear", TABLE, formula="cost ~ age*city", min_count=1500)
    pooled = TABLE.assign(city=TABLE.city.replace(["Apia", "Pune"], "other"))
    theirs = smf.ols("cost ~ age*city", pooled).fit()
    assert_allclose(ours.predict(TABLE), theirs.predict())
    assert ours.predict({"age": [30], "city": ["Rome"]}) == pytest.approx(
        theirs.predict(pd.DataFrame({"age": [30], "city": ["other"]}))
    )


def test_a_new_level_or_cell_is_not_scored_in_silence():
    table = TABLE.query("not (city == 'Pune' and cover == 'half')")
    ours = fit("linear", table, formula="cost ~ city*cover")
    with pytest.raises(
        InputError, match="'city:cover' holds 'Pune:half', which the fit has not seen"
    ):
        ours.predict({"city": ["Pune"], "cover": ["half"]})
    assert np.isnan(ours.predict({"city": ["Rome"], "cover": ["basic"]}, missing=None)).all()
    assert ours.predict({"city": ["oslo"], "cover": ["FULL"]}) == ours.predict(
        {"city": ["Oslo"], "cover": ["full"]}
    )


def test_a_point_in_time_is_read_on_the_fits_own_clock(monkeypatch):
    table = TABLE.assign(time=TABLE.time.dt.tz_localize("UTC"))
    monkeypatch.setenv("TZ", "Asia/Tokyo")
    monkeypatch.setattr("coresets.engine.zone.spark_setting", lambda name: None)
    ours = fit("linear", table, formula="cost ~ hour(time)")
    assert any(
        "times of 'time' as those of Asia/Tokyo" in text for text in ours.to_dict()["notices"]
    )
    monkeypatch.setenv("TZ", "UTC")
    theirs = smf.ols("cost ~ I((time.dt.hour + 9) % 24)", table).fit()
    assert_allclose(pickle.loads(pickle.dumps(ours)).predict(table), theirs.predict())


@pytest.mark.parametrize(
    ("formula", "fault"),
    [
        ("claims ~ log(age - 30)", r"log\(age - 30\) has no finite value where 'age' is \d+"),
        ("claims ~ I(1 / quotes)", "no finite value where 'quotes' is 0"),
        ("log(claims) ~ age", "where 'claims' is 0"),
        ("claims ~ I(9**9**9**9 * age)", "has no finite value"),
        ("claims ~ agee", "no column 'agee'. Did you mean 'age'"),
        ("claims ~ . - agee", "no column 'agee'"),
        ("claims ~ lg(age)", "Did you mean 'log'"),
        ("claims ~ log(city)", "takes 'city' for a number"),
        ("claims ~ hour(age)", "takes 'age' for a date"),
        ("claims ~ claims + age", "'claims' is the target"),
        ("claims ~ age +", "Cannot read"),
        ("claims ~ log(age", "Cannot read"),
        ("age + years", "needs one target"),
        ("claims + cost ~ age", "needs one target"),
        ("claims ~ age | city", "cannot have parts"),
        pytest.param(f"claims ~ I(age{' + age' * 150})", "is too long", id="long"),
        ("claims ~ 2:age", "constant 2"),
        ("claims ~ (age + years)**99", "up to the order 4"),
        ("claims ~ bs(age, df=2)", "from 3 to 100 for its df"),
        ("claims ~ bs(age, knots=[200])", "no room for its knots"),
        ("claims ~ bs(age, size=4)", "takes only df"),
        ("claims ~ poly(member, 2)", "more than the 2 different values"),
        ("claims ~ log(bs(age, df=4))", "cannot stand inside"),
        ("claims ~ age:offset(years)", "cannot stand inside"),
        ("claims ~ C(city, Sum)", "names no baseline"),
        ("claims ~ C(city, Treatment('Rome'))", "no level 'Rome'"),
    ],
)
def test_a_fault_is_named(formula, fault):
    with pytest.raises(InputError, match=fault):
        fit("poisson", TABLE[:300], formula=formula)


@pytest.mark.parametrize(
    "code",
    [
        "open({0!r}, 'w')",
        "I(open({0!r}, 'w'))",
        "__import__('os').mkdir({0!r})",
        "{{[open({0!r}, 'w') for _ in age]}}",
        "bs(age, df=open({0!r}, 'w'))",
        "C(city, Treatment(open({0!r}, 'w')))",
        "I((lambda: open({0!r}, 'w'))())",
        "np.save({0!r}, age)",
        "age.to_csv({0!r})",
    ],
)
def test_a_formula_runs_no_code(tmp_path, code):
    with pytest.raises(InputError):
        fit("poisson", TABLE[:300], formula=f"claims ~ age + {code.format(str(tmp_path / 'made'))}")
    assert list(tmp_path.iterdir()) == []


def test_nor_does_a_stored_fit():
    ours = fit("poisson", TABLE[:300], formula="claims ~ log(age)")
    files = ours.__getstate__()["_files"]
    files["scorer.json"] = files["scorer.json"].replace(b'"log"', b'"save"')
    ours.__setstate__({"_files": files})
    with pytest.raises(InputError, match="no such operation as 'save'"):
        ours.predict(NEW)


@given(st.lists(st.sampled_from([*"~+-*:/.()`'^,01 {}|=", "age", "city", "log", "C", "bs", "I"])))
def test_any_text_is_fitted_or_refused(pieces):
    try:
        ours = fit(
            "linear",
            TABLE[:60][["cost", "age", "city"]],
            formula="cost ~ " + "".join(pieces),
            prior="normal",
        )
    except InputError as error:
        assert str(error)[-1] in ".?"  # noqa: PT017
    else:
        assert np.isfinite(ours.estimates).all()


@pytest.mark.parametrize("most", [10**6, 500])
def test_a_tallys_quantiles_are_exact_until_it_is_full_and_then_close(monkeypatch, most):
    monkeypatch.setattr(tally, "_MOST_VALUES", most)
    monkeypatch.setattr(tally, "_KEPT_VALUES", 200)
    values = np.random.default_rng(0).lognormal(size=9000) * (np.arange(9000) % 3 > 0)
    whole, shares = (
        Tally.merge([Tally.of(part) for part in np.split(values, 9)]),
        np.linspace(0, 1, 11),
    )
    found = whole.quantiles(shares)
    assert_allclose(found, np.quantile(values, shares), rtol=1e-12 if most > 9000 else 0.03)
    assert (found[0], found[-1], whole.counts.sum()) == (0, values.max(), 9000)
