"""Under default options a fit is the field's: that of statsmodels, scikit-learn, R or fixest."""

import io
import re
import subprocess

import numpy as np
import pandas as pd
import pyfixest
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit
from sklearn import linear_model
from statsmodels.genmod import families

import coresets
from coresets import sklearn
from coresets.errors import InputError
from tests.oracles.answers import has_r

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore:The inplace keyword")

LOG = families.links.Log()


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def glm(formula, table, family, cov_type="nonrobust", **options):
    return smf.glm(formula, table, family=family, **options).fit(cov_type=cov_type, tol=1e-10)


def assert_same_slope(ours, theirs, name="x", rtol=1e-3):
    slope = ours.table().loc[name]
    assert_allclose(slope.estimate, theirs.params[name], rtol=rtol)
    assert_allclose(slope.std_error, theirs.bse[name], rtol=rtol)


def least_squares(y, *columns):
    x = np.column_stack([np.ones(len(y)), *columns]).astype(float)
    return x @ np.linalg.lstsq(x, y)[0]


# The maximum likelihood, in any units


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_the_targets_unit_changes_no_poisson_slope(rng, unit):
    x = rng.normal(size=2000)
    table = pd.DataFrame({"x": x, "y": rng.gamma(2, np.exp(0.8 * x) / 2)})
    ours = coresets.fit("poisson", table.assign(y=unit * table.y), target="y", errors="robust")
    assert_same_slope(ours, glm("y ~ x", table, families.Poisson(), "HC0"), rtol=2e-3)


@pytest.mark.parametrize("total", [1, 1e9])
def test_the_weights_total_changes_no_logistic_slope(rng, total):
    x, w = rng.normal(size=20_000), rng.uniform(0.5, 2, 20_000)
    table = pd.DataFrame({"x": x, "y": rng.binomial(1, expit(1.5 * x)), "w": total * w / w.sum()})
    ours = coresets.fit("logistic", table, formula="y ~ x", weight="w")
    theirs = glm("y ~ x", table, families.Binomial(), var_weights=w)
    assert ours.table().estimate.x == pytest.approx(theirs.params.x, abs=0.1 * theirs.bse.x)


def test_a_small_band_of_dear_claims_keeps_its_mean(rng):
    bands = {"18-20": 14_000, "21-25": 2600, "26-40": 1900, "41-70": 1800, "over 70": 2200}
    band = rng.choice(list(bands), 8000, p=[0.01, 0.09, 0.35, 0.45, 0.1])
    table = pd.DataFrame({"band": band, "claims": 1 + rng.poisson(0.1, 8000)})
    table["severity"] = table.band.map(bands) * rng.lognormal(-2, 2, 8000)
    fit = coresets.fit("gamma", table, formula="severity ~ band", weight="claims")
    sums = table.assign(paid=table.severity * table.claims).groupby("band").transform("sum")
    assert_allclose(fit.predict(table), sums.paid / sums.claims, rtol=1e-3)


# Unit effects


def units_with_effects(rng, lengths):
    unit = np.repeat(np.arange(len(lengths)), lengths)
    effect = rng.normal(size=len(lengths))[unit]
    return pd.DataFrame({"id": unit, "x": effect + rng.normal(size=len(unit))}), effect


def test_counts_of_very_many_units_of_which_some_have_only_zeros(rng):
    table, effect = units_with_effects(rng, [5] * 20_000)
    table["y"] = rng.poisson(np.exp(0.3 * table.x + effect - 1.5))
    ours = coresets.fit("poisson", table, formula="y ~ x + C(id)").table().loc["x"]
    theirs = pyfixest.fepois("y ~ x | id", table, vcov="iid", ssc=pyfixest.ssc(k_adj=False))
    assert ours.estimate == pytest.approx(theirs.coef().x, abs=0.2 * theirs.se().x)
    assert ours.std_error == pytest.approx(theirs.se().x, rel=0.01)


def test_effects_within_clusters_use_up_no_degrees_of_freedom(rng):
    table, effect = units_with_effects(rng, [2] * 1500)
    table["y"] = rng.normal(table.x + 2 * effect)
    ours = coresets.fit("linear", table, formula="y ~ x + C(id)", cluster="id")
    theirs = pyfixest.feols("y ~ x | id", table, vcov={"CRV1": "id"})
    assert ours.table().std_error.x == pytest.approx(theirs.se().x, rel=0.01)


def test_the_units_of_a_short_panel_are_no_identifier(rng):
    table, effect = units_with_effects(rng, [2] * 1500 + [1] * 10)
    table["y"] = rng.normal(table.x + effect)
    within = table[["x", "y"]] - table.groupby("id").transform("mean")
    fit = coresets.fit("linear", table, formula="y ~ x + C(id)")
    assert fit.table().estimate.x == pytest.approx(np.polyfit(within.x, within.y, 1)[0])


# Where no maximum exists


def test_an_empty_cell_is_left_out(rng):
    cells = [(a, b) for a in "pqr" for b in "uvw" if (a, b) != ("r", "u")]
    table = pd.DataFrame(5 * cells, columns=["a", "b"]).assign(y=rng.normal(size=40))
    fit = coresets.fit("linear", table, formula="y ~ a*b")
    assert_allclose(fit.predict(table), table.groupby(["a", "b"]).y.transform("mean"))
    assert len(fit.names) == len(cells)
    [aliased] = fit.to_dict()["aliased"]
    assert aliased not in fit.names


@pytest.mark.parametrize("users", [40, 1200])
def test_a_difference_in_differences_beside_the_users_effects(rng, users):
    user, post = np.repeat(np.arange(users), 4), np.tile([0, 0, 1, 1], users)
    table = pd.DataFrame({"user": user, "arm": user % 2, "post": post})
    table["y"] = rng.normal(rng.normal(size=users)[user] + post + 0.5 * table.arm * post)
    fit = coresets.fit("linear", table, formula="y ~ arm*post + C(user)")
    theirs = pyfixest.feols("y ~ post + arm:post | user", table, vcov="iid")
    slopes = fit.table().loc[["post", "arm:post"]]
    assert_allclose(slopes.estimate, theirs.coef(), rtol=1e-6)
    assert_allclose(slopes.std_error, theirs.se(), rtol=1e-6)
    assert len(fit.to_dict()["aliased"]) == 1


@pytest.mark.parametrize(
    ("model", "family"), [("logistic", families.Binomial()), ("poisson", families.Poisson())]
)
def test_a_level_of_zeros_is_marked_and_moves_no_other_coefficient(rng, model, family):
    table = pd.DataFrame({"x": rng.normal(size=500), "a": rng.choice(list("pqr"), 500)})
    table["y"] = rng.binomial(1, expit(table.x)) * (table.a != "r")
    ours = coresets.fit(model, table, formula="y ~ x + C(a, Treatment('p'))")
    assert_same_slope(ours, glm("y ~ x + a", table[table.a != "r"], family))
    [separated] = ours.to_dict()["separated"]
    assert separated.endswith("=r")
    assert np.isfinite(ours.estimates).all()


# Gaps, weights, trials and exposures


def test_kept_gaps_bias_no_interaction(rng):
    table = pd.DataFrame({"age": rng.normal(50, 10, 20_000), "arm": rng.choice(["a", "b"], 20_000)})
    table["y"] = rng.normal(0.1 * table.age + 0.2 * (table.age - 50) * (table.arm == "b"))
    table["age"] = table.age.mask(rng.random(20_000) < 0.05)
    ours = coresets.fit("linear", table, formula="y ~ age*arm", missing="keep").table().estimate
    complete = smf.ols("y ~ age*arm", table.dropna()).fit()
    slope, error = complete.params["age:arm[T.b]"], complete.bse["age:arm[T.b]"]
    assert ours["age:arm=b"] == pytest.approx(slope, abs=error)


def test_shares_weighted_by_their_trials(rng):
    table = pd.DataFrame({"x": rng.normal(size=500), "n": rng.integers(1, 60, 500)})
    table["share"] = rng.binomial(table.n, expit(table.x)) / table.n
    ours = coresets.fit("logistic", table, formula="share ~ x", weight="n")
    assert_same_slope(ours, glm("share ~ x", table, families.Binomial(), var_weights=table.n))


def test_fractional_weights_are_precisions(rng):
    table = pd.DataFrame({"x": rng.normal(size=2000), "w": rng.uniform(50, 150, 2000)})
    table["y"] = rng.normal(0.03 * table.x)
    ours = coresets.fit("linear", table, formula="y ~ x", weight="w")
    assert_same_slope(ours, smf.wls("y ~ x", table, weights=table.w).fit())


@pytest.mark.parametrize(
    ("model", "power", "family"),
    [("gamma", None, families.Gamma(LOG)), ("tweedie", 1.6, families.Tweedie(LOG, 1.6))],
)
def test_an_amount_over_an_exposure_is_a_rate_of_that_precision(rng, model, power, family):
    table = pd.DataFrame({"x": rng.normal(size=5000), "years": rng.uniform(0.02, 1, 5000)})
    # As in motor insurance, short policies claim more than their share.
    claims = rng.poisson(np.sqrt(table.years) * np.exp(0.4 * table.x)) + (model == "gamma")
    table["paid"] = rng.gamma(2 * claims, 500)
    ours = coresets.fit(model, table, formula="paid ~ x", exposure="years", variance_power=power)
    theirs = glm("I(paid / years) ~ x", table, family, var_weights=table.years)
    assert_same_slope(ours, theirs)
    assert ours.dispersion == pytest.approx(theirs.scale, rel=1e-3)
    assert_allclose(ours.predict(table), table.years * theirs.fittedvalues, rtol=1e-3)


# What is said of a fit


def advice_on_errors(table):
    """The factors by which warnings say that errors are too small, and the true ones."""
    options = {"family": families.Poisson(), "exposure": table.years}
    model, robust = (glm("y ~ x", table, cov_type=kind, **options) for kind in ("nonrobust", "HC0"))
    fit = coresets.fit("poisson", table, formula="y ~ x", exposure="years")
    assert_allclose(fit.std_errors, model.bse, rtol=0.01)
    assert model.pearson_chi2 / model.df_resid > 1.7
    sentences = re.split(r"(?<=\.) ", " ".join(fit.to_dict()["warnings"]))
    advice = " ".join(sentence.partition("errors")[2] for sentence in sentences)
    factors = re.findall(r"\d+(?:\.\d+)?", advice)
    return list(map(float, factors)), robust.bse / model.bse


def test_claims_on_tiny_exposures_bring_no_advice_to_widen_the_errors(rng):
    table = pd.DataFrame({"x": rng.normal(size=20_000), "years": rng.uniform(0.3, 1, 20_000)})
    table["y"] = rng.poisson(0.1 * table.years * np.exp(0.3 * table.x))
    table.loc[:7, ["years", "y"]] = 0.004, 1
    claimed, true = advice_on_errors(table)
    assert true.max() < 1.05
    assert max(claimed, default=1) < 1.15


def test_overdispersed_counts_bring_advice_that_is_true(rng):
    table = pd.DataFrame({"x": rng.normal(size=20_000), "years": rng.uniform(0.3, 1, 20_000)})
    table["y"] = 4 * rng.poisson(table.years * np.exp(0.3 * table.x))
    with pytest.warns(UserWarning, match="robust"):
        coresets.fit("poisson", table, formula="y ~ x", exposure="years")
    claimed, true = advice_on_errors(table)
    assert claimed == pytest.approx([true.mean()] * len(claimed), rel=0.1)


def test_a_gamma_fits_aic_is_that_of_statsmodels(rng):
    x = rng.normal(size=1000)
    table = pd.DataFrame({"x": x, "y": np.exp(0.5 * x) * rng.lognormal(size=1000)})
    ours = coresets.fit("gamma", table, formula="y ~ x").to_dict()["statistics"]["aic"]
    theirs = glm("y ~ x", table, families.Gamma(LOG))
    assert ours == pytest.approx(theirs.aic, abs=0.1)
    # R's Gamma()$aic takes deviance / n for the dispersion, and counts it.
    dispersion = theirs.deviance / 1000
    densities = stats.gamma.logpdf(table.y, 1 / dispersion, scale=theirs.mu * dispersion)
    assert abs(2 * 3 - 2 * densities.sum() - (ours + 2)) > 1


# Formulas


@pytest.fixture
def visits(rng):
    days, waits = rng.integers(0, 730, 300), rng.integers(0, 60 * 24, 300)
    table = pd.DataFrame(
        {
            "x": rng.normal(3, 2, 300),
            "flag": rng.random(300) < 0.5,
            "a": rng.choice(list("pqr"), 300),
            "k": rng.integers(1, 5, 300),
            "t": pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D"),
            "wait": pd.to_timedelta(waits, "h"),
        }
    )
    return table.assign(y=rng.normal(np.where(table.flag, 1, -3) * table.x + np.sin(days / 100)))


def days(table):
    return (table.t - pd.Timestamp("1970-01-01")).dt.days


SLOPES = {
    "I(x > 0 & flag)": lambda table: (table.x > 0) & table.flag,
    "I(x < 1 | flag)": lambda table: (table.x < 1) | table.flag,
    "scale(x)": lambda table: (table.x - table.x.mean()) / table.x.std(),
    "center(x)": lambda table: table.x - table.x.mean(),
    "t": days,
    "I(t >= '2021-01-01')": lambda table: table.t >= "2021-01-01",
    "wait": lambda table: table.wait / pd.Timedelta(days=1),
}
SPANS = {
    "1": lambda table: [],
    "flag/x": lambda table: [table.flag, table.x, table.flag * table.x],
    "x %in% a": lambda table: [table.x * (table.a == level) for level in "pqr"],
    "factor(k)": lambda table: [table.k == level for level in (2, 3, 4)],
    "bs(t)": lambda table: [(days(table) / 365 - 51) ** power for power in (1, 2, 3)],
}


@pytest.mark.parametrize("term", SLOPES)
def test_a_term_is_the_column_that_r_makes_of_it(visits, term):
    fit = coresets.fit("linear", visits, formula=f"y ~ {term}")
    column = SLOPES[term](visits).astype(float)
    assert_allclose(fit.estimates, np.polyfit(column, visits.y, 1)[::-1], rtol=1e-6)
    assert_allclose(fit.predict(visits[:5]), least_squares(visits.y, column)[:5], rtol=1e-6)


@pytest.mark.parametrize("terms", SPANS)
def test_terms_span_the_columns_that_r_makes_of_them(visits, terms):
    fit, columns = coresets.fit("linear", visits, formula=f"y ~ {terms}"), SPANS[terms](visits)
    assert len(fit.names) == 1 + len(columns)
    assert_allclose(fit.predict(visits), least_squares(visits.y, *columns), rtol=1e-6)


@pytest.fixture
def partly_known(visits, rng):
    """pandas' nullable types have R's logic of three values."""
    table = visits.astype({"x": "Float64", "flag": "boolean", "a": "string"})
    for name in ("x", "flag", "a"):
        table[name] = table[name].mask(rng.random(len(table)) < 0.2)
    return table.assign(z=rng.normal(size=len(table)))


CONNECTIVES = {
    "I(x > 0 & flag)": lambda t: [(t.x > 0) & t.flag],
    "I(!(a == 'p' | flag) | x > 1)": lambda t: [~((t.a == "p") | t.flag) | (t.x > 1)],
    "I(x > 0 | flag) + x": lambda t: [(t.x > 0) | t.flag, t.x],
    "I(x > 0 & flag) + poly(z, 1):x": lambda t: [(t.x > 0) & t.flag, (t.z - t.z.mean()) * t.x],
    "C(a != 'q' & flag)": lambda t: [(t.a != "q") & t.flag],
}


@pytest.mark.parametrize("terms", CONNECTIVES)
def test_a_row_counts_where_one_side_decides_a_connective(partly_known, terms, tmp_path):
    columns = pd.concat(CONNECTIVES[terms](partly_known), axis=1).astype("Float64").dropna()
    rows = partly_known.loc[columns.index]
    fit = coresets.fit("linear", partly_known, formula=f"y ~ {terms}")
    assert fit.to_dict()["rows"] == len(rows)
    fit.save(tmp_path / "fit")
    expected = least_squares(rows.y, *columns.to_numpy(float).T)
    assert_allclose(coresets.load(tmp_path / "fit").predict(rows), expected, rtol=1e-6)
    assert len(fit.predict(partly_known, missing="drop")) == len(rows)
    assert fit.evaluate(partly_known)["rows"] == len(rows)


def test_a_kept_gap_in_a_connective_does_not_sway_its_slope(partly_known):
    table = partly_known.dropna(subset="flag")
    fit = coresets.fit("linear", table, formula="y ~ I(x > 0 | flag)", missing="keep")
    known = table.dropna(subset="x")
    slope = np.polyfit(((known.x > 0) | known.flag).astype(float), known.y, 1)[0]
    assert fit.estimates[1] == pytest.approx(slope)


def test_a_scaled_column_beside_a_connective_is_refused(visits):
    with pytest.raises(InputError, match="Use the column itself"):
        coresets.fit("linear", visits, formula="y ~ I(scale(x) > 1 & flag)")


def test_without_an_intercept_each_level_has_its_mean(visits):
    estimates = coresets.fit("linear", visits, formula="y ~ 0 + a").table().estimate
    means = visits.groupby("a").y.mean().add_prefix("a=")
    assert estimates.to_dict() == pytest.approx(means.to_dict())


def test_a_natural_spline_is_that_of_r(visits):
    if not has_r():
        pytest.skip("R is not installed.")
    code = "cat(fitted(lm(y ~ splines::ns(x, df = 4), read.csv('stdin'))), sep = '\\n')"
    printed = subprocess.check_output(["Rscript", "-e", code], input=visits.to_csv(), text=True)
    fit = coresets.fit("linear", visits, formula="y ~ ns(x, df=4)")
    assert_allclose(fit.predict(visits), np.loadtxt(io.StringIO(printed)), rtol=1e-5)


def test_a_spline_is_constant_beyond_its_rows(rng):
    age = rng.uniform(18, 65, 5000)
    table = pd.DataFrame({"age": age, "y": rng.poisson(np.exp(np.sin(age / 8)))})
    fit = coresets.fit("poisson", table, formula="y ~ bs(age, df=6)")
    theirs = glm("y ~ bs(age, df=6)", table, families.Poisson())
    at_bounds = theirs.fittedvalues[[age.argmin(), age.argmax()]]
    assert_allclose(fit.predict({"age": [0.0, 100.0]}), at_bounds, rtol=1e-3)


# The estimators


UNPENALISED = {
    "LinearRegression": {},
    "LogisticRegression": {"C": np.inf},
    "PoissonRegressor": {"alpha": 0},
    "GammaRegressor": {"alpha": 0},
    "TweedieRegressor": {"alpha": 0, "power": 1.5},
}


def assert_same_predictions(name, x, y, **options):
    options |= UNPENALISED[name]
    closely = {"tol": 1e-10, "max_iter": 10_000} if UNPENALISED[name] else {}
    ours = getattr(sklearn, name)(**options).fit(x, y)
    theirs = getattr(linear_model, name)(**options, **closely).fit(x, y)
    method = "predict_proba" if name == "LogisticRegression" else "predict"
    assert_allclose(getattr(ours, method)(x), getattr(theirs, method)(x), rtol=1e-3)
    assert ours.coef_.shape == theirs.coef_.shape


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("name", UNPENALISED)
def test_an_estimator_takes_a_full_one_hot_encoding(rng, name, fit_intercept):
    first, second = np.eye(3)[rng.integers(0, 3, 600)], np.eye(4)[rng.integers(0, 4, 600)]
    x = np.column_stack([first, second, rng.normal(size=600)])
    amount = rng.gamma(3, np.exp(x @ rng.normal(0, 0.3, 8)))
    y = amount > np.median(amount) if name == "LogisticRegression" else amount
    assert_same_predictions(name, x, y, fit_intercept=fit_intercept)


@pytest.mark.parametrize("name", [name for name in UNPENALISED if name != "LogisticRegression"])
def test_a_regressor_takes_a_constant_target(rng, name):
    assert_same_predictions(name, rng.normal(size=(100, 3)), np.full(100, 2.0))
